"""What format 3 adds to a stored problem: ladders, periods, draws, and goals as settings."""

from typing import Any

import numpy as np
import pandas as pd

from plmodel._arrays import Array, members_by_label
from plmodel.model.editing import without_row
from plmodel.model.problem import Problem
from plmodel.model.reformulations.goals import MIN_RETURN, floor_on_return


def without_goals(problem: Problem) -> tuple[Problem, dict[str, str]]:
    """Return the problem before its goals were added, and the settings that add them again.

    As plain rows they would lose what makes them goals, such as that they are of the stocks.
    """
    goals: dict[str, Any] = {"cvar": problem._cvar, MIN_RETURN: floor_on_return(problem)}
    goals |= problem._reformulation.goals(problem)
    goals |= {name: problem.row_upper[problem.row_names.index(name)] for name in problem._counts}
    goals = {name: value for name, value in goals.items() if value is not None}
    if phase := problem._reformulation.phase_one(problem):
        problem = phase.problem
    for name in {*problem._counts, *problem._value_rows} & goals.keys():
        problem = without_row(problem, name)
    return problem, {name: repr(float(v)) for name, v in goals.items() if np.isfinite(v)}


def limit_columns(problem: Problem) -> list[Any]:
    """Return the rows' lower and upper limits, with a formula for each that follows the budget."""
    if not problem._budget_shares:
        return [problem.row_lower, problem.row_upper]
    sides = {"lower": problem.row_lower.astype(object), "upper": problem.row_upper.astype(object)}
    for (name, side), (share, constant) in problem._budget_shares.items():
        if name in problem.row_names:
            text = f"{share!r}*budget" + f" + {constant!r}" * bool(constant)
            sides[side][problem.row_names.index(name)] = text
    return list(sides.values())


def lowest_rungs(problem: Problem) -> Array:
    """Return the lower bounds, with each on a step, since steps are read as counted from there."""
    lower, ladders = problem.lower.copy(), problem._ladders
    if ladders:
        fewest = ladders.steps_within(problem.lower, problem.upper)[0]
        place = np.flatnonzero(np.isfinite(fewest))
        lower[ladders.stepped[place]] = ladders.after_steps(problem, place, fewest[place])
    return lower


def recent_columns(problem: Problem) -> dict[str, Any]:
    """Return those of `step`, `values`, `decay` and `opening` that the terms need."""
    columns, size, ladders = dict[str, Any](), len(problem.names), problem._ladders
    if ladders and len(ladders.stepped):
        columns["step"] = np.full(size, np.nan)
        columns["step"][ladders.stepped] = ladders.step
    if ladders and len(ladders.listed):
        columns["values"] = np.full(size, "", dtype=object)
        for term, places in members_by_label(ladders.listed):
            columns["values"][term] = " | ".join(map(repr, ladders.value[places].tolist()))
    if (carry_over := problem._carry_over) and problem._periods and carry_over.decay.any():
        columns["decay"] = carry_over.decay.ravel()
        if carry_over.opening.any():
            columns["opening"] = carry_over.opening[problem._periods.term]
    return columns


def split_by_period(problem: Problem, terms: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the terms with a row for each, and the periods with the columns that vary."""
    if (periods := problem._periods) is None:
        return terms, pd.DataFrame({"period": []})
    terms = terms.drop(columns=[name for name in terms if name.lower() == "period"])
    terms = terms.assign(name=np.array(periods.terms, dtype=object)[periods.term])
    counts = terms.groupby(periods.term).nunique(dropna=False).max()
    varying = list(counts.index[counts > 1])
    first = terms[periods.period == 0].reset_index(drop=True)
    if not varying:
        return first, pd.DataFrame({"period": periods.labels})
    by_period = terms[["name", *varying]].copy()
    by_period.insert(0, "period", np.array(periods.labels, dtype=object)[periods.period])
    # An empty cell in the periods keeps the terms' own, so that must be empty too.
    first = first.assign(**{name: np.nan for name in varying if name != "expression"})
    return first, by_period.iloc[np.argsort(periods.period, kind="stable")]


def draws_table(problem: Problem) -> pd.DataFrame:
    """Return a row for each draw of each term that has any."""
    if (draws := problem._draws) is None:
        return pd.DataFrame({"draw": []})
    term = np.flatnonzero(~np.isnan(list(draws.means.values())).all(axis=0))
    keys = {
        "draw": np.repeat(np.array(draws.labels, dtype=object), len(term)),
        "name": np.tile(np.array(draws.terms, dtype=object)[term], len(draws.labels)),
    }
    return pd.DataFrame(keys | {k: v[term].T.ravel() for k, v in draws.draws.values.items()})
