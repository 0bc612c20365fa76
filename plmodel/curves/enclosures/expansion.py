"""The series of each operation, and so of a whole program.

A smooth function g of a series u = a + h, where h has the terms that vanish with t, is expanded by
Taylor's theorem:

    g(a + h) = sum over j < n of g_j(a) * h**j  +  g_n(b) * h**n

Here g_j is the j-th derivative over j!, and b is between a and a + h. Enclosing g_n over all such b
makes the result an enclosure. Powers and logarithms first factor out the leading term, so they also
work where u goes to zero or infinity. The other operations are built from these.
"""

from collections.abc import Callable
from dataclasses import replace
from math import factorial
from typing import Any

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.enclosures.interval import UNKNOWN, Interval, choose, outward
from plmodel.curves.enclosures.series import LOG_RADIUS, Approach, Series, either, total
from plmodel.curves.evaluation.program import Program

_SMALL = 0.5  # expand about the leading term only if the others are at most this share of it
_FAR_TERMS = 4  # far out the leading term decides; a few more are kept in case it cancels

Taylor = Callable[[Any, int], Any]  # a function's j-th derivative over j!


def expand(program: Program, x: Series) -> Series:
    """Return the series of a program, which is unknown where a step may be undefined."""
    approach, found = x.approach, {0: x}
    unknown = np.zeros(len(approach.radius), dtype=bool)
    for key, (operation, operands) in program.steps.items():
        checkpoint()
        # Only the combinations take a constant as a series; the rest take it as it is.
        arguments = [
            found[k]
            if k in found
            else approach.term(program.constants[k])
            if operation in ("add", "multiply", "max", "reaches", "select")
            else program.constants[k]
            for k in operands
        ]
        found[key] = result = _SERIES[operation](*arguments)
        unknown |= ((result.c.lo == -np.inf) & (result.c.hi == np.inf)).any(axis=0)
    if program.result in program.constants:
        return approach.term(program.constants[program.result])
    return either(unknown, approach.term(UNKNOWN, varying=True), found[program.result])


def far_values(program: Program, edge: Array, slope: Array) -> Interval:
    """Enclose a program less `slope * x`, from each edge to the infinity of the same sign."""
    approach = Approach(np.nextafter(1 / np.abs(edge), np.inf), True, _FAR_TERMS)
    x = approach.term(np.sign(edge), p=-1.0)
    values = (expand(program, x) - x * approach.term(slope)).enclosure(approach.radius)
    return choose(np.isfinite(approach.radius), values, UNKNOWN)


def _composed(taylor: Taylor, u: Series) -> Series:
    """Apply a function by Taylor's theorem, about the terms of u that do not vanish."""
    approach, growth = u.approach, u.growth()
    main, small = u.only(growth >= 0), u.only(growth < 0)
    centre, step = main.enclosure(approach.radius), small.enclosure(approach.radius)
    varying = (main.varying | (main.growth() > 0)).any(axis=0)
    if not (step.lo.any() or step.hi.any()):
        return approach.term(taylor(centre, 0), varying=varying).tidied()
    between = centre + Interval(np.minimum(step.lo, 0.0), np.maximum(step.hi, 0.0))
    count = approach.most_terms
    result = approach.term(taylor(between, count), varying=True)
    for j in reversed(range(count)):
        result = approach.term(taylor(centre, j), varying=varying) + small * result
        result = result.tidied(count - j + 1)
    return result


def _factored(u: Series) -> tuple[Series, Series]:
    """Write u as one term times a series that starts with 1 and stays near it."""
    approach, one = u.approach, u.approach.term(1.0)
    rest = replace(u, orders=u.orders - u.orders[:, :1], c=u.c / u.c[:1])
    rest = rest.only(np.arange(len(u.varying))[:, None] > 0)
    size = abs(rest.enclosure(approach.radius)).hi
    near = (size < _SMALL) & ~u.varying[0] & ((u.c.lo[0] > 0) | (u.c.hi[0] < 0))
    c = choose(near, u.c[0], u.factor(approach.radius))
    return u.like_lead(c, ~near), one + rest.only(near)


def _power(u: Series, p: Any) -> Series:
    def taylor(at: Any, j: int) -> Any:
        result = at ** (p - j)
        for i in range(j):
            result = result * (outward(p - i, p - i) / (i + 1))
        return result

    lead, rest = _factored(u)
    return replace(lead, orders=lead.orders * p, c=lead.c**p) * _composed(taylor, rest)


def _log(u: Series) -> Series:
    def taylor(at: Any, j: int) -> Any:
        return at**-j / (j * (-1) ** (j + 1)) if j else np.log(at)

    (lead, rest), term, radius = _factored(u), u.approach.term, u.approach.radius
    r, p, q = lead.orders[:, 0]
    known = (lead.c.lo > 0) & ((radius <= LOG_RADIUS) | ((p == 0) & (q == 0)))
    level = taylor(lead.c, 0) - Interval(r, r) / radius
    return total(
        term(choose(known, level, UNKNOWN), varying=lead.varying),
        term(r, p=-1.0),
        term(-p, q=1.0),
        term(Interval(0.0, 1.0) * q, q=0.5, varying=True),  # 0 <= log(L) <= sqrt(L) from L = 1
        _composed(taylor, rest),
    )


