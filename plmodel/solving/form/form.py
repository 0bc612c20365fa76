"""The problem as the solver sees it: minimized, with its linear terms set apart."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import (
    BRINK,
    FEASIBILITY,
    FEASIBILITY_IN_RANGE,
    MOST_CURVED,
    RESIDUE,
    ROUNDING,
    WHOLE,
)
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.solving.form.relations import Links
from plmodel.solving.form.rows import Rows

BLOCK = 1 << 15  # terms at a time, so that work arrays stay in the cache


@dataclass(frozen=True)
class Form:
    """Minimize the curved terms' function, the other terms' `slope * x`, and every `level`.

    The problem's terms come first, and then a column for each of the `links`. A term with a link
    or a gap counts as curved. No x lies strictly within one of its `gaps`; a gap's sign is 1 if
    its upper end only stands in for the open side of a jump, and -1 if its lower end does.
    """

    function: Function
    lower: Array
    upper: Array
    integer: Array
    rows: Rows
    row_lower: Array
    row_upper: Array
    curved: Array
    slope: Array
    level: Array
    links: Links
    excluded: Cells

    def values(self, x: Array) -> Array:
        """Return each term's value."""
        return np.where(self.curved, self.function(x), self.slope * x) + self.level

    @property
    def is_plain(self) -> bool:
        """Whether its feasible points are those of its linear rows, its bounds and wholeness."""
        return not len(self.links) and not len(self.excluded)

    @property
    def is_certified(self) -> bool:
        return bool(
            self.function.certified()[self.curved].all() and self.links.function.certified().all()
        )

    @cached_property
    def is_auxiliary(self) -> Array:
        return np.bincount(self.links.column, minlength=len(self.lower)) > 0

    @cached_property
    def centre(self) -> Array:
        """The point of the bounds that is nearest to zero."""
        return np.clip(0.0, self.lower, self.upper)

    def to_limits(self, x: Array) -> Array:
        """Return the rows' lower and upper limits, less their activity at x."""
        limits, matrix = np.array([self.row_lower, self.row_upper]), self.rows.matrix
        if not self.integer.any():
            return limits - matrix @ x
        # Integer terms go first: a big-M part cancels its limit exactly, and would hide the rest.
        return limits - matrix @ (x * self.integer) - matrix @ (x * ~self.integer)

    @quiet
    def row_tolerance(self, x: Array) -> Array:
        """Return how far each row may be off at x."""
        rows, span, size = self.rows, self.upper - self.lower, np.abs(x)
        # Both shares are doubled, since the limit is as large as the terms.
        play, rounding = 2 * FEASIBILITY * size, 2 * ROUNDING * size
        own = np.where(span > 0, np.minimum(play, FEASIBILITY_IN_RANGE * span), play)
        if len(links := self.links):
            # A curve's value is as uncertain as its x, also where its parts cancel.
            _, slope, bend = np.nan_to_num(
                links.function.jet(x[links.source], 2), posinf=0, neginf=0
            )
            at = size[links.source]
            own[links.column] = play[links.column] + np.minimum(
                np.abs(slope) * (own * ~self.integer)[links.source],
                MOST_CURVED * size[links.column],
            )
            rounding[links.column] += 2 * ROUNDING * (np.abs(slope) * at + np.abs(bend) * at**2)
        tolerance = rows.sizes @ (own * ~self.integer)
        # No row may be stretched to carry a term over a jump, not even by way of other rows.
        if (is_near := self.is_beside_jump(x)).any():
            tolerance *= np.where(rows.sizes @ is_near > 0, 0.0, RESIDUE / FEASIBILITY)
        tolerance += rows.sizes @ (rounding * ~self.integer)
        if not self.integer.any():
            return tolerance
        # Integer terms earn a row little, or x + 1e9 * off <= 1e9 would let x be 1.
        movable = rows.sizes @ (np.minimum(span, np.maximum(size, 1.0)) * ~self.integer)
        most = np.where(movable > 0, FEASIBILITY_IN_RANGE * movable, np.inf)
        tolerance += np.minimum(rows.sizes @ (rounding * self.integer), most)
        # With no continuous term to take it up, 0.3333333333 * 3 must pass for 1.
        is_rigid = rows.total(~self.integer[rows.term]) == 0
        return tolerance + is_rigid * np.where(rows.is_whole, WHOLE, rows.sizes @ play)

    def is_beside_jump(self, x: Array) -> Array:
        """Mark the terms that are only just on the open side of a jump, and their links."""
        if not self.excluded.sign.any():
            return np.zeros(len(x), dtype=bool)
        excluded, at = self.excluded, x[self.excluded.term]
        beyond = np.where(excluded.sign > 0, at - excluded.hi, excluded.lo - at)
        near = (
            (excluded.sign != 0) & (beyond >= 0) & (beyond <= BRINK * (excluded.hi - excluded.lo))
        )
        is_near = np.bincount(excluded.term, near, len(x)) > 0
        is_near[self.links.column] = is_near[self.links.source]
        return is_near

    def subdomain_at(self, x: Array) -> tuple[Array, Array]:
        """Return the bounds of the stretch between gaps that each x is in, or nearest to."""
        excluded, size = self.excluded, len(x)
        if not len(excluded):
            return self.lower, self.upper
        is_past = (x[excluded.term] > excluded.lo / 2 + excluded.hi / 2) & (
            excluded.hi <= self.upper[excluded.term]
        )
        is_past |= excluded.lo < self.lower[excluded.term]
        return (
            np.maximum(self.lower, greatest(excluded.hi[is_past], excluded.term[is_past], size)),
            np.minimum(self.upper, least(excluded.lo[~is_past], excluded.term[~is_past], size)),
        )

    def excess(self, x: Array) -> Array:
        """Return how far each row is beyond its limits and the tolerance."""
        below, above = self.to_limits(x)
        beyond = np.maximum(np.maximum(below, -above), 0.0)
        return np.maximum(beyond - self.row_tolerance(x), 0.0) if beyond.any() else beyond

    def is_feasible(self, x: Array) -> bool:
        """Check a point against the bounds, the rows and wholeness, in the user's units."""
        lower, upper = self.subdomain_at(x)
        x = self.links.completed(x)
        within = np.all((x >= lower) & (x <= upper) & np.isfinite(x))
        whole = np.all(x[self.integer] == np.round(x[self.integer]))
        return bool(within and whole and not self.excess(x).any())

    def snapped(self, x: Array) -> Array:
        """Remove what a solver's tolerances add to bounds and whole numbers."""
        x = np.clip(np.where(self.integer, np.round(x), x), *self.subdomain_at(x)) + 0.0
        return self.links.completed(x)

    def with_bounds(self, lower: Array, upper: Array) -> "Form":
        """Return the same problem with other bounds."""
        return replace(self, lower=lower, upper=upper)

    def without_objective(self) -> "Form":
        """Return the linear rows, the bounds and wholeness alone. Links and gaps are relaxed."""
        zero, links = np.zeros(len(self.lower)), Links.none(self.function)
        return replace(
            self, curved=zero != 0, slope=zero, level=zero, links=links, excluded=Cells.none()
        )


def whole_bounds(integer: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Round the integer terms' bounds inward."""
    return (
        np.where(integer, np.ceil(lower - WHOLE), lower) + 0.0,
        np.where(integer, np.floor(upper + WHOLE), upper) + 0.0,
    )
