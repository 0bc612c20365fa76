"""Removable ends, rounded ends, open ranges and long tails, against closed forms and mpmath."""

import pickle
from contextlib import suppress
from math import e, inf, log, pi, sqrt

import mpmath
import numpy as np
import pytest
from support import assert_proves

import plmodel as plm

FUNCTIONS = {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}


def exact(text, x):
    """Evaluate a formula to 200 digits, with its decimals as they are written."""
    with mpmath.workdps(200):
        numbers = {name: mpmath.mpf(f"0.{name[1]}") for name in ("d1", "d3", "d7")}
        for name in numbers:
            text = text.replace(f"0.{name[1]}", name)
        names = {"x": mpmath.mpf(x), "pi": +mpmath.pi, **FUNCTIONS, **numbers}
        return float(eval(text.replace("^", "**"), names))


# formula, lower, upper, least value, greatest value
ENDS = [
    ("x^2*log(x)", 0, 2, -0.5 / e, 4 * log(2)),
    ("sqrt(x)*log(x)", 0, 2, -2 / e, sqrt(2) * log(2)),
    ("1 + x*log(x)^2", 0, 1, 1, 1 + 4 / e**2),
    ("x^x", 0, 2, e ** (-1 / e), 4),
    ("1 + (1 - x)^2*log(1 - x)", 0, 1, 1 - 0.5 / e, 1),
    ("(x - 3)^2*log(0.1*x - 0.3)", 3, 23, -50 / e, 400 * log(2)),
    ("sin(x)/x", 0, 4, np.sin(4) / 4, 1),
    ("sin(pi*x)/(1 - x)", 0.5, 1, 2, pi),
    ("(1 - exp(-x/10000000))/x", 0, 1e9, 1e-9, 1e-7),
    ("(exp(x) - 1)/x", -2, 0, (1 - e**-2) / 2, 1),
    ("log(1 + x)/x", 0, 5, log(6) / 5, 1),
    ("x/(1 - exp(-x))", 0, 5, 1, 5 / (1 - e**-5)),
    ("(1 - cos(x))/x^2", 0, pi, 2 / pi**2, 0.5),
    ("tanh(x)/x + sqrt(x)", 0, 9, 1, 3 + np.tanh(9) / 9),
    ("1 + exp(-1/x)/x", 0, 3, 1, 1 + 1 / e),
    ("1 + exp(1/(x - 1))", 0, 1, 1, 1 + 1 / e),
    ("cos(sqrt(x))", 0, 30, -1, 1),
    ("1 + (0.3 - 0.1*x)^(3/2)", 0, 3, 1, 1 + 0.3**1.5),
    ("1 + sqrt(0.3 - 0.1*x)", 0, 3, 1, 1 + sqrt(0.3)),
    ("1 + sqrt(1 - (x/0.7)^2)", -0.7, 0.7, 1, 2),
    ("1 + (0.3 - 0.1*x)*log(0.3 - 0.1*x)", -7, 3, 1 - 1 / e, 1),
    ("1/(1 + (0.3 - 0.1*x)^(3/2))", -7, 3, 0.5, 1),
]
TAILS = [
    ("x^3*exp(-x)", 0, 1e4, 27 / e**3),
    ("x^3*exp(-x)", 0, 1e9, 27 / e**3),
    ("x*exp(-x^2)", -1e5, 1e5, sqrt(0.5 / e)),
    ("exp(-x) - exp(-2*x)", 0, 1e6, 0.25),
    ("x/sqrt(1 + x^2)", 0, 1e4, 1e4 / sqrt(1 + 1e8)),
]


@pytest.mark.parametrize(("text", "lower", "upper", "least", "greatest"), ENDS)
def test_an_end_with_a_limit_is_ordinary(text, lower, upper, least, greatest):
    for sense, best, sign in (("minimize", least, 1), ("maximize", greatest, -1)):
        problem = plm.Problem([text], lower, upper, sense=sense)
        assert_proves(plm.solve(problem), best)
        fixed = plm.solve(problem, knots=3)
        assert fixed.certified
        assert sign * fixed.bound - 1e-12 <= sign * best <= sign * fixed.objective + 1e-12


@pytest.mark.parametrize(("text", "lower", "upper"), [case[:3] for case in ENDS + TAILS])
def test_a_tolerance_holds_up_to_the_ends(text, lower, upper):
    steps = (upper - lower) * np.geomspace(1e-13, 0.5, 60)
    x = np.concatenate(
        [lower + steps, upper - steps, [min(max(0.7, lower + steps[0]), upper - steps[0])]]
    )
    truth = np.array([exact(text, at) for at in x])
    tolerance = 1e-3 * np.ptp(truth)
    line = plm.approximate(text, lower, upper, tolerance=tolerance)
    assert np.abs(line(x) - truth).max() <= tolerance * (1 + 1e-9)


@pytest.mark.parametrize(
    "text", ["(1 - exp(-x))/x", "(x - sin(x))/x^3", "1/x - 1/(exp(x) - 1)", "x^3*log(x)/sin(x)"]
)
def test_no_digits_are_lost_beside_a_removable_end(text):
    problem = pickle.loads(pickle.dumps(plm.Problem([text], 0, 1, sense="minimize")))
    x = np.geomspace(1e-14, 1, 43)
    function = problem._function.take(np.zeros(len(x), dtype=int))
    truth = np.array([exact(text, at) for at in x])
    np.testing.assert_allclose(function(x), truth, rtol=1e-12)
    held = function.enclose(x * 0.9, x)[0]
    assert np.all((held.lo <= truth) & (truth <= held.hi))


