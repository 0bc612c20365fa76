"""Piecewise-linear underestimators of the curves.

A cell is an interval between two knots on which each of a column's curves is proven convex or
concave, to within a slack. A concave curve lies above its chord there, and a convex one above its
tangents at the two ends. So the underestimator on a cell is a convex line with three vertices,
lowered by the slack: the two ends, and an apex where the tangents meet.

All the curves of one column get their apex at the same x. A weighted sum of their underestimators
is then linear between the same three vertices, and has its minimum at one of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, is_first, items_of, quiet
from plmodel._tolerances import FEASIBILITY, INDISTINCT, ROUNDING
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import CONCAVE, CONVEX, STRAIGHT, Cells
from plmodel.curves.shape.sandwich import Sandwich, sandwich

_MOST_DEEPENING = 8  # rather than deepen an apex more to move it, the whole line is lowered


@dataclass(frozen=True)
class Underestimators:
    """One item for each curve on each cell of its argument, sorted by curve and then by cell."""

    curve: Array
    cell: Array
    x: Array  # a row for each of the three vertices
    y: Array
    error: Array  # how far above its underestimator the curve can be
    slack: Array  # the part of that which more knots would not remove
    sign: Array  # of the curve's bend
    first: Array  # by cell: the item of its first curve, which is the cost

    @property
    def _is_one_per_cell(self) -> bool:
        return len(self.cell) == len(self.first)

    def total(self, values: Array) -> Array:
        """Sum the items' values, along the last axis, by cell."""
        if self._is_one_per_cell:
            return values
        rows = [np.bincount(self.cell, row, len(self.first)) for row in np.atleast_2d(values)]
        return np.array(rows, dtype=float).reshape(*values.shape[:-1], len(self.first))

    def of_costs(self, values: Array) -> Array:
        """Select the costs' items along the last axis, which leaves one for each cell."""
        return values if self._is_one_per_cell else values[..., self.first]

    @cached_property
    def vertices(self) -> Array:
        """The three x of each cell."""
        return self.of_costs(self.x)

    @cached_property
    def cell_sign(self) -> Array:
        """By cell: concave if any of its curves is, or else convex if any is."""
        if self._is_one_per_cell:
            return self.sign
        has_sign = [self.total(self.sign == sign) > 0 for sign in (CONCAVE, CONVEX)]
        return np.select(has_sign, [CONCAVE, CONVEX], STRAIGHT)

    @cached_property
    def value_range(self) -> tuple[Array, Array]:
        """By curve: the least and the greatest value that it can have on its cells."""
        starts = np.flatnonzero(is_first(self.curve))
        lowest = np.minimum.reduceat(self.y.min(axis=0), starts)
        highest = np.maximum.reduceat(self.y.max(axis=0) + self.error + self.slack, starts)
        return lowest - ROUNDING * np.abs(lowest), highest + FEASIBILITY * np.abs(highest)

    @quiet
    def at(self, cell: Array, x: Array) -> Array:
        """Return each curve's underestimator at its x, given the cell that holds that."""
        start = np.flatnonzero(is_first(self.curve))
        item = start + cell - self.cell[start]
        xs, ys = self.x[:, item], self.y[:, item]
        right = (x > xs[1]) | (xs[1] == xs[0])
        (x0, x1), (y0, y1) = (np.where(right, v[1:], v[:2]) for v in (xs, ys))
        return y0 + np.clip(np.nan_to_num((x - x0) / (x1 - x0)), 0, 1) * (y1 - y0)


@quiet
def not_positive(x: Array, y: Array) -> tuple[Array, Array]:
    """Return where each convex line with three vertices is at most zero, rounded outward."""
    over = y > 0

    def crossing(a: int, b: int) -> Array:
        share = y[b] / (y[b] - y[a]) + ROUNDING
        return np.clip(x[b] + share * (x[a] - x[b]), x[0], x[2])

    lo = np.where(over[0], np.where(over[1], crossing(1, 2), crossing(0, 1)), x[0])
    hi = np.where(over[2], np.where(over[1], crossing(1, 0), crossing(2, 1)), x[2])
    is_gone = over.all(axis=0)
    return np.where(is_gone, np.inf, lo), np.where(is_gone, -np.inf, np.maximum(lo, hi))


