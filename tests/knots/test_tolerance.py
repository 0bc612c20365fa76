import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, sampled_gaps

import plmodel as plm

LIMITS = {"on": (-1, 1), "free": (-1, 1), "under": (-1, 0), "over": (0, 1)}


def assert_within(curve, line, tolerance, side):
    _, gap = sampled_gaps(curve, line)
    low, high = LIMITS[side]
    assert low * tolerance - 1e-13 <= gap.min() and gap.max() <= high * tolerance + 1e-13
    assert (np.diff(line.x) > 0).all()
    if side == "on":
        np.testing.assert_allclose(line.y, curve(line.x), atol=1e-14)


@pytest.mark.parametrize(
    "row",
    list(pd.read_csv(DATA / "fewest_breakpoints.csv").itertuples()),
    ids=lambda r: str(r.Index),
)
def test_fewest_known_breakpoints(row):
    curve = plm.Curve(row.expression)
    line = plm.approximate(curve, row.lower, row.upper, tolerance=row.tolerance, side="free")
    is_tie = (row.expression, row.tolerance) == ("x**2", 0.005)
    assert row.breakpoints <= len(line.x) <= row.breakpoints + is_tie
    assert_within(curve, line, row.tolerance, "free")


@pytest.mark.parametrize("side", LIMITS)
def test_a_batch_of_parabolas_has_the_closed_form_count(side):
    bend = np.array([0.3, -1, 7, 50])
    line = plm.approximate(plm.families.quadratic(a=bend), 0, 3, tolerance=0.013, side=side)
    expected = np.ceil(3 * np.sqrt(np.abs(bend) / (4 * 0.013 * (2 if side == "free" else 1))))
    assert line.pieces.tolist() == expected.tolist()
    assert (line.max_error <= 0.013).all()


@pytest.mark.parametrize("side", LIMITS)
def test_the_tolerance_holds_on_a_spike_between_samples(side):
    curve = plm.Curve("0.5*x + exp(-1e10*(x - 0.313717)**2)")
    line = plm.approximate(curve, 0, 1, tolerance=0.02, side=side)
    x = 0.313717 + np.linspace(-1e-4, 1e-4, 20_001)
    assert np.abs(line(x) - curve(x)).max() <= 0.02
    assert line.pieces < 20


@settings(max_examples=60)
@given(
    st.sampled_from(["sqrt(x)", "abs(x - 1)", "min(x**2, 1)", "x**3/(1 + x**3)", "0*x"]),
    st.integers(0, 9),
    st.floats(0.003, 1),
    st.sampled_from(list(LIMITS)),
)
def test_the_tolerance_holds_everywhere(formula, waves, tolerance, side):
    curve = plm.Curve(f"{formula} + 0.2*sin({waves}*x)")
    assert_within(
        curve, plm.approximate(curve, 0, 3, tolerance=tolerance, side=side), tolerance, side
    )


@pytest.mark.parametrize("formula", ["tanh(x - 1)", "x*sin(3*x)", "sqrt(x)"])
def test_one_knot_fewer_cannot_meet_the_tolerance(formula):
    line = plm.approximate(formula, 0, 4, tolerance=0.03)
    assert plm.approximate(formula, 0, 4, knots=line.pieces - 2, measure="max").max_error > 0.03


def test_a_dense_table_gets_few_pieces():
    x = np.linspace(0, 10, 5000)
    y = np.log1p(x) + np.random.default_rng(0).uniform(-1e-3, 1e-3, len(x))
    line = plm.approximate(plm.Curve.from_points(x, y), 0, 10, tolerance=0.02)
    assert line.pieces <= 8 and np.abs(line(x) - y).max() <= 0.02


@pytest.mark.parametrize("side", LIMITS)
def test_a_table_with_one_corner(side):
    curve = plm.Curve.from_points([100, 101, 103], [101, 100, 100])
    for tolerance, pieces in ((0.3, 2), (1e-9, 2), (0.7, 1)):
        assert plm.approximate(curve, tolerance=tolerance, side=side).pieces == pieces
    assert plm.approximate(curve, tolerance=0.5, side=side).max_error <= 0.5


@pytest.mark.parametrize("side", LIMITS)
@pytest.mark.parametrize(("shape", "digits"), [(np.log1p, 2), (np.sin, 1), (np.square, 3)])
def test_a_rounded_table(shape, digits, side):
    x = np.linspace(0, 10, 1000)
    curve = plm.Curve.from_points(x, shape(x).round(digits))
    assert_within(curve, plm.approximate(curve, tolerance=0.08, side=side), 0.08, side)
    with pytest.raises(plm.InputError, match=r"about \d+ pieces"):
        plm.approximate(curve, tolerance=1e-4, side=side, max_pieces=5)


@pytest.mark.parametrize(
    ("formula", "upper"), [("x^3*exp(-x)", 1000), ("x^3*exp(-x)", 1e6), ("cos(sqrt(x))", 100)]
)
def test_a_continuous_curve_is_not_refused_as_jumping(formula, upper):
    curve = plm.Curve(formula)
    assert_within(
        curve, plm.approximate(curve, 0, upper, tolerance=0.01, side="over"), 0.01, "over"
    )
