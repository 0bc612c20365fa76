"""Enclosures and runs against 50-digit arithmetic."""

import re
from contextlib import suppress

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import plmodel as plm
from plmodel.curves.enclosures.expansion import expand
from plmodel.curves.enclosures.series import Approach
from plmodel.curves.shape.sandwich import sandwich

mpmath.mp.dps = 50
NUMBERS = st.sampled_from([0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 8.0])  # exact in binary
UNARY = {
    "exp({})": mpmath.exp,
    "sin({})": mpmath.sin,
    "cos({})": mpmath.cos,
    "tanh({})": mpmath.tanh,
    "arctan({})": mpmath.atan,
    "abs({})": abs,
    "log({})": mpmath.log,
    "log1p({})": mpmath.log1p,
    "sqrt({})": mpmath.sqrt,
    "(-{})": lambda u: -u,
    "({})**2": lambda u: u**2,
    "({})**3": lambda u: u**3,
    "({})**-1": lambda u: 1 / u,
    "({})**1.5": lambda u: u**1.5,
    "(1/(1 + exp({})))": lambda u: 1 / (1 + mpmath.exp(u)),
    "log(1 + exp({}))": lambda u: mpmath.log1p(mpmath.exp(u)),
    "(({0})**3/(8 + ({0})**3))": lambda u: u**3 / (8 + u**3),
    "(1/(1 + ({0})**2))": lambda u: 1 / (1 + u**2),
    "({0}/(2 + {0}))": lambda u: u / (2 + u),
    "log({0} + sqrt(({0})**2 + 1))": mpmath.asinh,
    "sqrt(3 + 2*({})**2)": lambda u: mpmath.sqrt(3 + 2 * u**2),
    "({0}*log({0}))": lambda u: u * mpmath.log(u),
}
BINARY = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({}*{})": lambda a, b: a * b,
    "({}/({}))": lambda a, b: a / b,
    "min({}, {})": min,
    "max({}, {})": max,
}


def real(value):
    if not isinstance(value, mpmath.mpf) or not abs(value) < 1e30:
        raise ArithmeticError
    return value


def applied(table, count, inner):
    def build(text, *parts):
        return text.format(*(p[0] for p in parts)), lambda x: real(
            table[text](*(p[1](x) for p in parts))
        )

    return st.builds(build, st.sampled_from(list(table)), *[inner] * count)


LEAVES = st.builds(
    lambda a, b: (f"({a}*x - {b})", lambda x: a * x - b), NUMBERS, NUMBERS
) | st.just(("x", lambda x: x))
FORMULAS = st.recursive(
    LEAVES, lambda f: applied(UNARY, 1, f) | applied(BINARY, 2, f), max_leaves=5
)
SIGNS = st.sampled_from([-1.0, 1.0])
RANGES = st.tuples(
    st.floats(-3, 3).map(lambda v: round(v, 3)), st.sampled_from([1e-9, 1e-3, 0.3, 4.0])
)


def truth_at(function, x, order):
    try:
        return [float(v) for v in mpmath.diffs(function, mpmath.mpf(x), order)]
    except (ArithmeticError, ValueError):
        return assume(False)


@settings(max_examples=700)
@given(FORMULAS, RANGES, st.floats(0.01, 0.99))
def test_enclosures_hold_values_and_derivatives(formula, span, share):
    (text, function), (lo, width) = formula, span
    truth = truth_at(function, lo + share * width, 2)
    enclosures = plm.Curve(text)._function.enclose(np.array([lo]), np.array([lo + width]))
    assert enclosures[0].lo[0] - 1e-40 <= truth[0] <= enclosures[0].hi[0] + 1e-40
    for value, enclosure in zip(truth[1:], enclosures[1:], strict=True):
        margin = 1e-13 * abs(value) + 1e-25  # the reference is itself a difference quotient
        assert enclosure.lo[0] - margin <= value <= enclosure.hi[0] + margin


@settings(max_examples=200)
@given(FORMULAS, RANGES)
def test_every_run_holds_its_curve_in_its_triangle(formula, span):
    (text, function), (lo, width) = formula, span
    batch = plm.Curve(text)._function
    try:
        cells = batch.cells(np.array([lo]), np.array([lo + width]))
    except plm.InputError:
        assume(False)
    shape = sandwich(batch, cells)
    assert (
        cells.lo[0] == lo and cells.hi[-1] == lo + width and (cells.lo[1:] == cells.hi[:-1]).all()
    )
    for k in np.unique(np.linspace(0, len(cells) - 1, 5).astype(int)):
        for share in (0.03, 0.5, 0.9):
            x = cells.lo[k] + share * (cells.hi[k] - cells.lo[k])
            chord = shape.left[k] + share * (shape.right[k] - shape.left[k])
            above = truth_at(function, x, 0)[0] - chord
            margin = shape.slack[k] + 1e-11 * (1 + abs(shape.left[k]) + abs(shape.right[k]))
            assert above <= shape.depth[k] * (cells.sign[k] < 0) + margin
            assert -above <= shape.depth[k] * (cells.sign[k] > 0) + margin


