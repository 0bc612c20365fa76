"""Interval arithmetic on arrays, rounded outward.

Each operation returns an interval that holds its result for all operands within theirs. The ends
are computed in ordinary floating point, and then widened by a few units in the last place.

An `Interval` goes through NumPy's operators and functions, so that one set of derivative rules
gives both values and enclosures. An end is never NaN: what is unknown is infinite.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy.special import expit

from plmodel._arrays import EPSILON, Array

_MARGIN = 4 * EPSILON  # covers the few units in the last place that NumPy's functions may miss
_HUGE = 1e308  # a result that overflows is at least this
TINY = 1e-307  # and one that underflows is at most this


class Interval(NDArrayOperatorsMixin):
    """Arrays of lower and upper ends."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: Any, hi: Any) -> None:
        self.lo = lo
        self.hi = hi

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.lo[index], self.hi[index])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> "Interval":
        return _OPERATIONS[ufunc](*inputs)


def as_interval(value: Any) -> Interval:
    """Treat plain numbers as intervals of no width."""
    return value if isinstance(value, Interval) else Interval(value, value)


def choose(condition: Array, chosen: Any, otherwise: Any) -> Interval:
    """Select between intervals, as `numpy.where` does between numbers."""
    a, b = as_interval(chosen), as_interval(otherwise)
    return Interval(np.where(condition, a.lo, b.lo), np.where(condition, a.hi, b.hi))


def outward(lo: Array, hi: Array) -> Interval:
    """Widen by the rounding error. Zero stays exact, so sqrt(x) is defined from 0."""
    return Interval(
        np.fmax(lo - np.abs(lo) * _MARGIN, -np.inf), np.fmin(hi + np.abs(hi) * _MARGIN, np.inf)
    )


UNKNOWN = Interval(-np.inf, np.inf)


def _add(a: Any, b: Any) -> Interval:
    a, b = as_interval(a), as_interval(b)
    return outward(a.lo + b.lo, a.hi + b.hi)


def _subtract(a: Any, b: Any) -> Interval:
    a, b = as_interval(a), as_interval(b)
    return outward(a.lo - b.hi, a.hi - b.lo)


def _multiply(a: Any, b: Any) -> Interval:
    if not isinstance(a, Interval):
        a, b = b, a
    if isinstance(b, Interval):
        p, q, r, s = a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi
        lo, hi = np.fmin(np.fmin(p, q), np.fmin(r, s)), np.fmax(np.fmax(p, q), np.fmax(r, s))
    else:
        p, q = a.lo * b, a.hi * b
        lo, hi = np.fmin(p, q), np.fmax(p, q)
    zero = np.isnan(lo)  # only an exact zero times an unbounded interval gives nothing but NaN
    if zero.any():
        lo, hi = np.where(zero, 0.0, lo), np.where(zero, 0.0, hi)
    return outward(lo, hi)


def _reciprocal(a: Interval) -> Interval:
    across = (a.lo < 0) & (a.hi > 0)
    lo = np.where(across | (a.hi == 0), -np.inf, np.divide(1, a.hi))
    hi = np.where(across | (a.lo == 0), np.inf, np.divide(1, a.lo))
    return outward(lo, hi)


def _divide(a: Any, b: Any) -> Interval:
    if isinstance(b, Interval):
        return _multiply(a, _reciprocal(b))
    p, q = a.lo / b, a.hi / b
    return outward(np.minimum(p, q), np.maximum(p, q))


def _absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.lo, -a.hi), 0.0), np.maximum(-a.lo, a.hi))


def _square(a: Interval) -> Interval:
    size = _absolute(a)
    return outward(np.minimum(size.lo * size.lo, _HUGE), size.hi * size.hi)


def _power(a: Interval, exponent: Any) -> Interval:
    """Enclose a constant power; it is unknown where the base may leave the domain."""
    # The sign of a zero end says from which side a pole is approached.
    left, right = a.lo + 0.0, np.where((a.hi == 0) & (a.lo < 0), -0.0, a.hi + 0.0)
    p, q = np.power(left, exponent), np.power(right, exponent)
    lo, hi = np.minimum(p, q), np.maximum(p, q)
    across = (a.lo < 0) & (a.hi > 0)
    if np.any(across):
        p, q = np.power(-0.0, exponent), np.power(0.0, exponent)
        lo = np.where(across, np.minimum(lo, np.minimum(p, q)), lo)
        hi = np.where(across, np.maximum(hi, np.maximum(p, q)), hi)
    result = outward(np.minimum(lo, _HUGE), np.maximum(hi, -_HUGE))
    outside = (a.lo < 0) & (exponent != np.round(exponent))
    return choose(outside, UNKNOWN, result) if np.any(outside) else result


def _exp(a: Interval) -> Interval:
    return outward(np.minimum(np.exp(a.lo), _HUGE), np.maximum(np.exp(a.hi), TINY))


def _increasing(function: Callable[[Array], Array]) -> Callable[[Interval], Interval]:
    return lambda a: outward(function(a.lo), function(a.hi))


def _wave(function: np.ufunc, crest: float) -> Callable[[Interval], Interval]:
    def reaches(a: Interval, phase: float) -> Array:
        turns = outward((a.lo - phase) / (2 * np.pi), (a.hi - phase) / (2 * np.pi))
        return np.floor(turns.hi + _MARGIN) >= turns.lo - _MARGIN

    def enclose(a: Interval) -> Interval:
        p, q = function(a.lo), function(a.hi)
        ends = outward(np.minimum(p, q), np.maximum(p, q))
        return Interval(
            np.where(reaches(a, crest + np.pi), -1.0, np.maximum(ends.lo, -1.0)),
            np.where(reaches(a, crest), 1.0, np.minimum(ends.hi, 1.0)),
        )

    return enclose


_OPERATIONS: dict[Any, Callable[..., Interval]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: _divide,
    np.negative: lambda a: Interval(-a.hi, -a.lo),
    np.reciprocal: _reciprocal,
    np.absolute: _absolute,
    np.square: _square,
    np.power: _power,
    np.exp: _exp,
    np.log: _increasing(np.log),
    np.log1p: _increasing(np.log1p),
    np.tanh: _increasing(np.tanh),
    np.arctan: _increasing(np.arctan),
    np.arcsinh: _increasing(np.arcsinh),
    expit: _increasing(expit),
    np.sin: _wave(np.sin, np.pi / 2),
    np.cos: _wave(np.cos, 0.0),
}
