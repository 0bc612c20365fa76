"""The table of nonlinear relations.

Each entry says that something linear is at least a curve of one column, its argument:

    side * x[column] >= f(x[argument])      a curve in a row
    cost of x[argument] >= f(x[argument])   a curve in the objective

A curve g in a row has an auxiliary column that stands for its value, so all rows are linear. If
the rows limit that value from above, the entry is its epigraph: side = 1 and f = g. If they limit
it from below, it is the hypograph: side = -1 and f = -g. An equality has both entries. So every
curve only ever needs to be bounded from below, and a cost is an entry like any other, except that
it needs no column.

The main loop asks the table for `values`, `derivatives`, `underestimators`, `implied_bounds`, and
`shortfalls`, which say where to refine or branch. Methods that only apply to curves of one column,
such as knot placement and the decomposition, read the entries themselves.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, greatest, is_first, least, quiet
from plmodel._tolerances import RESIDUE
from plmodel.curves.function import Function
from plmodel.curves.kinds.formula import zeros
from plmodel.curves.kinds.stack import stack
from plmodel.curves.shape.cells import Cells
from plmodel.solving.form.relations.implied_bounds import argument_end, end_values, value_range
from plmodel.solving.form.relations.underestimators import (
    Underestimators,
    not_positive,
    underestimate,
)
from plmodel.solving.form.relations.weighted_sum import WeightedSum

OBJECTIVE = -1  # in place of a column


@dataclass(frozen=True)
class Relations:
    """The entries, sorted by argument. Every argument has a cost, which is its first entry."""

    size: int  # the number of columns in the form
    function: Function
    argument: Array
    column: Array
    side: Array
    like_cost: Array  # 1 or -1 if the curve, times this, is also its argument's cost; else 0
    slope: Array  # of a cost that is straight, but whose argument is curved in a row; else NaN

    @classmethod
    def of_costs(cls, cost: Function, curved: Array) -> "Relations":
        """Make the entries of the `curved` columns' costs. `cost` has a member for each column."""
        argument = np.flatnonzero(curved)
        function, ones = cost if curved.all() else cost.take(argument), np.ones_like(argument)
        return cls(len(curved), function, argument, OBJECTIVE * ones, ones, ones, np.nan * ones)

    @classmethod
    def none(cls, size: int) -> "Relations":
        """Make the table of a linear problem."""
        return cls.of_costs(zeros(size), np.zeros(size, dtype=bool))

    def __len__(self) -> int:
        return len(self.argument)

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.argument, self.column, self.side, self.like_cost, self.slope

    def take(self, entries: Array) -> "Relations":
        """Select entries, in rising order."""
        if len(entries) == len(self):
            return self
        arrays = (array[entries] for array in self._arrays)
        return Relations(self.size, self.function.take(entries), *arrays)

    def joined(self, in_rows: "Relations") -> "Relations":
        """Add entries for curves in rows, which are sorted by argument, to a table of costs."""
        order = np.argsort(np.append(self.argument, in_rows.argument), kind="stable")
        places = np.split(np.argsort(order), [len(self)])
        function = stack(list(zip((self.function, in_rows.function), places, strict=True)))
        pairs = zip(self._arrays, in_rows._arrays, strict=True)
        return Relations(in_rows.size, function, *(np.append(*pair)[order] for pair in pairs))

    def of_columns(self, columns: Array) -> tuple["Relations", Array]:
        """Return the table of the problem that has only these sorted columns, and its entries."""
        entries = np.flatnonzero(np.isin(self.argument, columns))
        part = self.take(entries)
        argument = np.searchsorted(columns, part.argument)
        column = np.where(part.is_cost, OBJECTIVE, np.searchsorted(columns, part.column))
        return replace(part, size=len(columns), argument=argument, column=column), entries

    @cached_property
    def is_cost(self) -> Array:
        return self.column == OBJECTIVE

    @cached_property
    def costs(self) -> "Relations":
        """The entries of the objective."""
        return self.take(np.flatnonzero(self.is_cost))

    @cached_property
    def in_rows(self) -> "Relations":
        """The entries that have a column."""
        return self.take(np.flatnonzero(~self.is_cost))

    @cached_property
    def definitions(self) -> "Relations":
        """One entry for each auxiliary column. At a feasible point it holds with equality."""
        return self.take(np.flatnonzero(~self.is_cost & is_first(self.column)))

    @cached_property
    def is_argument(self) -> Array:
        """Mark the columns that have curves."""
        return np.bincount(self.argument, minlength=self.size) > 0

    @cached_property
    def is_curved_in_rows(self) -> Array:
        """Mark the columns that have a curve in some row."""
        return np.bincount(self.argument[~self.is_cost], minlength=self.size) > 0

    @cached_property
    def is_auxiliary(self) -> Array:
        """Mark the columns that stand for a curve's value."""
        return np.bincount(self.column[~self.is_cost], minlength=self.size) > 0

    @cached_property
    def cost(self) -> Function:
        """The costs' curves with a member for each column; that of a linear column is zero."""
        return self.by_argument(np.flatnonzero(self.is_cost))

    def by_argument(self, entries: Array) -> Function:
        """Return some entries' curves, one for each argument, with a member for each column."""
        chosen, linear = self.take(entries), np.flatnonzero(~self.is_argument)
        return stack([(chosen.function, chosen.argument), (zeros(len(linear)), linear)])

    def with_auxiliaries(self, columns: Array) -> Array:
        """Return the terms among some columns, and their auxiliary columns, in order."""
        terms, curves = columns[~self.is_auxiliary[columns]], self.definitions
        return np.union1d(terms, curves.column[np.isin(curves.argument, terms)])

    def to_arguments(self, flags: Array) -> Array:
        """Mark also the arguments of the marked auxiliary columns."""
        curves, flags = self.definitions, flags.copy()
        flags[curves.argument[flags[curves.column]]] = True
        return flags

    def to_auxiliaries(self, flags: Array) -> Array:
        """Mark also the auxiliary columns of the marked arguments."""
        curves, flags = self.definitions, flags.copy()
        flags[curves.column] = flags[curves.argument]
        return flags

    def weights(self, column_price: Array, of_cost: float = 1.0) -> Array:
        """Return each entry's weight in a Lagrangian, given what a unit of each column earns."""
        return np.where(
            self.is_cost, of_cost, np.maximum(-self.side * column_price[self.column], 0.0)
        )

    def weighted_sum(self, weights: Array, slope: Array | None = None) -> Function:
        """Return each column's cost, plus its curves in rows times their weights, plus a line."""
        used = np.flatnonzero(~self.is_cost & (weights > 0))
        if not len(used):
            return self.cost
        slope = np.zeros(self.size) if slope is None else slope
        curves = self.function.take(used), self.argument[used], weights[used]
        return WeightedSum(self.cost, slope, *curves, self.size)

    def completed(self, x: Array) -> Array:
        """Return x with each auxiliary column set to its curve's value."""
        if not len(curves := self.definitions):
            return x
        x = x.copy()
        x[curves.column] = curves.side * curves.values(x)
        return x

    def values(self, x: Array) -> Array:
        """Return each entry's f at a point."""
        return self.function(x[..., self.argument])

    def derivatives(self, x: Array, order: int) -> list[Array]:
        """Return each entry's f, and its first `order` derivatives, at a point."""
        return self.function.jet(x[..., self.argument], order)

    def underestimators(self, cells: Cells, runs: Cells, integer: Array) -> Underestimators:
        """Return a convex polyline under each entry's f on each cell of its argument.

        `runs` are numbered by entry, and no cell may cross the end of one.
        """
        return underestimate(self.function, self.argument, cells, runs, integer)

    def shortfalls(self, under: Underestimators, cells: Cells, x: Array) -> Array:
        """Return how far each entry's underestimator is below its f at a point."""
        at = x[self.argument]
        return self.values(x) - under.at(cells.find(self.argument, at), at)

    def columns_within(
        self, under: Underestimators, lower: Array, upper: Array
    ) -> tuple[Array, Array]:
        """Tighten the auxiliary columns' bounds to the values that the underestimators allow."""
        lowest, highest = under.value_range
        ends = np.where(self.side > 0, [lowest, highest], [-highest, -lowest])[:, ~self.is_cost]
        column = self.column[~self.is_cost]
        return (
            np.maximum(lower, greatest(ends[0], column, self.size)),
            np.minimum(upper, least(ends[1], column, self.size)),
        )

    def arguments_within(
        self, under: Underestimators, lower: Array, upper: Array
    ) -> tuple[Array, Array]:
        """Return the part of each item's cell in which its column's bounds can be met."""
        most = np.where(self.side > 0, upper[self.column], -lower[self.column])
        most[self.is_cost] = np.inf
        most += RESIDUE * np.maximum(np.abs(most), under.value_range[1] - under.value_range[0])
        return not_positive(under.x, under.y - most[under.curve])

    @quiet
    def poles(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Mark the columns' finite bounds at which some f tends to +inf, and those for -inf.

        Each has a row for the lower and a row for the upper bounds.
        """
        marks = np.zeros((2, 2, self.size), dtype=bool)
        ends = np.array([lower[self.argument], upper[self.argument]])
        for side in range(2 if len(self) else 0):
            values = end_values(self.function, ends[side], ends[1 - side])
            is_pole = np.isinf(values) & np.isfinite(ends[side]) & (ends[0] < ends[1])
            marks[1 * (values[is_pole] < 0), side, self.argument[is_pole]] = True
        return marks[0], marks[1]

    @quiet
    def implied_bounds(
        self, bounds: Array, of_arguments: bool = False, every_end: bool = False
    ) -> Array:
        """Tighten the auxiliary columns' bounds by their arguments', or the other way round.

        `bounds` has a row of lower and a row of upper bounds, which may be infinite. An argument's
        end moves only if it is infinite or a pole, unless `every_end` is asked for.
        """
        curves, bounds = self.definitions, bounds.copy()
        function, argument, column = curves.function, curves.argument, curves.column
        if not of_arguments:
            value = value_range(function, *bounds[:, argument])
            ends = np.where(curves.side > 0, [value.lo, value.hi], [-value.hi, -value.lo])
            bounds[0, column] = np.fmax(bounds[0, column], ends[0])
            bounds[1, column] = np.fmin(bounds[1, column], ends[1])
            return bounds
        allowed = np.where(curves.side > 0, bounds[:, column], -bounds[::-1, column])
        lowest = argument_end(function, bounds[:, argument], allowed, 0, every_end)
        bounds[0] = np.maximum(bounds[0], greatest(lowest, argument, self.size))
        highest = argument_end(function, bounds[:, argument], allowed, 1, every_end)
        bounds[1] = np.minimum(bounds[1], least(highest, argument, self.size))
        return bounds
