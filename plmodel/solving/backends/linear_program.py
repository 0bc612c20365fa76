"""A scaled LP that can be changed and solved again, and whose answers are in the user's units."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import COST_RANGE, DROPPED_DUAL, LP_TOLERANCE, TIGHT_TOLERANCE
from plmodel.solving.backends.basis import Basis, Groups
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.highs import Ending, Highs, Outcome
from plmodel.solving.form.scaling import Scaling

_PRIMAL_SIMPLEX = 4  # HiGHS's number for it; a basis stays feasible when only costs change
_PENALTY = 100  # times the largest cost, for each unit by which an elastic row is broken


@dataclass(frozen=True)
class LpSolution:
    """The point and the rows' prices, as the solver gives them.

    If it finds the rows infeasible, `ray` holds the weights on them that should show it.
    """

    ending: Ending
    x: Array | None = None
    prices: Array | None = None
    ray: Array | None = None
    basis: Basis | None = None


class LinearProgram:
    """Minimize `offset + unit * (cost @ columns)`. The first rows are the form's, in `scale`.

    Each of the first columns moves a `term` from the scale's origin, by `width` for each unit.
    """

    def __init__(
        self,
        highs: Highs,
        scale: Scaling,
        term: Array,
        cost: Array,
        unit: float,
        groups: Groups,
        offset: float = 0.0,
    ) -> None:
        self.highs, self.scale, self.term, self.width = highs, scale, term, scale.width[term]
        self.cost, self.unit, self.offset = cost, unit, offset
        self.has_cutoff, self.groups = False, groups
        highs.set(presolve="off", mip_feasibility_tolerance=TIGHT_TOLERANCE)
        self._set_tolerance(TIGHT_TOLERANCE)

    def _set_tolerance(self, tolerance: float) -> None:
        self.highs.set(primal_feasibility_tolerance=tolerance, dual_feasibility_tolerance=tolerance)

    def solve(self, clock: Clock, start: Basis | None = None) -> LpSolution:
        """Minimize the cost, perhaps starting from the basis of a like LP."""
        if start is not None:
            self.highs.start_from(*start.carried_to(self.groups))
        first = self._solution(self.highs.run(clock))
        if first.ending in ("optimal", "limit") or self.highs.is_mixed:
            return first
        # The tight tolerance may be all that is wrong. If not, its ray is still worth checking.
        self.highs.solver.clearSolver()
        self.highs.task["basis"] = None
        self._set_tolerance(LP_TOLERANCE)
        second = self._solution(self.highs.run(clock))
        if second.ending == "failed":
            return first
        return second if second.ray is not None else replace(second, ray=first.ray)

    def solve_changed(self, lo: Array, hi: Array, slope: Array, clock: Clock) -> LpSolution:
        """Give the first columns other bounds and slopes, and go on from the last basis."""
        solver, width = self.highs.solver, self.width[: len(lo)]
        cost = np.clip(slope * width / self.unit, -COST_RANGE, COST_RANGE)  # a jump is steeper
        columns = np.arange(len(lo), dtype=np.int32)
        solver.changeColsBounds(len(lo), columns, lo / width, hi / width)
        solver.changeColsCost(len(lo), columns, cost)
        return self._solution(self.highs.run_here(clock))

    def _solution(self, outcome: Outcome) -> LpSolution:
        x = prices = None
        if outcome.values is not None:
            steps = outcome.values[: len(self.term)] * self.width
            x = self.scale.origin + np.bincount(self.term, steps, len(self.scale.origin))
        if outcome.duals is not None:
            prices = self._prices(outcome.duals) * self.unit
        if outcome.ending == "infeasible":
            return LpSolution(outcome.ending, ray=prices)
        basis = None
        if outcome.basic is not None:
            columns, rows = np.split(outcome.basic, [len(self.groups[0])])
            basis = Basis(columns, rows, self.groups)
        return LpSolution(outcome.ending, x, prices, basis=basis)

    def make_elastic(self, rows: Array) -> None:
        """Let some rows be broken either way, at a cost that outweighs the others."""
        count, penalty = 2 * len(rows), _PENALTY * max(np.abs(self.cost).max(initial=0.0), 1.0)
        self.highs.solver.addCols(
            *(count, np.full(count, penalty), np.zeros(count), np.full(count, np.inf), count),
            *(np.arange(count, dtype=np.int32), rows.repeat(2).astype(np.int32)),
            np.tile([1.0, -1.0], len(rows)),
        )

    def cost_to_row(self, cutoff: float) -> None:
        """Replace the cost by a row that keeps it under a cutoff."""
        solver, cost = self.highs.solver, self.cost
        columns = np.arange(len(cost), dtype=np.int32)
        solver.addRow(-np.inf, (cutoff - self.offset) / self.unit, len(cost), columns, cost)
        solver.changeColsCost(len(cost), columns, np.zeros(len(cost)))
        self.has_cutoff = True
        self.highs.set(simplex_strategy=_PRIMAL_SIMPLEX, primal_feasibility_tolerance=LP_TOLERANCE)

    def maximize(self, term: int, direction: float, clock: Clock) -> tuple[Array, float] | None:
        """Maximize `direction * x[term]` in an LP that has no other cost.

        Return the multipliers of the form's rows, and that of the cutoff's row.
        """
        columns, solver = np.flatnonzero(self.term == term).astype(np.int32), self.highs.solver
        solver.changeColsCost(len(columns), columns, np.full(len(columns), -direction))
        outcome = self.highs.run_here(clock)
        solver.changeColsCost(len(columns), columns, np.zeros(len(columns)))
        if outcome.ending != "optimal" or outcome.duals is None:
            return None
        weight = max(-outcome.duals[-1] / self.unit, 0.0) if self.has_cutoff else 0.0
        width = self.scale.width[term]
        return self._prices(outcome.duals) * width, weight * width

    def _prices(self, duals: Array) -> Array:
        sizes = np.abs(duals)
        duals = np.where(sizes > DROPPED_DUAL * sizes.max(initial=0), duals, 0.0)
        return duals[: len(self.scale.row_size)] / self.scale.row_size
