import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plmodel as plm
from plmodel import families

X = np.linspace(0.2, 3, 9)


@pytest.mark.parametrize(
    ("curve", "truth"),
    [
        (
            families.generalized_logistic(v1=1, v2=2, s=0.5, d1=-1, d2=0.3),
            1 + 2 / (1 + 0.5 * np.exp(0.3 - X)) ** 2,
        ),
        (families.gompertz(v2=2, s=-3, d1=0.5), 2 * np.exp(-3 * np.exp(0.5 * X))),
        (families.weibull(v1=1, v2=-1, s=2.2), 1 - np.exp(-(X**2.2))),
        (families.arctangent(v2=-4, d1=0.5, d2=1), -4 * np.arctan(0.5 * X + 1)),
        (families.algebraic(v1=1, v2=2, s=2, d1=1.5, d2=2), 1 + 2 / np.sqrt(1.5 * X**2 + 2)),
        (families.hill(top=5, half=2, slope=3, offset=0.5), 5 / (1 + 2**3 / (X + 0.5) ** 3)),
        (families.logistic(top=3, rate=2), 3 * (1 - np.exp(-2 * X)) / (1 + np.exp(-2 * X))),
        (families.logistic(rate=2, midpoint=1), (1 - np.exp(-2 * X)) / (1 + np.exp(2 - 2 * X))),
        (families.tanh(top=3, cost=0.5), 3 * np.tanh(X / 1.5)),
        (families.michaelis_menten(top=3, half=2), 3 * X / (2 + X)),
        (families.log(scale=2, rate=3), 2 * np.log(1 + 3 * X)),
        (families.power(scale=2, exponent=0.3), 2 * X**0.3),
        (families.quadratic(a=1, b=-2, c=3), X**2 - 2 * X + 3),
        (
            plm.Curve("=2^X - LN(x) + Max(x, 1, 2 - x)*PI"),
            2**X - np.log(X) + np.maximum(X, 2 - X) * np.pi,
        ),
        (plm.Curve("-x^2 + lambda*log10(x)", **{"lambda": 2}), -(X**2) + 2 * np.log10(X)),
        (plm.Curve("(2*exp(x) - 1)/(3*exp(x) + 4)"), (2 * np.exp(X) - 1) / (3 * np.exp(X) + 4)),
        (plm.Curve("2/(1 + (3/x)**2.5) + 1/(2 + x**2)"), 2 / (1 + (3 / X) ** 2.5) + 1 / (2 + X**2)),
        (plm.Curve("3*(x + 1)*(log(2*x + 2) - 1)"), 3 * (X + 1) * (np.log(2 * X + 2) - 1)),
        (plm.Curve(math.sqrt), np.sqrt(X)),
        (plm.Curve(lambda x: np.sum(x**2) - x), X**2 - X),
        (plm.Curve(lambda x: x * x if x > 0 else 0), X**2),
    ],
)
def test_values_and_derivatives(curve, truth):
    np.testing.assert_allclose(curve(X), truth, rtol=1e-12)
    step = 1e-4
    around = curve(X - step), curve(X), curve(X + step)
    np.testing.assert_allclose(curve.derivative(X), (around[2] - around[0]) / (2 * step), atol=1e-5)
    np.testing.assert_allclose(
        curve.derivative(X, 2), np.diff(around, 2, axis=0)[0] / step**2, atol=1e-3
    )


@pytest.mark.parametrize(
    ("curve", "x", "value", "slope"),
    [
        (plm.Curve("1/(1 + exp(-x))"), -5000, 0, 0),
        (plm.Curve("exp(x)/(1 + exp(x))"), 5000, 1, 0),
        (plm.Curve("log(1 + exp(x))"), 5000, 5000, 1),
        (families.hill(half=1e6, slope=90), 1e12, 1, 0),
        (families.generalized_logistic(s=2), 5000, 0, 0),
        (families.gompertz(s=-1), 5000, 0, 0),
        (families.logistic(rate=10, midpoint=500), 0, 0, 0),
    ],
)
def test_sigmoids_do_not_overflow(curve, x, value, slope):
    assert (curve(x), curve.derivative(x)) == (value, slope)


def test_a_batch_runs_along_the_first_axis():
    batch = plm.Curve("k*x", k=[1, 2, 3])
    assert len(batch) == 3
    assert batch(2).tolist() == [2, 4, 6]
    assert batch([[1, 10]] * 3).tolist() == [[1, 10], [2, 20], [3, 30]]
    assert pickle.loads(pickle.dumps(batch))([3, 2, 1]).tolist() == [3, 4, 3]


