"""Shapes that the compiler rewrites, against 50-digit arithmetic and closed forms."""

import math

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest

import plmodel as plm
import plmodel.pyomo

ASINH = "log({0} + sqrt(({0})^2 + 1))"


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        (ASINH.format("x"), mpmath.asinh),
        (ASINH.format("(0.3*x - 7)"), lambda x: mpmath.asinh(0.3 * x - 7)),
        (ASINH.format("(x^3 + x)"), lambda x: mpmath.asinh(x**3 + x)),
        (ASINH.format("(1e12/x)"), lambda x: mpmath.asinh(1e12 / x)),
        ("log(sqrt(1 + x*x) - x)", lambda x: -mpmath.asinh(x)),
        ("log(2*x + sqrt(4*x^2 + 9))", lambda x: mpmath.asinh(2 * x / 3) + mpmath.log(3)),
        ("log((x + sqrt(x^2 + 4))/2)", lambda x: mpmath.asinh(x / 2)),
        # These only look like it.
        ("log(x + 2*sqrt(x^2 + 1))", lambda x: mpmath.log(x + 2 * mpmath.hypot(x, 1))),
        ("log(x + sqrt(x^2 + 1) + 1e7)", lambda x: mpmath.log(x + mpmath.hypot(x, 1) + 1e7)),
        ("log(x + sqrt(x^4 + 1))", lambda x: mpmath.log(x + mpmath.hypot(x * x, 1))),
    ],
)
def test_the_inverse_hyperbolic_sine_does_not_cancel(text, truth):
    curve = plm.Curve(text)
    for x in (-1e6, -200.0, -0.5, 3.0, 1e6):
        with mpmath.workdps(50):
            expected = [float(v) for v in mpmath.diffs(truth, mpmath.mpf(x), 2)]
        assert [curve.derivative(x, k) for k in range(3)] == pytest.approx(expected, 1e-9, 1e-20)


def test_its_limit_at_an_end_and_its_growth_far_out_are_known():
    at_zero = plm.solve(plm.Problem(ASINH.format("x") + "/x", -1e6, 0, sense="maximize"))
    assert (at_zero.status, at_zero.objective) == ("optimal", pytest.approx(1))
    free = plm.solve(
        plm.Problem(ASINH.format("x") + " + abs(x)/50", -np.inf, np.inf, sense="minimize")
    )
    best = math.sqrt(2499) / 50 - math.asinh(math.sqrt(2499))
    assert (free.status, free.objective) == ("optimal", pytest.approx(best, rel=1e-4))


@pytest.mark.parametrize(
    ("name", "lower", "upper"),
    [
        ("asinh", -1e6, 1e6),
        ("sinh", -700, 700),
        ("cosh", 1, 700),
        ("tan", -1.570796, 1.570796),
        ("asin", -1, 1),
        ("acos", -1, 1),
        ("acosh", 1, 1e12),
        ("atanh", -1 + 1e-12, 1 - 1e-12),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_pyomos_functions_up_to_the_ends_of_their_domains(name, lower, upper, sign):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(lower, upper))
    model.cost = pyo.Objective(expr=sign * getattr(pyo, name)(model.x))
    results = pyo.SolverFactory("plmodel").solve(model)
    assert pyo.check_optimal_termination(results)
    best = min(sign * getattr(math, name)(end) for end in (lower, upper))
    assert model.cost() == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("curve", "best"),
    [
        (plm.Curve("(x^-2)^0 + x"), 1),
        (plm.Curve("log(x)^0*sqrt(x)^1"), 0),
        (plm.Curve("1/(1/x)^(2 - 2)"), 1),
        (plm.Curve("(x^-2)^p + x", p=[0, -1]), 1),
        (plm.Curve("(sin(x)/x)^p - x", p=[0, 1]), math.sin(5) / 5 - 9),
    ],
)
def test_exponents_of_zero_and_one(curve, best):
    result = plm.solve(plm.Problem(curve, 0, 5, sense="minimize"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-6))
