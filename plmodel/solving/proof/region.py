"""The part of the problem that may still hold the optimum, and the curves' floors on it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, greatest, is_first, is_last, least, quiet
from plmodel.curves.cells import CONVEX, STRAIGHT, Cells
from plmodel.curves.sandwich import sandwich
from plmodel.formulations.polylines import Polylines
from plmodel.solving.standard.form import Form, whole_bounds
from plmodel.solving.standard.propagation import tightened
from plmodel.solving.standard.scaling import widths
from plmodel.solving.standard.tolerances import INDISTINCT, ROUNDING

_PROPAGATION_ROUNDS = 3  # it is done again after every pruning
_LEAST_PART = 1e-6  # of a cell; a knot nearer to its end gains nothing
_LEAST_CELL = 10 * INDISTINCT  # of a range; its ends and its apex must stay apart
_CREEPING = 0.02  # of a cell; a knot this near to its end leaves the rest as coarse as before


@dataclass(frozen=True)
class Floors:
    """For each cell, three vertices of a convex line under the curve: the ends and the apex."""

    x: Array
    y: Array
    error: Array  # how far above its floor the curve can be


@dataclass(frozen=True)
class Region:
    """A form with narrowed bounds, and the cells that are left of its curved terms."""

    form: Form
    cells: Cells

    @cached_property
    def is_empty(self) -> bool:
        return bool((self.form.lower > self.form.upper).any())

    @cached_property
    def width(self) -> Array:
        return widths(self.form, self.form.lower, self.form.upper)

    @cached_property
    def floors(self) -> Floors:
        cells = self.cells
        shape = sandwich(self.form.function, cells)
        share = np.where(cells.sign == CONVEX, shape.apex_share, 0.0)
        sag = np.where(cells.sign == CONVEX, shape.depth, 0.0)
        apex = shape.left + share * (shape.right - shape.left) - sag
        x = np.stack(
            [cells.lo, np.minimum(cells.lo + share * (cells.hi - cells.lo), cells.hi), cells.hi]
        )
        # Beside a pole the ends are huge; the floor must not inherit their rounding.
        apex -= ROUNDING * (sag > 0) * (np.abs(shape.left) + np.abs(shape.right))
        y = np.stack([shape.left, apex, shape.right]) - shape.slack
        # At a cusp the enclosure's own lower end is much better than the chord less its width.
        rough = np.flatnonzero(
            (cells.sign == STRAIGHT) & (cells.slack > INDISTINCT * np.abs(shape.left))
        )
        if len(rough):
            value = self.form.function.take(cells.term[rough]).enclose(x[0, rough], x[2, rough], 0)[
                0
            ]
            y[:, rough] = np.where(value.lo > y[:, rough].min(axis=0), value.lo, y[:, rough])
        return Floors(x, y, shape.depth + shape.slack)

    def polylines(self) -> Polylines:
        """Join the floors into one line under each curve, with holes where cells are gone."""
        cells, floors = self.cells, self.floors
        step = np.where(self.form.integer[cells.term], 1.0, 0.0)
        after_hole = np.zeros(floors.x.shape, dtype=bool)
        after_hole[0] = ~is_first(cells.term) & (cells.lo > np.roll(cells.hi, 1) + step)
        term, x, y = np.repeat(cells.term, 3), floors.x.T.ravel(), floors.y.T.ravel()
        # Vertices that no solver could tell apart become one, at the least of their values.
        near = INDISTINCT * (self.form.upper - self.form.lower)[term] + ROUNDING * np.abs(x)
        starts = np.flatnonzero(is_first(term) | (np.diff(x, prepend=0.0) > near))
        if not len(starts):
            return Polylines(term, x, y, after_hole.ravel())
        lowest = np.minimum.reduceat(y, starts)
        ends = np.append(starts[1:], len(x)) - 1
        place = np.where(is_last(term[starts]) & ~is_first(term[starts]), x[ends], x[starts])
        return Polylines(term[starts], place, lowest, after_hole.T.ravel()[starts])

    def with_cells(self, cells: Cells) -> "Region":
        """Take other cells, and bounds to match."""
        form = self.form
        if form.integer[cells.term].any():
            whole = form.integer[cells.term]
            lo, hi = whole_bounds(whole, cells.lo, cells.hi)
            # Between neighbouring integers the chord is exact.
            exact = whole & (hi - lo <= 1)
            sign = np.where(exact, STRAIGHT, cells.sign).astype(np.int8)
            cells = Cells(cells.term, lo, hi, sign, np.where(exact, 0.0, cells.slack))[lo <= hi]
        size = len(form.lower)
        lower = np.where(form.curved, least(cells.lo, cells.term, size), form.lower)
        upper = np.where(form.curved, greatest(cells.hi, cells.term, size), form.upper)
        return Region(form.with_bounds(lower, upper), cells)

    def within(self, lower: Array, upper: Array) -> "Region":
        """Narrow the bounds, and then again by what the rows imply."""
        lower, upper = whole_bounds(self.form.integer, lower, upper)
        lower, upper = np.maximum(lower, self.form.lower), np.minimum(upper, self.form.upper)
        if (lower <= upper).all():
            lower, upper = tightened(self.form, lower, upper, _PROPAGATION_ROUNDS)
        narrowed = replace(self, form=self.form.with_bounds(lower, upper))
        return narrowed.with_cells(self.cells.within(lower, upper))

    def split(self, cell: Array, x: Array) -> "Region":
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
    ) -> "Region":
        """Add a knot at a point for each term whose floor is too far under its curve there."""
        term = self.cells.term[is_first(self.cells.term)]
        cell, at = self.cells.find(term, x[term]), x[term]
        wanted = self.form.function.take(term)(at) - floor_at(self, cell, at) > (
            0.0 if least_error is None else least_error[term]
        )
        if sign is not None:
            wanted &= self.cells.sign[cell] == sign
        cell, at = cell[wanted], at[wanted]
        # Beside a steep end the point creeps from round to round; halving the cell does not.
        lo, hi = self.cells.lo[cell], self.cells.hi[cell]
        creeping = (np.minimum(at - lo, hi - at) < _CREEPING * (hi - lo)) & (
            self.cells.sign[cell] == CONVEX
        )
        return self.split(np.append(cell, cell[creeping]), np.append(at, (lo + hi)[creeping] / 2))


@quiet
def floor_at(region: Region, cell: Array, x: Array) -> Array:
    """Return the floors of the given cells at x."""
    xs, ys = region.floors.x[:, cell], region.floors.y[:, cell]
    right = (x > xs[1]) | (xs[1] == xs[0])
    (x0, x1), (y0, y1) = (np.where(right, v[1:], v[:2]) for v in (xs, ys))
    return y0 + np.clip(np.nan_to_num((x - x0) / (x1 - x0)), 0, 1) * (y1 - y0)
