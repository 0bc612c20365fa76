"""What it would cost to keep a term at its current value, with all the others planned anew."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import InputError
from plmodel._tolerances import DEFAULT_GAP
from plmodel.solving.backends.clock import Clock
from plmodel.solving.driver.job import Options
from plmodel.solving.driver.result import Result
from plmodel.solving.solve import solved


class Cost(NamedTuple):
    """What two solves prove of the loss in the objective. With no plan, it is infinite."""

    least: float
    most: float


def cost_of_keeping(result: Result, term: Array, clock: Clock) -> Cost | None:
    """Solve again with some terms held at current. Return None if that tells nothing."""
    problem, sign = result.problem, result.problem._better
    assert problem.current is not None and result.objective is not None
    is_held = np.isin(np.arange(len(problem.names)), term)
    is_off = is_held & problem.can_be_off & (problem.current == 0)
    is_inside = (problem.lower <= problem.current) & (problem.current <= problem.upper)
    if result.bound is None or not (is_inside | is_off)[term].all():
        return None
    is_held &= ~is_off
    lower, upper = np.where(is_held, problem.current, [problem.lower, problem.upper])
    with suppress(InputError):  # as when current is not on the term's ladder
        held = problem._changed(lower=lower, upper=upper, can_be_off=problem.can_be_off & ~is_held)
        other = solved(held, clock, Options(DEFAULT_GAP))
        if other.status == "infeasible":
            return Cost(np.inf, np.inf)
        if other.objective is not None:
            least = 0.0 if other.bound is None else sign * (result.objective - other.bound)
            return Cost(max(least, 0.0), max(sign * (result.bound - other.objective), 0.0))
    return None
