"""The sum, product and chain rules.

A jet is a list of a value and its first derivatives in x, as numbers or as intervals. `None`
stands for a derivative that is zero everywhere, which saves most of the work on most formulas.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from plmodel.curves.enclosures.interval import UNKNOWN, Interval, as_interval, choose

Jet = list[Any]


def _plus(a: Any, b: Any) -> Any:
    return b if a is None else a if b is None else a + b


def _times(a: Any, b: Any) -> Any:
    if a is None or b is None:
        return None
    return a if isinstance(b, float) and b == 1 else a * b


def _add(a: Jet, b: Jet) -> Jet:
    return [_plus(p, q) for p, q in zip(a, b, strict=True)]


def _negate(a: Jet) -> Jet:
    return [None if p is None else -p for p in a]


def _multiply(a: Jet, b: Jet) -> Jet:
    result = [a[0] * b[0]]
    if len(a) > 1:
        result.append(_plus(_times(b[0], a[1]), _times(a[0], b[1])))
    if len(a) > 2:
        outer = _plus(_times(a[2], b[0]), _times(a[0], b[2]))
        result.append(_plus(outer, _times(_times(a[1], b[1]), 2.0)))
    return result


def _divide_by_constant(a: Jet, b: Jet) -> Jet:
    return [None if p is None else p / b[0] for p in a]


def _maximum(a: Jet, b: Jet) -> Jet:
    a, b = ([0.0 if part is None else part for part in jet] for jet in (a, b))
    if not isinstance(a[0], Interval) and not isinstance(b[0], Interval):
        derivatives = (np.where(a[0] >= b[0], p, q) for p, q in zip(a[1:], b[1:], strict=True))
        return [np.maximum(a[0], b[0]), *derivatives]
    p, q = as_interval(a[0]), as_interval(b[0])
    # Enclosures that only touch count as a kink too, so that no certified cell ends at a point
    # whose left and right slopes differ.
    first = (p.lo > q.hi) | ((p.lo >= q.hi) & (q.lo >= p.hi))
    second = q.lo > p.hi
    return [
        Interval(np.maximum(p.lo, q.lo), np.maximum(p.hi, q.hi)),
        *(choose(first, a[k], choose(second, b[k], UNKNOWN)) for k in range(1, len(a))),
    ]


def _absolute(a: Jet) -> Jet:
    return [np.abs(a[0]), *_maximum(a, _negate(a))[1:]]


def _level(lo: Any, hi: Any, order: int) -> Jet:
    """Return the jet of a step that is constant unless its level changes from `lo` to `hi`."""
    return [Interval(lo, hi), *[choose(lo == hi, 0.0, UNKNOWN)] * order]


def _floor(a: Jet) -> Jet:
    if isinstance(a[0], Interval):
        return _level(np.floor(a[0].lo), np.floor(a[0].hi), len(a) - 1)
    return [np.floor(a[0]), *[None] * (len(a) - 1)]


def _reaches(a: Jet, b: Jet) -> Jet:
    """Return 1 where a >= b, and otherwise 0."""
    if not isinstance(a[0], Interval) and not isinstance(b[0], Interval):
        return [
            np.where(a[0] >= b[0], 1.0, np.where(a[0] < b[0], 0.0, np.nan)),
            *[None] * (len(a) - 1),
        ]
    p, q = as_interval(a[0]), as_interval(b[0])
    return _level(1.0 * (p.lo >= q.hi), 1.0 * (p.hi >= q.lo), len(a) - 1)


def _select(condition: Jet, a: Jet, b: Jet) -> Jet:
    level, (a, b) = condition[0], ([0.0 if p is None else p for p in jet] for jet in (a, b))
    if not any(isinstance(part, Interval) for part in (level, *a, *b)):
        return [
            np.where(level == 1, p, np.where(level == 0, q, np.nan))
            for p, q in zip(a, b, strict=True)
        ]
    level, p, q = as_interval(level), as_interval(a[0]), as_interval(b[0])
    both = [Interval(np.minimum(p.lo, q.lo), np.maximum(p.hi, q.hi)), *[UNKNOWN] * (len(a) - 1)]
    return [
        choose(level.lo == 1, p, choose(level.hi == 0, q, either))
        for p, q, either in zip(a, b, both, strict=True)
    ]


def chain(rule: Iterator[Any], inner: Jet, kinked: bool) -> Jet:
    """Apply a one-variable rule to a jet."""
    result = [next(rule)]
    if len(inner) > 1 and inner[1] is None:  # a function of a piecewise constant is one too
        return [*result, *inner[1:]]
    if len(inner) > 1:
        slope = next(rule)
        result.append(_times(slope, inner[1]))
    if len(inner) > 2:
        squared_slope = inner[1] * inner[1] if isinstance(inner[1], float) else np.square(inner[1])
        curvature = next(rule)
        if curvature is slope and inner[2] is not None:
            result.append(
                slope * (squared_slope + inner[2])
            )  # exp: factored, its enclosure is tighter
        else:
            result.append(_plus(_times(curvature, squared_slope), _times(slope, inner[2])))
    if len(inner) > 1 and slope is result[0] and isinstance(slope, np.ndarray):
        # Where exp(u) has underflowed to 0, so have its derivatives, even if those of u overflow.
        result[1:] = [np.where(slope == 0, 0.0, part) for part in result[1:]]
    if kinked and len(inner) > 1 and not isinstance(inner[0], Interval):
        # Where sqrt(max(x, 0)) is constant, the chain rule gives inf * 0; the derivative is 0.
        result[1:] = [np.where((inner[1] == 0) & np.isnan(p), 0.0, p) for p in result[1:]]
    return result


COMBINATIONS: dict[str, Callable[..., Jet]] = {
    "add": _add,
    "negate": _negate,
    "multiply": _multiply,
    "divide": _divide_by_constant,
    "max": _maximum,
    "abs": _absolute,
    "floor": _floor,
    "reaches": _reaches,
    "select": _select,
}
LEVELS = ("floor", "reaches")  # the steps that jump; at the jump each has its higher level
