"""The state of one call to solve. Whenever the work stops, it is enough to write the result."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._blas import one_blas_thread
from plmodel._errors import TermError, named
from plmodel._stopping import stopped_by
from plmodel._tolerances import FEASIBILITY, ORDINARY_SIZE
from plmodel.model.problem import Problem
from plmodel.model.reformulations.plain import Plain
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Callback, Certificate
from plmodel.solving.certificate.conflict import Conflict, find_conflict
from plmodel.solving.certificate.findings import Infeasible, Unbounded
from plmodel.solving.driver.existence import decide
from plmodel.solving.driver.open_factors import fault_in
from plmodel.solving.driver.restating import as_stated
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.verdict import Work, infeasible, out_of_time, outcome, unbounded
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.form.scaling import widths
from plmodel.solving.lagrangian.decomposition import DualEstimate
from plmodel.solving.relaxation.analysis import Analysis
from plmodel.solving.search.milp_round import Method

_NOT_EXACT = "The rows cannot hold exactly, and are off by up to {:.2g}."


@dataclass
class Memory:
    """What one solve leaves for the next on the same curves."""

    analysis: Analysis
    estimate: DualEstimate | None = None


class Options(NamedTuple):
    """The user's choices for one solve, under the names that a `Job` takes them by."""

    gap: float
    formulation: str = "auto"
    solver: str = "highs"
    callback: Callback | None = None
    start: Array | None = None
    abs_gap: float = 0.0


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
        for_knots: bool = False,
    ) -> None:
        self.plain = Plain.of(problem, for_knots)  # the stages see only its `problem`
        self.problem = problem = self.plain.problem
        self.clock, self.method = clock, Method(formulation, solver)
        self.memory = memory or Memory(Analysis())
        self.start = None if start is None else self.plain.forward(start)
        with named(problem.names):
            self.given = self.form = standard_form(problem)  # `form` gets its jumps later
        self.fallback: list[Array] = []  # points to return if the time runs out before any other
        self.held: list[Array] = []  # the user's own, which compete with whatever is found
        self.open_factors = np.zeros((2, len(self.form.lower)), dtype=bool)  # by side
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
            result = self._confirmed(finding)
            if isinstance(finding, Infeasible) and self.certificate.x is None:
                result = self._with_eased_rows(stages) or result
            if result:
                return result
        for x in self.held + (self.fallback if self.certificate.x is None else []):
            self.certificate.offer(x)
        if not (self.certificate.is_closed or self.clock.expired) and self.open_factors.any():
            self._blame_open_factor()
        with stopped_by(lambda: None):  # however late, a point that was found is returned
            result = outcome(self.problem, self.certificate, self.work)
            return as_stated(result, self.plain, self.certificate)

    def _with_eased_rows(self, stages: Callable[["Job"], None]) -> Result | None:
        """Solve again, with the tolerance that each row has at a point of ordinary size.

        Products of small bounds can clash by less than that, as x*y = 0 does with x, y >= 1e-8.
        A steep curve, a ratio or a huge factor could make much of so little, so none may be there.
        """
        form, old, eased = self.given, self.certificate, copy.copy(self)
        if not len(form.products) or len(form.relations.in_rows) or form.products.is_ratio.any():
            return None
        size = np.minimum(widths(form, form.lower, form.upper), 1.0)
        eased.given = eased.form = form.loosened(FEASIBILITY * (form.rows.sizes @ size))
        eased.certificate = found = Certificate(eased.form, self.clock, old.target, old.sign)
        found.abs_gap, eased.work, eased.fallback = old.abs_gap, Work(), []
        with suppress(OutOfTime, Infeasible, Unbounded, TermError), one_blas_thread():
            stages(eased)
        if found.x is None and self.clock.expired and found.bound > old.bound == -np.inf:
            return out_of_time(self.problem, self.clock)  # so little has undone the first proof
        if found.x is None or (np.abs(found.x) > ORDINARY_SIZE)[form.is_factor].any():
            return None
        with stopped_by(lambda: None):
            result = outcome(self.problem, found, eased.work)
        off = form.violation(found.x).max()
        return replace(result, message=f"{result.message} {_NOT_EXACT.format(off)}")

    def _blame_open_factor(self) -> None:
        """Name a factor that has no range: in the message, or in a refusal if there is no gap."""
        fault = fault_in(self.form, self.open_factors)
        if self.certificate.difference == np.inf:
            with named(self.problem.names):
                raise fault
        name = self.problem.names[fault.index]
        self.work.ending = f"The search ended at '{name}' ({fault.reason})"

    def _confirmed(self, finding: Infeasible | Unbounded) -> Result | None:
        """Check what a stage found against the problem as it was given."""
        certificate, clock = self.certificate, self.clock
        if certificate.x is None:
            weights = finding.weights if isinstance(finding, Infeasible) else None
            found = find_conflict(self.given, weights, decide, clock)
            if isinstance(found, Conflict):
                found = found.with_ranges_of_curves(self.plain.problem).as_stated(self.plain)
                return infeasible(self.plain.stated, found, clock)
            if found is not None:
                certificate.offer(found)
        if isinstance(finding, Unbounded) and certificate.x is not None:
            return unbounded(self.plain.stated, pd.unique(self.plain.owner[finding.terms]), clock)
        if not self.work.is_complete and not clock.expired:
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
