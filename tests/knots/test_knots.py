import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, sampled_gaps

import plmodel as plm
from plmodel.applications.paper import paper_curves

PAPER = paper_curves()
AWKWARD = [
    ("sqrt(x)", 0, 4),
    ("sqrt(1 - x**2)", -1, 1),
    ("x*sin(x)", 0, 12),
    ("abs(sin(x)) + 0.1*x", 0, 10),
    ("tanh(x)", -3, 60),
    ("max(x**2, 1 - x)", -2, 2),
    ("log(1 + exp(8*(x - 1))) + 2*log(1 + exp(20*(x - 3)))", 0, 4),
    ("x**8/(1 + x**8)", 0, 6),
]


def error(line, measure):
    return getattr(line, f"{measure}_error")


@pytest.mark.parametrize(
    "row", pd.read_csv(DATA / "best_known.csv").to_dict("records"), ids=lambda r: r["name"]
)
def test_best_known_errors(row):
    equal = plm.approximate(*PAPER[row["name"]], knots=row["knots"], method="equal")
    for measure in ("area", "max"):
        best = plm.approximate(*PAPER[row["name"]], knots=row["knots"], measure=measure)
        assert error(equal, measure) == pytest.approx(row[f"equal_{measure}"], rel=1e-4)
        assert error(best, measure) == pytest.approx(row[f"best_{measure}"], rel=0.01)


def best_on_a_grid(curve, lower, upper, knots, measure):
    """A plain dynamic programme over equally spaced candidates."""
    x = np.linspace(lower, upper, 721)
    y, nodes = curve(x), np.arange(0, 721, 4)
    cost = np.full((len(nodes),) * 2, np.inf)
    for a, i in enumerate(nodes[:-1]):
        j = nodes[a + 1 :, None]
        gap = np.abs(y - y[i] - (y[j] - y[i]) / (x[j] - x[i]) * (x - x[i])) * (
            (x >= x[i]) & (x <= x[j])
        )
        cost[a, a + 1 :] = gap.max(axis=1) if measure == "max" else gap.sum(axis=1)
    join, total, choices = np.maximum if measure == "max" else np.add, cost[0], []
    for _ in range(knots):
        choices.append(join(total[:, None], cost).argmin(axis=0))
        total = join(total[:, None], cost).min(axis=0)
    path = [len(nodes) - 1]
    for choice in choices[::-1]:
        path.append(choice[path[-1]])
    return x[nodes[[0, *path[::-1]]]]


@pytest.mark.parametrize("measure", ["area", "max"])
@pytest.mark.parametrize(("formula", "lower", "upper"), AWKWARD)
def test_awkward_curves_against_a_grid_search(formula, lower, upper, measure):
    curve = plm.Curve(formula)
    line = plm.approximate(curve, lower, upper, knots=5, measure=measure)
    x, gap = sampled_gaps(curve, line)
    knots = best_on_a_grid(curve, lower, upper, 5, measure)
    rival = np.interp(x, knots, curve(knots)) - curve(x)
    ours, theirs = (
        np.abs(g).max() if measure == "max" else np.trapezoid(np.abs(g), x) for g in (gap, rival)
    )
    assert error(line, measure) == pytest.approx(ours, rel=1e-4)
    assert ours <= 1.005 * theirs


@pytest.mark.parametrize("measure", ["area", "max"])
@pytest.mark.parametrize("formula", ["log(1 + 3*x)", "tanh(x - 2)", "sin(2*x)", "abs(x - 1)**1.5"])
def test_knots_do_not_depend_on_units(formula, measure):
    plain = plm.approximate(formula, 0, 5, knots=4, measure=measure)
    for stretch, height in ((1e6, 1e-9), (1e-5, -1e12)):
        scaled = f"{height}*({formula.replace('x', f'(x/{stretch})')})"
        line = plm.approximate(scaled, 0, 5 * stretch, knots=4, measure=measure)
        np.testing.assert_allclose(line.x / stretch, plain.x, atol=1e-3)


def test_closed_forms():
    line = plm.approximate("x**2", 0, 4, knots=3)
    assert line.x == pytest.approx([0, 1, 2, 3, 4])
    assert (line.area_error, line.max_error, line(0.5), line.pieces) == pytest.approx(
        (4 / 6, 1 / 4, 0.5, 4)
    )
    assert plm.approximate("sqrt(x)", 0, 1, knots=1).x[1] == pytest.approx(0.25, abs=1e-3)
    assert plm.approximate("2*x", 0, 3, knots=2).x.tolist() == [0, 1, 2, 3]


