"""Plans that are linked over time or by pairs, against dynamic programming and closed forms."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import assert_proves

import plmodel as plm
from plmodel.solving.heuristics import windows
from plmodel.solving.search import primal


def test_windows_alone_find_a_near_optimal_lot_size_plan(patch, monkeypatch):
    """Each period may make a lot, at a fee and a concave cost, and may keep stock."""
    periods, random = 240, np.random.default_rng(0)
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
    found = []

    def first_sweeps(model, clock):
        for x in windows.by_windows(model, clock):
            found.append(problem.objective(model.form.snapped(x)))
            yield x
        clock.limit = 0

    monkeypatch.setattr(windows, "_FEWEST_WINDOWS", 2)
    patch(primal, "by_windows", first_sweeps)
    result = plm.solve(problem, formulation="convex-runs")
    assert result.bound <= best[-1] <= result.objective * (1 + 1e-9)
    assert min(found) <= 1.005 * best[-1]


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
