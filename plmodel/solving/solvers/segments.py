"""Linear programmes in which each term moves from a centre along segments of rising slope.

They have no rows but the user's own, which is what makes them quick.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel.formulations.polylines import Polylines
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.solvers.highs import Ending, Highs
from plmodel.solving.standard.form import Form
from plmodel.solving.standard.scaling import objective_unit, scaling, widths
from plmodel.solving.standard.tolerances import DROPPED_DUAL, LP_TOLERANCE, TIGHT_TOLERANCE

_PRIMAL_SIMPLEX = 4  # HiGHS's number for it; a basis stays feasible when only costs change


@dataclass(frozen=True)
class Segments:
    """Each adds a step from `lo` to `hi` to its term, at a cost of `slope` for each unit."""

    term: Array
    lo: Array
    hi: Array
    slope: Array

    @classmethod
    def along(cls, lines: Polylines) -> "Segments":
        """Follow convex polylines from their first vertices."""
        piece = lines.pieces
        run = np.diff(lines.x)[piece]
        return cls(lines.term[piece], np.zeros(len(piece)), run, np.diff(lines.y)[piece] / run)

    @classmethod
    def linear(cls, form: Form, terms: Array, centre: Array) -> "Segments":
        """Let the marked terms move between their bounds at the form's own slopes."""
        term = np.flatnonzero(terms & (form.lower < form.upper))
        lo, hi = (form.lower - centre)[term], (form.upper - centre)[term]
        return cls(term, lo, hi, form.slope[term])

    def __add__(self, other: "Segments") -> "Segments":
        return Segments(
            *(
                np.append(a, b)
                for a, b in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )


@dataclass(frozen=True)
class Step:
    """The best point along the segments and the rows' prices there, as the solver gives them.

    If it finds the rows infeasible, `ray` holds the weights on them that should show it.
    """

    ending: Ending
    x: Array | None = None
    prices: Array | None = None
    ray: Array | None = None


class SegmentProgram:
    """The programme, scaled by a unit for each term."""

    def __init__(
        self,
        form: Form,
        centre: Array,
        segments: Segments,
        width: Array,
        whole: bool = False,
        accuracy: float = np.inf,
    ) -> None:
        """With `whole`, integer terms take whole steps."""
        moves = np.bincount(segments.term, minlength=len(centre)) > 0
        width = np.where(form.integer & whole, 1.0, np.where(width > 0, width, 1.0)) * moves
        self.scale = scaling(form, centre, width)
        self.term, self.width = segments.term, width[segments.term]
        self.cost = cost = segments.slope * self.width
        self.unit = objective_unit(cost, accuracy)
        owner, entry = form.rows.entries_of(segments.term)
        start = np.searchsorted(owner, np.arange(len(cost) + 2))
        # One idle column, because HiGHS does not check the rows of a model with none.
        self.highs = Highs(
            np.append(cost / self.unit, 0.0),
            (np.append(segments.lo / self.width, 0.0), np.append(segments.hi / self.width, 0.0)),
            (self.scale.row_lower, self.scale.row_upper),
            (start, form.rows.row[entry], self.scale.value[entry]),
            np.append(form.integer[segments.term], False) if whole else None,
        )
        self.highs.set(presolve="off", mip_feasibility_tolerance=TIGHT_TOLERANCE)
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
        x = prices = None
        if outcome.values is not None:
            steps = outcome.values[:-1] * self.width
            x = self.scale.origin + np.bincount(self.term, steps, len(self.scale.origin))
        if outcome.duals is not None:
            prices = _without_noise(outcome.duals) * self.unit / self.scale.row_size
        if outcome.ending == "infeasible":
            return Step(outcome.ending, ray=prices)
        return Step(outcome.ending, x, prices)

    def cap_cost(self, ceiling: float) -> None:
        """Turn the cost into a row that keeps it under a ceiling."""
        solver, cost = self.highs.solver, self.cost / self.unit
        columns = np.arange(len(cost), dtype=np.int32)
        solver.addRow(-np.inf, ceiling / self.unit, len(cost), columns, cost)
        solver.changeColsCost(len(cost), columns, np.zeros(len(cost)))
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
        duals, rows = _without_noise(outcome.duals) * self.width[own[0]], len(self.scale.row_size)
        return duals[:rows] / self.scale.row_size, max(-duals[rows:].sum() / self.unit, 0.0)


def _without_noise(duals: Array) -> Array:
    sizes = np.abs(duals)
    return np.where(sizes > DROPPED_DUAL * sizes.max(initial=0), duals, 0.0)


def over_bounds(form: Form) -> SegmentProgram:
    """Set up the programme of a form that has no curves."""
    segments = Segments.linear(form, ~form.curved, form.centre)
    return SegmentProgram(form, form.centre, segments, widths(form, form.lower, form.upper))


def over_hulls(
    form: Form, hulls: Polylines, width: Array, accuracy: float = np.inf
) -> SegmentProgram:
    """Set up the programme in which each curved term is its convex polyline."""
    centre = form.centre.copy()
    centre[hulls.term[hulls.first]] = hulls.x[hulls.first]
    segments = Segments.along(hulls) + Segments.linear(form, ~form.curved, centre)
    return SegmentProgram(form, centre, segments, width, accuracy=accuracy)
