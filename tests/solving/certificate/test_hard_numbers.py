"""Scales and structures on which a solver's tolerances would give a false bound or "optimal"."""

import itertools

import numpy as np
import pytest
from support import assert_proves

import plmodel as plm


@pytest.mark.parametrize(
    ("curves", "lower", "upper", "options", "optimum"),
    [
        ("(x - 3)**2 + 1", -1e12, 1e12, {}, 1),
        (["(x - 3)**2 + 1", "x"], -1e20, 1e20, {"A": [[1, 1]], "row_lower": 1}, -1.25),
        ("(x - 123456789.4)**2 + 1", 0, 1e10, {"integer": True}, 1.16),
        ("exp(x) - 2*x", 0, 700, {}, 2 - 2 * np.log(2)),
        (["1e12*(x - 1)**2", "1e-3*sin(x)"], 0, 6, {}, -1e-3),
        (["1e9*x", "cos(x)"], 0, 6, {"A": [[-1, 1]], "b": 2}, np.cos(2)),
        ("1e-200*sin(x)", 0, 6, {}, -1e-200),
        (["-x", "x**2"], 0, [None, 1], {"A": [[1e-14, 1]], "b": 1}, -1e14),
        (
            ["-sqrt(x)", "-log(x)"],
            [0.1, 0.2],
            5,
            {"A": [[1, 1]], "b": 0.3},
            -(0.1**0.5) - np.log(0.2),
        ),
        (
            ["x", "30*x", "20*x"],
            0,
            [None, 1, None],
            {"A": [[1, -1e8, 0], [-1, 0, -1]], "b": [0, -1], "integer": [0, 1, 0]},
            20,
        ),
    ],
)
def test_generous_bounds_and_mixed_scales(curves, lower, upper, options, optimum):
    problem = plm.Problem(curves, lower, upper, sense="minimize", **options)
    assert_proves(plm.solve(problem), optimum)
    fixed = plm.solve(problem, knots=3)
    assert fixed.bound <= optimum + 1e-9 * abs(optimum)
    assert fixed.status != "optimal" or fixed.objective <= optimum + 1e-4 * abs(optimum)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("big", [10, 1e5, 1e11])
@pytest.mark.parametrize("seed", range(3))
def test_fixed_charges_against_enumeration(seed, big, two_sided):
    random = np.random.default_rng(seed)
    gain, charge = random.uniform(2, 10, 3), random.uniform(2, 25, 3)
    # The open channels share the budget in proportion to their squared gains.
    best = max(np.sqrt(7 * gain**2 @ z) - charge @ z for z in itertools.product((0, 1), repeat=3))
    problem = plm.Problem(
        [plm.Curve("a*sqrt(x)", a=gain), plm.Curve("-c*x", c=charge)],
        0,
        [20, 20, 20, 1, 1, 1],
        A=np.vstack([np.hstack([np.eye(3), -big * np.eye(3)]), [1, 1, 1, 0, 0, 0]]),
        row_lower=-2 * big if two_sided else None,
        row_upper=[0, 0, 0, 7],
        integer=np.arange(6) >= 3,
        sense="maximize",
    )
    assert_proves(plm.solve(problem), best)
    assert plm.solve(problem, knots=3).bound >= best


def test_a_coefficient_near_the_tolerance_does_not_give_a_false_bound():
    problem = plm.Problem(
        ["-10*sqrt(x)", "30*x"], 0, [4, 1], A=[[1, -4]], b=0, integer=[0, 1], sense="minimize"
    )
    knots = plm.solve(problem, knots=1).knots.iloc[[0] * 12].assign(x=4.0 ** -np.arange(12))
    for formulation in ("auto", "incremental", "convex-runs"):
        result = plm.solve(problem, knots=knots, formulation=formulation)
        assert result.objective == 0 and result.bound <= 0


def test_pruning_to_less_than_the_solvers_tolerance_does_not_cross_the_bound():
    curves = ["1.29*max(0, x - 0.96)", "min(1.65*x, 1.75)"]
    problem = plm.Problem(curves, 0, 8, A=[[1.17, 1.29]], b=3.5, integer=[1, 0], sense="maximize")
    assert_proves(plm.solve(problem), 1.29 * 1.04 + 1.65 * 1.16 / 1.29)


@pytest.mark.parametrize("seed", range(100, 140))
def test_integer_tables_against_enumeration(seed):
    random = np.random.default_rng(seed)
    size, curves = random.integers(2, 5), []
    for _ in range(size):
        x = np.r_[0, np.sort(random.choice(79, 3, replace=False) + 1) / 10, 8]
        curves.append(plm.Curve.from_points(x, random.normal(size=5).round(2)))
    a, b = random.uniform(0.5, 2, size).round(2), round(random.uniform(2, 12), 1)
    whole = np.array(list(itertools.product(range(9), repeat=size - 1)))
    whole = whole[whole @ a[:-1] <= b]
    last = np.minimum(((b - whole @ a[:-1]) / a[-1])[:, None], x)
    best = (
        sum(f(z) for f, z in zip(curves, whole.T, strict=False)) + curves[-1](last).max(axis=1)
    ).max()
    problem = plm.Problem(
        curves, 0, 8, A=[a], b=b, integer=np.arange(size) < size - 1, sense="maximize"
    )
    assert_proves(plm.solve(problem), best)


def test_a_clash_of_parity_over_open_ranges():
    problem = plm.Problem(
        "x", 0, None, A=[[2, -2]], row_lower=1, row_upper=1, integer=True, sense="minimize"
    )
    assert plm.solve(problem, time_limit=10).status == "infeasible"
