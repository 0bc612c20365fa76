"""The keywords `target`, `min_return`, `cvar`, `max_changes` and `max_on`.

A floor r on return is the row sum_j f_j(x_j) - r * sum_j x_j >= 0. The terms and the objective stay
as they are, so it needs no way back. A target changes the objective; see target.py. So
does `cvar`, for which a solve makes a series of problems; see solving/driver/worst_draws.py.
"""

from numbers import Real

import numpy as np

from plmodel._errors import InputError
from plmodel.model.editing import has_total_value, with_total_value
from plmodel.model.problem import Problem
from plmodel.model.reformulations.counts import MAX_CHANGES, MAX_ON, with_count
from plmodel.model.reformulations.target import TARGET, with_target

MIN_RETURN = "min_return"


def finite_number(name: str, value: object) -> float:
    """Check an amount."""
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(f"the {name} must be a finite number, not {value!r}")
    return float(value)


def with_goals(
    problem: Problem,
    target: float | None = None,
    min_return: float | None = None,
    cvar: float | None = None,
    max_changes: float | None = None,
    max_on: float | None = None,
) -> Problem:
    """Add what the keywords ask for."""
    for name, most in ((MAX_CHANGES, max_changes), (MAX_ON, max_on)):
        problem = problem if most is None else with_count(problem, name, most)
    problem = problem if cvar is None else _with_cvar(problem, finite_number("cvar", cvar))
    if problem._cvar and (target is not None or problem._reformulation.goals(problem)):
        raise InputError(
            "a target is for the mean of the draws, and cvar for their worst share; give one. "
            "To find the least budget for a cvar, sweep the budget"
        )
    if target is None and min_return is None:
        return problem
    if problem.sense != "maximize":
        name = TARGET if min_return is None else MIN_RETURN
        raise InputError(f"a {name} is for a problem that maximizes, and this one minimizes")
    if min_return is not None:
        problem = with_total_value(problem, MIN_RETURN, finite_number(MIN_RETURN, min_return), 0.0)
    return problem if target is None else with_target(problem, finite_number(TARGET, target))


def _with_cvar(problem: Problem, share: float) -> Problem:
    if problem._draws is None:
        raise InputError("cvar is the mean of the worst draws, and there are none; give draws")
    if not 0 < share <= 1:
        raise InputError(f"cvar must be a share above 0 and up to 1, such as 0.1, not {share:g}")
    return problem._changed(_cvar=share if share < 1 else None)


def floor_on_return(problem: Problem) -> float | None:
    """Return the least return that was asked for, if one was."""
    if not has_total_value(problem._reformulation.original(problem), MIN_RETURN):
        return None
    rates = -problem.A[[problem.row_names.index(MIN_RETURN)]].data
    return float(rates[0]) if len(rates) else 0.0
