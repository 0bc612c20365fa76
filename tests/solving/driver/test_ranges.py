"""Open ranges and poles at bounds: what closes them, and what stays refused."""

from math import e, inf, log, sqrt

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_proves

import plmodel as plm
import plmodel.pyomo
from plmodel.solving.backends.clock import Clock
from plmodel.solving.driver.ranges import find_ranges
from plmodel.solving.form.conversion import standard_form


def least(curves, lower, upper, **rows):
    return plm.Problem(curves, lower, upper, sense="minimize", **rows)


def order_size(demand=40.0, unit=1.0):
    """Minimize x/unit + y, with demand*unit/x <= y."""
    rows = {"A": [[0, -1]], "b": 0, "row_curves": {0: {0: f"{demand * unit}/x"}}}
    return least([f"x/{unit}", "x"], 0, [40 * unit, inf], **rows)


def ball(centre, cost="x"):
    """The smallest ball around two points that are 10 apart."""
    points = np.add([(0, 0), (6, 8)], centre)
    curves = {k: [f"(x - {a})^2", f"(x - {b})^2", "-x^2"] for k, (a, b) in enumerate(points)}
    return least(["0", "0", cost], [-inf, -inf, 0], inf, row_curves=curves, b=[0, 0])


def kept_off(upper, **rows):
    """Maximize 1/x from 0, where the rows imply x >= 1."""
    lower = [0] + [-bound for bound in upper]
    return plm.Problem(["1/x"] + ["0"] * len(upper), lower, [5, *upper], sense="maximize", **rows)


def queues(count, load):
    """Minimize a bound on the total delay. Each queue is left the same spare capacity."""
    capacity = np.linspace(1, 2, count)
    delays = {0: {k: f"1/({c} - x)" for k, c in enumerate(capacity)}}
    rows = {"A": [[0] * count + [-1], [-1] * count + [0]], "b": [0, -load * capacity.sum()]}
    problem = least(
        ["0"] * count + ["x"], [0] * count + [-inf], [*capacity, inf], row_curves=delays, **rows
    )
    return problem, count**2 / ((1 - load) * capacity.sum())


CHAIN = np.eye(13) - np.eye(13, k=1)
SOLVED = {
    "ball": (ball(0), 5),
    "ball with a curved cost": (ball(3, "x^2 - x"), 20),
    "order size": (order_size(), 2 * sqrt(40)),
    "entropy": (
        least(["0", "x"], [0, -inf], inf, A=[[0, -1]], b=0, row_curves={0: {0: "x*log(x)"}}),
        -1 / e,
    ),
    "logs in a row": (least(["x", "x"], 0, inf, row_curves={0: "log(x)"}, row_lower=[2]), 2 * e),
    "queues in a row": queues(2, 0.9),
    "many queues": queues(12, 0.7),
    "a pole's sign": (least(["-1/(x - 5)", "1/(-1*x + 5)"], 0, 5, A=[[1, 1]], row_lower=6), 1),
    "from below": (plm.Problem(["1/x + x"], -5, 0, sense="maximize"), -2),
    "a row as the bound": (least(["1/(3 - x) - x"], 0, inf, A=[[0.1]], b=0.3), -1),
    "whole": (
        least(
            ["x", "x"], 0, inf, A=[[0, -1]], b=0, row_curves={0: {0: "4/x"}}, integer=[True, False]
        ),
        4,
    ),
    "a row gains at the pole": (
        least(["-x", "x"], 0, [10, 5], A=[[0, -1]], b=0, row_curves={0: {0: "log(x)"}}),
        log(10) - 10,
    ),
    "kept off by a curve": (kept_off([1], row_curves={0: "x^2"}, row_lower=[2]), 1),
    "kept off by a chain": (kept_off([5] * 12, A=CHAIN, row_lower=CHAIN.sum(axis=1)), 1),
    "kept off by two rows": (kept_off([9], A=[[1, 1], [1, -1]], row_lower=1), 1),
    "kept off by parity": (
        kept_off([5, 5], A=[[1, 2, -2]], row_lower=1, b=1, integer=[False, True, True]),
        1,
    ),
}
REACHED = {
    "in the cost": kept_off([5], A=[[1, 1]], row_lower=2),
    "with the other sign": least(["1/(x - 5)"], 0, 5),
    "through a row": least(["0", "-x"], 0, [5, inf], A=[[0, 1]], b=0, row_curves={0: {0: "-1/x"}}),
    "past a wall": least(
        ["1/x", "-x"], 0, [5, inf], A=[[0, 1]], b=0, row_curves={0: {0: "-1/x^2"}}
    ),
    "at the optimum": least(["x", "x"], 0, 3, A=[[0, 1]], row_lower=2, row_curves={0: {0: "1/x"}}),
}


