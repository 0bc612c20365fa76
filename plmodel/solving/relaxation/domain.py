"""The part of the problem that may still hold the optimum, and the curves' floors on it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, greatest, is_first, least, quiet
from plmodel._tolerances import (
    BINDING,
    FEASIBILITY,
    INDISTINCT,
    RESIDUE,
    ROUNDING,
    UNDERFLOW,
)
from plmodel.curves.shape.cells import CONVEX, Cells
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.linear_program import LinearProgram, lp_over_vertices
from plmodel.solving.form.form import Form, whole_bounds
from plmodel.solving.form.indicators import Indicators, find_indicators
from plmodel.solving.form.scaling import widths
from plmodel.solving.relaxation.segments import lp_over_hulls
from plmodel.solving.relaxation.underestimators import (
    RowUnderestimators,
    Underestimators,
    exact_between_integers,
    underestimators_on,
)
from plmodel.solving.tightening.propagation import propagate

_PROPAGATION_ROUNDS = 3  # it is done again after every pruning
_LEAST_PART = 1e-6  # of a cell; a knot nearer to its end gains nothing
_LEAST_CELL = 10 * INDISTINCT  # of a range; its ends and its apex must stay apart
_LEAST_TRACK_ERROR = FEASIBILITY  # of a row; a floor that is nearer cannot be why it is broken
_CREEPING = 0.02  # of a cell; a knot this near to its end leaves the rest as coarse as before


@dataclass(frozen=True)
class Domain:
    """A form with narrowed bounds, and the cells that are left of its curved terms.

    No cell goes across the end of a run, of its term's own curve or of one in `track_runs`.
    """

    form: Form
    cells: Cells
    track_runs: Cells = field(default_factory=Cells.none)

    @classmethod
    def flat(cls, form: Form) -> "Domain":
        """Make that of the linear rows and the bounds alone."""
        return cls(form.without_objective(), Cells.none())

    @cached_property
    def is_empty(self) -> bool:
        return bool((self.form.lower > self.form.upper).any())

    @cached_property
    def width(self) -> Array:
        return widths(self.form, self.form.lower, self.form.upper)

    @cached_property
    def switches(self) -> Indicators:
        return find_indicators(self.form)

    @cached_property
    def _floors(self) -> tuple[Underestimators, RowUnderestimators]:
        return underestimators_on(self.form, self.cells, self.track_runs)

    @property
    def under(self) -> Underestimators:
        return self._floors[0]

    @property
    def track_floors(self) -> RowUnderestimators:
        return self._floors[1]

    def polylines(self) -> tuple[Polylines, Array]:
        """Join the floors into one line under each curve, with holes where cells are gone.

        Return those of the costs, and the tracks' values at the same vertices.
        """
        return self._joined[:2]

    @property
    def blur(self) -> Array:
        """How far from each vertex of the polylines those of the floors that it stands for are."""
        return self._joined[2]

    @cached_property
    def _joined(self) -> tuple[Polylines, Array, Array]:
        cells, under, others = self.cells, self.under, self.track_floors
        if not len(cells):
            return Polylines.none(), np.zeros(0), np.zeros(0)
        step = np.where(self.form.integer[cells.term], 1.0, 0.0)
        holes = np.zeros(under.x.shape, dtype=bool)
        holes[0] = ~is_first(cells.term) & (cells.lo > np.roll(cells.hi, 1) + step)
        term, x, after_hole = np.repeat(cells.term, 3), under.x.T.ravel(), holes.T.ravel()
        # Vertices that no solver could tell apart become one, at the least of their values.
        near = INDISTINCT * (self.form.upper - self.form.lower)[term] + ROUNDING * np.abs(x)
        opens = is_first(term) | after_hole
        is_start = opens | (np.diff(x, prepend=0.0) > near)
        starts = np.flatnonzero(is_start)
        closes = np.roll(opens[starts], -1) & ~opens[starts]
        end = x[np.append(starts[1:], len(x)) - 1]
        y = np.minimum.reduceat(under.y.T.ravel(), starts)
        track_starts = np.flatnonzero(is_start.reshape(-1, 3)[others.cell])
        track_y = np.minimum.reduceat(others.under.y.T.ravel(), track_starts)
        lines = Polylines(term[starts], np.where(closes, end, x[starts]), y, after_hole[starts])
        return lines, track_y, end - x[starts]

    def program(self, accuracy: float = np.inf) -> tuple[LinearProgram, Polylines]:
        """Set up the linear programme over the floors' convex hulls; return it and the floors."""
        lines, track_y = self.polylines()
        if len(self.form.links) or len(self.switches):
            return lp_over_vertices(self.form, lines, track_y, self.switches, accuracy), lines
        return lp_over_hulls(self.form, lines.hull(), self.width, accuracy), lines

    def with_cells(self, cells: Cells) -> "Domain":
        """Take other cells, and bounds to match."""
        form = self.form
        if (whole := form.integer[cells.term]).any():
            lo, hi = whole_bounds(whole, cells.lo, cells.hi)
            cells = exact_between_integers(replace(cells, lo=lo, hi=hi), whole)[lo <= hi]
        size = len(form.lower)
        lower = np.where(form.curved, least(cells.lo, cells.term, size), form.lower)
        upper = np.where(form.curved, greatest(cells.hi, cells.term, size), form.upper)
        return Domain(form.with_bounds(lower, upper), cells, self.track_runs)

    def within(self, lower: Array, upper: Array) -> "Domain":
        """Narrow the bounds, and then again by what the rows imply."""
        lower, upper = whole_bounds(self.form.integer, lower, upper)
        lower, upper = np.maximum(lower, self.form.lower), np.minimum(upper, self.form.upper)
        if (lower <= upper).all():
            lower, upper = propagate(self.form, lower, upper, _PROPAGATION_ROUNDS)
        narrowed = replace(self, form=self.form.with_bounds(lower, upper))
        return narrowed.with_cells(self.cells.within(lower, upper))

    def through_links(self) -> "Domain":
        """Bound the links by their floors, and drop the x at which the rows would not have them."""
        form, tracks = self.form, self.form.links.tracks
        if not len(tracks) or self.is_empty:
            return self
        others, size = self.track_floors, len(self.cells)
        lowest = least(others.under.y.min(axis=0), others.track, len(tracks))
        lowest -= ROUNDING * np.abs(lowest)
        highest = greatest(
            others.under.y.max(axis=0) + others.under.error, others.track, len(tracks)
        )
        highest += FEASIBILITY * np.abs(highest)
        ends = np.where(tracks.side > 0, [lowest, highest], [-highest, -lowest])
        lower = np.maximum(form.lower, greatest(ends[0], tracks.column, len(form.lower)))
        upper = np.minimum(form.upper, least(ends[1], tracks.column, len(form.lower)))
        lower, upper = propagate(form, lower, upper, _PROPAGATION_ROUNDS)
        most = np.where(tracks.side > 0, upper[tracks.column], -lower[tracks.column])
        most += RESIDUE * np.maximum(np.abs(most), highest - lowest)
        lo, hi = others.under.up_to(others.under.y - most[others.track])
        lo = np.maximum(self.cells.lo, greatest(lo, others.cell, size))
        hi = np.minimum(self.cells.hi, least(hi, others.cell, size))
        return self.with_cells(replace(self.cells, lo=lo, hi=hi)[lo <= hi]).within(lower, upper)

    def split(self, cell: Array, x: Array) -> "Domain":
        """Add knots, but none so near another as to make a sliver."""
        cells = self.cells
        term = cells.term[cell]
        x = np.where(self.form.integer[term], np.round(x), x)
        margin = np.maximum(
            _LEAST_PART * (cells.hi - cells.lo)[cell], _LEAST_CELL * self.width[term]
        )
        useful = (x > cells.lo[cell] + margin) & (x < cells.hi[cell] - margin)
        return self.with_cells(cells.split(cell[useful], x[useful])) if useful.any() else self

    def split_at(
        self, x: Array, sign: int | None = None, least_error: Array | None = None
    ) -> "Domain":
        """Add a knot at a point for each term that has a floor too far under its curve there."""
        term = self.cells.term[is_first(self.cells.term)]
        cell, at = self.cells.find(term, x[term]), x[term]
        error = self.form.function.take(term)(at) - self.under.at(cell, at)
        wanted = error > (0.0 if least_error is None else least_error[term])
        wanted |= self.track_errors(x)[term] > _LEAST_TRACK_ERROR
        if sign is not None:
            wanted &= self.under.sign[cell] == sign
        cell, at = cell[wanted], at[wanted]
        # Beside a steep end the point creeps from round to round; halving the cell does not.
        lo, hi = self.cells.lo[cell], self.cells.hi[cell]
        creeping = np.minimum(at - lo, hi - at) < _CREEPING * (hi - lo)
        is_linked = np.isin(term[wanted], self.form.links.source)
        creeping &= (self.under.sign[cell] == CONVEX) | is_linked
        # A row must be met all but exactly, so there the cell must shrink faster still.
        closer = np.where(at - lo < hi - at, lo + _CREEPING * (hi - lo), hi - _CREEPING * (hi - lo))
        return self.split(
            np.concatenate([cell, cell[creeping], cell[creeping & is_linked]]),
            np.concatenate([at, (lo + hi)[creeping] / 2, closer[creeping & is_linked]]),
        )

    @quiet
    def track_errors(self, x: Array) -> Array:
        """Return each term's worst shortfall of a floor at x, as a share of a row that it holds."""
        form, tracks = self.form, self.form.links.tracks
        if not len(tracks):
            return np.zeros(len(x))
        x, rows, others = (
            form.links.completed(np.clip(x, form.lower, form.upper)),
            form.rows,
            self.track_floors,
        )
        (below, above), size = form.to_limits(x), rows.sizes @ np.abs(x)
        share = np.abs(rows.value) / np.maximum(size, UNDERFLOW)[rows.row]
        held = (above <= BINDING * size)[rows.row], (below >= -BINDING * size)[rows.row]
        from_above, from_below = (
            greatest(share * own, rows.term, len(x))
            for own in np.where(rows.value > 0, held, held[::-1])
        )
        cell, first = (
            self.cells.find(tracks.source, x[tracks.source]),
            np.flatnonzero(is_first(others.track)),
        )
        floor = others.under.at(first + cell - others.cell[first], x[tracks.source])
        weight = np.where(tracks.side > 0, from_above[tracks.column], from_below[tracks.column])
        error = np.nan_to_num(weight * (tracks.side * x[tracks.column] - floor))
        return np.maximum(greatest(error, tracks.source, len(x)), 0.0)
