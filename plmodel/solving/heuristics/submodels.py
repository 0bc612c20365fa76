"""A small part of a large MILP, solved with all the other columns held still."""

from functools import cached_property

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, greatest, least
from plmodel._tolerances import MIP_TOLERANCE
from plmodel.formulations.blocks import joined
from plmodel.solving.backends.basis import Basis
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import BRANCHING_ONLY
from plmodel.solving.backends.highs import Highs, Outcome
from plmodel.solving.backends.model import Milp
from plmodel.solving.heuristics.ordering import places

_SLIGHT = 0.003  # of a cost's range: its convex hull is near enough to choose by
_BLOCK = 80  # integers; a longer block loses less at its ends, but takes many more nodes
_POOR = 0.02  # of a part's cost; with such a gap, the solver's own heuristics get a turn


class Submodels:
    """The model, and the `columns` of a solution that is changed part by part."""

    def __init__(self, model: Milp, clock: Clock, start: Basis | None) -> None:
        """Start from the optimum of the LP relaxation, which is `relaxed`."""
        self.model, self.clock, matrix = model, clock, model.matrix
        self.bounds, self.limits = np.array(model.bounds), np.array(model.limits)
        entries = matrix.indptr, matrix.indices, matrix.data
        highs = Highs(model.cost, model.bounds, model.limits, entries)
        if start is not None:
            highs.start_from(*start.carried_to(model.groups))
        self.relaxed: Outcome = highs.run(clock)
        values = self.relaxed.values
        self.columns = np.zeros(len(model.cost)) if values is None else values.copy()
        self.activity = matrix @ self.columns

    @cached_property
    def integer(self) -> Array:
        """Mark the columns that must be whole. Those of a nearly convex cost need not be."""
        model, size = self.model, len(self.model.form.lower)
        is_exact = model.form.relations.is_curved_in_rows | model.form.integer
        is_exact[model.assembly.knots.term[model.assembly.knots.after_hole]] = True
        is_exact[_far_from_convex(model)] = True
        owner = joined(model.blocks.column_blocks, "owner")
        return model.integer & (is_exact[owner] | (np.arange(len(owner)) < size))

    @cached_property
    def places(self) -> Array | None:
        """Each column's place in the order of the periods, if there is one."""
        return places(self.model.matrix, self.integer)

    def blocks(self) -> Array | None:
        """Number each column's block of periods. A term's columns stay together."""
        if self.places is None:
            return None
        model, count = self.model, max(round(self.integer.sum() / _BLOCK), 2)
        curves, term = model.form.relations.definitions, np.arange(len(model.form.lower))
        term[curves.column] = curves.argument
        place = self.places[term[joined(model.blocks.column_blocks, "owner")]]
        return (place * count / (self.integer.sum() + 1)).astype(int)

    def is_fractional(self, column: Array) -> Array:
        """Mark which of some columns should be whole, and are not."""
        values = self.columns[column]
        return self.integer[column] & (np.abs(values - np.round(values)) > MIP_TOLERANCE)

    def solve(self, free: Array, whole: Array, nodes: int, **gaps: float) -> bool:
        """Solve for the `free` columns, of which the marked ones are to be whole.

        The solution in hand is replaced, unless it is whole there and better. Return whether the
        part has a solution.
        """
        part, cost, before = self.model.matrix[:, free], self.model.cost[free], self.columns[free]
        rows, row = np.unique(part.indices, return_inverse=True)
        part = sparse.csc_array((part.data, row, part.indptr), (len(rows), len(free)))
        limits = self.limits[:, rows] - self.activity[rows] + part @ before
        bounds, entries = self.bounds[:, free], (part.indptr, part.indices, part.data)
        highs = Highs(cost, (bounds[0], bounds[1]), (limits[0], limits[1]), entries, whole)
        # Only its point is used, and that is checked, so presolve can do no harm.
        highs.set(presolve="on", mip_max_nodes=nodes, **gaps, **BRANCHING_ONLY)
        is_whole = not self.is_fractional(free).any()
        if is_whole and whole.any():
            highs.suggest(np.flatnonzero(whole), np.round(before[whole]))
        outcome = highs.run(self.clock)
        if _is_poor(outcome, cost) and not is_whole:
            highs.set(mip_heuristic_run_rens=True, mip_heuristic_run_rins=True)
            again = highs.run(self.clock)
            outcome = outcome if again.values is None else again
        values = outcome.values
        if values is not None and not (is_whole and cost @ (values - before) > 0):
            self.columns[free] = values
            self.activity[rows] += part @ (values - before)
        return values is not None or is_whole


def _is_poor(outcome: Outcome, cost: Array) -> bool:
    """Say whether branching alone ran out of nodes far from its bound."""
    if outcome.ending != "limit" or outcome.values is None:
        return outcome.ending == "limit"
    parts = cost * outcome.values
    return bool(parts.sum() - outcome.bound > _POOR * np.abs(parts).sum())


def _far_from_convex(model: Milp) -> Array:
    """Return the terms whose cost is more than slightly above its hull on some subdomain."""
    knots = model.knots
    if not len(knots.x):
        return knots.term
    lift, count = knots.y - knots.between_holes().lowered_to_hull().y, len(knots.first)
    rise = greatest(knots.y, knots.line, count) - least(knots.y, knots.line, count)
    return knots.term[lift > _SLIGHT * rise[knots.line]]
