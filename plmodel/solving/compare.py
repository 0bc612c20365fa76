"""What a number of knots, and the way they are placed, costs in the true objective."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from plmodel._errors import InputError
from plmodel.knots.placement import check_method, knot_counts
from plmodel.problem import Problem
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.stages import model_alone
from plmodel.solving.fixed_knots import one_model
from plmodel.solving.fixed_knots.given_knots import Knots
from plmodel.solving.proof.lagrangian import Proven
from plmodel.solving.proof.record import Record
from plmodel.solving.solve import (
    DEFAULT_TIME_LIMIT,
    check_problem,
    checked_time_limit,
    load_pyomo,
    solve,
)
from plmodel.solving.solvers.backends import checked_formulation
from plmodel.solving.solvers.clock import Clock, OutOfTime
from plmodel.solving.standard.conversion import as_columns
from plmodel.solving.standard.tolerances import DEFAULT_GAP

_DEFAULT_KNOTS = (2, 4, 8)
_COLUMNS = (
    *("knots", "method", "status", "objective", "model_objective", "loss", "area_error"),
    *("max_error", "variables", "integers", "constraints", "seconds", "hit_limit"),
)


def compare(
    problem: Problem,
    *,
    knots: int | Iterable[int] = _DEFAULT_KNOTS,
    methods: str | Iterable[str] = ("equal", "optimized"),
    measure: str = "area",
    formulation: str = "auto",
    solver: str = "highs",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    reference: Result | None = None,
    callback: Callable[[str], object] | None = None,
) -> pd.DataFrame:
    """Solve a piecewise model for each number of knots and each method. No point is polished.

    Parameters
    ----------
    problem : Problem
    knots : int or iterable of int
    methods : str or iterable of str
    measure, formulation, solver : str
        As for `solve`.
    time_limit : float or None
        Seconds for each model, and for the refined solve.
    reference : Result, optional
        A refined solution of the same problem, if there already is one.
    callback : callable, optional
        Called with a line of text as each solve is begun.

    Returns
    -------
    pandas.DataFrame
        A row per model. ``objective`` is that of the true curves, and ``loss`` is how much worse
        that is than the best known, as a share of it. ``area_error`` is summed over the terms
        and ``max_error`` is the greatest. ``hit_limit`` marks a model that was cut short.
        ``attrs`` holds the best known ``objective``, its ``bound`` and ``gap``, ``certified``,
        and the refined solve's ``message``.
    """
    check_problem(problem)
    counts = list(knots) if isinstance(knots, Iterable) else [knots]
    names = [methods] if isinstance(methods, str) else list(methods)
    if not counts or not names:
        raise InputError("compare needs at least one number of knots and one method")
    if reference is not None and reference.problem is not problem:
        raise InputError("reference must be a result for the same problem")
    for method in names:
        check_method(method, measure)
    choices = checked_formulation(formulation, solver), solver
    limit = checked_time_limit(time_limit)
    load_pyomo()
    whole, rows, jobs = Clock(np.inf), [], []
    with whole.catching_interrupt():
        for count in knot_counts(counts, len(counts)).tolist():
            for method in names:
                if callback:
                    callback(f"Solving with {count} {method} knots")
                jobs.append(Job(problem, whole.part(seconds=limit), DEFAULT_GAP, *choices))
                rows.append(
                    {"knots": count, "method": method, **_row(jobs[-1], count, method, measure)}
                )
    if reference is None:
        if callback:
            callback("Solving to a proven gap")
        reference = solve(problem, solver=solver, time_limit=1 if whole.interrupted else time_limit)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    _add_losses(table, jobs, reference)
    return table


def _row(job: Job, count: int, method: str, measure: str) -> dict[str, Any]:
    knots = Knots.read(job.problem, count, method, measure)
    result = job.run(partial(model_alone, knots=knots))
    row = {
        name: getattr(result, name)
        for name in ("status", "objective", "model_objective", "seconds")
    }
    row["hit_limit"] = not job.work.is_complete and result.status not in ("infeasible", "unbounded")
    if job.work.lines is not None:
        row.update(job.work.size)
        with suppress(OutOfTime):
            parts = one_model.deviations(job.form, job.work.lines, Clock(job.clock.limit))
            row["area_error"] = sum(part.area_error().sum() for part in parts)
            row["max_error"] = max((part.max_error().max() for part in parts), default=0.0)
    return row


def _add_losses(table: pd.DataFrame, jobs: list[Job], reference: Result) -> None:
    for column in ("objective", "model_objective"):
        table[column] = table[column].astype(float)
    sign, best = jobs[0].record.sign, Record(jobs[0].form, Clock(np.inf), DEFAULT_GAP)
    if reference.bound is not None:
        best.prove(Proven(sign * reference.bound))  # it has been through a record already
    best.width = jobs[0].record.width
    for x in (reference.x, *(job.record.x for job in jobs)):
        if x is not None:
            best.offer(as_columns(best.form, x[: len(reference.problem.names)]))
    if reference.status == "optimal":
        best.settle()
    loss = (sign * table["objective"] - best.value).clip(lower=0)
    table["loss"] = (loss / max(abs(best.value), best.resolution / DEFAULT_GAP)).mask(
        loss == 0, 0.0
    )
    table.loc[sign * table["objective"] - best.bound <= best.allowance, "status"] = "optimal"
    numbers = {"objective": sign * best.value, "bound": sign * best.bound, "gap": best.gap}
    table.attrs = {name: value if np.isfinite(value) else None for name, value in numbers.items()}
    table.attrs.update(certified=reference.certified, message=reference.message)