def _exp(u: Series) -> Series:
    approach, (r, p, q) = u.approach, u.orders
    linear = (r == 0) & (p == -1) & (q == 0) & ~u.varying & approach.is_far
    rate = np.where(linear, u.c.lo / 2 + u.c.hi / 2, 0.0).sum(axis=0)
    rest = u.only(~linear) + approach.term(Interval(rate, rate) / approach.radius)
    result = approach.term(1.0, r=rate) * _composed(lambda at, j: np.exp(at) / factorial(j), rest)
    if not (is_unbounded := rest.growth()[0] > 0).any():
        return result
    # Any other growth is compared with a power: u >= k * log(1/t) gives exp(u) >= t**-k.
    k = (u * approach.term(1.0, q=-1.0)).enclosure(approach.radius)
    is_unbounded &= (approach.radius <= LOG_RADIUS) & ((k.lo > 0) | (k.hi < 0))
    share = choose(k.lo > 0, Interval(1.0, np.inf), Interval(0.0, 1.0))
    power = np.where(is_unbounded, -np.where(k.lo > 0, k.lo, k.hi), 0.0)
    return either(is_unbounded, approach.term(share, p=power, varying=True), result)


def _wave(u: Series, quarters: int) -> Series:
    def taylor(at: Any, j: int) -> Any:
        turn = (j + quarters) % 4
        return (np.cos if turn % 2 else np.sin)(at) / (factorial(j) * (-1) ** (turn // 2))

    return _composed(taylor, u)


def _arctan(u: Series) -> Series:
    def taylor(at: Any, j: int) -> Any:
        angle = np.arctan(at)
        return np.power(np.cos(angle), j) * np.sin(j * (angle + np.pi / 2)) / j if j else angle

    return _composed(taylor, u)


def _arcsinh(u: Series) -> Series:
    """Expand log(u + sqrt(u**2 + 1)), which is odd, on the side where its terms do not cancel."""
    is_negative = u.factor(u.approach.radius).hi < 0
    size = either(is_negative, -u, u)
    result = _log(size + _power(_plus_one(size * size), 0.5))
    return either(is_negative, -result, result)


def _maximum(a: Series, b: Series) -> Series:
    difference = a - b
    c = difference.factor(a.approach.radius)
    excess = difference.like_lead(Interval(0.0, np.maximum(c.hi, 0.0)))
    return either(c.lo >= 0, a, b + excess)


def _absolute(u: Series) -> Series:
    c = u.factor(u.approach.radius)
    folded = u.like_lead(abs(c))
    return either(c.lo >= 0, u, either(c.hi <= 0, -u, folded))


def _floor(u: Series) -> Series:
    return u + u.approach.term(Interval(-1.0, 0.0), varying=True)


def _reaches(a: Series, b: Series) -> Series:
    c = (a - b).factor(a.approach.radius)
    return a.approach.term(Interval(1.0 * (c.lo >= 0), 1.0 * (c.hi >= 0)), varying=True)


def _select(condition: Series, a: Series, b: Series) -> Series:
    level, unknown = condition.enclosure(a.approach.radius), a.approach.term(UNKNOWN, varying=True)
    return either(level.lo > 0, a, either(level.hi < 1, b, unknown))


def _plus_one(u: Series) -> Series:
    return u + u.approach.term(1.0)


def _logistic(u: Series) -> Series:
    return _power(_plus_one(_exp(-u)), -1.0)


_SERIES: dict[str, Callable[..., Series]] = {
    "add": total,
    "negate": lambda u: -u,
    "multiply": lambda a, b: a * b,
    "divide": lambda u, by: replace(u, c=u.c / by),
    "max": _maximum,
    "abs": _absolute,
    "floor": _floor,
    "reaches": _reaches,
    "select": _select,
    "power": _power,
    "exp": _exp,
    "log": _log,
    "log1p": lambda u: _log(_plus_one(u)),
    "reciprocal": lambda u: _power(u, -1.0),
    "sin": lambda u: _wave(u, 0),
    "cos": lambda u: _wave(u, 1),
    "tanh": lambda u: _plus_one(-_logistic(-u - u) * u.approach.term(2.0)),
    "arctan": _arctan,
    "arcsinh": _arcsinh,
    "logistic": _logistic,
    "softplus": lambda u: _log(_plus_one(_exp(u))),
    "saturation": lambda u: u * _power(_plus_one(u), -1.0),
    "hill": lambda u, p, falling: _power(_plus_one(_power(u, p if falling else -p)), -1.0),
    "hyperbola": lambda u: _power(_plus_one(_power(u, 2.0)), 0.5),
    "entropy": lambda u: u * _log(u),
}
