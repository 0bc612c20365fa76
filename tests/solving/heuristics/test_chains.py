"""Plans that are linked over time or by pairs, against dynamic programming and closed forms."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import assert_proves

import plmodel as plm
from plmodel.solving.certificate import block_bound
from plmodel.solving.form.routes import Route, forcing
from plmodel.solving.heuristics import interior_point, kernel, large_models, windows
from plmodel.solving.search import primal, refinement


def lot_sizes(periods, seed):
    """Each period may make a lot, at a fee and a concave cost, and may keep stock."""
    random = np.random.default_rng(seed)
    demand, fee = random.uniform(1, 9, periods), random.uniform(5, 25, periods)
    best = [0.0]
    for end in range(1, periods + 1):  # Wagner and Whitin's recursion: a lot covers whole periods
        lots = [(start, demand[start:end]) for start in range(max(end - 12, 0), end)]
        costs = (best[k] + fee[k] + np.sqrt(d.sum()) + d @ np.arange(len(d)) for k, d in lots)
        best.append(min(costs))
    eye = sparse.eye_array(periods)
    problem = plm.Problem(
        [plm.Curve("f + sqrt(x)", f=fee), *["x"] * periods],
        [1] * periods + [0] * periods,
        60,
        A=sparse.hstack([eye, sparse.eye_array(periods, k=-1) - eye]),
        row_lower=demand,
        row_upper=demand,
        can_be_off=np.arange(2 * periods) < periods,
        sense="minimize",
    )
    return problem, best[-1]


@pytest.mark.parametrize("seed", range(3))
def test_blocks_prove_much_of_what_the_lp_cannot(seed, patch):
    problem, best = lot_sizes(200, seed)
    bounds = []

    def first_blocks(model, lp, *rest):
        outcome = block_bound.by_blocks(model, lp, *rest)
        for found in (block_bound.as_root_node(model, lp), outcome):
            bounds.append(model.offset + model.unit * found.bound)
        rest[-1].parent.limit = 0
        return outcome

    patch(refinement, "by_blocks", first_blocks)
    with forcing(Route.SUBMODELS):
        plm.solve(problem, formulation="convex-runs")
    of_lp, of_blocks = bounds
    assert 0 <= best - of_blocks < (best - of_lp) / 2


def test_windows_alone_find_a_near_optimal_lot_size_plan(patch, monkeypatch):
    problem, best = lot_sizes(240, 0)
    found = []

    def first_sweeps(parts):
        for x in windows.by_windows(parts):
            found.append(problem.objective(parts.model.form.snapped(x)))
            yield x
        parts.clock.parent.limit = 0

    monkeypatch.setattr(large_models, "_MOST_FRACTIONAL", 0)
    patch(large_models, "by_windows", first_sweeps)
    with forcing(Route.SUBMODELS):
        result = plm.solve(problem, formulation="convex-runs")
    assert result.bound <= best <= result.objective * (1 + 1e-9)
    assert min(found) <= 1.005 * best


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_a_cost_that_equalities_sum(sense):
    """Moves u from 0 to 1 add up to 1, and s sums their squares: from 1/n up to 1."""
    steps = 12
    eye = np.eye(steps)
    A = np.block([[0 * eye, np.eye(steps, k=-1) - eye], [np.ones(steps), np.zeros(steps)]])
    limits = {"row_lower": [0] * steps + [1], "row_upper": [0] * steps + [1]}
    squares = {step: {step: "x**2"} for step in range(steps)}
    curves = ["0*x"] * (2 * steps - 1) + ["x"]
    result = plm.solve(plm.Problem(curves, 0, 1, A=A, **limits, row_curves=squares, sense=sense))
    assert_proves(result, 1 / steps if sense == "minimize" else 1)
    assert (result.formulation == "lp") or sense == "maximize"


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_integers_with_few_values(seed):
    random = np.random.default_rng(seed)
    a, b, x = *random.uniform(0.5, 3, (2, 4)), np.array(list(itertools.product(range(6), repeat=4)))
    load = np.cos(b * x).sum(axis=1) + x.sum(axis=1) / 2
    limit = np.sort(load)[len(x) // 5 : len(x) // 5 + 2].mean()
    rows = {"row_curves": {0: plm.Curve("cos(b*x) + x/2", b=b)}, "b": limit}
    problem = plm.Problem(
        plm.Curve("sin(a*x) + x", a=a), 0, 5, **rows, integer=True, sense="maximize"
    )
    assert_proves(plm.solve(problem), (np.sin(a * x) + x).sum(axis=1)[load <= limit].max())


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_rules_between_pairs_of_such_integers(seed):
    """The rows have either sign and either limit, and the ranges do not start at zero."""
    random, first = np.random.default_rng(seed), np.array([-3, 2, 40, 0])
    x = first + np.array(list(itertools.product(range(6), repeat=4)))
    A = np.zeros((4, 4))
    for row in A:
        row[random.choice(4, 2, replace=False)] = random.choice([-2, -1, -0.7, 0.3, 1, 3], 2)
    met, kind = A @ x[random.integers(len(x))], random.integers(0, 4, 4)
    lower = np.choose(kind, [-np.inf, met - 1, met - 1.5, met])
    upper = np.choose(kind, [met + 1, np.inf, met + 0.5, met])
    a, rows = random.uniform(0.5, 3, 4), {"A": A, "row_lower": lower, "row_upper": upper}
    curves = plm.Curve("sin(a*x) + 2", a=a)
    problem = plm.Problem(curves, first, first + 5, **rows, integer=True, sense="maximize")
    fits = ((x @ A.T >= lower - 1e-9) & (x @ A.T <= upper + 1e-9)).all(axis=1)
    with forcing(*[Route.SUBMODELS] * (seed % 2)):
        assert_proves(plm.solve(problem), (np.sin(a * x) + 2).sum(axis=1)[fits].max())


def test_a_kernel_closes_a_large_knapsack_of_ladders_with_no_search_of_the_whole(
    patch, monkeypatch
):
    size, limit, random = 400, 1500, np.random.default_rng(0)
    top, half, weight = *random.uniform(2, 6, (2, size)), random.integers(1, 4, size)
    best = np.zeros(limit + 1)  # by dynamic programming over what is used of the limit
    for t, h, w in zip(top, half, weight, strict=True):
        shifted = (np.append(np.full(k * w, -np.inf), best)[: limit + 1] for k in range(9))
        best = np.max([used + t * k**2 / (h**2 + k**2) for k, used in enumerate(shifted)], axis=0)
    # Rows that never bind keep it from the decomposition, which would close it first.
    A = sparse.vstack([[weight], sparse.eye_array(size) + sparse.eye_array(size, k=1)])
    curves = plm.Curve("t*x^2/(h^2 + x^2)", t=top, h=half)
    problem = plm.Problem(
        curves, 0, 8, A=A, b=[limit] + [16] * size, integer=True, sense="maximize"
    )
    patch(large_models, "by_kernels", kernel.by_kernels)
    monkeypatch.delattr(refinement, "solve_round")
    assert_proves(plm.solve(problem), best[-1])


def test_the_interior_point_method_solves_a_long_chain_of_curved_equalities(patch):
    """Steer x from 1 at a running cost of x^2 + u^2, whose least Riccati's recursion gives."""
    steps, to_go = 150, 0.0
    for _ in range(steps):
        to_go = 1 / (1 / (to_go + 1 / steps) + 1 / steps)
    eye = sparse.eye_array(steps)
    change = sparse.eye_array(steps, k=-1) - eye
    A = sparse.block_array([[change, eye / steps, None], [None, None, change]])
    limits = -np.eye(2 * steps)[0]
    square = f"x^2/{steps}"
    squares = {steps + t: {t: square, steps + t: square} for t in range(steps)}
    problem = plm.Problem(
        ["0*x"] * (3 * steps - 1) + ["x"],
        np.repeat([0, -np.inf, 0], steps),
        np.repeat([1, np.inf, 1], steps),
        A=A,
        row_lower=limits,
        row_upper=limits,
        row_curves=squares,
        sense="minimize",
    )
    patch(primal, "interior_point", interior_point.interior_point)
    result = plm.solve(problem)
    assert_proves(result, to_go)
    assert result.history["objective"].dropna().iloc[0] == pytest.approx(to_go, rel=1e-6)


def test_the_point_of_a_milp_that_runs_out_of_time_is_still_improved(patch, monkeypatch):
    """Take the most of x + y in one of two discs. Polylines put the MILP's point outside them."""

    def slow(model, solver, clock, options):
        outcome = solve_round(model, solver, clock, options)
        left = clock.remaining
        for each in filter(None, (clock, clock.parent)):
            each.start -= left
        return outcome

    solve_round = refinement.solve_round
    patch(refinement, "solve_round", slow)
    monkeypatch.setattr(primal, "_LEAST_SECONDS", 20)  # so that no machine is too slow
    discs = {0: {0: "x^2", 1: "x^2"}, 1: {0: "(x - 1)^2", 1: "x^2"}}
    rows = {"A": [[0, 0, -50], [0, 0, 50]], "b": [1, 51], "row_curves": discs}
    problem = plm.Problem(
        ["x", "x", "-0.1*x"], [-3, -3, 0], [3, 3, 1], **rows, integer=[0, 0, 1], sense="maximize"
    )
    result = plm.solve(problem, time_limit=1000)
    assert result.objective == pytest.approx(0.9 + 2**0.5, rel=1e-6)