@pytest.mark.parametrize("name", SOLVED)
def test_it_is_ordinary_input(name):
    problem, optimum = SOLVED[name]
    assert_proves(plm.solve(problem), optimum)


def test_a_ball_far_from_the_first_box():
    result = plm.solve(ball(100))
    assert result.status == "optimal"
    # Far from zero, a curve in a row may be off by 1e-7 of its value.
    assert result.objective == pytest.approx(5, rel=1e-4) and result.bound <= 5


@pytest.mark.parametrize("name", ["ball", "order size", "a pole's sign", "kept off by two rows"])
def test_fixed_knots_start_off_the_pole(name):
    problem, optimum = SOLVED[name]
    result, sign = plm.solve(problem, knots=4), 1 if problem.sense == "minimize" else -1
    assert sign * result.bound <= sign * optimum + 1e-7
    assert result.objective == pytest.approx(optimum, rel=0.05)


@pytest.mark.parametrize("name", REACHED)
def test_a_pole_that_can_be_reached_is_refused(name):
    with pytest.raises(plm.InputError, match="'x0'.*no finite value"):
        plm.solve(REACHED[name])


def test_a_pole_hides_no_other_verdict():
    rows = {"A": [[0, -1], [1, 1]], "row_curves": {0: {0: "4/x"}}}
    assert plm.solve(least(["x", "x"], 0, inf, b=[0, 1], **rows)).status == "infeasible"
    rows["A"] = [[0, -1], [1, 0]]
    assert plm.solve(least(["x", "-x"], 0, inf, b=[0, 9], **rows)).status == "unbounded"


def test_knots_are_compared_and_swept_on_logarithms_from_zero():
    rows = {"A": [[1, 1]], "b": [6], "row_names": ["cap"]}
    problem = plm.Problem(["log(x)", "2*log(x)"], 0, 10, sense="maximize", **rows)
    assert (plm.compare(problem, knots=[3])["loss"] < 0.01).all()
    table = plm.sweep(problem, pd.DataFrame({"cap": [0.3, 9]}), knots=6)
    assert table["objective"].tolist() == pytest.approx([log(0.004), log(108)], rel=0.01)


def test_a_pyomo_model_whose_row_ends_at_the_pole_of_a_sum():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=1 / (5 - m.a - m.b) - m.a - m.b / 2)
    m.cap = pyo.Constraint(expr=m.a + m.b <= 5)
    linear = pyo.TransformationFactory("plmodel.piecewise").create_using(m, knots=4, mode="relaxed")
    for model in (m, linear):
        results = pyo.SolverFactory("plmodel").solve(model)
        assert -3.1 < results.problem.lower_bound <= -3 + 1e-9


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(1, 100), st.integers(-6, 6), st.floats(1, 50))
def test_the_ranges_hold_every_point_under_the_cutoff(demand, power, times):
    unit, cutoff = 10.0**power, times * 2 * sqrt(demand)
    lower, upper = find_ranges(standard_form(order_size(demand, unit)), Clock(inf), cutoff)
    # x + demand/x is at most the cutoff between the two roots.
    last = (cutoff + sqrt(max(cutoff**2 - 4 * demand, 0))) / 2
    assert 0 < lower[0] <= unit * demand / last
    assert upper[0] >= unit * min(last, 40)
