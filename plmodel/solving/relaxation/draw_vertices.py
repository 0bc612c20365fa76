"""Underestimators of every draw's curve on the same vertices.

A weighted mean of the draws is then underestimated by the same mean of the vertices' values, so new
weights cost one matrix product, and no analysis.

Each knot is a vertex with the exact values. Each cell between two knots has one more in its middle,
the apex. If f'' <= M on a cell of width h, f is at most M h^2 t (1 - t) / 2 below its chord at a
share t of the way, and if its slope varies by S, at most S h t (1 - t). The tangents of those
parabolas meet M h^2 / 4 and S h / 2 below the chord. Where neither is finite, as at the start of
sqrt(x), the whole chord is lowered to the least value, by two more vertices at the cell's ends.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, blocks, distinct_rows, quiet
from plmodel._stopping import checkpoint
from plmodel._tolerances import ROUNDING
from plmodel.curves.function import Function
from plmodel.curves.kinds.mean import VALUES_AT_ONCE
from plmodel.curves.shape.cells import Cells

_MOST_VALUES, _MOST_VERTICES = 70_000_000, 100_000  # half a GiB; the LP has a column for each


class NoVertices(Exception):
    """The curves have no finite underestimators of this kind, or those take too much memory."""


@dataclass(frozen=True)
class DrawnCosts:
    """Each term's cost in each draw. `function` has a term's draws side by side."""

    function: Function
    count: int  # of draws
    can_be_off: Array
    is_table: Array  # then it is straight between its points

    def _of(self, term: Array, draw: Array) -> Function:
        checkpoint()
        return self.function.take((term[:, None] * self.count + draw).ravel())

    @quiet
    def values(self, term: Array, x: Array, draw: Array | None = None) -> Array:
        """Return a row for each draw, or for some, and a column for each point."""
        draw = np.arange(self.count) if draw is None else draw
        values = np.empty((len(term), len(draw)))
        for block in blocks(len(term), max(VALUES_AT_ONCE // len(draw), 1)):
            found = self._of(term[block], draw)(np.repeat(x[block], len(draw)))
            values[block] = found.reshape(-1, len(draw))
        return np.where(self.can_be_off[term] & (x == 0), 0.0, values.T)

    @quiet
    def sags(self, cells: Cells) -> tuple[Array, Array]:
        """Return, by draw and cell, the apex's depth below the chord, and the least value."""
        depth, least = np.empty((2, len(cells), self.count))
        for block in blocks(len(cells), max(VALUES_AT_ONCE // self.count, 1)):
            lo, hi = (np.repeat(end[block], self.count) for end in (cells.lo, cells.hi))
            value, slope, bend = self._of(cells.term[block], np.arange(self.count)).enclose(lo, hi)
            by_bend = np.maximum(bend.hi, 0.0) * (hi - lo) ** 2 / 4
            depth[block] = np.fmin(by_bend, (slope.hi - slope.lo) * (hi - lo) / 2).reshape(
                -1, self.count
            )
            least[block] = value.lo.reshape(-1, self.count)
        return np.where(self.is_table[cells.term], 0.0, depth.T), least.T


class DrawVertices:
    """Vertices are only ever appended. `lo` and `hi` are a vertex's cell, or its x for a knot."""

    def __init__(self, costs: DrawnCosts, cells: Cells) -> None:
        self.costs = costs
        # A vertex's values are side by side, so memory is taken only for those that are written.
        room = min(_MOST_VALUES // costs.count, _MOST_VERTICES)
        self._y = np.empty((costs.count, room), order="F")
        self.term, self.is_live = np.zeros(0, dtype=int), np.zeros(0, dtype=bool)
        self.x = self.lo = self.hi = np.zeros(0)
        self._knots: dict[tuple[int, float], int] = {}
        self._add(cells)

    @property
    def y(self) -> Array:
        """The values, with a row for each draw."""
        return self._y[:, : len(self.x)]

    @property
    def is_knot(self) -> Array:
        return self.lo == self.hi

    def within(self, box: Array) -> Array:
        """Mark the vertices that are left in a box whose ends are knots."""
        return self.is_live & (self.lo >= box[0, self.term]) & (self.hi <= box[1, self.term])

    def knots_at(self, term: Array, x: Array) -> Array:
        """Return the vertices that are these knots."""
        keys = zip(term.tolist(), x.tolist(), strict=True)
        return np.array([self._knots[key] for key in keys], dtype=int)

    def split(self, vertex: Array, x: Array) -> None:
        """Cut the cell of each vertex at x. A cell may be named many times."""
        first, cell = distinct_rows([self.lo[vertex], self.term[vertex]])
        old = Cells.straight(*(array[vertex[first]] for array in (self.term, self.lo, self.hi)))
        is_old = np.isin(self.term + 1j * self.lo, old.term + 1j * old.lo) & ~self.is_knot
        self._add(old.split(cell, x))
        self.is_live[: len(is_old)] &= ~is_old

    @quiet
    def _add(self, cells: Cells) -> None:
        term, x = np.tile(cells.term, 2), np.append(cells.lo, cells.hi)
        if len(self.x) + len(x) + len(cells) > self._y.shape[1]:
            raise NoVertices
        keys = dict.fromkeys(zip(term.tolist(), x.tolist(), strict=True))
        if new := [key for key in keys if key not in self._knots]:
            term, x = map(np.array, zip(*new, strict=True))
            first = self._append(Cells.straight(term, x, x), x, self.costs.values(term, x))
            self._knots.update(zip(new, range(first, len(self.x)), strict=True))
        cells = cells[cells.lo < cells.hi]
        left, right = (self._y[:, self.knots_at(cells.term, end)] for end in (cells.lo, cells.hi))
        depth, least = self.costs.sags(cells)
        drop = np.maximum(left, right) - least
        is_steep = ~(depth < np.inf)
        drop, depth = np.where(is_steep, drop, 0.0), np.where(is_steep, drop, depth)
        depth += ROUNDING * (np.abs(left) + np.abs(right) + depth)
        if len(has_drop := np.flatnonzero(is_steep.any(axis=0))):
            for end, values in ((cells.lo, left), (cells.hi, right)):
                self._append(cells[has_drop], end[has_drop], (values - drop)[:, has_drop])
        self._append(cells, cells.lo / 2 + cells.hi / 2, left / 2 + right / 2 - depth)

    def _append(self, cells: Cells, x: Array, y: Array) -> int:
        first = len(self.x)
        if first + len(x) > self._y.shape[1] or not np.isfinite(y).all():
            raise NoVertices
        self._y[:, first : first + len(x)] = y
        self.term, self.x = np.append(self.term, cells.term), np.append(self.x, x)
        self.lo, self.hi = np.append(self.lo, cells.lo), np.append(self.hi, cells.hi)
        self.is_live = np.append(self.is_live, np.ones(len(x), dtype=bool))
        return first
