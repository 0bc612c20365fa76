"""Roots, tangent points and integrals on cells, many at once.

Roots are found by Newton's method, safeguarded by bisection. On a convex or concave cell the
derivative is monotone, so the point with a given slope is such a root. Integrals use adaptive
Gauss-Legendre quadrature: a range is halved until its halves add up to the whole.
"""

from collections.abc import Callable

import numpy as np

from plmodel._arrays import EPSILON, Array, quiet
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells


def gauss_rule(points: int) -> tuple[Array, Array]:
    """Return a column of Gauss-Legendre nodes on [0, 1], and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes[:, None] + 1) / 2, weights / 2


_NODES, _WEIGHTS = gauss_rule(7)
# Bounds come from tangents at a root that was found, so a rough root loosens but never breaks them.
_PRECISION = 1e-11  # of the distance to the nearer end of the bracket
_LEAST_STEP = 1e-14  # of the bracket, for a root on its very end
_MOST_PARTS = 256  # of one integral; what has not converged by then is rounding noise


@quiet
def rising_root(
    residual: Callable[[Array, Array], tuple[Array, Array]],
    lo: Array,
    hi: Array,
    start: Array | None = None,
    precision: float = _PRECISION,
) -> Array:
    """Find where rising functions cross zero, by Newton steps kept inside a bracket.

    `residual(index, x)` returns the values and slopes of the functions numbered `index`.
    """
    root = lo + (hi - lo) / 2 if start is None else start.copy()
    index, x, last_step = np.arange(len(lo)), root.copy(), hi - lo
    origin, end = lo, hi
    for _ in range(100):
        if not len(index):
            break
        checkpoint()
        value, slope = residual(index, x)
        lo, hi = np.where(value <= 0, x, lo), np.where(value >= 0, x, hi)
        step = value / slope
        sound = (x - step >= lo) & (x - step <= hi) & (np.abs(step) <= last_step / 2)
        moved = x - step
        if not (sound := sound & (slope < np.inf)).all():
            # A step beyond an end of the first bracket suggests a root very close to that end.
            share = np.where((lo == origin) & (moved < lo), 0.04, 0.5)
            share = np.where((hi == end) & (moved > hi), 0.96, share)
            moved = np.where(sound, moved, lo + (hi - lo) * share)
        last_step = np.abs(moved - x)
        root[index] = x = moved
        # Precision is relative to the nearer end, since curvature may be infinite there.
        room = np.minimum(x - origin, end - x)
        going = last_step > precision * room + 2 * EPSILON * np.abs(x) + _LEAST_STEP * (
            end - origin
        )
        if not going.all():
            index, x, lo, hi = index[going], x[going], lo[going], hi[going]
            last_step, origin, end = last_step[going], origin[going], end[going]
    return root


@quiet
def tangent_points(
    function: Function, cells: Cells, slope: Array, precision: float = _PRECISION
) -> Array:
    """Return where on each cell the curve has the given slope, or the end that comes nearest."""
    excess = function.take(cells.term).end_jets(np.stack([cells.lo, cells.hi]))[1] - slope
    excess = excess * cells.sign
    x = np.where((excess[0] >= 0) | (cells.sign == 0), cells.lo, cells.hi)
    inner = np.flatnonzero(~(excess[0] >= 0) & ~(excess[1] <= 0) & (cells.sign != 0))

    def residual(index: Array, at: Array) -> tuple[Array, Array]:
        cell = inner[index]
        _, derivative, curvature = function.take(cells.term[cell]).jet(at, 2)
        return (derivative - slope[cell]) * cells.sign[cell], curvature * cells.sign[cell]

    x[inner] = rising_root(residual, cells.lo[inner], cells.hi[inner], precision=precision)
    return x


@quiet
def integrate(
    integrand: Callable[[Array, Array], Array], lo: Array, hi: Array, tolerance: Array
) -> Array:
    """Integrate `integrand(index, x)` over each range by Gauss rules, halving where needed."""

    def gauss(index: Array, a: Array, b: Array) -> Array:
        return (b - a) * (_WEIGHTS @ integrand(index, a + (b - a) * _NODES))

    total = np.zeros(len(lo))
    index = np.arange(len(lo))
    whole = gauss(index, lo, hi)
    for rounds_left in range(24, -1, -1):
        checkpoint()
        middle = lo + (hi - lo) / 2
        left, right = gauss(index, lo, middle), gauss(index, middle, hi)
        going = (np.abs(left + right - whole) > tolerance[index]) & (rounds_left > 0)
        going &= np.bincount(index)[index] < _MOST_PARTS
        total += np.bincount(index[~going], (left + right)[~going], len(total))
        if not going.any():
            break
        index, whole = np.tile(index[going], 2), np.concatenate([left[going], right[going]])
        lo, hi = np.append(lo[going], middle[going]), np.append(middle[going], hi[going])
    return total
