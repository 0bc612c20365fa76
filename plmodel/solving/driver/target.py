"""With a target: the most that the terms can reach, which gives a first point or a refusal."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from plmodel._errors import InputError
from plmodel._tolerances import DEFAULT_GAP, FEASIBILITY
from plmodel.model.reformulations.goals import TARGET, most_value
from plmodel.solving.certificate.certificate import Progress
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.ranges import implied_by_rows, is_open
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.stages import to_the_gap
from plmodel.solving.form.conversion import as_columns

_TIME_FOR_MOST = 0.5  # of the time left, after which the least spend is sought regardless


def run(job: Job, stages: Callable[[Job], None]) -> Result:
    """Go through the stages, unless the problem has a target that is out of reach."""
    problem = job.problem
    if problem._before_target is None:
        return job.run(stages)
    target = problem.row_lower[problem.row_names.index(TARGET)]
    most = _most(job, target)
    if most is not None and most.status == "infeasible":
        return replace(most, problem=problem, seconds=job.clock.elapsed)
    if most is not None and most.x is not None:
        job.fallback.append(as_columns(job.form, most.x))
    if most is None or most.bound is None or most.bound >= target - FEASIBILITY * abs(target):
        result = job.run(stages)
        if result.status != "infeasible":
            return result
    else:
        conflict = (f"row '{TARGET}' >= {target:.10g}",)
        result = Result(problem, "infeasible", "", job.clock.elapsed, conflict=conflict)
    reason = f"The target of {target:.10g} cannot be reached"
    if most is not None and most.objective is not None:
        what = "can" if most.status == "optimal" else "was found"
        return replace(result, message=f"{reason}; the most that {what} is {most.objective:.7g}.")
    limit = most_value(problem)._function.enclose(problem.lower, problem.upper, 0)[0].hi
    limit = np.where(problem._is_semicontinuous, np.maximum(limit, 0.0), limit).sum()
    if limit < target:
        return replace(result, message=f"{reason}; the most that can is below {limit:.7g}.")
    return result


def _most(job: Job, target: float) -> Result | None:
    """Maximize the total value, but only until it reaches the target. None if ranges are open."""
    clock = job.clock.part(_TIME_FOR_MOST)

    def stop_once_reached(progress: Progress) -> None:
        if progress.objective is not None and progress.objective >= target:
            clock.limit = 0.0

    problem, solver = most_value(job.problem), job.method.solver
    own = Job(problem, clock, DEFAULT_GAP, solver=solver, callback=stop_once_reached)
    with suppress(Infeasible):
        if is_open(own.form, *implied_by_rows(own.form, clock)).any():
            return None
    with suppress(InputError):  # the least spend may not go where a curve is at fault
        return own.run(to_the_gap)
    return None
