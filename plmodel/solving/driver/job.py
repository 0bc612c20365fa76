"""The state of one call to solve. Whenever the work stops, it is enough to write the result."""

from collections.abc import Callable
from dataclasses import dataclass

from plmodel._arrays import Array
from plmodel._blas import one_blas_thread
from plmodel._errors import named
from plmodel._stopping import stopped_by
from plmodel.model.problem import Problem
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Callback, Certificate
from plmodel.solving.certificate.conflict import Conflict, find_conflict
from plmodel.solving.certificate.findings import Infeasible, Unbounded
from plmodel.solving.driver.existence import decide
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.verdict import Work, infeasible, out_of_time, outcome, unbounded
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.lagrangian.decomposition import DualEstimate
from plmodel.solving.relaxation.analysis import Analysis
from plmodel.solving.search.milp_round import Method


@dataclass
class Memory:
    """What one solve leaves for the next on the same curves."""

    analysis: Analysis
    estimate: DualEstimate | None = None


class Job:
    """A problem, what has been found, and the choices that the user made."""

    def __init__(
        self,
        problem: Problem,
        clock: Clock,
        gap: float,
        formulation: str = "auto",
        solver: str = "highs",
        callback: Callback | None = None,
        memory: Memory | None = None,
        start: Array | None = None,
        abs_gap: float = 0.0,
    ) -> None:
        self.problem, self.clock, self.method = problem, clock, Method(formulation, solver)
        self.memory, self.start = memory or Memory(Analysis()), start
        with named(problem.names):
            self.given = self.form = standard_form(problem)  # `form` gets its jumps later
        self.fallback: list[Array] = []  # points to return if the time runs out before any other
        self.held: list[Array] = []  # the user's own, which compete with whatever is found
        sign = 1.0 if problem.sense == "minimize" else -1.0
        self.certificate, self.work = Certificate(self.form, clock, gap, sign, callback), Work()
        self.certificate.abs_gap = abs_gap

    def run(self, stages: Callable[["Job"], None]) -> Result:
        """Go through the stages, and report however they ended."""
        try:
            with named(self.problem.names), one_blas_thread():
                stages(self)
        except OutOfTime:
            pass
        except (Infeasible, Unbounded) as finding:
            if result := self._confirmed(finding):
                return result
        for x in self.held + (self.fallback if self.certificate.x is None else []):
            self.certificate.offer(x)
        with stopped_by(lambda: None):  # however late, a point that was found is returned
            return outcome(self.problem, self.certificate, self.work)

    def _confirmed(self, finding: Infeasible | Unbounded) -> Result | None:
        """Check what a stage found against the problem as it was given."""
        certificate, clock = self.certificate, self.clock
        if certificate.x is None:
            weights = finding.weights if isinstance(finding, Infeasible) else None
            found = find_conflict(self.given, weights, decide, clock)
            if isinstance(found, Conflict):
                return infeasible(self.problem, found, clock)
            if found is not None:
                certificate.offer(found)
        if isinstance(finding, Unbounded) and certificate.x is not None:
            return unbounded(self.problem, finding.terms, clock)
        if not self.work.is_complete:
            certificate.doubt = "the rows can be met only just, if at all"
        return None


def kept_to_time(problem: Problem, clock: Clock, solve: Callable[[], Result]) -> Result:
    """Solve, but end any step that overruns, even one that is usually too quick to be watched.

    One pass over thousands of different formulas can take seconds.
    """
    try:
        with stopped_by(clock.check_overrun):
            return solve()
    except OutOfTime:
        return out_of_time(problem, clock)