def exact_between_integers(cells: Cells, whole: Array) -> Cells:
    """Make the marked cells straight if they hold just two integers: the chord is exact."""
    if not whole.any():
        return cells
    exact = whole & (cells.hi - cells.lo <= 1)
    sign = np.where(exact, STRAIGHT, cells.sign).astype(np.int8)
    return replace(cells, sign=sign, slack=np.where(exact, 0.0, cells.slack))


def pieces_of_runs(runs: Cells, curve: Array, lo: Array, hi: Array) -> Cells:
    """Return intervals of the curves, each with the sign and the slack of the run that it is in."""
    # By the middle: an integer's cell may begin a hair before its run, at the whole number.
    middle = lo / 2 + hi / 2
    run = runs.find(curve, np.where(middle < hi, middle, lo))
    return Cells(curve, lo, hi, runs.sign[run], runs.slack[run])


@quiet
def underestimate(
    function: Function, argument: Array, cells: Cells, runs: Cells, integer: Array
) -> Underestimators:
    """Underestimate each curve on the cells of its `argument`, given its runs of one curvature."""
    curve, cell = items_of(cells.term, argument)
    lo, hi = cells.lo[cell], cells.hi[cell]
    pieces = pieces_of_runs(runs, curve, lo, hi)
    pieces = exact_between_integers(pieces, integer[argument[curve]])
    shape = sandwich(function, pieces)
    depth = np.where(pieces.sign == CONVEX, shape.depth, 0.0)
    share = _apex_share(shape, pieces, cell, len(cells))
    # Moved from where the tangents meet, the apex must be under both.
    deepening = np.fmax(share / shape.apex_share, (1 - share) / (1 - shape.apex_share))
    is_far = ~(deepening <= _MOST_DEEPENING)
    sag, drop = np.where(is_far, 0.0, depth * deepening), shape.slack + depth * is_far
    apex = shape.left + share * (shape.right - shape.left) - sag
    # Beside a pole the ends are huge, and their rounding must not lift the apex.
    apex -= ROUNDING * (sag > 0) * (np.abs(shape.left) + np.abs(shape.right))
    x = np.stack([lo, np.minimum(lo + share * (hi - lo), hi), hi])
    y = np.stack([shape.left, apex, shape.right]) - drop
    error, first = np.maximum(shape.depth, sag) + drop, np.flatnonzero(is_first(argument)[curve])
    # At a cusp the enclosure's lower end is much better than the chord less its width.
    is_rough = (pieces.sign == STRAIGHT) & (pieces.slack > INDISTINCT * np.abs(shape.left))
    if len(rough := np.flatnonzero(is_rough)):
        (value,) = function.take(curve[rough]).enclose(lo[rough], hi[rough], 0)
        is_better = value.lo > y[::2, rough].mean(axis=0)
        y[:, rough[is_better]] = value.lo[is_better]
        error[rough[is_better]] = (value.hi - value.lo)[is_better]
    return Underestimators(curve, cell, x, y, error, pieces.slack, pieces.sign, first)


def _apex_share(shape: Sandwich, pieces: Cells, cell: Array, count: int) -> Array:
    """Return how far across its cell each apex is: where the most lopsided curve there has it."""
    if len(cell) == count:
        return np.where(pieces.sign == CONVEX, shape.apex_share, 0.0)
    sags = (pieces.sign == CONVEX) & (shape.depth > 0)
    order = np.lexsort((np.where(sags, -np.abs(shape.apex_share - 0.5), np.inf), cell))
    leader = order[is_first(cell[order])]
    return np.where(sags[leader], shape.apex_share[leader], 0.0)[cell]
