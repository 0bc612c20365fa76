"""The mean over draws, and over the worst of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import plmodel as plm


def table(**parameters):
    """Take each parameter with a row for each draw and a column for each term."""
    count, size = np.shape(next(iter(parameters.values())))
    keys = {
        "draw": np.repeat(np.arange(count), size),
        "name": [f"x{k}" for k in range(size)] * count,
    }
    return pd.DataFrame(keys | {name: np.ravel(values) for name, values in parameters.items()})


def mean_of_worst(totals, share):
    """Repeat each draw ten times, so that a share in tenths is a whole number of them."""
    repeated = np.sort(np.repeat(totals, 10, axis=-1), axis=-1)
    return repeated[..., : round(share * repeated.shape[-1])].mean(axis=-1)


def assert_best(result, best, slack=1e-4):
    assert (result.status, result.certified) == ("optimal", True), result.message
    assert result.bound >= best - 1e-9 * abs(best)
    assert result.objective == pytest.approx(best, rel=slack)
    assert result.objective == pytest.approx(result.problem.objective(result.x), rel=1e-12)


@settings(max_examples=8)
@given(
    st.integers(0, 99), st.sampled_from([0.1, 0.3, 1.0]), st.sampled_from([None, 20]), st.booleans()
)
def test_two_s_curves_against_a_grid(seed, share, step, has_count):
    random = np.random.default_rng(seed)
    top, half = random.lognormal([[[6]], [[4.5]]], 0.4, (2, 15, 2))
    slope = random.uniform(0.7, 4, (15, 2))
    draws = table(top=top, half=half, slope=slope)
    problem = plm.Problem("hill", 0, [160, 160], draws=draws, step=step, sense="maximize")
    first = np.array([0, 160]) if has_count else np.linspace(0, 160, 9 if step else 2001)
    x = np.column_stack([first, 160 - first])[:, None]
    totals = (top * x**slope / (half**slope + x**slope)).sum(axis=2)
    result = plm.solve(
        plm.with_budget(problem, budget=160), cvar=share, max_on=1 if has_count else None
    )
    assert_best(result, mean_of_worst(totals, share).max())


@pytest.mark.parametrize("bounds", [(0, 1), (None, None)])
def test_straight_curves_against_the_linear_programme(bounds):
    gains = np.random.default_rng(1).normal(0.3, 1, (40, 3))
    rows = np.hstack([-gains, np.ones((40, 1)), -np.eye(40)])
    costs, sums = [0, 0, 0, -1, *[1 / 8] * 40], [[1] * 3 + [0] * 41]
    best = linprog(
        costs, rows, [0] * 40, sums, [1], [bounds] * 3 + [(None, None)] + [(0, None)] * 40
    )
    problem = plm.Problem(["c*x"] * 3, *bounds, draws=table(c=gains), sense="maximize")
    result = plm.solve(plm.with_budget(problem, total=1), cvar=0.2)
    assert_best(result, -best.fun)
    assert result.rows["price"]["total"] == pytest.approx(-best.eqlin.marginals[0], rel=1e-3)


def test_when_minimizing_the_worst_draws_are_the_highest():
    problem = plm.Problem(
        "(x - c)**2", -9, 9, draws=table(c=[[0], [0], [0], [4]]), sense="minimize"
    )
    assert plm.solve(problem).objective == pytest.approx(3)
    assert plm.solve(problem, cvar=0.25).objective == pytest.approx(4, rel=1e-4)


def test_kinks_and_jumps_may_differ_by_draw():
    demand = table(d=np.arange(1.0, 11)[:, None])
    stock = plm.Problem("4*min(x, d) - x", 0, 20, draws=demand, sense="maximize")
    assert_best(plm.solve(stock), 4 * (36 + 16) / 10 - 8)
    prize = plm.Problem("if(x >= d, 30, 0) - x**2/3", 0, 20, draws=demand, sense="maximize")
    assert_best(plm.solve(prize), 12 - 16 / 3)


def test_a_row_holds_for_its_mean():
    rows = {"row_curves": {0: "c*x"}, "b": [4]}
    problem = plm.Problem("sqrt(x)", 0, 4, **rows, draws=table(c=[[1], [3]]), sense="maximize")
    assert_best(plm.solve(problem, cvar=0.5), 2**0.5)


def test_a_term_may_be_better_off_in_the_worst_draws_though_not_in_the_mean():
    draws = table(c=[[-1], [3]])
    problem = plm.Problem("c - x", 0, 1, can_be_off=True, draws=draws, sense="maximize")
    assert (plm.solve(problem).objective, plm.solve(problem, cvar=0.5).objective) == (1, 0)


def test_draws_with_periods():
    draws = table(w=[[1], [3]])
    problem = plm.Problem("w*sqrt(x)", 0, 25, periods=2, decay=1, draws=draws, sense="maximize")
    assert_best(plm.solve(plm.with_budget(problem, budget=16), cvar=0.5), 8)


def test_an_infinite_slope_in_one_draw_does_not_make_the_budget_priceless():
    slope = np.column_stack([np.full(50, 1.0), np.append(np.full(49, 3.0), 0.97)])
    draws = table(top=np.tile([100, 5], (50, 1)), half=np.full((50, 2), 10), slope=slope)
    problem = plm.Problem(["hill"] * 2, 0, 50, draws=draws, sense="maximize")
    result = plm.solve(plm.with_budget(problem, budget=10))
    assert result.rows["price"]["budget"] == pytest.approx(2.5, rel=1e-3)


def test_no_plan_and_no_best_plan():
    draws = table(c=[[1], [3]])
    free = plm.Problem("c*x", 5, None, draws=draws, sense="maximize")
    assert plm.solve(free, cvar=0.5).status == "unbounded"
    result = plm.solve(plm.with_budget(free, budget=1), cvar=0.5)
    assert result.conflict == ("row 'budget' <= 1", "'x0' >= 5")


@pytest.mark.parametrize(
    ("edit", "keywords", "words"),
    [
        (lambda t: t.drop(3), {}, "the draw '1' has no row for 'x1'"),
        (lambda t: t.assign(c=[1, 2, None, 4]), {}, "the draw '1' has no 'c' for 'x0'"),
        (lambda t: t.assign(draw=0), {}, "the draw '0' is given twice for 'x0'"),
        (lambda t: t.assign(decay=0.5), {}, "only a formula's parameters can differ by draw"),
        (lambda t: t, {"cvar": 10}, "a share above 0 and up to 1"),
        (lambda t: t, {"cvar": 0.5, "knots": 3}, "no one piecewise model"),
        (lambda t: t, {"cvar": 0.5, "target": 3}, "sweep the budget"),
    ],
)
def test_bad_draws_are_refused(edit, keywords, words):
    draws = edit(table(c=[[1, 2], [3, 4]]))
    with pytest.raises(plm.InputError, match=words):
        plm.solve(plm.Problem(["c*x"] * 2, 0, 1, draws=draws, sense="maximize"), **keywords)


def test_a_rung_that_is_infinitely_bad_is_never_taken():
    draws = table(c=[[1, 2], [2, 1]])
    problem = plm.Problem("c*log(x)", 0, [3, 3], step=0.5, draws=draws, sense="maximize")
    assert_best(plm.solve(plm.with_budget(problem, budget=3), cvar=0.5), 3 * np.log(1.5))


def test_an_objective_of_zero_is_proven_to_an_absolute_gap():
    draws = table(c=[[1], [2], [3]])
    problem = plm.Problem(["c*sqrt(x)", "0*x - 3^0.5"], 0, 3, draws=draws, sense="maximize")
    result = plm.solve(problem, cvar=1 / 3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-9))
