"""Share a budget among channels, and set the plan beside the current one."""

import numpy as np
import pandas as pd

from plmodel._arrays import Array, quiet
from plmodel._errors import InputError
from plmodel.goals import finite_number, with_goals, with_row, without_row
from plmodel.problem import Problem
from plmodel.solving.driver.result import Result


def with_budget(
    problem: Problem,
    *,
    budget: float | None = None,
    total: float | None = None,
    target: float | None = None,
    min_return: float | None = None,
) -> Problem:
    """Add rows on the sum of all the terms' x, and on the sum of their values.

    Parameters
    ----------
    problem : Problem
    budget : float, optional
        The sum of x is at most this. The row is named ``budget``.
    total : float, optional
        The sum of x is exactly this. The row is named ``total``.
    target, min_return : float, optional
        As for `solve`.

    Returns
    -------
    Problem
        A new problem. If it already has a budget or a total over all its terms, the limit is
        replaced.
    """
    has_goal = target is not None or min_return is not None
    if (budget is None) == (total is None) and not (has_goal and budget is None):
        raise InputError("give a budget (at most) or a total (exactly), but not both")
    if budget is not None:
        problem = _with_sum(problem, "budget", -np.inf, finite_number("budget", budget))
    if total is not None:
        problem = _with_sum(problem, "total", *[finite_number("total", total)] * 2)
    return with_goals(problem, target, min_return)


def is_spend(problem: Problem) -> Array:
    """Mark the terms whose x is an amount: all but the 0/1 switches that stand among amounts."""
    is_switch = problem.integer & (problem.lower > -1) & (problem.upper < 2)
    return ~is_switch | is_switch.all()


def _with_sum(problem: Problem, name: str, lower: float, upper: float) -> Problem:
    ones = np.ones(len(problem.names))
    if name in problem.row_names:
        place, curves = [problem.row_names.index(name)], problem._row_curves
        if (problem.A[place].toarray() != ones).any() or (curves and curves.matrix[place].nnz):
            raise InputError(
                f"the problem has a row '{name}' that is not the sum of all terms; rename it"
            )
        problem = without_row(problem, name)
    return with_row(problem, name, ones, lower, upper)


@quiet
def before_and_after(result: Result) -> pd.DataFrame:
    """Set a plan beside the problem's current one.

    Parameters
    ----------
    result : Result
        With a point, for a problem that has `current` values.

    Returns
    -------
    pandas.DataFrame
        For each term, ``spend``, ``share``, ``response``, ``return`` (response per unit of
        spend) and ``marginal_return``, each with ``_before`` and ``_after``. ``attrs`` holds the
        total ``response_before`` and ``response_after``, and the ``lift``: the change as a share
        of the total before.
    """
    problem = result.problem
    if problem.current is None or result.x is None:
        raise InputError(
            "before and after needs a problem with current values, and a result with a point"
        )
    before, after = _measures(problem, problem.current), _measures(problem, result.x)
    columns = {
        f"{k}_{when}": side[k]
        for k in before
        for when, side in (("before", before), ("after", after))
    }
    table = pd.DataFrame(columns, index=result.terms.index)
    old, new = before["response"].sum(), after["response"].sum()
    totals = {"response_before": old, "response_after": new, "lift": (new - old) / abs(old)}
    table.attrs = {name: float(v) if np.isfinite(v) else None for name, v in totals.items()}
    return table


def _measures(problem: Problem, spend: Array) -> dict[str, Array]:
    response, marginal = problem._responses(spend, 1)
    return {
        "spend": spend,
        "share": spend / spend.sum(),
        "response": response,
        "return": np.where(spend != 0, response / spend, np.nan),
        "marginal_return": np.where(np.isnan(response), np.nan, marginal),
    }
