"""One call to solve: from a problem, through either method, to a result."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from plmodel._arrays import Array
from plmodel._blas import one_blas_thread
from plmodel._errors import named
from plmodel.formulations import choose
from plmodel.problem import Problem
from plmodel.solving.driver import ranges
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.verdict import Work, infeasible, outcome, unbounded
from plmodel.solving.fixed_knots import one_model
from plmodel.solving.fixed_knots.given_knots import Knots
from plmodel.solving.pricing.stage import Estimate, Pricing, pays
from plmodel.solving.proof.analysis import Analysis
from plmodel.solving.proof.conflict import find_conflict
from plmodel.solving.proof.ends import off_infinite_ends
from plmodel.solving.proof.feasibility import (
    Infeasible,
    Unbounded,
    any_point,
    even_splits,
    feasible_point,
    refuse_rays,
)
from plmodel.solving.proof.polish import polished
from plmodel.solving.proof.record import Callback, Record
from plmodel.solving.proof.region import Region
from plmodel.solving.refinement.relaxation import Relaxation
from plmodel.solving.refinement.rounds import Refinement
from plmodel.solving.solvers.backends import solve_round
from plmodel.solving.solvers.clock import Clock, OutOfTime
from plmodel.solving.solvers.model import assemble
from plmodel.solving.standard.form import standard_form
from plmodel.solving.standard.routes import Route
from plmodel.solving.standard.scaling import widths

_MOST_REFINED = 30_000  # beyond this many curves, one model of them all is of no use
_MOST_IN_A_MOMENT = 2000


@dataclass
class Memory:
    """What one solve leaves for the next on the same curves."""

    analysis: Analysis
    estimate: Estimate | None = None


class Job:
    """The state of a solve. Whenever it stops, this is enough to write the result."""

    def __init__(
        self,
        problem: Problem,
        clock: Clock,
        gap: float,
        formulation: str = "auto",
        solver: str = "highs",
        callback: Callback | None = None,
        memory: Memory | None = None,
    ) -> None:
        self.problem, self.clock = problem, clock
        self.formulation, self.solver = formulation, solver
        self.memory = memory or Memory(Analysis(len(problem.names)))
        with named(problem.names):
            self.form = standard_form(problem)
        self.fallback: list[Array] = []  # points to return if the time runs out before any other
        sign = 1.0 if problem.sense == "minimize" else -1.0
        self.record, self.work = Record(self.form, clock, gap, sign, callback), Work()

    def run(self, method: Callable[["Job"], None]) -> Result:
        """Do the work, and report however it ended."""
        try:
            with named(self.problem.names), one_blas_thread():
                method(self)
        except OutOfTime:
            pass
        except (Infeasible, Unbounded) as claim:
            is_refuted = isinstance(claim, Infeasible) and self.record.x is not None
            if not is_refuted and (result := self._confirmed(claim)):
                return result
        for x in self.fallback if self.record.x is None else ():
            self.record.offer(x)
        return outcome(self.problem, self.record, self.work)

    def _confirmed(self, claim: Infeasible | Unbounded) -> Result | None:
        """Check what a relaxation showed against the problem itself."""
        form, record, clock = self.form, self.record, self.clock
        weights = claim.weights if isinstance(claim, Infeasible) else None
        if conflict := find_conflict(form, weights, clock):
            return infeasible(self.problem, conflict, clock)
        record.withdraw_bound()
        if (x := any_point(form, clock).x) is not None:
            if isinstance(claim, Unbounded):
                return unbounded(self.problem, claim.terms, clock)
            record.offer(x)
        return None

    def _reach(self) -> tuple[Array, Array]:
        reach = ranges.implied_by_rows(self.form, self.clock)
        refuse_rays(self.form, *reach, self.clock)
        # Branching alone would never end on 2a - 2b = 1 over long ranges; presolve sees it at once.
        if (self.form.integer & ~(reach[1] - reach[0] < 1000)).any():
            with suppress(OutOfTime):
                feasible_point(self.form, self.clock.part(0.05))
        reach = ranges.implied_by_objective(self.form, *reach, self.clock)
        self.record.width = widths(self.form, *reach)
        return reach

    def _region(self, reach: tuple[Array, Array], clock: Clock) -> Region:
        finite = off_infinite_ends(self.form, *reach)
        return self.memory.analysis.region(self.form, *finite, clock)

    def _offer_current(self) -> bool:
        current = self.problem.current
        return current is not None and self.form.is_feasible(current) and self.record.offer(current)

    def refine(self) -> None:
        """Solve to the gap."""
        form, record, work = self.form, self.record, self.work
        self._offer_current()
        reach, is_large = self._reach(), pays(form)
        fits_one_model = not (is_large and Route.CORES_ONLY.is_taken(form.curved.sum()))
        for x in even_splits(form, *reach) if form.curved.sum() > 100 else ():
            record.offer(x)
        region, backend = self._region(reach, self.clock), partial(solve_round, self.solver)
        if self.formulation == "lp":
            choose(region.with_cells(region.cells).polylines(), "lp", len(form.lower))
        if is_large:
            work.formulation = "prices"
            stage = Pricing(region, record, self.memory.estimate)
            self.memory.estimate = stage.estimate
            stage.round(rounds=40)
            stage.settle_prices()
            stage.search_cores(backend, self.formulation, rounds=2 if fits_one_model else 8)
        if fits_one_model and not record.is_done:
            refinement = Refinement(region, record, backend, self.formulation)
            refinement.run()
            work.lines = refinement.lines
            work.formulation = refinement.model.describe() if refinement.model else "lp"
        work.is_complete = not self.clock.expired
        self._polish(region, is_large)
        if work.is_complete:
            record.settle()
        if record.prices is None and is_large:
            record.prices = stage.estimate.prices

    def _polish(self, region: Region, is_large: bool) -> None:
        """Take the best point to its local optimum, which also prices the rows there."""
        record, clock = self.record, self.clock.with_grace()
        if record.x is None or record.prices is not None or not self._can_finish_off():
            return
        clock = clock.part(seconds=0.3 + self.clock.elapsed / 4) if is_large else clock
        x, prices = polished(
            self.form, region.cells, record.x, 1e-2 * record.width, record.width, clock, 0.0
        )
        record.offer(x)
        record.prices = prices

    def _can_finish_off(self) -> bool:
        return len(self.form.lower) <= (_MOST_IN_A_MOMENT if self.clock.expired else _MOST_REFINED)

    def solve_fixed(self, knots: Knots, bare: bool = False) -> None:
        """Solve one model. Unless `bare`, also bound the nonlinear optimum and price the rows."""
        form, record, work = self.form, self.record, self.work
        work.ending, reach = "Solved the piecewise model", self._reach()
        self.fallback = [] if bare else even_splits(form, *reach)
        work.lines = lines = knots.on(form, reach, self.clock)
        self.clock.check()
        model = assemble(form, lines, self.formulation, reach)
        work.formulation, work.size = model.describe(), model.size()
        excess = np.inf
        if not bare:
            # First, because the model may use up all the time.
            scratch = Record(form, self.clock.part(0.25), record.target)
            scratch.width = record.width
            with suppress(OutOfTime):
                scratch.clock.check()
                region = self._region(reach, scratch.clock)
                if pays(form):
                    Pricing(region, scratch)
                else:
                    Relaxation(region, scratch).tighten()
                excess = one_model.overestimate(one_model.deviations(form, lines, scratch.clock))
            record.prove(scratch.bound)
        self.clock.check()
        bound, work.is_complete = one_model.solve_model(model, lines, self.solver, record)
        record.prove(bound - excess)
        if not bare and self._offer_current():
            work.ending += ", but the current plan is better and is kept"
        if not bare and record.x is not None and self._can_finish_off():
            record.prices = one_model.model_prices(lines, record.x, record)
