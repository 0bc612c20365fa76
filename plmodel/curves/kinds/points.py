"""Curves given by a table of points, joined by straight lines."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import (
    EPSILON,
    Array,
    greatest,
    is_first,
    is_last,
    least,
    locate,
    quiet,
    spread,
)
from plmodel._errors import refuse, renumbered
from plmodel.curves.enclosures.interval import Interval
from plmodel.curves.function import SHAPE_TOLERANCE, Function
from plmodel.curves.shape.cells import Cells, polyline_cells


@dataclass(frozen=True)
class Points(Function):
    """Tables end to end in `x` and `y`; each member's runs from `first` to `last`."""

    x: Array
    y: Array
    first: Array
    last: Array
    size: int
    # A jump has two points at one x. That of the open side is moved by one float, so that x rises
    # strictly. This holds the jump's sign at the left one of the two, and 0 at every other point.
    jump: Array | None = None

    @classmethod
    def from_rows(cls, term: Array, x: Array, y: Array, size: int, better: int = 0) -> "Points":
        """Check and sort points that come in any order.

        Two values at one x are a jump. There the greater counts if `better` is 1, the less if it
        is -1, and otherwise the later.
        """
        with renumbered(term):
            refuse(~np.isfinite(x + y), "the point ({}, {}) is not finite", x, y)
        order = _in_order(term, x, size)
        term, x, y = term[order], x[order], y[order]
        distinct = is_first(term) | is_first(x) | is_first(y)
        term, x, y = term[distinct], x[distinct], y[distinct]
        second = ~is_first(term) & ~is_first(x)
        with renumbered(term):
            refuse(second & np.roll(second, 1), "its points give three values at x = {:.10g}", x)
        refuse(
            np.bincount(term[~second], minlength=size) < 2,
            "a curve needs at least two points at different x",
        )
        jump = None
        if second.any():
            term, x, y, jump = _with_jumps(term, x, y, np.flatnonzero(second), better)
        return cls(x, y, np.flatnonzero(is_first(term)), np.flatnonzero(is_last(term)), size, jump)

    def take(self, index: Array) -> Function:
        return replace(self, first=self.first[index], last=self.last[index], size=len(index))

    @quiet
    def jet(self, x: Array, order: int) -> list[Array]:
        left = locate(self.x, self.first, self.last - 1, x)
        width = self.x[left + 1] - self.x[left]
        share = np.where(x == self.x[left], 0.0, (x - self.x[left]) / width)
        value = self.y[left] * (1 - share) + self.y[left + 1] * share
        value = np.where((share < 0) | (share > 1), np.nan, value)
        return [value, self._slope(left), np.zeros(x.shape)][: order + 1] if order else [value]

    def _slope(self, left: Array) -> Array:
        if self.jump is not None:  # just before a jump, the slope is that of the left side
            left = np.where((self.jump[left] != 0) & (left > self.first), left - 1, left)
        slope = (self.y[left + 1] - self.y[left]) / (self.x[left + 1] - self.x[left])
        return slope if self.jump is None else np.where(self.jump[left] != 0, 0.0, slope)

    @quiet
    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        """Enclose the values by those at the ends and the points between, and nothing else."""
        ends = np.clip([lo, hi], *self.domain())
        left = locate(self.x, self.first, self.last - 1, ends)
        segment = np.sort([self.y[left], self.y[left + 1]], axis=0)
        noise = 4 * EPSILON * np.abs(segment).max(axis=0) * (ends != self.x[left])
        below, above = np.clip(self(ends) + np.array([-noise, noise]), *segment)
        owner, rank = spread(np.maximum(left[1] - left[0], 0).ravel())
        between = self.y[left[0].ravel()[owner] + 1 + rank]
        value = Interval(
            np.minimum(below.min(axis=0), least(between, owner, lo.size).reshape(lo.shape)),
            np.maximum(above.max(axis=0), greatest(between, owner, lo.size).reshape(lo.shape)),
        )
        unknown = Interval(np.full(lo.shape, -np.inf), np.full(lo.shape, np.inf))
        return [value, *[unknown] * order]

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

    def _places(self) -> tuple[Array, Array]:
        term, rank = spread(self.last - self.first + 1)
        return term, self.first[term] + rank

    def jumps(self, lower: Array, upper: Array) -> Cells:
        if self.jump is None:
            return Cells.none()
        term, place = self._places()
        term, place = term[self.jump[place] != 0], place[self.jump[place] != 0]
        found = Cells(term, self.x[place], self.x[place + 1], self.jump[place], 0.0 * term)
        return found[(found.lo >= lower[term]) & (found.hi <= upper[term])]

    @quiet
    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        term, place = self._places()
        noise = 4 * EPSILON * greatest(np.abs(self.y[place]), term, self.size)
        if self.jump is None:
            cells = polyline_cells(term, self.x[place], self.y[place], noise).within(lower, upper)
            return cells[(cells.lo < cells.hi) | (lower == upper)[cells.term]]
        starts = is_first(term) | (np.roll(self.jump[place], 1) != 0)
        subdomain, owner, x = np.cumsum(starts) - 1, term[starts], self.x[place]
        alone = starts & is_last(subdomain)
        lines = (
            Cells.none()
            if alone.all()
            else polyline_cells(subdomain, x, self.y[place], noise[owner])
        )
        cells = Cells.gather([lines, Cells.straight(subdomain[alone], x[alone], x[alone])])
        cells = cells.within(lower[owner], upper[owner])
        is_all = is_first(cells.term) & is_last(cells.term)
        return cells[(cells.lo < cells.hi) | is_all | (lower == upper)[owner[cells.term]]].renumber(
            owner
        )


def _in_order(term: Array, x: Array, size: int) -> Array:
    """Sort by term and x. At a jump the order is as given, or the reverse if x only ever falls."""
    given = np.argsort(term, kind="stable")
    rises = ~is_first(term[given]) & (np.diff(x[given], prepend=0.0) > 0)
    is_falling = np.bincount(term[given], rises, size) == 0
    return np.lexsort((np.where(is_falling[term], -1, 1) * np.arange(len(x)), x, term))


def _with_jumps(term: Array, x: Array, y: Array, second: Array, better: int) -> tuple[Array, ...]:
    first, x, jump = second - 1, x.copy(), np.zeros(len(x), dtype=np.int8)
    at_start, at_end = is_first(term)[first], is_last(term)[second]
    first_counts = better * (y[first] - y[second]) > 0 if better else at_start
    jump[first] = np.where(first_counts, 1, -1)
    moved = np.where(first_counts, second, first)
    x[moved] = np.nextafter(x[moved], np.where(first_counts, np.inf, -np.inf))
    # A point that was moved out of the table's range can never be reached, so it is dropped.
    is_lost, kept = np.where(first_counts, at_end, at_start), np.ones(len(x), dtype=bool)
    kept[moved[is_lost]], jump[first[is_lost]] = False, 0
    return term[kept], x[kept], y[kept], jump[kept]
