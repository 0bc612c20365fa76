"""The error of a polyline against its curve.

The range is cut at the knots and at the ends of the runs. On each cell the difference d(x) between
curve and polyline is then convex or concave. It has one extremum, the turning point where the curve
has the piece's slope, and at most one root on each side of that.

So the maximum error is the greatest |d| at the ends and turning points, and the area error is the
sum of |integral of d| between the roots. Nothing is sampled, so a narrow spike is not missed.
"""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import EPSILON, Array, greatest, is_last, locate, quiet
from plmodel.curves.function import Function
from plmodel.curves.kinds.points import Points
from plmodel.curves.shape.calculus import integrate, rising_root, tangent_points
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.sandwich import sandwich

_ROOT_PRECISION = 1e-7  # of a cell; the errors are off by about its square
_AROUND_TURN = 1e-5  # of a cell: wide enough to hold the true turning point
_AREA_PRECISION = 1e-9  # of an interval's width times its greatest error; more than is ever shown
_ROUNDING = 16 * EPSILON  # of the line's terms: a smaller difference has no sign


@dataclass(frozen=True)
class Deviation:
    """Curve minus polyline, on cells that each lie in one run and in one piece."""

    function: Function
    cells: Cells
    piece: Array  # the index of the piece's left knot
    start: Array
    level: Array
    slope: Array
    turning_point: Array

    def at(self, cell: Array, x: Array, order: int = 0) -> list[Array]:
        """Return the difference, and its slope if asked, at x in the given cells."""
        jet = self.function.take(self.cells.term[cell]).jet(x, order)
        line = self.level[cell] + self.slope[cell] * (x - self.start[cell])
        return [jet[0] - line, *(part - self.slope[cell] for part in jet[1:])]

    def extremes(self) -> tuple[Array, Array]:
        """Return how far the curve goes above and below the polyline on each cell."""
        x = np.stack([self.cells.lo, self.turning_point, self.cells.hi])
        (difference,) = self.at(np.arange(len(self.cells)), x)
        return difference.max(axis=0), -difference.min(axis=0)

    def limits(self) -> Array:
        """Return proven limits on how far the polyline is above and below the curve, by cell."""
        # The turning point is only approximate, so the curve is bounded by its triangles on three
        # parts of the cell. The middle part is tiny, which makes the limit tight even at a kink.
        near = _AROUND_TURN * (self.cells.hi - self.cells.lo)
        edges = [self.cells.lo, self.turning_point - near, self.turning_point + near, self.cells.hi]
        edges = list(np.clip(edges, self.cells.lo, self.cells.hi))
        worst = np.full((2, len(self.cells)), -np.inf)
        for lo, hi in zip(edges[:-1], edges[1:], strict=True):
            shape = sandwich(self.function, replace(self.cells, lo=lo, hi=hi))
            share = shape.apex_share
            apex = shape.left + share * (shape.right - shape.left) - self.cells.sign * shape.depth
            x = np.stack([lo, lo + share * (hi - lo), hi])
            line = self.level + self.slope * (x - self.start)
            above = line - np.stack([shape.left, apex, shape.right])
            worst = np.maximum(worst, np.stack([above, -above]).max(axis=1) + shape.slack)
        return worst

    def max_error(self) -> Array:
        """Return each member's greatest distance."""
        return greatest(np.maximum(*self.extremes()), self.cells.term, self.function.size) + 0.0

    @quiet
    def areas(self) -> tuple[Array, Array]:
        """Return the cell and the signed area of each interval on which the sign is constant."""
        cell = np.tile(np.arange(len(self.cells)), 2)
        lo = np.append(self.cells.lo, self.turning_point)
        hi = np.append(self.turning_point, self.cells.hi)
        cell, lo, hi = cell[lo < hi], lo[lo < hi], hi[lo < hi]
        (ends,) = self.at(cell, np.stack([lo, hi]))
        noise = _ROUNDING * np.abs([self.level[cell], self.slope[cell] * hi]).sum(axis=0)
        cut = np.flatnonzero((ends.min(axis=0) < -noise) & (ends.max(axis=0) > noise))

        def residual(index: Array, x: Array) -> tuple[Array, Array]:
            value, slope = self.at(cell[cut[index]], x, 1)
            rising = np.sign(ends[1, cut[index]])
            return value * rising, slope * rising

        root = rising_root(residual, lo[cut], hi[cut], precision=_ROOT_PRECISION)
        tolerance = (_AREA_PRECISION * np.abs(ends).max(axis=0) + noise) * (hi - lo)
        cell, tolerance = np.append(cell, cell[cut]), np.append(tolerance, tolerance[cut])
        lo, hi = np.append(lo, root), np.append(hi, hi[cut])
        hi[cut] = root
        return cell, integrate(lambda index, x: self.at(cell[index], x)[0], lo, hi, tolerance)

    def area_error(self) -> Array:
        """Return each member's integral of the distance."""
        cell, area = self.areas()
        return np.bincount(self.cells.term[cell], np.abs(area), self.function.size).astype(float)

    def signed_areas(self, knots: int) -> Array:
        """Return the integral of the difference over the piece that starts at each knot."""
        cell, area = self.areas()
        return np.bincount(self.piece[cell], area, knots)


@quiet
def deviation(function: Function, runs: Cells, line: Points) -> Deviation:
    """Compare each member with its polyline."""
    term, x = line.corners()
    corner_term, corner_x = function.corners()
    cells = runs.split_terms(np.append(term, corner_term), np.append(x, corner_x))
    piece = locate(line.x, line.first[cells.term], line.last[cells.term] - 1, cells.lo)
    width = line.x[piece + 1] - line.x[piece]
    slope = np.where(width > 0, (line.y[piece + 1] - line.y[piece]) / width, 0.0)
    turning_point = tangent_points(function, cells, slope, precision=_ROOT_PRECISION)
    return Deviation(function, cells, piece, line.x[piece], line.y[piece], slope, turning_point)


def as_polylines(x: Array, y: Array) -> Points:
    """Read knots with one row per member. A row may be padded by repeating its last knot."""
    term = np.repeat(np.arange(len(x)), x.shape[1])
    keep = np.ones(x.shape, dtype=bool)
    keep[:, 2:] = x[:, 2:] > x[:, 1:-1]
    keep[:, 1] = (x[:, 1] > x[:, 0]) | (x[:, -1] == x[:, 0])
    last = np.flatnonzero(is_last(term[keep.ravel()]))
    return Points(x[keep], y[keep], last + 1 - keep.sum(axis=1), last, len(x))


def measured(function: Function, runs: Cells, x: Array, measure: str) -> Array:
    """Return the error of knots on the curves, with one row of knots per member."""
    line = as_polylines(x, function(x.T).T)
    difference = deviation(function, runs, line)
    if measure == "signed-area":
        return np.add.reduceat(difference.signed_areas(len(line.x)) ** 2, line.first)
    return difference.max_error() if measure == "max" else difference.area_error()
