import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support import DATA, sampled_gaps

import plmodel as plm

SIDES = ["free", "under", "over"]
NODES = np.linspace(0, 6, 301)
ROUNDED = plm.Curve.from_points(NODES, np.log1p(NODES).round(2))


def assert_on_side(gap, side):
    assert {"free": 0, "under": gap.max(), "over": -gap.min()}[side] <= 1e-13


@pytest.mark.parametrize("knots", [0, 1, 25])
@pytest.mark.parametrize(
    ("measure", "side", "shares"),
    [
        ("area", "free", [3 / 8, 3 / 8]),
        ("area", "under", [1 / 2, 1]),
        ("area", "over", [1, 1 / 2]),
        ("max", "free", [1 / 2, 1 / 2]),
        ("max", "under", [1, 1]),
    ],
)
def test_closed_forms_on_parabolas(measure, side, shares, knots):
    curves, width = plm.families.quadratic(a=[1, -1]), 3 / (knots + 1)
    line = plm.approximate(curves, 0, 3, knots=knots, measure=measure, side=side)
    chords = width**2 / (2 if measure == "area" else 4)
    assert getattr(line, f"{measure}_error") / chords == pytest.approx(shares, rel=0.004)


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(DATA / "fewest_breakpoints.csv").itertuples()),
    ids=lambda r: str(r.Index),
)
def test_a_known_count_meets_its_tolerance(row):
    line = plm.approximate(
        row.expression, row.lower, row.upper, knots=row.breakpoints - 2, measure="max", side="free"
    )
    assert len(line.x) == row.breakpoints and line.max_error <= 1.001 * row.tolerance


def least_area_at(curve, x, side):
    """The best values for knots at x, by a linear programme on a grid."""
    t = np.union1d(NODES, np.interp(np.linspace(0, len(x) - 1, 30 * len(x) - 29), range(len(x)), x))
    hats, f = np.array([np.interp(t, x, row) for row in np.eye(len(x))]), curve(t)
    weights = np.convolve(np.diff(t), [0.5, 0.5])
    if side == "free":
        return -linprog(-weights * f, A_eq=hats * weights, b_eq=0 * x, bounds=(-1, 1)).fun
    sign = 1 if side == "under" else -1
    best = linprog(-sign * hats @ weights, sign * hats.T, sign * f, bounds=(None, None))
    return sign * weights @ f + best.fun


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(
    "curve", [*map(plm.Curve, ["sqrt(x)", "tanh(4*x - 3)", "abs(sin(x)) + x/9"]), ROUNDED], ids=str
)
def test_no_values_or_nearby_places_have_less_area(curve, side):
    line = plm.approximate(curve, 0, 6, knots=3, side=side)
    assert_on_side(sampled_gaps(curve, line)[1], side)
    room = np.minimum(np.diff(line.x)[1:], np.diff(line.x)[:-1])
    for move in (0 * np.ones(3), *np.eye(3), *-np.eye(3)):
        x = line.x + np.pad(0.15 * room * move, 1)
        assert line.area_error <= 1.01 * least_area_at(curve, x, side)


@pytest.mark.parametrize("measure", ["area", "max"])
@pytest.mark.parametrize("side", ["under", "over"])
def test_the_side_holds_on_a_spike_between_samples(side, measure):
    curve = plm.Curve(f"x**2 {'-' if side == 'under' else '+'} exp(-1e10*(x - 0.313717)**2)")
    line = plm.approximate(curve, 0, 1, knots=5, measure=measure, side=side)
    x = np.append(0.313717 + np.linspace(-1e-4, 1e-4, 20_001), np.linspace(0, 1, 20_001))
    assert_on_side(line(x) - curve(x), side)
    assert measure == "max" or line.area_error < 0.03


@pytest.mark.parametrize("measure", ["area", "max"])
@pytest.mark.parametrize("side", SIDES)
def test_a_polyline_is_recovered_with_knots_to_spare(side, measure):
    line = plm.approximate("abs(x + 3) - max(x - 1, 0)", -8, 2, knots=4, measure=measure, side=side)
    assert (np.diff(line.x) > 0).all() and line.pieces == 5 and line.max_error < 1e-9


@pytest.mark.parametrize(
    ("measure", "side"), [("area", "free"), ("area", "over"), ("max", "under")]
)
def test_a_batch_is_its_members_in_any_units(measure, side):
    slope, upper, counts = [0.5, 3, 1, 2], np.array([1, 5, 0, 9]), [3, 4, 2, 4]
    options = {"measure": measure, "side": side}
    batch = plm.approximate(
        plm.families.hill(half=2, slope=slope), 0, upper, knots=counts, **options
    )
    assert batch.pieces.tolist() == [4, 5, 1, 5]
    for k in range(4):
        curve = plm.families.hill(top=1e-9, half=2e6, slope=slope[k])
        one = plm.approximate(curve, 0, 1e6 * upper[k], knots=counts[k], **options)
        np.testing.assert_allclose(batch.x[k, : counts[k] + 2], one.x / 1e6, atol=2e-3)
        np.testing.assert_allclose(batch.y[k, : counts[k] + 2], one.y * 1e9, atol=1e-3)


def test_the_command_takes_a_table_of_points(run, tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("x;y\n103;100\n100;101,5\n101;100\n")
    assert run("knots", path, "--knots", 1, "--json").json["x"] == [100, 101, 103]
    assert run("knots", path, "--tolerance", 0.1, "--lower", 101, "--json").json["x"] == [101, 103]
    assert "is an input" in run("knots", path, "--knots", 1, "--out", path).err
    assert "--lower and --upper" in run("knots", "x^2", "--knots", 1).err
    assert "no file" in run("knots", tmp_path / "other.csv", "--knots", 1).err
    for text, words in (
        ("variable,x,y\na,0,0\na,1,1\nb,2,0\n", "row 4, column 'variable'"),
        ("x,y\n0,0\n1,\n", "row 3, column 'y'"),
        ("x,y\n0,0\n", "two points"),
    ):
        path.write_text(text)
        assert words in run("knots", path, "--knots", 1).err
