"""Curves in rows, against closed forms and enumeration."""

import itertools

import numpy as np
import pytest
from support import FORMULATIONS, assert_proves

import plmodel as plm


def disc(lower, upper, row_lower=None, row_upper=None, curves=("x", "2*x")):
    rows = {"row_curves": {0: "x**2"}, "row_lower": row_lower, "row_upper": row_upper}
    return plm.Problem(list(curves), lower, upper, **rows, sense="maximize")


@pytest.mark.parametrize("bound", [3, 1e6, None])
@pytest.mark.parametrize("row_lower", [None, 1, 5])
def test_a_line_on_a_disc_a_ring_and_a_circle(bound, row_lower):
    result = plm.solve(disc(None if bound is None else -bound, bound, row_lower, 5))
    assert_proves(result, 5)
    assert result.rows.loc["row0", ["activity", "price"]].tolist() == pytest.approx(
        [5, 0.5], rel=1e-4
    )


def test_outside_a_disc():
    assert_proves(plm.solve(disc(0, 3, 4, None, ["-x", "-2*x"])), -2)


def test_several_curves_of_one_term_against_enumeration():
    rows = {"a": ["sin(x)", "sqrt(x)", None], "b": ["x**2", "abs(x - 3)", "log(1 + x)"]}
    limits = {"row_lower": [1.5, None], "row_upper": [2.2, 19], "row_names": ["a", "b"]}
    problem = plm.Problem(
        ["x", "cos(x)", "x/2"], 0, 6, integer=True, row_curves=rows, **limits, sense="maximize"
    )
    x, y, z = np.array(list(itertools.product(range(7), repeat=3))).T
    first, second = np.sin(x) + np.sqrt(y), x**2 + abs(y - 3) + np.log1p(z)
    best = (x + np.cos(y) + z / 2)[(first >= 1.5) & (first <= 2.2) & (second <= 19)].max()
    assert_proves(plm.solve(problem), best)
    assert plm.solve(problem, knots=5, method="equal").objective == pytest.approx(best)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_with_fixed_knots_a_point_meets_the_true_rows(formulation):
    result = plm.solve(disc(0, 3, 5, 5), knots=1, formulation=formulation)
    assert result.x @ result.x == pytest.approx(5, rel=1e-8)
    assert "broke the true row 'row0'" in result.message and "was repaired" in result.message
    assert result.objective <= 5 + 1e-8 <= result.bound + 2e-8


def test_a_model_with_no_point_does_not_make_the_problem_infeasible():
    result = plm.solve(disc(-3, 3, None, 1), knots=0)
    assert result.status == "feasible" and result.x @ result.x <= 1 + 1e-8
    assert "piecewise model has no point" in result.message


def test_conflicts_name_curved_rows():
    rows = {
        "row_lower": [None, 3, 0],
        "row_upper": [4, None, 9],
        "row_names": ["disc", "sum", "spare"],
    }
    problem = plm.Problem(
        "x",
        -5,
        5,
        A=[[0, 0], [1, 1], [1, 0]],
        row_curves={"disc": "x**2"},
        **rows,
        sense="minimize",
    )
    assert plm.solve(problem).conflict[:2] == ("row 'disc' <= 4", "row 'sum' >= 3")
    assert "spare" not in plm.solve(problem).message


def test_a_row_may_keep_a_curve_where_it_is_defined():
    problem = plm.Problem(["sqrt(x) + x"], -5, 4, A=[[3]], row_lower=0, sense="minimize")
    assert_proves(plm.solve(problem), 0)


@pytest.mark.parametrize(("sense", "optimum"), [("minimize", 3), ("maximize", 5)])
def test_a_line_whose_bend_cannot_be_enclosed_keeps_all_its_values(sense, optimum):
    problem = plm.Problem(
        ["x", "x"],
        [1, None],
        [2, None],
        A=[[0, -1]],
        row_curves={0: {0: "sqrt(abs(x))**2"}},
        row_lower=-1,
        row_upper=-1,
        sense=sense,
    )
    result = plm.solve(problem)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=1e-4)
