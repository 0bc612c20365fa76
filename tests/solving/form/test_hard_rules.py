"""The right answers to hard problems with on/off terms, jumps and curves in rows."""

from math import inf

import pytest

import plmodel as plm

STEPS = "10*ceil(x/40)"


def assert_best(expected, curves, lower, upper, options=None, **keywords):
    problem = plm.Problem(curves, lower, upper, **{"sense": "maximize", **keywords})
    result = plm.solve(problem, **(options or {}))
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(expected, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("expected", "curves", "rows"),
    [
        (30, [STEPS, STEPS, "0*x"], {"A": [[1, 1, -1], [0, 0, 1]]}),
        (20, [STEPS, "0*x", "0*x"], {"A": [[1, -1, -1], [0, 1, 1]]}),
    ],
)
def test_a_row_does_not_carry_a_term_over_a_jump_by_way_of_another(expected, curves, rows):
    upper = [100 if curve == STEPS else inf for curve in curves]
    assert_best(expected, curves, 0, upper, b=[0, 80], **rows)


def test_the_rounding_of_a_large_row_does_not_carry_a_term_over_a_jump():
    assert_best(20, [STEPS, "0*x"], [0, 1e8], [100, 2e8], A=[[1, 1]], b=[1e8 + 80])
    assert_best(10, ["if(x > 0, 5, 0)", "if(x >= 1e7, 10, 0)"], 0, [9, 2e7], A=[[1, 1]], b=[1e7])


@pytest.mark.parametrize(
    ("expected", "curve", "upper"),
    [
        (3, "floor(floor(x)/2)", 6),
        (1, "ceil(x - 1e6) + 1e6", 1),
        (-1, "-ceil(x - 1) - 2 - x", 4),
        (1, "floor(sin(x))", 6),
    ],
)
def test_a_level_that_rounding_leaves_in_doubt_is_not_many_steps(expected, curve, upper):
    assert_best(expected, [curve], 0, upper)


def test_fixed_knots_take_terms_that_are_all_either_off_or_at_one_value():
    problem = plm.Problem(
        "x + 1", [2, 3], [2, 3], A=[[1, 1]], b=[4], sense="maximize", can_be_off=True
    )
    assert plm.solve(problem, knots=2).x.tolist() == [0, 3]


def test_curves_that_dip_imply_each_others_ranges():
    assert_best(2, ["sin(x)", "sin(x)"], -inf, inf, row_curves={0: "x**2 - x"}, b=[4])


def test_a_row_keeps_a_term_off_a_pole_at_its_bound():
    assert_best(8, ["x"], 2, 10, row_curves={0: "2/(5 - x/2)"}, b=[2])
    assert_best(16, ["x", "x"], 2, 10, row_curves={0: "2/(5 - x/2)"}, b=[4])


def test_a_cost_that_overflows_loses_no_more_than_the_overflow():
    rows = {"row_curves": {0: "(x - 1)**2"}, "b": [1]}
    assert_best(1, ["exp(x)"], -5e5, 5e5, sense="minimize", **rows)
