"""Curves given by a table of points, joined by straight lines."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import EPSILON, Array, greatest, is_first, is_last, locate, quiet, spread
from plmodel._errors import refuse, renumbered
from plmodel.curves.cells import Cells, polyline_cells
from plmodel.curves.function import SHAPE_TOLERANCE, Function


@dataclass(frozen=True)
class Points(Function):
    """Tables end to end in `x` and `y`; each member's runs from `first` to `last`."""

    x: Array
    y: Array
    first: Array
    last: Array
    size: int

    @classmethod
    def from_rows(cls, term: Array, x: Array, y: Array, size: int) -> "Points":
        """Check and sort points that come in any order."""
        order = np.lexsort((y, x, term))
        term, x, y = term[order], x[order], y[order]
        with renumbered(term):
            refuse(~np.isfinite(x + y), "the point ({}, {}) is not finite", x, y)
            repeated = ~is_first(term) & ~is_first(x)
            refuse(repeated & is_first(y), "its points give two values at x = {:.10g}", x)
        term, x, y = term[~repeated], x[~repeated], y[~repeated]
        refuse(np.bincount(term, minlength=size) < 2, "a curve needs at least two points")
        return cls(x, y, np.flatnonzero(is_first(term)), np.flatnonzero(is_last(term)), size)

    def take(self, index: Array) -> Function:
        return replace(self, first=self.first[index], last=self.last[index], size=len(index))

    @quiet
    def jet(self, x: Array, order: int) -> list[Array]:
        left = locate(self.x, self.first, self.last - 1, x)
        width = self.x[left + 1] - self.x[left]
        share = np.where(x == self.x[left], 0.0, (x - self.x[left]) / width)
        value = self.y[left] * (1 - share) + self.y[left + 1] * share
        value = np.where((share < 0) | (share > 1), np.nan, value)
        return [value, (self.y[left + 1] - self.y[left]) / width, np.zeros(x.shape)][: order + 1]

    def end_jets(self, ends: Array) -> list[Array]:
        inside = np.stack([ends[0], np.nextafter(ends[1], -np.inf)])
        return [self(ends), self.jet(inside, 1)[1]]

    def domain(self) -> tuple[Array, Array]:
        return self.x[self.first], self.x[self.last]

    def labels(self) -> Array:
        known: dict[bytes, int] = {}
        spans = map(slice, self.first.tolist(), (self.last + 1).tolist())
        tables = (self.x[span].tobytes() + self.y[span].tobytes() for span in spans)
        return np.array([known.setdefault(table, len(known)) for table in tables], dtype=int)

    def corners(self) -> tuple[Array, Array]:
        term, rank = spread(self.last - self.first - 1)
        return term, self.x[self.first[term] + 1 + rank]

    @quiet
    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        term, rank = spread(self.last - self.first + 1)
        place = self.first[term] + rank
        noise = 4 * EPSILON * greatest(np.abs(self.y[place]), term, self.size)
        cells = polyline_cells(term, self.x[place], self.y[place], noise).within(lower, upper)
        return cells[(cells.lo < cells.hi) | (lower == upper)[cells.term]]
