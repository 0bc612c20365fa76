"""Branching on ranges, against the vertices of concave problems and a grid for the others."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_proves

import plmodel as plm


def least_vertex(problem):
    """A concave cost is least where all but one term for each equality is at a bound."""
    A, size = problem.A.toarray(), len(problem.names)
    values = []
    for basic in map(list, itertools.combinations(range(size), len(A))):
        x = np.array(list(itertools.product([0, 1], repeat=size))) * problem.upper
        x[:, basic] = 0
        x[:, basic] = np.linalg.solve(A[:, basic], (problem.row_upper - x @ A.T).T).T
        x = np.unique(x[((x >= 0) & (x <= problem.upper)).all(axis=1)], axis=0)
        values += map(problem.objective, x)
    return min(values)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["k*sqrt(x)", "k*x*(9 - x)", "min(k*x, k + x/9)"]))
def test_concave_costs_reach_their_best_vertex(seed, formula):
    random = np.random.default_rng(seed)
    A, upper = random.uniform(0.2, 2, (2, 7)), random.uniform(2, 4, 7)
    limits = dict.fromkeys(("row_lower", "row_upper"), A @ (0.45 * upper))
    curves = plm.Curve(formula, k=random.uniform(1, 2, 7))
    problem = plm.Problem(curves, 0, upper, A=A, sense="minimize", **limits)
    assert_proves(plm.solve(problem, gap=1e-6), least_vertex(problem), gap=1e-6)


@pytest.mark.parametrize("total", [7.3, 11.9, 16.4])
def test_equal_rippling_curves_keep_their_optimum_when_put_in_order(total):
    curve = plm.Curve("x + 0.02*x**2 + abs(2*sin(1.3*x))")
    problem = plm.with_budget(plm.Problem([curve] * 3, 0, 8, sense="minimize"), total=total)
    # Some best point has two terms at a valve point or a bound.
    rests = np.append(np.arange(4) * np.pi / 1.3, 8)
    points = [[a, b, total - a - b] for a in rests for b in rests if 0 <= total - a - b <= 8]
    result = plm.solve(problem)
    assert result.formulation == "ranges"
    assert_proves(result, min(map(problem.objective, points)))


def test_minimum_spends_that_no_choice_can_meet_are_infeasible():
    problem = plm.Problem(
        ["sqrt(x)"] * 4, [4, 4, 9, 9], [4.2, 4.2, 9.2, 9.2], sense="maximize", can_be_off=True
    )
    assert plm.solve(plm.with_budget(problem, total=11)).status == "infeasible"
    assert_proves(plm.solve(plm.with_budget(problem, total=13.2)), 4.2**0.5 + 3)
