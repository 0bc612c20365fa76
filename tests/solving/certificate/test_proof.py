"""A solver's word is evidence: what is believed, and what is not."""

import ast
import itertools
import time

import numpy as np
import pytest
from support import ROOT, assert_proves, regional_budget

import plmodel as plm
from plmodel.solving.backends import highs
from plmodel.solving.backends.highs import Outcome
from plmodel.solving.form.routes import Route, forcing

S_CURVES = plm.families.hill(top=[4, 9, 9], half=[5, 5, 7], slope=[3, 3, 4])


def s_curves(width=10, **options):
    """The best point is (1, 10, 0) tenths of the width, which is worth 8 + 4/126."""
    curves = plm.families.hill(
        top=[4, 9, 9], half=np.array([5, 5, 7]) * width / 10, slope=[3, 3, 4]
    )
    return plm.Problem(
        curves, 0, width, A=[[1, 1, 1]], b=11 * width // 10, sense="maximize", **options
    )


@pytest.mark.parametrize("width", [10**4, 10**6, 10**9, 10**12])
def test_wide_integers(width):
    problem = s_curves(width, integer=True)
    assert_proves(plm.solve(problem), 8 + 4 / 126)
    assert plm.solve(problem, knots=6).bound >= 8 + 4 / 126


def test_wide_integers_whose_wholeness_matters():
    # Only even totals can be made without the dear binary.
    total = 10**9 + 1
    rows = {"A": [[2, 2, 1]], "row_lower": total, "row_upper": total}
    problem = plm.Problem(
        ["0", "1e-9*x", "5*x"], 0, [1e9, 1e9, 1], **rows, integer=True, sense="minimize"
    )
    assert_proves(plm.solve(problem), 5)


@pytest.mark.parametrize("residue", [0.1 + 0.2 - 0.3, -1e-14, 1e-30])
def test_a_limit_that_is_rounding_residue(residue):
    # a feeds b, which feeds c, which earns.
    A = [[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 1, -1]]
    limits = {"row_lower": [0, residue, residue], "row_upper": [0, residue, residue]}
    problem = plm.Problem(
        ["x**2", "0", "0", "-600*x"],
        [0, *[None] * 3],
        [1000, *[None] * 3],
        A=A,
        **limits,
        sense="minimize",
    )
    assert_proves(plm.solve(problem), -90_000)


@pytest.mark.parametrize("formulation", ["incremental", "logarithmic", "multiple-choice"])
def test_a_start_does_not_restrict_the_model_whose_bound_is_heard(formulation):
    charge, grid = np.array([0.3, 2.5, 0.5]), np.linspace(0, 10, 101)
    plans = np.array([x for x in itertools.product(grid, repeat=2) if sum(x) <= 11])
    plans = np.c_[plans, np.minimum(11 - plans.sum(axis=1), 10)]
    best = (S_CURVES(plans.T).sum(axis=0) - (plans > 0) @ charge).max()
    A = np.vstack([np.hstack([np.eye(3), -10 * np.eye(3)]), [1, 1, 1, 0, 0, 0]])
    problem = plm.Problem(
        [S_CURVES, plm.Curve("-c*x", c=charge)],
        0,
        [10, 10, 10, 1, 1, 1],
        A=A,
        b=[0, 0, 0, 11],
        integer=np.arange(6) > 2,
        sense="maximize",
    )
    with forcing(Route.OWN_PROCESS):
        assert_proves(plm.solve(problem, formulation=formulation), best)


def test_a_partial_start_is_not_given():
    ones, columns = np.ones(2), (np.arange(3), np.zeros(2), np.ones(2))
    model = highs.Highs(ones, (0 * ones, ones), (ones[:1], ones[:1]), columns, ones > 0)
    model.suggest(np.array([0]), ones[:1])
    assert model.task["start"] is None


@pytest.mark.parametrize("big", [1e6, 1e11])
def test_a_big_m_does_not_buy_a_row_any_tolerance(big):
    # The bonus is paid only if x is off.
    problem = plm.Problem(
        ["sqrt(x)", "1.5*x"], 0, [4, 1], A=[[1, big]], b=big, integer=[0, 1], sense="maximize"
    )
    assert_proves(plm.solve(problem), 2)


@pytest.mark.parametrize("base", [10**6, 10**10, 10**13])
def test_a_row_of_whole_numbers_holds_exactly(base):
    problem = plm.Problem(
        ["3*x", "2*x"], 0, 3, A=[[base + 1, base]], b=3 * base + 1, integer=True, sense="maximize"
    )
    assert_proves(plm.solve(problem), 7)
    assert plm.solve(problem, knots=2).objective == 7


