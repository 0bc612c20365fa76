"""The keywords `target` and `min_return`.

A floor r on return is the row sum_j f_j(x_j) - r * sum_j x_j >= 0. The terms and the objective stay
as they are, so it needs no way back. A target changes the objective; see target.py.
"""

from numbers import Real

import numpy as np

from plmodel._errors import InputError
from plmodel.model.editing import has_total_value, with_total_value
from plmodel.model.problem import Problem
from plmodel.model.reformulations.target import TARGET, with_target

MIN_RETURN = "min_return"


def finite_number(name: str, value: object) -> float:
    """Check an amount."""
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(f"the {name} must be a finite number, not {value!r}")
    return float(value)


def with_goals(problem: Problem, target: float | None, min_return: float | None) -> Problem:
    """Add the rows that the keywords ask for."""
    if target is None and min_return is None:
        return problem
    if problem.sense != "maximize":
        name = TARGET if min_return is None else MIN_RETURN
        raise InputError(f"a {name} is for a problem that maximizes, and this one minimizes")
    if min_return is not None:
        problem = with_total_value(problem, MIN_RETURN, finite_number(MIN_RETURN, min_return), 0.0)
    return problem if target is None else with_target(problem, finite_number(TARGET, target))


def floor_on_return(problem: Problem) -> float | None:
    """Return the least return that was asked for, if one was."""
    if not has_total_value(problem._reformulation.original(problem), MIN_RETURN):
        return None
    rates = -problem.A[[problem.row_names.index(MIN_RETURN)]].data
    return float(rates[0]) if len(rates) else 0.0
