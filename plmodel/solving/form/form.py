"""The standard form, which is the problem as every part of the solver sees it.

    minimize    sum of the costs in `relations`  +  slope @ x  +  sum of `level`
    subject to  row_lower <= rows @ x <= row_upper
                the `relations` of the curves in rows
                lower <= x <= upper, x whole where `integer`, x in no `excluded` interval

The problem's terms are the first columns, and the auxiliary columns follow them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import BESIDE_A_JUMP, FEASIBILITY, OPEN_SIDE, WHOLE
from plmodel.curves.shape.cells import Cells
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.form.row_tolerance import clear_of_jumps, row_tolerance
from plmodel.solving.form.rows import Rows

BLOCK = 1 << 15  # terms at a time, so that work arrays stay in the cache

Bounds = tuple[Array, Array]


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

    @property
    def curved(self) -> Array:
        """Mark the columns that have a curve, in the objective or in a row, or that can be off."""
        return self.relations.is_argument

    @property
    def is_auxiliary(self) -> Array:
        return self.relations.is_auxiliary

    @property
    def has_curved_rows(self) -> bool:
        return len(self.relations.in_rows) > 0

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

    def is_feasible(self, x: Array) -> bool:
        """Check a point against the bounds, the true rows and wholeness, in the user's units."""
        x = self.relations.completed(x)
        lower, upper = self.subdomain_at(x)
        within = np.all((x >= lower) & (x <= upper) & np.isfinite(x))
        whole = np.all(x[self.integer] == np.round(x[self.integer]))
        return bool(within and whole and not self.excess(x).any())

    def snapped(self, x: Array) -> Array:
        """Remove what a solver's tolerances add to bounds and whole numbers."""
        x = np.clip(np.where(self.integer, np.round(x), x), *self.subdomain_at(x)) + 0.0
        return self.relations.completed(x)

    def with_bounds(self, lower: Array, upper: Array) -> "Form":
        """Return the same problem with other bounds."""
        return replace(self, lower=lower, upper=upper)

    def widened(self) -> "Form":
        """Move each limit out by more than typing it to ten digits can have moved it in."""
        lower, upper = self.row_lower, self.row_upper
        lower, upper = lower - FEASIBILITY * np.abs(lower), upper + FEASIBILITY * np.abs(upper)
        return replace(self, row_lower=lower, row_upper=upper, is_widened=True)

    def linear_part(self) -> "Form":
        """Return the relaxation that has only the rows, the bounds and wholeness, and no cost."""
        zero, relations = np.zeros(len(self.lower)), Relations.none(len(self.lower))
        return replace(self, relations=relations, slope=zero, level=zero, excluded=Cells.none())


def whole_bounds(integer: Array, lower: Array, upper: Array) -> Bounds:
    """Round the integer terms' bounds inward."""
    return (
        np.where(integer, np.ceil(lower - WHOLE), lower) + 0.0,
        np.where(integer, np.floor(upper + WHOLE), upper) + 0.0,
    )