def test_formulas_that_differ_only_in_numbers_are_one_batch():
    problem = plm.Problem(
        [f"{k}*log(1 + {k + 0.5}*x)" for k in range(1, 50)], 0, 1, sense="maximize"
    )
    assert type(problem._function).__name__ == "Formula"
    assert problem.objective(1) == pytest.approx(sum(k * math.log(1.5 + k) for k in range(1, 50)))


@pytest.mark.parametrize(
    ("curve", "lower", "upper", "kind", "inflections", "kinks"),
    [
        ("3*x + 1", -1, 1, "linear", [], []),
        ("(x + 1)**2 - x**2", -1, 1, "linear", [], []),
        ("x**4", -1, 1, "convex", [], []),
        ("sqrt(1 - x**2)", -1, 1, "concave", [], []),
        ("1/(1 + exp(-x))", 0, 5, "concave", [], []),
        ("1 - exp(-x**2)", -2, -0.5, "mixed", [-(0.5**0.5)], []),
        ("sin(x)", 1, 7, "mixed", [np.pi, 2 * np.pi], []),
        ("abs(x + 3)", -8, 2, "convex", [], [-3]),
        ("min(x, 1) + max(x - 2, 0)", 0, 3, "mixed", [], [1, 2]),
        ("max(x - 1, 0)**2", 0, 3, "convex", [], []),
        ("x + exp(-1e10*(x - 0.3)**2)", 0, 1, "mixed", [0.3 - 5e-11**0.5, 0.3 + 5e-11**0.5], []),
        (np.tanh, -1, 2, "mixed", [0], []),
        (lambda x: abs(x - 0.3) + x * x, -1, 1, "convex", [], [0.3]),
        (lambda x: 1e6 + x / 3, 0, 1, "linear", [], []),
    ],
)
def test_shape(curve, lower, upper, kind, inflections, kinks):
    shape = plm.Curve(curve).shape(lower, upper)
    assert shape.kind == kind
    assert shape.inflections == pytest.approx(
        inflections, abs=1e-6 if isinstance(curve, str) else 2e-3
    )
    assert shape.kinks == pytest.approx(kinks, abs=1e-8)


def test_points_come_in_any_order():
    curve = plm.Curve.from_points([2, 0, 1, 1], [3, 0, 2, 2])
    assert curve([0.5, 1.5]).tolist() == [1, 2.5]
    shape = curve.shape(0, 2)
    assert (shape.kind, shape.kinks.tolist()) == ("concave", [1])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: plm.Curve("k*y", k=1), "unknown name 'y'"),
        (lambda: plm.Curve("sqr(x)"), "did you mean 'sqrt'"),
        (lambda: plm.Curve("LOG(x)"), "LN or LOG10"),
        (lambda: plm.Curve("2x"), "2\\*x"),
        (lambda: plm.Curve("x", k=1), "does not use"),
        (lambda: plm.Curve("x.real"), "character '.'"),
        (lambda: plm.Curve("__import__('os')"), "character"),
        (lambda: plm.Curve("a*x + b", a=[1, 2], b=[1, 2, 3]), "one length"),
        (lambda: plm.Curve("k*x", k=[1, np.nan]), "curve 1: parameter 'k'"),
        (lambda: plm.Curve("1e999*x"), "too large"),
        (lambda: plm.Curve("x+" * 20_000 + "x"), "limit is 20,000"),
        (lambda: plm.Curve("exp(" * 150 + "x" + ")" * 150), "nested"),
        (lambda: plm.Curve("-" * 9000 + "x"), "nested"),
        (lambda: plm.Curve(3), "formula or a callable"),
        (lambda: plm.Curve.from_points([0, 1, 1, 1], [0, 1, 2, 3]), "three values at x = 1"),
        (lambda: plm.Curve.from_points([0], [0]), "two points"),
        (lambda: plm.Curve("tanh(1/(x - 0.3))/(x - 0.3)").shape(0, 1), "finite value at x = 0.3"),
        (lambda: plm.Curve("sqrt((x - 0.37)**2 - 1e-10)").shape(0, 1), "finite value at x = 0.3"),
        (lambda: plm.Curve("sin(x)/x**2").shape(0, 1), "start its range just above"),
    ],
)
def test_bad_curves_are_refused(make, words):
    with pytest.raises(plm.InputError, match=words):
        make()


WORDS = st.sampled_from(
    [*"x+-*/^(),. 019e", "**", "exp(", "log(", "min(", "abs(", "pi", "1e308", "k"]
)


@settings(max_examples=300)
@given(st.one_of(st.text(max_size=30), st.lists(WORDS, max_size=14).map("".join)))
def test_any_text_is_a_curve_or_a_clear_error(text):
    try:
        line = plm.approximate(plm.Curve(text), 0.5, 2, knots=1, method="equal")
    except plm.InputError as error:
        assert len(str(error)) > 10
    else:
        assert np.isfinite(line.y).all()
