"""Share a budget among channels, and set the plan beside the current one."""

from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from plmodel._arrays import Array, quiet
from plmodel._errors import InputError
from plmodel.problem import Problem
from plmodel.solving.driver.result import Result


def with_budget(
    problem: Problem, *, budget: float | None = None, total: float | None = None
) -> Problem:
    """Add a row that limits the sum of all the terms' x.

    Parameters
    ----------
    problem : Problem
    budget : float, optional
        The sum is at most this. The row is named ``budget``.
    total : float, optional
        The sum is exactly this. The row is named ``total``.

    Returns
    -------
    Problem
        A new problem. If it already has that row over all its terms, the limit is replaced.
    """
    if (budget is None) == (total is None):
        raise InputError("give a budget (at most) or a total (exactly), but not both")
    name, limit = ("budget", budget) if total is None else ("total", total)
    if not (isinstance(limit, Real) and np.isfinite(limit)):
        raise InputError(f"the {name} must be a finite number, not {limit!r}")
    ones = np.ones((1, len(problem.names)))
    kept = np.array([row != name for row in problem.row_names], dtype=bool)
    if not kept.all() and not np.array_equal(problem.A[~kept].toarray(), ones):
        raise InputError(
            f"the problem has a row '{name}' that is not the sum of all terms; rename it"
        )
    return problem._changed(
        A=sparse.vstack([problem.A[kept], sparse.csr_array(ones)], format="csr"),
        row_lower=np.append(problem.row_lower[kept], -np.inf if total is None else limit),
        row_upper=np.append(problem.row_upper[kept], limit),
        row_names=(*(row for row in problem.row_names if row != name), name),
    )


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
    response, marginal = problem._jet(spend, 1)
    return {
        "spend": spend,
        "share": spend / spend.sum(),
        "response": response,
        "return": np.where(spend != 0, response / spend, np.nan),
        "marginal_return": np.where(np.isnan(response), np.nan, marginal),
    }