def lying(patch, lie):
    """Pass whatever HiGHS says through `lie(outcome, is_mixed)`."""
    honest = highs.Highs.run_here
    return patch(
        highs.Highs, "run_here", lambda self, clock: lie(honest(self, clock), self.is_mixed)
    )


@pytest.mark.parametrize("knots", [None, 3])
def test_a_false_ray_does_not_make_a_problem_infeasible(knots, patch):
    lying(
        patch,
        lambda said, _: Outcome(
            "infeasible", duals=None if said.duals is None else 1 + 0 * said.duals
        ),
    )
    result = plm.solve(s_curves(), knots=knots, time_limit=2)
    assert result.status != "infeasible"
    assert result.bound is None or result.bound >= 8 + 4 / 126


def test_wrong_duals_only_weaken_the_bound(patch):
    random, changed = np.random.default_rng(0), []

    def blurred(said, is_mixed):
        if said.duals is None:
            return said
        changed.append(said.duals.any())
        return Outcome(
            said.ending, said.values, duals=said.duals * random.uniform(0, 3, len(said.duals))
        )

    lying(patch, blurred)
    assert_proves(plm.solve(s_curves()), 8 + 4 / 126)
    assert any(changed)


def test_without_a_mixed_integer_solver_the_bound_is_still_true(patch):
    calls = lying(patch, lambda said, is_mixed: Outcome("failed") if is_mixed else said)
    # A named formulation keeps spatial branching from closing the gap before any MILP is solved.
    result = plm.solve(s_curves(), formulation="incremental", time_limit=10)
    assert any(solver.is_mixed for solver, _ in calls)
    assert result.bound >= 8 + 4 / 126 - 1e-12
    assert result.status == "optimal" or "the solver failed" in result.message


@pytest.mark.parametrize("weight", [1e3, 1e9])
def test_a_steep_term_does_not_widen_the_gap(weight):
    curves = [f"{weight}*x**0.1", "1e-3*(2*sqrt(x) - x)"]
    result = plm.solve(plm.Problem(curves, 0, 5, sense="minimize"))
    assert_proves(result, 1e-3 * (2 * 5**0.5 - 5))
    assert result.gap == pytest.approx((result.objective - result.bound) / -result.objective)


def test_an_absolute_gap_is_tiny_and_is_named():
    rows = {"A": [[1, 1]], "row_lower": 3.3, "row_upper": 3.3}
    result = plm.solve(
        plm.Problem(["x**2 - 2.2*x + 1.21", "(x - 2.2)**2"], 0, 1e6, **rows, sense="minimize")
    )
    assert result.status == "optimal" and "absolute gap" in result.message
    assert result.gap == result.objective - result.bound < 1e-10


@pytest.mark.parametrize("problem", [s_curves(), regional_budget(400)], ids=["rounds", "prices"])
def test_a_slow_machine_takes_the_same_steps(problem, patch):
    quick = plm.solve(problem, gap=2e-5, time_limit=None)
    ticks = itertools.count()
    patch(time, "perf_counter", lambda: 100.0 * next(ticks))
    slow = plm.solve(problem, gap=2e-5, time_limit=None)
    assert slow.history.drop(columns="seconds").equals(quick.history.drop(columns="seconds"))


@pytest.mark.parametrize(
    "path", sorted((ROOT / "plmodel" / "solving").rglob("*.py")), ids=lambda path: path.name
)
def test_a_tolerance_or_threshold_has_a_name(path):
    functions = (
        node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.FunctionDef)
    )
    constants = (
        node.value
        for function in functions
        for node in ast.walk(function)
        if isinstance(node, ast.Constant)
    )
    assert {value for value in constants if isinstance(value, int | float)} <= {0, 0.5, 1, 2, 3, 4}


def test_a_row_that_only_rounding_breaks_keeps_its_whole_points():
    rows = {"A": [[0.1, 0.2, 0], [1, 1, 1]], "b": [0.3, 2.8], "integer": [True, True, False]}
    problem = plm.Problem(["x", "x", "sin(9*x)"], 0, 1, **rows, sense="maximize")
    assert plm.solve(problem, knots=6).bound >= 3


def test_a_row_with_no_entries_that_cannot_hold():
    result = plm.solve(plm.Problem("sqrt(x)", 0, [9, 9], A=[[0, 0]], b=[-1], sense="maximize"))
    assert (result.status, result.conflict) == ("infeasible", ("row 'row0' <= -1",))
