"""The standard form, which is the problem as every part of the solver sees it.

    minimize    sum of the costs in `relations`  +  slope @ x  +  sum of `level`
    subject to  row_lower <= rows @ x <= row_upper
                the `relations` of the curves in rows, and the `products`
                lower <= x <= upper, x whole where `integer`, x in no `excluded` interval

The problem's terms are the first columns, and the auxiliary columns follow them. The
problem's rows are the first rows. More are kept for the products, and are empty as they are stated:
a relaxation puts McCormick's rows and the `multiplied` ones there, and a linearization its planes.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import BESIDE_A_JUMP, FEASIBILITY, OPEN_SIDE, WHOLE
from plmodel.curves.shape.cells import Cells
from plmodel.model.nesting import Products
from plmodel.solving.form.relations.multiplied_rows import MultipliedRows
from plmodel.solving.form.relations.products import LinearRows, envelopes
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.form.row_tolerance import clear_of_jumps, row_tolerance
from plmodel.solving.form.rows import Rows

BLOCK = 1 << 15  # terms at a time, so that work arrays stay in the cache

Bounds = tuple[Array, Array]


class Level(NamedTuple):
    """The terms of one depth of nesting: products, and each argument as `matrix @ x + constant`."""

    products: Products
    argument: Array
    matrix: Any
    constant: Array


@dataclass(frozen=True)
class Form:
    """A problem in standard form. `jumps.py` describes the excluded intervals."""

    relations: Relations
    lower: Array
    upper: Array
    integer: Array
    rows: Rows
    row_lower: Array
    row_upper: Array
    slope: Array  # zero where the cost is a relation
    level: Array
    excluded: Cells
    can_be_off: Array
    is_widened: bool = False  # the limits have been given half of their rows' tolerance
    products: Products = field(default_factory=Products.none)
    multiplied: MultipliedRows | None = None
    first_product_row: int = 0
    levels: tuple[Level, ...] = ()  # none in a relaxation, whose points need not be consistent

    @property
    def curved(self) -> Array:
        """Mark the columns that have a curve, in the objective or in a row, or that can be off."""
        return self.relations.is_argument

    @property
    def is_auxiliary(self) -> Array:
        return self.relations.is_auxiliary

    @property
    def has_curved_rows(self) -> bool:
        """Whether anything but the objective's own curves is nonlinear."""
        return len(self.relations.in_rows) > 0 or len(self.products) > 0

    @cached_property
    def is_factor(self) -> Array:
        factors = np.append(self.products.left, self.products.right)
        return np.bincount(factors, minlength=len(self.lower)) > 0

    @cached_property
    def is_in_a_product(self) -> Array:
        """Mark the factors, and the columns that stand for their products."""
        return self.is_factor | (np.bincount(self.products.product, minlength=len(self.lower)) > 0)

    @cached_property
    def is_computed(self) -> Array:
        """Mark the columns that `completed` sets."""
        marks = self.is_auxiliary.copy()
        for level in self.levels:
            marks[level.products.computed] = marks[level.argument] = True
        return marks

    def with_operands(self, flags: Array) -> Array:
        """Mark also all that the marked columns are computed from."""
        flags = self.relations.to_arguments(flags)
        for products, argument, matrix, _ in reversed(self.levels):
            chosen = products[flags[products.computed]]
            flags[np.concatenate([chosen.product, chosen.left, chosen.right])] = True
            flags = self.relations.to_arguments(flags | (abs(matrix).T @ flags[argument] > 0))
        return flags

    @cached_property
    def is_stated(self) -> Array:
        """Mark the rows that neither define a nested term nor are kept for the products."""
        hidden = sum(len(level.argument) for level in self.levels)
        last = self.first_product_row - hidden if self.levels else self.rows.count
        return np.arange(self.rows.count) < last

    @property
    def is_plain(self) -> bool:
        """Whether its feasible points are those of its linear rows, its bounds and wholeness."""
        return not self.has_curved_rows and not len(self.excluded)

    @property
    def is_certified(self) -> bool:
        return bool(self.relations.function.certified().all())

    @cached_property
    def jumps(self) -> Cells:
        """The excluded intervals that are so narrow that a row's tolerance could bridge them."""
        excluded = self.excluded
        size = np.maximum(-excluded.lo, excluded.hi)
        is_narrow = excluded.hi - excluded.lo <= BESIDE_A_JUMP * OPEN_SIDE * size
        return excluded[(excluded.sign != 0) | (is_narrow & ~self.integer[excluded.term])]

    @cached_property
    def term_count(self) -> int:
        """The number of columns that are not auxiliary."""
        return len(self.lower) - len(self.relations.definitions)

    @cached_property
    def centre(self) -> Array:
        """The point of the bounds that is nearest to zero."""
        return np.clip(0.0, self.lower, self.upper)

    @quiet
    def values(self, x: Array) -> Array:
        """Return each column's cost."""
        values, costs = self.slope * np.where(self.curved, 0.0, x), self.relations.costs
        if len(costs):
            values[..., costs.argument] = costs.values(x)
        return values + self.level

    def to_limits(self, x: Array) -> Array:
        """Return the rows' lower and upper limits, less their activity at x."""
        limits, matrix = np.array([self.row_lower, self.row_upper]), self.rows.matrix
        if not self.integer.any():
            return limits - matrix @ x
        # Integer terms go first: a big-M part cancels its limit exactly, and would hide the rest.
        return limits - matrix @ (x * self.integer) - matrix @ (x * ~self.integer)

    def violation(self, x: Array) -> Array:
        """Return how far each row is beyond its limits."""
        below, above = self.to_limits(x)
        return np.maximum(np.maximum(below, -above), 0.0)

    def excess(self, x: Array) -> Array:
        """Return how far each row is beyond its limits and its tolerance."""
        beyond = self.violation(x)
        return np.maximum(beyond - row_tolerance(self, x), 0.0) if beyond.any() else beyond

    def subdomain_at(self, x: Array) -> Bounds:
        """Return the ends of the subdomain that each x is in, or nearest to."""
        excluded, size = self.excluded, len(x)
        if not len(excluded):
            return self.lower, self.upper
        term, (lo, hi) = excluded.term, clear_of_jumps(self, x)
        is_past = (x[term] > excluded.lo / 2 + excluded.hi / 2) & (excluded.hi <= self.upper[term])
        is_past |= excluded.lo < self.lower[term]
        return (
            np.maximum(self.lower, greatest(hi[is_past], term[is_past], size)),
            np.minimum(self.upper, least(lo[~is_past], term[~is_past], size)),
        )

    @quiet
    def completed(self, x: Array) -> Array:
        """Compute all other columns from the user's variables, as the user's formulas would.

        An argument stays where its curves are defined. If that moves it, its row shows by how much.
        """
        x = self.relations.completed(x.copy() if self.levels else x)
        for products, argument, matrix, constant in self.levels:
            x[products.computed] = products.values(x)
            x[argument] = matrix @ x + constant
            x[argument] = np.clip(x, *self.subdomain_at(x))[argument]
            if self.relations.is_curved_in_rows[np.append(products.computed, argument)].any():
                x = self.relations.completed(x)
        return x

    def is_feasible(self, x: Array) -> bool:
        """Check a point against the bounds, the true rows and wholeness, in the user's units."""
        x = self.completed(x)
        lower, upper = self.subdomain_at(x)
        within = np.all((x >= lower) & (x <= upper) & np.isfinite(x))
        whole = np.all(x[self.integer] == np.round(x[self.integer]))
        return bool(within and whole and not self.excess(x).any())

    def snapped(self, x: Array) -> Array:
        """Remove what a solver's tolerances add to bounds and whole numbers."""
        x = np.clip(np.where(self.integer, np.round(x), x), *self.subdomain_at(x)) + 0.0
        return self.completed(x)

    def with_bounds(self, lower: Array, upper: Array) -> "Form":
        """Return the same problem with other bounds."""
        return replace(self, lower=lower, upper=upper)

    def with_product_rows(self, *parts: LinearRows) -> "Form":
        """Return the form with these as the first of the rows that are kept for the products."""
        rows, start = self.rows, self.first_product_row
        stop = start + sum(len(part.lower) for part in parts)
        kept = (rows.row < start) | (rows.row >= stop)
        entries = [(rows.row[kept], rows.term[kept], rows.value[kept])]
        lower, upper = self.row_lower.copy(), self.row_upper.copy()
        for part in parts:
            entries.append((start + part.row, part.column, part.value))
            span = slice(start, start := start + len(part.lower))
            lower[span], upper[span] = part.lower, part.upper
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csc_array((value, (row, column)), rows.matrix.shape)
        matrix.eliminate_zeros()
        return replace(self, rows=Rows(matrix), row_lower=lower, row_upper=upper, levels=())

    def relaxed(self) -> "Form":
        """Return the form in which rows that hold within these bounds stand for the products."""
        if not len(self.products):
            return replace(self, levels=()) if self.levels else self
        bounds = np.array([self.lower, self.upper])
        more = [self.multiplied.rows(bounds)] if self.multiplied else []
        return self.with_product_rows(envelopes(self.products, bounds), *more)

    def widened(self) -> "Form":
        """Move each limit out by more than typing it to ten digits can have moved it in."""
        lower, upper = self.row_lower, self.row_upper
        lower, upper = lower - FEASIBILITY * np.abs(lower), upper + FEASIBILITY * np.abs(upper)
        return replace(self, row_lower=lower, row_upper=upper, is_widened=True)

    @quiet
    def loosened(self, room: Array) -> "Form":
        """Move the stated rows' limits out by so much."""
        room = np.where(self.is_stated, room, 0.0)
        lower, upper = self.row_lower - room, self.row_upper + room
        return replace(self, row_lower=lower, row_upper=upper, is_widened=True, multiplied=None)

    def linear_part(self) -> "Form":
        """Return the relaxation that has only the rows, the bounds and wholeness, and no cost."""
        zero, relations = np.zeros(len(self.lower)), Relations.none(len(self.lower))
        plain = replace(self, excluded=Cells.none(), products=Products.none(), levels=())
        return replace(plain, relations=relations, slope=zero, level=zero)


def whole_bounds(integer: Array, lower: Array, upper: Array) -> Bounds:
    """Round the integer terms' bounds inward."""
    return (
        np.where(integer, np.ceil(lower - WHOLE), lower) + 0.0,
        np.where(integer, np.floor(upper + WHOLE), upper) + 0.0,
    )
