"""Steps, listed values, and counts."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_proves

import plmodel as plm

RUNGS = st.lists(st.integers(1, 40).map(lambda k: k / 4), min_size=1, max_size=4, unique=True)


@settings(max_examples=12)
@given(st.lists(RUNGS, min_size=3, max_size=3), st.integers(0, 3), st.booleans(), st.booleans())
def test_listed_values_with_a_count_are_the_best_of_all(values, most, can_be_off, has_knots):
    current, w = np.array([rungs[0] for rungs in values]), np.array([3.0, 2.0, 1.5])
    problem = plm.Problem(
        plm.Curve("w*sin(x)", w=w),
        *(None, None),
        values=values,
        current=current,
        can_be_off=can_be_off,
        row_curves={0: "x**2"},
        b=[current @ current + 5],
        sense="maximize",
    )
    plans = np.array(list(product(*([*rungs, *[0.0] * can_be_off] for rungs in values))))
    plans = plans[
        ((plans != current).sum(axis=1) <= most) & ((plans**2).sum(axis=1) <= problem.row_upper)
    ]
    result = plm.solve(problem, max_changes=most, knots=1 if has_knots else None)
    assert result.objective == pytest.approx((np.sin(plans) @ w).max(), rel=1e-4, abs=1e-9)
    assert result.x.tolist() in plans.tolist()
    assert result.rows["activity"]["max_changes"] == (result.x != current).sum()


@pytest.mark.parametrize(
    ("curve", "lower", "upper", "step", "keywords", "best"),
    [
        ("x", 0, 0.3, 0.1, {}, 0.3),  # three steps of 0.1 are beyond 0.3 in floating point
        ("if(x <= 0.3, x, 0)", 0, 1, 0.1, {}, 0.3),
        ("-(x - 1234.567)**2", 0.05, 2000, 0.1, {}, 1234.55),  # too many to list
        ("sqrt(x)", 10, None, 25, {"A": [[1]], "b": [100]}, 85),
        ("-(x - 7)**2", None, 20, 3, {}, 6),
        ("log(x) - 9*x", 0, 3, 0.5, {}, 0.5),
        ("-x - 1", 10, None, 25, {"can_be_off": True, "A": [[1]], "b": [100]}, 0),
        ("1 - abs(x)", -10, 9, 3, {"can_be_off": True, "A": [[1]], "b": [-0.5]}, -1),
        ("x", 0, 7.9, 1.5, {"integer": True}, 6),
    ],
)
def test_steps_count_from_the_lower_bound(curve, lower, upper, step, keywords, best):
    result = plm.solve(plm.Problem(curve, lower, upper, step=step, sense="maximize", **keywords))
    assert (result.status, result.x.tolist()) == ("optimal", [best])


def test_a_narrower_range_does_not_shift_the_steps(tmp_path):
    problem = plm.Problem("x", 0, 200, step=25, current=100, sense="minimize")
    narrowed = plm.with_budget(problem, within=0.3)
    plm.write_problem(narrowed, tmp_path)
    assert plm.solve(narrowed).x == plm.solve(plm.read_problem(tmp_path)).x == [75]
    assert plm.Prepared(problem).solve({"x0.lower": 30}).x == [50]


def test_counts_on_continuous_terms():
    curves = plm.Curve("w*sqrt(x)", w=[4, 3, 2])
    problem = plm.Problem(curves, 0, None, current=[0, 16, 9], sense="maximize")
    problem = plm.with_budget(problem, total=25)
    assert_proves(plm.solve(problem, max_on=2), 25)
    assert_proves(plm.solve(problem, max_changes=2), 20 + 6)
    assert_proves(plm.solve(problem, max_changes=1), 18)
    counted = plm.with_budget(problem, max_on=3)
    assert plm.sweep(counted, {"max_on": [0, 1]})["status"].tolist() == ["infeasible", "optimal"]


def test_a_conflict_is_in_the_users_units():
    rows = {"A": [[1, 1]], "row_lower": 4, "row_upper": 4}
    result = plm.solve(plm.Problem("x**2", None, None, values=[1.5, 3], **rows, sense="minimize"))
    assert result.status == "infeasible"
    assert "'x0' on its ladder from 1.5 to 3" in result.conflict


def test_an_exported_ladder_is_exact_and_in_the_users_units():
    import pyomo.environ as pyo

    problem = plm.Problem("sin(x)", None, None, values=[[0.2, 1.4, 4.7, 9]], sense="maximize")
    model = plm.build_model(problem, knots=0, solver="highs")
    pyo.SolverFactory("highs").solve(model)
    assert (model.x["x0"].value, model.total()) == pytest.approx((1.4, np.sin(1.4)))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"values": [7, 8]}, "no value on its ladder is within its bounds"),
        ({"values": [1], "step": 1}, "both a step and values"),
        ({"step": -1}, "step must be a positive number"),
        ({"step": {"y": 1}, "names": ["x"]}, "unknown term, 'y'"),
    ],
)
def test_a_bad_ladder_is_refused(keywords, words):
    with pytest.raises(plm.InputError, match=words):
        plm.Problem("x", 0, 5, sense="maximize", **keywords)


@pytest.mark.parametrize(
    ("keywords", "words"), [({"max_changes": 1}, "current"), ({"max_on": 1.5}, "whole number")]
)
def test_a_bad_count_is_refused(keywords, words):
    with pytest.raises(plm.InputError, match=words):
        plm.solve(plm.Problem("x", 0, 5, sense="maximize"), **keywords)


def test_a_budget_with_a_ladder_in_it_closes_an_open_range():
    keywords = {"values": [None, [0, 1, 5]], "A": [[1, 1]], "b": [10], "sense": "maximize"}
    assert_proves(plm.solve(plm.Problem(["x^2", "sqrt(x)"], 0, [np.inf, 5], **keywords)), 100)


def test_fixed_knots_do_not_blur_a_row_on_steps():
    keywords = {"row_curves": {0: {0: "sqrt(x)"}}, "b": [1.5], "sense": "maximize"}
    assert plm.solve(plm.Problem(["x"], 0, 9, step=1, **keywords), knots=2).x.tolist() == [2]


def test_a_conflict_with_a_count_names_the_terms_that_must_be_on():
    problem = plm.Problem("sqrt(x)", [10, 10], 99, names=["a", "b"], sense="maximize")
    assert {"'a' >= 10", "'b' >= 10"} <= set(plm.solve(problem, max_on=1).conflict)


def test_a_slack_row_of_ladders_is_not_said_to_cost_nothing():
    result = plm.solve(plm.Problem(["x"], 0, 9, step=2, A=[[1]], b=[5], sense="maximize"))
    assert (result.objective, np.isnan(result.rows["price"].iloc[0])) == (4, True)
