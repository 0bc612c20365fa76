"""A linear programme whose answers come back in the user's units."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import (
    COST_RANGE,
    DROPPED_DUAL,
    LP_TOLERANCE,
    TIGHT_TOLERANCE,
)
from plmodel.formulations import HULL
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.highs import Ending, Highs, Outcome
from plmodel.solving.form.form import Form
from plmodel.solving.form.indicators import Indicators
from plmodel.solving.form.scaling import Scaling
from plmodel.solving.relaxation.milp import assemble

_PRIMAL_SIMPLEX = 4  # HiGHS's number for it; a basis stays feasible when only costs change


@dataclass(frozen=True)
class Step:
    """The best point along the segments and the rows' prices there, as the solver gives them.

    If it finds the rows infeasible, `ray` holds the weights on them that should show it.
    """

    ending: Ending
    x: Array | None = None
    prices: Array | None = None
    ray: Array | None = None


class LinearProgram:
    """Minimize `offset + unit * (cost @ columns)`. The first rows are the user's, in `scale`.

    Each of the first columns moves a `term` from the scale's origin, by `width` for each unit.
    """

    def __init__(
        self,
        highs: Highs,
        scale: Scaling,
        term: Array,
        cost: Array,
        unit: float,
        offset: float = 0.0,
    ) -> None:
        self.highs, self.scale, self.term, self.width = highs, scale, term, scale.width[term]
        self.cost, self.unit, self.offset = cost, unit, offset
        self.is_capped = False
        highs.set(presolve="off", mip_feasibility_tolerance=TIGHT_TOLERANCE)
        self._set_tolerance(TIGHT_TOLERANCE)

    def _set_tolerance(self, tolerance: float) -> None:
        self.highs.set(primal_feasibility_tolerance=tolerance, dual_feasibility_tolerance=tolerance)

    def solve(self, clock: Clock) -> Step:
        """Minimize the cost."""
        outcome = self.highs.run(clock)
        if outcome.ending not in ("optimal", "limit") and not self.highs.is_mixed:
            # The tight tolerance may be all that is wrong.
            self.highs.solver.clearSolver()
            self._set_tolerance(LP_TOLERANCE)
            second = self.highs.run(clock)
            outcome = outcome if second.ending == "failed" else second
        return self._step(outcome)

    def solve_changed(self, lo: Array, hi: Array, slope: Array, clock: Clock) -> Step:
        """Give the first columns other steps and slopes, and go on from the last basis."""
        solver, width = self.highs.solver, self.width[: len(lo)]
        cost = np.clip(slope * width / self.unit, -COST_RANGE, COST_RANGE)  # a jump is steeper
        columns = np.arange(len(lo), dtype=np.int32)
        solver.changeColsBounds(len(lo), columns, lo / width, hi / width)
        solver.changeColsCost(len(lo), columns, cost)
        return self._step(self.highs.run_here(clock))

    def _step(self, outcome: Outcome) -> Step:
        x = prices = None
        if outcome.values is not None:
            steps = outcome.values[: len(self.term)] * self.width
            x = self.scale.origin + np.bincount(self.term, steps, len(self.scale.origin))
        if outcome.duals is not None:
            prices = self._prices(outcome.duals) * self.unit
        if outcome.ending == "infeasible":
            return Step(outcome.ending, ray=prices)
        return Step(outcome.ending, x, prices)

    def cap_cost(self, cutoff: float) -> None:
        """Turn the cost into a row that keeps it under a ceiling."""
        solver, cost = self.highs.solver, self.cost
        columns = np.arange(len(cost), dtype=np.int32)
        solver.addRow(-np.inf, (cutoff - self.offset) / self.unit, len(cost), columns, cost)
        solver.changeColsCost(len(cost), columns, np.zeros(len(cost)))
        self.is_capped = True
        self.highs.set(simplex_strategy=_PRIMAL_SIMPLEX, primal_feasibility_tolerance=LP_TOLERANCE)

    def push(self, term: int, direction: float, clock: Clock) -> tuple[Array, float] | None:
        """Take a term as far as it goes, in a programme that has no other cost.

        Return the rows' prices for the cost `-direction * x`, and the weight on a capped cost.
        """
        own = np.flatnonzero(self.term == term).astype(np.int32)
        self.highs.solver.changeColsCost(len(own), own, np.full(len(own), -direction))
        outcome = self.highs.run_here(clock)
        self.highs.solver.changeColsCost(len(own), own, np.zeros(len(own)))
        if outcome.ending != "optimal" or outcome.duals is None:
            return None
        weight = max(-outcome.duals[-1] / self.unit, 0.0) if self.is_capped else 0.0
        return self._prices(outcome.duals) * self.width[own[0]], weight * self.width[own[0]]

    def _prices(self, duals: Array) -> Array:
        sizes = np.abs(duals)
        duals = np.where(sizes > DROPPED_DUAL * sizes.max(initial=0), duals, 0.0)
        return duals[: len(self.scale.row_size)] / self.scale.row_size


def lp_over_vertices(
    form: Form, lines: Polylines, track_y: Array | None, switches: Indicators, accuracy: float
) -> LinearProgram:
    """Set up the programme in which each curved term and its links mix their vertices freely."""
    lines = replace(lines, after_hole=np.zeros_like(lines.after_hole))
    implied = form.lower, form.upper
    model = assemble(
        form, lines, HULL, implied, accuracy, track_y=track_y, switches=switches, widest_integer=-1
    )
    terms = np.arange(len(form.lower))
    return LinearProgram(
        model.to_highs(), model.scaling, terms, model.cost, model.unit, model.offset
    )
