"""Curves given by a Python callable.

A callable cannot be run on intervals, so derivatives come from central differences, and the runs
from the polyline through evenly spaced samples. A kink shows as a second difference that is much
larger than its neighbours, and is then bracketed by finer samples. A feature between two samples
can be missed, so bounds on such a curve are not certified.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plmodel._arrays import EPSILON, Array, labels_of_rows, quiet
from plmodel._errors import InputError
from plmodel._stopping import checkpoint
from plmodel.curves.function import SHAPE_TOLERANCE, Function, require_finite
from plmodel.curves.shape.cells import Cells, polyline_cells

_SAMPLES = 4097  # a feature narrower than their spacing can be missed
_KINK_WIDTH = 1e-10  # as a share of the range: a kink is placed no more closely than this
_NOISE = 64 * EPSILON  # of the largest value or x: smaller differences are rounding
_AGREEMENT = 1e-9  # between a call on an array and one on a number, if both mean the same
_STEP = 1e-5  # of the range, for differences: it balances their error against rounding
_LEAST_STEP = 1e-3  # of that step, beside an end
_END_STEP = 1e-4  # of a cell, for the slope at its end from inside it


@dataclass(frozen=True)
class Sampled(Function):
    """One callable on each member's range, outside which it is never called."""

    call: Callable[[Any], Any]
    lower: Array
    upper: Array
    size: int

    def take(self, index: Array) -> Function:
        return Sampled(self.call, self.lower[index], self.upper[index], len(index))

    def over(self, lower: Array, upper: Array) -> Function:
        return replace(self, lower=lower, upper=upper)

    def labels(self) -> Array:
        return labels_of_rows([self.lower, self.upper])

    def certified(self) -> Array:
        return np.zeros(self.size, dtype=bool)

    @quiet
    def __call__(self, x: Array) -> Array:
        checkpoint()
        flat = np.clip(x, self.lower, self.upper).ravel()
        try:
            values = np.asarray(self.call(flat.copy()))
            if values.shape == flat.shape and values.dtype.kind in "fiub" and flat.size > 1:
                # A callable that sums over its argument may also return the right shape, so
                # compare a few values with those of single calls.
                alone = [self._one(flat[k].item()) for k in (0, flat.size // 2, -1)]
                among = values[[0, flat.size // 2, -1]]
                if np.isclose(alone, among, rtol=_AGREEMENT, atol=0)[np.isfinite(alone)].all():
                    return values.astype(float).reshape(x.shape)
        except Exception:  # written for one number at a time; a real fault recurs below
            pass
        singly = []
        for point in flat.tolist():
            checkpoint()
            singly.append(self._one(point))
        return np.array(singly).reshape(x.shape)

    def _one(self, x: float) -> float:
        try:
            try:
                value = self.call(x)
            except (TypeError, AttributeError, IndexError):  # written for arrays alone
                value = self.call(np.array([x]))
        except (ArithmeticError, ValueError):
            return np.nan
        except TypeError as error:
            raise InputError(f"a curve's callable must take x alone: {error}") from error
        value = np.asarray(value)
        if value.dtype.kind == "c":
            return np.nan
        if value.size != 1 or value.dtype.kind not in "fiub":
            raise InputError(f"a curve's callable must return one number for x, not {value!r}")
        return float(value.item())

    @quiet
    def jet(self, x: Array, order: int) -> list[Array]:
        if order == 0:
            return [self(x)]
        length = self.upper - self.lower
        step = _STEP * np.where(np.isfinite(length), length, 1 + np.abs(x))
        room = np.minimum(x - self.lower, self.upper - x)
        # The step shrinks towards an end, where the slope may be infinite.
        step = np.clip(room / 8, step * _LEAST_STEP, step)
        centre = np.clip(x, self.lower + step, self.upper - step)
        value, left, middle, right = self(np.stack([x, centre - step, centre, centre + step]))
        curvature = (left - 2 * middle + right) / step**2
        return [value, (right - left) / (2 * step), curvature][: order + 1]

    @quiet
    def end_jets(self, ends: Array) -> list[Array]:
        inward = ends + _END_STEP * (ends[::-1] - ends)
        value, near = self(np.stack([ends, inward]))
        return [value, (near - value) / (inward - ends)]

    @quiet
    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        parts = []
        for term in range(self.size):

            def sample(x: Array, term: int = term) -> Array:
                y = self.take(np.array([term]))(x[:, None])[:, 0]
                require_finite(np.full(len(x), term), x, np.isfinite(y), lower, upper)
                return y

            parts.append(_cells(sample, lower[term], upper[term]).renumber(np.array([term])))
        return Cells.gather(parts)


def _cells(sample: Callable[[Array], Array], lower: float, upper: float) -> Cells:
    x = np.unique(np.linspace(lower, upper, _SAMPLES))
    y = sample(x)
    noise = np.array([_NOISE * np.abs(y).max()])
    edges = np.concatenate([[lower], *_kinks(sample, x, y, noise[0]), [upper]])
    parts = []
    for place, (lo, hi) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
        if place % 2 or lo == hi:
            ends = np.array([lo]), np.array([hi])
            rise = np.abs(sample(ends[1]) - sample(ends[0]))
            parts.append(replace(Cells.straight(np.zeros(1, dtype=int), *ends), slack=rise))
            continue
        margin = (upper - lower) / _SAMPLES / 4
        grid = np.concatenate([[lo], x[(x > lo + margin) & (x < hi - margin)], [hi]])
        parts.append(polyline_cells(np.zeros(len(grid), dtype=int), grid, sample(grid), noise))
    return Cells.gather(parts)


def _kinks(sample: Callable[[Array], Array], x: Array, y: Array, noise: float) -> list[Array]:
    """Bracket the kinks: places where the slope's change stays large as the samples close in."""
    if len(x) < _SAMPLES:
        return []
    turn = np.pad(np.abs(np.diff(y, 2)), 3)
    around = np.maximum(np.maximum(turn[:-4], turn[4:]), noise)
    second_difference = turn[2:-2]
    peaks = np.flatnonzero(
        (second_difference > 4 * around)
        & (second_difference > turn[1:-3])
        & (second_difference >= turn[3:-1])
    )
    width = max(_KINK_WIDTH * (x[-1] - x[0]), _NOISE * np.abs(x).max())
    brackets: list[Array] = []
    for peak in peaks:
        lo, hi = x[peak - 1], x[peak + 1]
        jump = first_jump = second_difference[peak] / (x[1] - x[0])
        while hi - lo > width and jump > first_jump / 4:
            grid = np.linspace(lo, hi, 17)
            turns = np.abs(np.diff(sample(grid), 2))
            if turns.max() < noise:
                break
            jump = turns.max() / (grid[1] - grid[0])
            lo, hi = grid[turns.argmax()], grid[turns.argmax() + 2]
        apart = not brackets or brackets[-1][1] < lo
        if jump > first_jump / 4 and x[0] < lo and hi < x[-1] and apart:
            brackets.append(np.array([lo, hi]))
    return brackets
