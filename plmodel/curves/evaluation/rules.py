"""Each function's value and first two derivatives, for numbers and intervals alike.

A rule is a generator, so a caller that wants only the value pays only for the value. A second
derivative is written as a product in which one factor carries the sign and the others are positive.
Its enclosure then has the right sign even on a wide range, which proves convexity.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import expit, xlogy

from plmodel.curves.enclosures.interval import Interval, choose, outward

Rule = Callable[..., Iterator[Any]]


def _in_domain(u: Any, restricted: Any = True) -> Any:
    """Cut the negative part off an enclosure. Rounding puts it there, as in sqrt(1 - x**2).

    Only values are cut. Derivatives stay unknown there, so the cell is divided further, and a
    curve that really is undefined is still found out.
    """
    if not isinstance(u, Interval) or not np.any(restricted):
        return u
    return choose(restricted & (u.hi >= 0), Interval(np.maximum(u.lo, 0.0), u.hi), u)


def _raised(u: Any, p: Any) -> Any:
    if np.ndim(p) == 0 and p in (0, 1, 2):
        return 1.0 if p == 0 else u if p == 1 else np.square(u)
    return np.power(u, p)


def _power(u: Any, p: Any) -> Iterator[Any]:
    yield _raised(_in_domain(u, p != np.round(p)), p)
    # A zero factor must not meet an infinite power at u = 0.
    yield p * _raised(u, (p - 1) * (p != 0))
    yield p * (p - 1) * _raised(u, (p - 2) * (p != 0) * (p != 1))


def _exp(u: Any) -> Iterator[Any]:
    value = np.exp(u)
    yield from (value, value, value)


def _log(u: Any) -> Iterator[Any]:
    yield np.log(u)
    yield (slope := np.reciprocal(u))
    yield -np.square(slope)


def _log1p(u: Any) -> Iterator[Any]:
    yield np.log1p(u)
    yield (slope := np.reciprocal(1 + u))
    yield -np.square(slope)


def _reciprocal(u: Any) -> Iterator[Any]:
    yield (value := np.reciprocal(u))
    yield -(square := np.square(value))
    yield 2 * square * value


def _sin(u: Any) -> Iterator[Any]:
    yield (value := np.sin(u))
    yield np.cos(u)
    yield -value


def _cos(u: Any) -> Iterator[Any]:
    yield (value := np.cos(u))
    yield -np.sin(u)
    yield -value


def _logistic_of(u: Any) -> Any:
    # NumPy's exp is several times faster than expit, and an overflow in it is harmless here.
    return expit(u) if isinstance(u, Interval) else 1 / (1 + np.exp(-u))


def _tanh(u: Any) -> Iterator[Any]:
    yield (value := np.tanh(u))
    yield (slope := 4 * _logistic_of(2 * u) * _logistic_of(-2 * u))
    yield -2 * value * slope


def _arctan(u: Any) -> Iterator[Any]:
    yield np.arctan(u)
    yield (slope := np.reciprocal(1 + np.square(u)))
    yield -2 * u * np.square(slope)


def _arcsinh(u: Any) -> Iterator[Any]:
    yield np.arcsinh(u)
    yield (slope := np.power(1 + np.square(u), -0.5))
    yield -(u * slope) * np.square(slope)


def _logistic(u: Any) -> Iterator[Any]:
    yield (value := _logistic_of(u))
    rest = _logistic_of(-u)
    yield (slope := value * rest)
    yield slope * (rest - value)


def _softplus(u: Any) -> Iterator[Any]:
    if isinstance(u, Interval):
        yield outward(np.logaddexp(0.0, u.lo), np.logaddexp(0.0, u.hi))
    else:
        yield np.maximum(u, 0.0) + np.log1p(np.exp(-np.abs(u)))
    yield (slope := _logistic_of(u))
    yield slope * _logistic_of(-u)


def _share(w: Any) -> Any:
    """Return w / (1 + w), also where w is infinite."""
    if not isinstance(w, Interval):
        return 1 / (1 + 1 / w)
    rising = outward(_share(w.lo), _share(w.hi))
    return rising if np.all(w.lo > -1) else choose(w.lo > -1, rising, 1 - np.reciprocal(1 + w))


def _saturation(u: Any) -> Iterator[Any]:
    yield _share(u)
    rest = np.reciprocal(1 + u)
    yield (slope := np.square(rest))
    yield -2 * slope * rest


def _hill(u: Any, p: Any, falling: Any) -> Iterator[Any]:
    """Differentiate u**p / (1 + u**p), or with `falling` 1 / (1 + u**p), for p > 0."""
    w = _raised(_in_domain(u, p != np.round(p)), p)
    share, rest = _share(w), np.reciprocal(1 + w)
    yield rest if falling else share
    factor = (-p if falling else p) * rest
    if isinstance(u, Interval):
        yield factor * (rest * _raised(u, p - 1))
        yield factor * (rest * _raised(u, p - 2)) * (p - 1 - 2 * p * share)
        return
    # Powers are slow and can overflow, so they are used only at zero, where this is 0 / 0.
    zero = np.unravel_index(np.flatnonzero(w == 0), w.shape)
    slope = factor * share / u
    base, power = u[zero], p[zero[-1]] if np.ndim(p) else p
    slope[zero] = (-power if falling else power) * base ** (power - 1)
    yield slope
    curvature = slope * (p - 1 - 2 * p * share) / u
    curvature[zero] = (-power if falling else power) * (power - 1) * base ** (power - 2)
    yield curvature


def _hyperbola(u: Any) -> Iterator[Any]:
    """Differentiate sqrt(1 + u**2). By the chain rule its bend is a difference that cancels."""
    if isinstance(u, Interval):
        size = abs(u)
        yield (value := outward(np.hypot(1.0, size.lo), np.hypot(1.0, size.hi)))
        yield outward(_sine_of_slope(u.lo), _sine_of_slope(u.hi))
    else:
        yield (value := np.hypot(1.0, u))
        yield _sine_of_slope(u)
    yield _raised(value, -3.0)


def _sine_of_slope(u: Any) -> Any:
    return np.where(np.isinf(u), np.sign(u), u / np.hypot(1.0, u))


def _entropy(u: Any) -> Iterator[Any]:
    """Differentiate u * log(u), which is 0 at 0."""
    if isinstance(u, Interval):
        inside = _in_domain(u)
        p, q = xlogy(inside.lo, inside.lo), xlogy(inside.hi, inside.hi)
        lowest = np.clip(1 / np.e, inside.lo, inside.hi)
        yield outward(xlogy(lowest, lowest), np.maximum(p, q))
    else:
        yield xlogy(u, u)
    yield 1 + np.log(u)
    yield np.reciprocal(u)


RULES: dict[str, Rule] = {
    "power": _power,
    "exp": _exp,
    "log": _log,
    "log1p": _log1p,
    "reciprocal": _reciprocal,
    "sin": _sin,
    "cos": _cos,
    "tanh": _tanh,
    "arctan": _arctan,
    "arcsinh": _arcsinh,
    "logistic": _logistic,
    "softplus": _softplus,
    "saturation": _saturation,
    "hill": _hill,
    "hyperbola": _hyperbola,
    "entropy": _entropy,
}
