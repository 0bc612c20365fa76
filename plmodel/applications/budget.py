"""Share a budget among channels, and set the plan beside the current one."""

import logging

import numpy as np
import pandas as pd

from plmodel._arrays import Array, quiet, without_noise
from plmodel._errors import InputError, listed, named, refuse
from plmodel._tolerances import RESIDUE
from plmodel.model.by_draw import totals_by_draw
from plmodel.model.draws import middle_of
from plmodel.model.editing import with_row, without_row
from plmodel.model.problem import Problem
from plmodel.model.reformulations.budget_shares import with_shares_taken
from plmodel.model.reformulations.goals import finite_number, with_goals
from plmodel.solving.driver.result import Result
from plmodel.solving.solve import check_problem
from plmodel.tables.layouts.bounds import LARGEST_SHARE, switches

logger = logging.getLogger(__name__)

_STAY_OFF = "stay_off"
_FAR = 10  # a budget this many times all the upper bounds is in other units


def with_budget(
    problem: Problem,
    *,
    budget: float | None = None,
    total: float | None = None,
    target: float | None = None,
    min_return: float | None = None,
    within: float | None = None,
    cvar: float | None = None,
    max_changes: int | None = None,
    max_on: int | None = None,
) -> Problem:
    """Add rows on the sum of all the terms' x, and on the sum of their values.

    Parameters
    ----------
    problem : Problem
    budget : float, optional
        The sum of x is at most this. The row is named ``budget``.
    total : float, optional
        The sum of x is exactly this. The row is named ``total``.
    target, min_return, cvar, max_changes, max_on : optional
        As for `solve`.
    within : float, optional
        Each term also stays this near its current value: 0.3 is 30% either way. So a term that
        can be off stays off if it is off now, and stays on unless 0 is that near.

    Returns
    -------
    Problem
        A new problem. If it already has a budget or a total over all its terms, the limit is
        replaced.
    """
    check_problem(problem)
    goals = target, min_return, cvar, max_changes, max_on
    has_other = any(value is not None for value in (*goals, within))
    if (budget is None) == (total is None) and not (has_other and budget is None):
        raise InputError("give a budget (at most) or a total (exactly), but not both")
    if within is not None:
        problem = _near_current(problem, finite_number("share for within", within))
    if budget is not None:
        problem = _with_sum(problem, "budget", -np.inf, finite_number("budget", budget))
    if total is not None:
        problem = _with_sum(problem, "total", *[finite_number("total", total)] * 2)
    if target is not None or min_return is not None:
        _warn_of_switches(problem, "total x")
    return with_goals(problem, *goals)


def is_spend(problem: Problem) -> Array:
    """Mark the terms whose x is an amount: all but the 0/1 switches that stand among amounts."""
    return ~switches(problem.integer, problem.lower, problem.upper)


def sum_rows(problem: Problem) -> list[str]:
    """Return the rows that sum all the terms' x, or all but the switches."""
    A, curves, spend = problem.A, problem._row_curves, is_spend(problem)
    counts = np.diff(A.indptr)
    return [
        problem.row_names[row]
        for row in np.flatnonzero((counts == len(spend)) | (counts == spend.sum())).tolist()
        if any((A[[row]].toarray() == ones).all() for ones in (1, spend))
        and not (curves and curves.matrix[[row]].nnz)
    ]


def _with_sum(problem: Problem, name: str, lower: float, upper: float) -> Problem:
    ones, sums = np.ones(len(problem.names)), sum_rows(problem)
    for row in [row for row in problem.row_names if row.casefold() == name]:
        if row == name and row not in sums:
            raise InputError(
                f"the problem has a row '{name}' that is not the sum of all terms; rename it"
            )
        if row not in sums:
            logger.warning("the row '%s' is not the sum of all terms, so it holds too", row)
            continue
        if row != name:
            logger.warning("the %s of %.10g replaces the limits of the row '%s'", name, upper, row)
        ones = problem.A[[problem.row_names.index(row)]].toarray()[0]
        problem = without_row(problem, row)
    for row in set(sums).intersection(problem.row_names):
        if (limit := problem.row_upper[problem.row_names.index(row)]) < upper:
            logger.warning("the row '%s' holds the sum to %.10g, below the %s", row, limit, name)
    if ones.all():
        _warn_of_switches(problem, name)
    most = problem.upper[is_spend(problem) & ~problem.integer]
    if len(most) and most.max() <= LARGEST_SHARE and upper > _FAR * max(problem.upper.sum(), 1):
        text = "the upper bounds add up to only %.10g; they are amounts, not shares of the %s"
        logger.warning(text, problem.upper.sum(), name)
    return with_shares_taken(with_row(problem, name, ones, lower, upper))


def _warn_of_switches(problem: Problem, what: str) -> None:
    if names := [problem.names[k] for k in np.flatnonzero(~is_spend(problem))]:
        logger.warning(
            "the %s counts each 0/1 switch as 1 of spend: %s; a minimum spend or a fixed charge "
            "needs no switch with can_be_off",
            *(what, listed(names)),
        )


def _near_current(problem: Problem, share: float) -> Problem:
    current = problem.current
    if current is None:
        raise InputError("within needs the terms' current values; add a column 'current'")
    if share < 0:
        raise InputError(f"within must be a share such as 0.3, not {share:g}")
    near = without_noise(current + np.outer([-share, share], np.abs(current)))
    near = np.array([np.minimum(near[0], current), np.maximum(near[1], current)])
    lower, upper = np.maximum(problem.lower, near[0]), np.minimum(problem.upper, near[1])
    can_be_off = problem.can_be_off & (near[0] <= 0) & (near[1] >= 0)
    stays_off = can_be_off & (lower > upper)
    with named(problem.names):
        reason = (
            f"within {100 * share:g}% of its current value is {{:.10g}} to {{:.10g}}, "
            "which is outside its bounds, {:.10g} to {:.10g}"
        )
        refuse((lower > upper) & ~stays_off, reason, *near, problem.lower, problem.upper)
    # A term that must stay off keeps its bounds, since its curve may have no value at 0.
    # A row holds it at 0 instead.
    lower, upper = np.where(stays_off, [problem.lower, problem.upper], [lower, upper])
    problem = problem._changed(lower=lower, upper=upper, can_be_off=can_be_off)
    if not stays_off.any():
        return problem
    name = _STAY_OFF
    while name in problem.row_names:
        name += "_"
    return with_row(problem, name, np.where(stays_off, np.sign(lower), 0.0), -np.inf, 0.0)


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
        of the total before. With draws those are of the means; ``lift_low`` and ``lift_high``
        then hold the middle 90% of the draws' own lifts, and ``chance_of_gain`` is the share of
        the draws in which the plan is better than the current one.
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
    if problem._draws:
        old, new = (totals_by_draw(problem, x) for x in (problem.current, result.x))
        totals["lift_low"], totals["lift_high"] = middle_of((new - old) / np.abs(old))
        gain = problem._reformulation.original(problem)._better * (new - old)
        totals["chance_of_gain"] = np.mean(
            np.where(np.isnan(gain), np.nan, gain > RESIDUE * abs(old))
        )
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
