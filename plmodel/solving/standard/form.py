"""The problem as the solver sees it: minimized, with its linear terms set apart."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from plmodel._arrays import Array, blocks, quiet, spread
from plmodel._errors import refuse
from plmodel.curves.function import Function, Negated
from plmodel.problem import Problem
from plmodel.solving.standard.tolerances import FEASIBILITY, FEASIBILITY_IN_RANGE, ROUNDING, WHOLE

BLOCK = 1 << 15  # terms at a time, so that work arrays stay in the cache


class Rows:
    """The rows' coefficients, by column."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix.tocsc()
        self.count = matrix.shape[0]
        self.row, self.value = self.matrix.indices, self.matrix.data
        self.term = np.repeat(np.arange(matrix.shape[1]), np.diff(self.matrix.indptr))
        self.transposed = self.matrix.T

    @cached_property
    def sizes(self) -> Any:
        return abs(self.matrix)

    @cached_property
    def transposed_sizes(self) -> Any:
        return self.sizes.T

    @cached_property
    def is_whole(self) -> Array:
        """Mark the rows whose coefficients are all whole numbers."""
        return self.total(self.value != np.round(self.value)) == 0

    def total(self, values: Array) -> Array:
        """Sum one value per coefficient by row."""
        return np.bincount(self.row, values, self.count).astype(float)

    def best_of_each(self, score: Array, count: int) -> Array:
        """Return the terms that are among the `count` of highest score in some row."""
        by_row = self.matrix.tocsr()
        picks = [np.zeros(0, dtype=int)]
        for terms in np.split(by_row.indices, by_row.indptr[1:-1]):
            many = len(terms) > count
            picks.append(terms[np.argpartition(-score[terms], count)[:count]] if many else terms)
        return np.unique(np.concatenate(picks))

    def entries_of(self, terms: Array) -> tuple[Array, Array]:
        """Return the coefficients' places in `terms` and in `value`."""
        starts = self.matrix.indptr
        owner, rank = spread(starts[terms + 1] - starts[terms])
        return owner, starts[terms][owner] + rank


@dataclass(frozen=True)
class Form:
    """Minimize the curved terms' function, the other terms' `slope * x`, and every `level`."""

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

    def values(self, x: Array) -> Array:
        """Return each term's value."""
        return np.where(self.curved, self.function(x), self.slope * x) + self.level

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
        tolerance = rows.sizes @ ((own + rounding) * ~self.integer)
        if not self.integer.any():
            return tolerance
        # Integer terms earn a row little, or x + 1e9 * off <= 1e9 would let x be 1.
        movable = rows.sizes @ (np.minimum(span, np.maximum(size, 1.0)) * ~self.integer)
        most = np.where(movable > 0, FEASIBILITY_IN_RANGE * movable, np.inf)
        tolerance += np.minimum(rows.sizes @ (rounding * self.integer), most)
        # With no continuous term to take it up, 0.3333333333 * 3 must pass for 1.
        is_rigid = rows.total(~self.integer[rows.term]) == 0
        return tolerance + is_rigid * np.where(rows.is_whole, WHOLE, rows.sizes @ play)

    def excess(self, x: Array) -> Array:
        """Return how far each row is beyond its limits and the tolerance."""
        below, above = self.to_limits(x)
        return np.maximum(np.maximum(below, -above) - self.row_tolerance(x), 0.0)

    def is_feasible(self, x: Array) -> bool:
        """Check a point against the bounds, the rows and wholeness, in the user's units."""
        within = np.all((x >= self.lower) & (x <= self.upper) & np.isfinite(x))
        whole = np.all(x[self.integer] == np.round(x[self.integer]))
        return bool(within and whole and not self.excess(x).any())

    def snapped(self, x: Array) -> Array:
        """Remove what a solver's tolerances add to bounds and whole numbers."""
        return np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper) + 0.0

    def with_bounds(self, lower: Array, upper: Array) -> "Form":
        """Return the same problem with other bounds."""
        return replace(self, lower=lower, upper=upper)

    def without_objective(self) -> "Form":
        """Return the rows, the bounds and wholeness alone."""
        zero = np.zeros(len(self.lower))
        return replace(self, curved=zero != 0, slope=zero, level=zero)


def whole_bounds(integer: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Round the integer terms' bounds inward."""
    return (
        np.where(integer, np.ceil(lower - WHOLE), lower) + 0.0,
        np.where(integer, np.floor(upper + WHOLE), upper) + 0.0,
    )


@quiet
def standard_form(problem: Problem) -> Form:
    """Turn a problem into a minimization and find its linear and fixed terms."""
    function = problem._function if problem.sense == "minimize" else Negated(problem._function)
    lower, upper = whole_bounds(problem.integer, problem.lower, problem.upper)
    # A point inside the range, at which a linear term shows its slope and level.
    inside = np.clip(0.0, lower, upper)
    value, slope = function.jet(inside, 1)
    fixed = lower == upper
    refuse(fixed & ~np.isfinite(value), "the curve has no finite value at x = {:.10g}", inside)
    linear = np.zeros(function.size, dtype=bool)
    for block in blocks(function.size, BLOCK):
        bend = function.take(block).enclose(lower[block], upper[block])[2]
        linear[block] = (bend.lo == 0) & (bend.hi == 0)
    if np.any(doubtful := linear & ~np.isfinite(value + slope)):  # such as 0*log(x) at 0
        inside = np.where(doubtful, np.clip(1.0, (3 * lower + upper) / 4, upper), inside)
        inside = np.where(np.isfinite(inside), inside, np.clip(1.0, lower + 1, upper))
        value, slope = function.jet(inside, 1)
    curved = ~fixed & ~(linear & np.isfinite(value + slope))
    slope = np.where(curved | fixed, 0.0, slope)
    level = np.where(curved, 0.0, value - slope * inside)
    return Form(
        function,
        lower,
        upper,
        problem.integer,
        Rows(problem.A),
        problem.row_lower,
        problem.row_upper,
        curved,
        slope,
        level,
    )