def test_knots_land_on_kinks_and_on_a_spike():
    line = plm.approximate("abs(x + 3) + max(x - 1, 0)", -8, 2.3, knots=2)
    assert line.x.tolist() == [-8, -3, 1, 2.3]
    spike = "0.5*x + exp(-1e10*(x - 0.313717)**2)"
    assert plm.approximate(spike, 0, 1, knots=3, method="equal").max_error == pytest.approx(1)
    assert plm.approximate(spike, 0, 1, knots=3, measure="max").max_error < 0.2


def test_a_batch_is_its_members_one_by_one():
    slope, upper, counts = [0.5, 3, 1, 2], [1, 5, 0, 9], [3, 5, 2, 3]
    batch = plm.approximate(plm.families.hill(half=2, slope=slope), 0, upper, knots=counts)
    assert batch.x.shape == (4, 7) and batch.pieces.tolist() == [4, 6, 1, 4]
    for k in range(4):
        one = plm.approximate(
            plm.families.hill(half=2, slope=slope[k]), 0, upper[k], knots=counts[k]
        )
        np.testing.assert_allclose(batch.x[k, : counts[k] + 2], one.x, rtol=1e-9)
        assert batch.area_error[k] == pytest.approx(one.area_error)
    np.testing.assert_allclose(batch(batch.x), batch.y)


def test_callables_and_points_get_the_formulas_knots():
    formula = plm.approximate("tanh(x)", -2, 4, knots=5)
    grid = np.linspace(-2, 4, 3000)
    for curve in (np.tanh, plm.Curve.from_points(grid, np.tanh(grid))):
        assert plm.approximate(curve, -2, 4, knots=5).area_error == pytest.approx(
            formula.area_error, rel=1e-3
        )


@settings(max_examples=20)
@given(
    st.floats(0.2, 8),
    st.floats(0.02, 3),
    st.floats(0, 0.2),
    st.integers(0, 12),
    st.sampled_from(["area", "max"]),
)
def test_never_worse_than_equal_spacing(slope, half, ripple, knots, measure):
    curve = plm.Curve("x**s/(h**s + x**s) + r*sin(9*x)", s=slope, h=half, r=round(ripple, 1))
    best, equal = (
        plm.approximate(curve, 0, 1, knots=knots, measure=measure, method=m)
        for m in ("optimized", "equal")
    )
    assert (np.diff(best.x) > 0).all()
    assert error(best, measure) <= error(equal, measure) * (1 + 1e-6)


def test_the_least_maximum_error_on_many_ripples():
    curve = plm.Curve("x**2 - cos(18*x)")
    x, knots = np.linspace(-2, 2, 20_001), best_on_a_grid(curve, -2, 2, 20, "max")
    rival = np.abs(np.interp(x, knots, curve(knots)) - curve(x)).max()
    assert plm.approximate(curve, -2, 2, knots=20, measure="max").max_error <= 1.005 * rival


def test_many_knots_follow_the_asymptotic_law():
    line = plm.approximate("sin(x)", 0, 10, knots=999)
    x = np.linspace(0, 10, 100_001)
    assert line.area_error < 1.01 * np.trapezoid(np.abs(np.sin(x)) ** (1 / 3), x) ** 3 / 12e6


def test_the_least_maximum_error_through_a_narrow_gap():
    line = plm.approximate("exp(-x/3)*sin(2*x)", 0, 6, knots=3, measure="max")
    assert line.max_error == pytest.approx(0.15022, rel=0.002)


@pytest.mark.parametrize("side", ["under", "over"])
def test_equal_spacing_on_one_side(side):
    curve = plm.Curve("x*sin(x)")
    line = plm.approximate(curve, 0, 8, knots=6, method="equal", side=side)
    assert line.x == pytest.approx(np.linspace(0, 8, 8))
    _, gap = sampled_gaps(curve, line)
    assert (gap.max() if side == "under" else -gap.min()) == pytest.approx(0, abs=0.2)
    assert (gap.max() if side == "under" else -gap.min()) <= 1e-12


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either"),
        ({"knots": 2, "tolerance": 1}, "either"),
        ({"knots": -1}, "whole number"),
        ({"knots": 2.5}, "whole number"),
        ({"knots": 10**9}, "100,000"),
        ({"knots": 2, "method": "best"}, "optimized, equal"),
        ({"knots": 2, "method": "spg", "measure": "max"}, "gradient"),
        ({"tolerance": 0}, "above zero"),
        ({"tolerance": 1e-12}, "limit is 10,000"),
        ({"tolerance": 1e-3, "max_pieces": 5}, "limit is 5"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(plm.InputError, match=words):
        plm.approximate("sin(x)", 0, 5, **options)
