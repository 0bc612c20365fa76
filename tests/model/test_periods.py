"""Periods and carry-over."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_proves

import plmodel as plm


def stocks(x, decay, opening=0.0):
    return np.array([opening := spend + decay * opening for spend in x])


def hill(stock):
    return 900 * stock**2.6 / (210**2.6 + stock**2.6)


def tv(budget=360, **keywords):
    curve = plm.families.hill(top=900, half=210, slope=2.6)
    keywords = {"periods": 3, "decay": 0.6, "names": ["tv"], "sense": "maximize"} | keywords
    problem = plm.Problem(curve, keywords.pop("lower", 0), 400, **keywords)
    return problem if budget is None else plm.with_budget(problem, budget=budget)


@settings(max_examples=6)
@given(st.floats(0.01, 1), st.floats(0, 300), st.integers(2, 12))
def test_a_plan_in_steps_is_the_best_of_all(decay, opening, steps):
    plans = [x for x in product(range(0, 401, 50), repeat=3) if sum(x) <= 50 * steps]
    best = max(hill(stocks(x, decay, opening)).sum() for x in plans)
    result = plm.solve(tv(50 * steps, decay=decay, opening=opening, step=50))
    assert_proves(result, best)
    assert result.terms["stock"].to_numpy() == pytest.approx(stocks(result.x, decay, opening))


def test_a_result_has_only_the_users_terms_and_rows():
    result = plm.solve(tv(current=120))
    assert list(result.to_dict()["x"]) == ["tv@1", "tv@2", "tv@3"]
    assert result.rows.index.tolist() == ["budget"]
    assert set(result.knots["variable"]) == set(result.problem.names)
    assert result.terms["period"].tolist() == ["1", "2", "3"]
    assert result.objective == pytest.approx(hill(stocks(result.x, 0.6)).sum(), rel=1e-12)
    both = plm.before_and_after(result)
    assert both[["spend_before", "spend_after"]].sum().tolist() == pytest.approx([360, 360])
    more = hill(stocks([120 + 1e-5, 120, 120], 0.6)).sum() - hill(stocks([120] * 3, 0.6)).sum()
    assert both["marginal_return_before"].iloc[0] == pytest.approx(more / 1e-5, rel=1e-5)


def test_the_budget_has_a_price_though_stocks_decay_to_nearly_nothing():
    curves = plm.families.hill(top=[900, 40], half=[210, 90], slope=[2.6, 2.2])
    periods = {"period": range(12), "upper": [400] + [0] * 11}
    problem = plm.Problem(curves, 0, 400, periods=periods, decay=[0.05, 0.5], sense="maximize")
    result = plm.solve(plm.with_budget(problem, budget=300))
    total = [hill(stocks([x] + [0] * 11, 0.05)).sum() for x in (300, 300 + 1e-4)]
    assert result.rows["price"]["budget"] == pytest.approx(np.diff(total)[0] / 1e-4, rel=1e-3)


def test_a_table_of_periods_replaces_parameters_and_bounds_and_caps_each_period():
    periods = pd.DataFrame(
        {
            "period": ["a", "b", "b"],
            "name": [None, None, "two"],
            "w": [3, 4, 0],
            "budget": [8, None, None],
            "upper": [None, 9, None],
        }
    )
    problem = plm.Problem(
        "w*sqrt(x)", 0, 16, names=["one", "two"], periods=periods, sense="maximize"
    )
    assert problem.names == ("one@a", "one@b", "two@a", "two@b")
    result = plm.solve(problem)
    assert_proves(result, 3 * 2 * 2 + 4 * 3)
    assert result.rows["price"].to_dict() == pytest.approx({"budget@a": 0.75}, rel=1e-3)


def test_a_term_that_is_off_still_earns_from_its_stock():
    result = plm.solve(tv(300, lower=250, can_be_off=True))
    assert_proves(result, hill(stocks([300, 0, 0], 0.6)).sum())
    assert result.to_dict()["off"] == ["tv@2", "tv@3"]


def test_goals_are_of_the_stock_and_other_rows_of_x():
    one = {"periods": 2, "decay": 1, "sense": "maximize"}
    result = plm.solve(plm.Problem("sqrt(x)", 0, 100, **one), target=10)
    assert result.objective == pytest.approx(25, rel=1e-4)
    assert result.rows["activity"]["target"] == pytest.approx(10)
    assert_proves(plm.solve(plm.Problem("sqrt(x)", 0, 100, **one), min_return=0.5), 8)
    rows = {"row_curves": {0: "sqrt(x)"}, "b": [3]}
    assert_proves(plm.solve(plm.Problem("sqrt(x)", 0, 100, **one, **rows)), 6)


def test_a_stock_that_just_reaches_a_jump_counts_as_there():
    curve = "if(x >= 100, 50, 0)"
    problem = plm.Problem(curve, 0, 300, periods=3, decay=0.7, A=[[1]], b=[160], sense="maximize")
    assert_proves(plm.solve(problem), 150)


def test_a_table_of_points_need_cover_only_the_stock():
    curve = plm.Curve.from_points([2, 4, 9], [0, 3, 4])
    problem = plm.Problem([curve], 0, 2, periods=2, decay=1, opening=3, sense="maximize")
    assert_proves(plm.solve(plm.with_budget(problem, budget=1)), 6)


def test_a_conflict_names_no_helper():
    result = plm.solve(tv(100, lower=50))
    assert result.conflict == (
        "row 'budget' <= 100",
        "'tv@1' >= 50",
        "'tv@2' >= 50",
        "'tv@3' >= 50",
    )


def test_fixed_knots_are_on_the_stock_and_can_be_given_back():
    problem = tv()
    first = plm.solve(problem, knots=6)
    assert first.knots.groupby("variable")["x"].max().tolist() == pytest.approx([400, 640, 784])
    assert plm.solve(problem, knots=first.knots).x == pytest.approx(first.x)
    assert list(plm.build_model(problem, knots=6).x) == list(problem.names)
    losses = plm.compare(problem, knots=[1, 16], methods="optimized")["loss"]
    assert losses[0] > losses[1] >= 0


def test_a_scenario_changes_all_of_a_terms_periods_or_one():
    prepared = plm.Prepared(plm.Problem("sqrt(x)", 0, 9, names=["a"], periods=2, sense="maximize"))
    assert prepared.solve({"a@2.upper": 1, "a.upper": 4}).x.tolist() == [4, 1]
    assert prepared.solve({"a.decay": 1, "a.opening": 7}).objective == pytest.approx(4 + 5)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"decay": 1.2}, "term 'tv@1': its decay must be from 0 to 1, not 1.2"),
        ({"periods": None}, "decay and opening need periods"),
        ({"periods": 0}, "at least one period"),
        ({"periods": {"period": [1, 2, 1]}}, "row 2: the period '1' is given twice"),
        ({"periods": {"period": [1], "tops": [2]}}, "nothing uses; did you mean 'top'"),
        ({"periods": {"period": [1], "name": ["TVs"]}}, "no term named 'TVs'"),
    ],
)
def test_bad_periods_are_refused(keywords, words):
    with pytest.raises(plm.InputError, match=words):
        tv(**keywords)


def test_the_plans_own_stock_is_on_the_side_of_a_jump_that_is_reported():
    step = plm.Curve.from_points([0, 2, 2, 9], [0, 0, 5, 5])
    result = plm.solve(plm.Problem([step], 0, 4, periods=2, decay=1, sense="maximize"), target=10)
    assert 2 <= result.x[0] < 2 + 1e-9
