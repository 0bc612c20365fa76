"""Limits that follow the budget, such as 0.4*budget.

`Problem._budget_shares` holds a share and a constant for a row's name and side. The limit is
worked out again whenever the budget is given or changed, and is open until then.
"""

import numpy as np

from plmodel._arrays import Array, without_noise
from plmodel._errors import InputError
from plmodel.model.problem import Problem

SUMS = ("budget", "total")  # the rows whose limit is the budget, the likeliest first
SIDES = ("lower", "upper")


def _budget_row(problem: Problem) -> int | None:
    names = [name.casefold() for name in problem.row_names]
    follows = {name for name, _ in problem._budget_shares}
    rows = [names.index(name) for name in SUMS if name in names]
    return next((row for row in rows if problem.row_names[row] not in follows), None)


def following_budget(problem: Problem, limits: Array) -> Array:
    """Return the rows' lower and upper limits, with the shares taken of the budget among them."""
    if not problem._budget_shares or (row := _budget_row(problem)) is None:
        return limits
    limits, budget = limits.copy(), limits[1, row]
    places = {name: place for place, name in enumerate(problem.row_names)}
    for (name, side), (share, constant) in problem._budget_shares.items():
        if name in places:
            limit = without_noise(np.array(share * budget + constant))
            if limit == (np.inf if side == "lower" else -np.inf):
                raise _no_budget(name)
            limits[SIDES.index(side), places[name]] = limit
    return limits


def with_shares_taken(problem: Problem) -> Problem:
    """Set the limits that follow the budget."""
    if not problem._budget_shares:
        return problem
    lower, upper = following_budget(problem, np.array([problem.row_lower, problem.row_upper]))
    return problem._changed(row_lower=lower, row_upper=upper)


def check_budget_is_given(problem: Problem) -> None:
    """Refuse to solve while a limit still waits for the budget."""
    if problem._budget_shares and _budget_row(problem) is None:
        raise _no_budget(next(iter(problem._budget_shares))[0])


def _no_budget(row: str) -> InputError:
    return InputError(
        f"the limit of the row '{row}' is a share of the budget, and there is none; "
        "give --budget or --total (in Python, with_budget)"
    )