@settings(max_examples=150)
@given(FORMULAS, st.sampled_from([0.0, 0.5, 1.0, 2.0]), SIGNS, st.sampled_from([1e-6, 0.01, 0.2]))
def test_a_series_holds_its_curve_near_an_end(formula, end, inward, reach):
    (text, function), approach = formula, Approach(np.array([reach]), False, 5)
    with np.errstate(all="ignore"):
        x = approach.term(end) + approach.term(inward, p=1.0)
        series = expand(plm.Curve(text)._function.program, x)
        for t in reach * np.array([[1], [0.3], [1e-3]]):
            (truth,), held = (
                truth_at(function, mpmath.mpf(t[0]) * inward + end, 0),
                series.enclosure(t, t),
            )
            margin = 1e-14 * abs(truth) + 1e-40  # for the constants that compiling rounds
            assert held.lo[0] - margin <= truth <= held.hi[0] + margin


@settings(max_examples=150)
@given(FORMULAS, SIGNS, st.sampled_from([0.5, 5.0, 40.0]), st.sampled_from([0.0, -1.5, 2.0]))
def test_a_far_enclosure_holds_the_whole_tail(formula, outward, edge, slope):
    text, function = formula
    held = plm.Curve(text)._function.beyond(np.array([outward * edge]), np.array([slope]))
    assume(np.isfinite([held.lo, held.hi]).any())
    for x in outward * edge * np.array([1, 1.25, 3, 16, 1024]):
        with suppress(ArithmeticError, ValueError):
            truth = float(function(mpmath.mpf(x)) - slope * mpmath.mpf(x))
            margin = 1e-13 * abs(truth) + 1e-40
            assert held.lo[0] - margin <= truth <= held.hi[0] + margin


@pytest.mark.parametrize(
    ("text", "function", "upper"),
    [
        ("x/sqrt(1 + x^2)", lambda x: x / mpmath.sqrt(1 + x * x), 1e4),
        ("sqrt(x + 1) - sqrt(x)", lambda x: mpmath.sqrt(x + 1) - mpmath.sqrt(x), 1e6),
        ("sin(x)^2 + cos(x)^2", lambda x: 1, 3.0),
    ],
)
def test_parts_that_cancel_leave_a_small_slack_that_holds(text, function, upper):
    batch = plm.Curve(text)._function
    cells = batch.cells(np.zeros(1), np.array([upper]))
    shape = sandwich(batch, cells)
    middle = np.array([float(function(mpmath.mpf(x))) for x in (cells.lo + cells.hi) / 2])
    assert cells.slack.max() < 1e-4
    assert np.all(
        np.abs(middle - (shape.left + shape.right) / 2) <= shape.depth + shape.slack + 1e-12
    )


@settings(max_examples=25)
@given(FORMULAS, st.sampled_from(["({})/x", "({})/sin(x)", "({})*log(x)"]))
def test_enclosures_hold_beside_a_removable_end(formula, outer):
    text, function = formula
    factor = {"({})/x": lambda x: 1 / x, "({})/sin(x)": mpmath.csc, "({})*log(x)": mpmath.log}
    start = truth_at(function, 0, 0) and function(mpmath.mpf(0))
    curve = plm.Curve(outer.format(f"{text} - {re.sub(r'(?<![a-z])x', '0', text)}"))
    batch = curve._function.over(np.zeros(1), np.ones(1))
    assume(batch.program.patches)
    for x in (1e-9, 1e-4, 0.02, 0.11, 0.3):
        truth = truth_at(lambda x: (function(x) - start) * factor[outer](x), x, 2)
        held = batch.enclose(np.array([0.9 * x]), np.array([1.1 * x]))
        for order, (value, enclosure) in enumerate(zip(truth, held, strict=True)):
            # A series equals its curve to rounding, which each derivative magnifies.
            margin = 1e-13 * (abs(truth[0]) + abs(start) + 1) / x**order
            assert enclosure.lo[0] - margin <= value <= enclosure.hi[0] + margin


@settings(max_examples=30)
@given(st.lists(st.floats(-9, 9), min_size=2, max_size=6), st.floats(0, 1), st.floats(0, 1))
def test_a_table_is_enclosed_by_its_least_and_greatest_values(y, start, share):
    x = np.linspace(0, 1, len(y))
    lo, hi = start, start + share * (1 - start)
    table = plm.Problem([plm.Curve.from_points(x, y)], 0, 1, sense="minimize")._function
    (found,) = table.enclose(np.array([lo]), np.array([hi]), 0)
    values = np.interp(np.clip(x, lo, hi), x, y)
    assert [*found.lo, *found.hi] == pytest.approx([values.min(), values.max()], abs=1e-12)