def test_each_member_of_a_batch_has_its_own_end():
    p, start = np.linspace(0.3, 3, 10), np.tile([0.0, 1e3], 5)
    curves = plm.Curve("(x - a)^p*log(x - a)", p=p, a=start)
    lower = start + np.where(np.arange(10) % 3 == 2, 0.01, 0)
    result = plm.solve(plm.Problem(curves, lower, start + 2, sense="minimize"))
    assert_proves(result, -(1 / (e * p)).sum())
    rate = np.geomspace(1e-6, 1e6, 7)
    line = plm.approximate(plm.Curve("(1 - exp(-k*x))/x", k=rate), 0, 5 / rate, knots=2)
    np.testing.assert_allclose(line.y[:, 0], rate, rtol=1e-14)


@pytest.mark.parametrize("first", [0, 1e-13])
def test_scenarios_may_move_a_bound_to_and_from_a_removable_end(first):
    prepared = plm.Prepared(plm.Problem(["(1 - exp(-x))/x + x"], first, 5, sense="minimize"))
    assert_proves(prepared.solve({"x0.lower": 0}), 1)
    # Without a series, floating point has only three digits here.
    bound = prepared.solve({"x0.lower": 1e-13}).bound
    assert bound is None or bound <= 1 + 1e-12


def test_a_term_that_is_held_at_a_removable_end():
    problem = plm.Problem(["sin(x)/x", "sqrt(0.3 - 0.1*x)"], [0, 3], [0, 3], sense="minimize")
    assert_proves(plm.solve(problem), 1)


def test_an_infinite_end_is_stepped_off_though_its_argument_rounds_below_zero():
    problem = plm.Problem(["log(0.3 - 0.1*x) + x"], 0, 3, sense="maximize")
    assert_proves(plm.solve(problem), 2 + log(0.1))


def test_an_optimum_is_not_cut_off_with_an_infinite_end():
    problem = plm.Problem(["1e6 + log(x) - x"], 0, 1e14, sense="maximize")
    with suppress(plm.InputError):
        assert plm.solve(problem).bound >= 1e6 - 1


@pytest.mark.parametrize(
    ("text", "lower", "upper"),
    [
        ("sin(x)/x^2", 0, 1),
        ("(sin(x) + 1e-20)/x", 0, 1),
        ("x*exp(1/x)", 0, 1),
        ("x*log(x - 1e-30)", 0, 1),
        ("x*sqrt(-x)", 0, 1),
        ("x^2 + 0*sqrt(x - 0.5)", 0, 1),
        ("sin(x)/x/(x - 1e-9)", 0, 1),
        ("sqrt(0.3 - 0.1*x)", 0, 3 + 1e-12),
        ("sqrt(0.1*x - 0.4)", 3, 5),
    ],
)
def test_a_pole_or_an_undefined_stretch_is_refused(text, lower, upper):
    with pytest.raises(plm.InputError, match="'pump'.*no finite value"):
        plm.solve(plm.Problem([text], lower, upper, sense="maximize", names=["pump"]))


@pytest.mark.parametrize(("text", "lower", "upper", "greatest"), TAILS)
def test_a_long_tail_hides_no_peak(text, lower, upper, greatest):
    assert_proves(plm.solve(plm.Problem([text], lower, upper, sense="maximize")), greatest)


def stationary(function, near):
    return float(function(mpmath.findroot(lambda x: mpmath.diff(function, x), near)))


@pytest.mark.parametrize(
    ("text", "lower", "sense", "best"),
    [
        ("x^4 - 4*x^3", -inf, "minimize", -27),
        ("x^6 - 30*x^5", -inf, "minimize", -5 * 25**5),
        ("x^2 + sin(x)", -inf, "minimize", stationary(lambda x: x * x + mpmath.sin(x), 0)),
        ("exp(x) - x^3", -inf, "minimize", stationary(lambda x: mpmath.exp(x) - x**3, 4)),
        ("exp(2*x) - 3*exp(x)", 0, "minimize", -2.25),
        ("x*log(x) - 3*x", 0, "minimize", -(e**2)),
        ("x^2*log(x)", 0, "minimize", -0.5 / e),
        ("x*exp(-x)", 0, "maximize", 1 / e),
        ("x^2*exp(-x^2)", -inf, "maximize", 1 / e),
        ("sqrt(x) - x", 0, "maximize", 0.25),
        ("log(x)/x", 1, "maximize", 1 / e),
    ],
)
def test_a_curve_closes_its_own_range(text, lower, sense, best):
    assert_proves(plm.solve(plm.Problem([text], lower, inf, sense=sense)), best)


@pytest.mark.parametrize(("sense", "sign"), [("minimize", ""), ("maximize", "-")])
def test_a_row_prices_an_open_range(sense, sign):
    # x = y, so the sum is x^4 - 4x^3 + 16x, which is stationary at -1 and 2.
    terms = [f"{sign}(x^4 - 4*x^3)", f"{sign}16*x"]
    problem = plm.Problem(terms, -inf, inf, A=[[1, -1], [-1, 1]], b=[0, 0], sense=sense)
    assert_proves(plm.solve(problem), 11 if sign else -11)


@pytest.mark.parametrize("text", ["x^3", "x^4 - 1e-9*x^5", "x^2 - exp(x - 50)", "exp(-x)"])
def test_a_curve_that_falls_without_end_is_refused(text):
    with pytest.raises(plm.InputError, match="'pump'.*finite bounds"):
        plm.solve(plm.Problem([text], -inf, inf, sense="minimize", names=["pump"]))
