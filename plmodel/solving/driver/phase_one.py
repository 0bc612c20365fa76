"""Phase one: look for a feasible point by solving an easier problem first.

A reformulation may add a row g(x) >= b that is hard to meet. Phase one maximizes g over the other
rows, and stops once g reaches b, since that point is feasible. If its proven bound on g is below
b, the problem is infeasible, and the main solve is not needed.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from plmodel._errors import InputError
from plmodel._tolerances import DEFAULT_GAP, FEASIBILITY
from plmodel.model.reformulations.base import PhaseOne
from plmodel.solving.certificate.certificate import Progress
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.ranges import implied_by_rows, is_open
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.stages import to_the_gap
from plmodel.solving.form.conversion import as_columns

_TIME_FOR_PHASE_ONE = 0.5  # of the time left, after which the main solve starts regardless


def run(job: Job, stages: Callable[[Job], None]) -> Result:
    """Run phase one if the problem has one, and then the stages unless it proved infeasibility."""
    problem = job.plain.stated
    phase = problem._reformulation.phase_one(problem)
    if phase is None:
        return job.run(stages)
    first = _solve(phase, job)
    if first.status == "infeasible":
        return replace(first, problem=problem, seconds=job.clock.elapsed)
    if first.x is not None:
        job.fallback.append(as_columns(job.form, job.plain.forward(first.x)))
    if first.bound is None or first.bound >= phase.needed - FEASIBILITY * abs(phase.needed):
        result = job.run(stages)
        if result.status != "infeasible":
            return result
    else:
        conflict = (f"row '{phase.row}' >= {phase.needed:.10g}",)
        result = Result(problem, "infeasible", "", job.clock.elapsed, conflict=conflict)
    message = phase.message(first.objective, first.status == "optimal")
    return replace(result, message=message or result.message)


def _solve(phase: PhaseOne, main: Job) -> Result:
    """Maximize the row's activity until it reaches its limit. Give up if a range is unbounded."""
    clock = main.clock.part(_TIME_FOR_PHASE_ONE)

    def stop_once_reached(progress: Progress) -> None:
        if progress.objective is not None and progress.objective >= phase.needed:
            clock.limit = 0.0

    nothing = Result(phase.problem, "no_solution", "", 0.0)
    job = Job(
        phase.problem, clock, DEFAULT_GAP, solver=main.method.solver, callback=stop_once_reached
    )
    with suppress(Infeasible):
        if is_open(job.form, *implied_by_rows(job.form, clock)).any():
            return nothing
    with suppress(InputError):  # a curve may be at fault only where the main solve never goes
        return job.run(to_the_gap)
    return nothing
