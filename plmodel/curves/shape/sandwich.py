"""The triangle that holds a convex or concave curve on a cell.

A convex curve lies below its chord and above the tangents at both ends. Let a and b be the
distances from the chord to each end's tangent, measured at the opposite end. The tangents then meet
a share b / (a + b) of the way along the cell, at a depth of a * b / (a + b) below the chord. A
concave curve is the mirror image. Underestimators and proven errors are built from these triangles.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells


@dataclass(frozen=True)
class Sandwich:
    """For each cell, a triangle that holds the curve to within `slack`.

    Two corners are on the curve at the cell's ends. The third, the apex, is where the tangents
    meet: `depth` below the chord of a convex cell and above that of a concave one.
    """

    left: Array
    right: Array
    apex_share: Array
    depth: Array
    slack: Array


@quiet
def sandwich(function: Function, cells: Cells) -> Sandwich:
    """Return the triangles of the cells."""
    members = function.take(cells.term)
    (left, right), slopes = members.end_jets(np.stack([cells.lo, cells.hi]))
    width = cells.hi - cells.lo
    # How far each tangent is from the chord at the cell's other end; unknown counts as vertical.
    first = cells.sign * (right - left - slopes[0] * width)
    second = cells.sign * (slopes[1] * width - (right - left))
    first, second = (np.where(np.isfinite(v), np.maximum(v, 0), np.inf) for v in (first, second))
    depth = 1 / (1 / first + 1 / second)
    share = 1 / (1 + first / second)
    share = np.where(np.isnan(share), 0.5, share)
    bent = (cells.sign != 0) & (width > 0)
    depth = np.where(bent, depth, 0.0)
    slack = cells.slack.copy()
    vertical = np.flatnonzero(np.isinf(depth))
    if len(vertical):
        # With no usable tangent: a convex curve sags at most twice as far as at its middle.
        middle = members.take(vertical)(cells.lo[vertical] + width[vertical] / 2)
        slack[vertical] += np.abs((left + right)[vertical] - 2 * middle)
        depth[vertical] = 0.0
    return Sandwich(left, right, share, depth, slack)
