"""A domain: the part of the problem that may still hold the optimum, with its knots.

It is a form with tightened bounds, and for each curved column the cells that are left of its
range. Cells that do not touch have a hole between them, where values were excluded or pruned.
Domains never change; each step of the search makes a smaller or a finer one.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, greatest, is_first, least
from plmodel._tolerances import INDISTINCT, ROUNDING
from plmodel.curves.shape.cells import Cells
from plmodel.formulations.assembly import SharedLines
from plmodel.formulations.polylines import Polylines
from plmodel.solving.form.form import Form, whole_bounds
from plmodel.solving.form.indicators import Indicators, find_indicators
from plmodel.solving.form.relations.underestimators import Underestimators
from plmodel.solving.form.scaling import widths

_LEAST_PART = 1e-6  # of a cell; a knot nearer to its end gains nothing
_LEAST_CELL = 10 * INDISTINCT  # of a range; its ends and its apex must stay apart


@dataclass(frozen=True)
class Domain:
    """`cells` are numbered by column, and only their ends count. `runs` are numbered by relation.

    The runs say where each relation's curve is convex or concave. No cell crosses the end of one.
    """

    form: Form
    cells: Cells = field(default_factory=Cells.none)
    runs: Cells = field(default_factory=Cells.none)
    lazy: Array | None = None  # marks the relations that `search/lazy_sides.py` has relaxed

    @classmethod
    def linear(cls, form: Form) -> "Domain":
        """Make the domain of a form's linear part."""
        return cls(form.linear_part())

    @cached_property
    def is_empty(self) -> bool:
        return bool((self.form.lower > self.form.upper).any())

    @cached_property
    def width(self) -> Array:
        return widths(self.form, self.form.lower, self.form.upper)

    @cached_property
    def indicators(self) -> Indicators:
        return find_indicators(self.form)

    @cached_property
    def under(self) -> Underestimators:
        under = self.form.relations.underestimators(self.cells, self.runs, self.form.integer)
        if self.lazy is None:
            return under
        return replace(under, sign=under.sign * ~self.lazy[under.curve])  # so it asks for no knots

    @property
    def polylines(self) -> SharedLines:
        """The underestimators of each relation, joined into one polyline that has the holes."""
        return self._joined[0]

    @property
    def blur(self) -> Array:
        """How far each knot of the polylines is from the vertices that were merged into it."""
        return self._joined[1]

    @cached_property
    def _joined(self) -> tuple[SharedLines, Array]:
        form, cells = self.form, self.cells
        if not len(cells):
            return SharedLines.alone(Polylines.none()), np.zeros(0)
        under, step = self.under, 1.0 * form.integer[cells.term]
        holes = np.zeros((len(cells), 3), dtype=bool)
        holes[:, 0] = ~is_first(cells.term) & (cells.lo > np.roll(cells.hi, 1) + step)
        term, x, after_hole = np.repeat(cells.term, 3), under.vertices.T.ravel(), holes.ravel()
        # Vertices that no solver could tell apart become one, at the least of their values.
        near = INDISTINCT * (form.upper - form.lower)[term] + ROUNDING * np.abs(x)
        opens = is_first(term) | after_hole
        is_start = opens | (np.diff(x, prepend=0.0) > near)
        starts = np.flatnonzero(is_start)
        closes = np.roll(opens[starts], -1) & ~opens[starts]
        end = x[np.append(starts[1:], len(x)) - 1]
        place = x.copy()
        place[starts[closes]] = end[closes]
        vertex = (3 * under.cell[:, None] + np.arange(3)).ravel()
        kept = np.flatnonzero(is_start[vertex])
        y, vertex = np.minimum.reduceat(under.y.T.ravel(), kept), vertex[kept]
        lines = Polylines(under.curve[kept // 3], place[vertex], y, after_hole[vertex])
        return SharedLines(lines, form.relations.argument), end - x[starts]

    def shortfalls(self, x: Array) -> Array:
        """Return how far each relation's underestimator is below its curve at a point."""
        shortfalls = self.form.relations.shortfalls(self.under, self.cells, x)
        return shortfalls if self.lazy is None else np.where(self.lazy, 0.0, shortfalls)

    def is_like(self, other: "Domain") -> bool:
        """Say whether another domain of the same problem has the same relaxation."""
        mine, theirs = (
            np.concatenate([d.form.lower, d.form.upper, d.cells.lo, d.cells.hi])
            for d in (self, other)
        )
        return self.runs is other.runs and self.lazy is other.lazy and np.array_equal(mine, theirs)

    def with_cells(self, cells: Cells) -> "Domain":
        """Take other cells, with whole ends for integers, and bounds to match."""
        form, size = self.form, len(self.form.lower)
        cells = with_whole_ends(cells, form.integer)
        lower = np.where(form.curved, least(cells.lo, cells.term, size), form.lower)
        upper = np.where(form.curved, greatest(cells.hi, cells.term, size), form.upper)
        return Domain(form.with_bounds(lower, upper), cells, self.runs, self.lazy)

    def with_cell_ends(self, lo: Array, hi: Array) -> "Domain":
        """Shorten the cells, and drop those whose ends cross."""
        return self.with_cells(replace(self.cells, lo=lo, hi=hi)[lo <= hi])

    def with_bounds(self, lower: Array, upper: Array) -> "Domain":
        """Take tighter bounds, and cut the cells to match."""
        narrowed = replace(self, form=self.form.with_bounds(lower, upper))
        return narrowed.with_cells(self.cells.within(lower, upper))

    def split(self, cell: Array, x: Array) -> "Domain":
        """Add knots in the given cells, but none so near another as to make a sliver."""
        cells = self.cells
        term = cells.term[cell]
        x = np.where(self.form.integer[term], np.round(x), x)
        margin = np.maximum(
            _LEAST_PART * (cells.hi - cells.lo)[cell], _LEAST_CELL * self.width[term]
        )
        useful = (x > cells.lo[cell] + margin) & (x < cells.hi[cell] - margin)
        return self.with_cells(cells.split(cell[useful], x[useful])) if useful.any() else self

    def split_terms(self, term: Array, x: Array) -> "Domain":
        """Add knots to the given terms."""
        return self.split(self.cells.find(term, x), x)


def with_whole_ends(cells: Cells, integer: Array) -> Cells:
    """Round the ends of the integer columns' cells inward, and drop those that hold no integer."""
    if not (whole := integer[cells.term]).any():
        return cells
    lo, hi = whole_bounds(whole, cells.lo, cells.hi)
    return replace(cells, lo=lo, hi=hi)[lo <= hi]
