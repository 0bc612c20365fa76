"""The problem as the solver sees it: minimized, with its linear terms set apart."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from plmodel._arrays import EPSILON, Array, blocks, greatest, least, quiet, spread
from plmodel._errors import refuse
from plmodel.curves.function import Function, Negated
from plmodel.problem import Problem

FEASIBILITY = 1e-9  # a row may be off by this share of the size of its terms and its limit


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

    def excess(self, x: Array) -> Array:
        """Return how far each row is beyond its limits and the tolerance."""
        activity = self.rows.matrix @ x
        limit = np.clip(activity, self.row_lower, self.row_upper)
        size = self.rows.sizes @ np.abs(x) + np.abs(limit)
        return np.maximum(np.abs(activity - limit) - FEASIBILITY * size, 0.0)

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


def whole_bounds(integer: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Round the integer terms' bounds inward."""
    return (
        np.where(integer, np.ceil(lower - 1e-9), lower) + 0.0,
        np.where(integer, np.floor(upper + 1e-9), upper) + 0.0,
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
    for block in blocks(function.size, 1 << 15):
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


@quiet
def tightened(form: Form, lower: Array, upper: Array, rounds: int = 8) -> tuple[Array, Array]:
    """Narrow bounds by what each row leaves for a term. Crossed bounds mean no point exists."""
    rows, size = form.rows, len(lower)
    rising = rows.value > 0
    for _ in range(rounds if rows.count else 0):
        new_lower, new_upper = lower, upper
        for sign, limit in ((1.0, form.row_upper), (-1.0, -form.row_lower)):
            if not np.isfinite(limit).any():
                continue
            value, caps = sign * rows.value, rising == (sign > 0)
            lowest = value * np.where(caps, lower[rows.term], upper[rows.term])
            endless = np.isinf(lowest)
            lowest[endless] = 0.0
            rounding = 8 * EPSILON * (rows.total(np.abs(lowest)) + np.abs(limit))
            room = limit - rows.total(lowest) + rounding
            room = np.where(
                rows.total(endless)[rows.row] > endless, np.inf, room[rows.row] + lowest
            )
            reach = room / value
            new_upper = np.minimum(new_upper, least(reach[caps], rows.term[caps], size))
            new_lower = np.maximum(new_lower, greatest(reach[~caps], rows.term[~caps], size))
        new_lower, new_upper = whole_bounds(form.integer, new_lower, new_upper)
        gained = (new_upper - new_lower < 0.95 * (upper - lower)).any() or (
            np.isinf([new_lower, new_upper]).sum() < np.isinf([lower, upper]).sum()
        )
        lower, upper = new_lower, new_upper
        if not gained or (lower > upper).any():
            break
    # Bounds that cross by no more than the tolerance meet instead.
    meet = (lower > upper) & (lower - upper <= FEASIBILITY * (np.abs(lower) + np.abs(upper)))
    meet &= ~form.integer
    middle = np.clip((lower + upper) / 2, form.lower, form.upper)
    return np.where(meet, middle, lower), np.where(meet, middle, upper)
