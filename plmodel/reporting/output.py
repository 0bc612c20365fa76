"""A result or a sweep as files."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd

from plmodel.model.problem import Problem
from plmodel.reporting.page import report
from plmodel.reporting.plan import SPEND, Plan, groupings, labels_of
from plmodel.reporting.rounding import Rounding, excel_formats
from plmodel.reporting.sweep_page import sweep_report
from plmodel.reporting.sweeps import Sweep, unused
from plmodel.reporting.words import Words
from plmodel.solving.driver.result import Result
from plmodel.tables.writing.files import Writers, beside, table_paths, table_writers, write_all

# These names differ from those of a problem's tables, so both can be in one folder.
_TABLES = ("plan", "rows", "summary", "knots")
_SUBTOTALS, _BY_PERIOD = "subtotals", "by_period"
_SWEEP_TABLES = ("sweep", "plans", "by_scenario")
_REPORT = "report.html"


def write_result(result: Result, path: str | PathLike[str]) -> list[Path]:
    """Write a result's tables and its HTML report. An input of the problem is never replaced.

    Parameters
    ----------
    result : Result
    path : str or path
        A folder gets ``plan.csv``, ``rows.csv``, ``summary.csv``, ``knots.csv``, ``report.html``,
        ``subtotals.csv`` if a column of the input groups the terms, and ``by_period.csv`` with
        periods. ``NAME.xlsx`` gets them as sheets and ``NAME.csv`` the plan, with the rest beside
        it. ``NAME.html`` gets the report alone.

    Returns
    -------
    list of pathlib.Path
        The files written.
    """
    return write_all(result_writers(result, Path(path)), result.problem._files)


def _is_page(target: Path) -> bool:
    return target.suffix.lower() == ".html"


def _write_page(page: Callable[[], str], path: Path) -> None:
    path.write_text(page(), encoding="utf-8")


def result_paths(target: Path, problem: Problem | None = None) -> list[Path]:
    """Return the files that `write_result` would write."""
    if _is_page(target):
        return [target]
    names = [*_TABLES, *[_SUBTOTALS] * bool(problem and groupings(labels_of(problem)))]
    names += [_BY_PERIOD] * bool(problem and problem._periods)
    return [*table_paths(target, names).values(), beside(target, _REPORT)]


def result_writers(
    result: Result,
    target: Path,
    more: dict[str, pd.DataFrame] | None = None,
    words: Words | None = None,
) -> Writers:
    """Return a writer for each of the result's files, and for more tables that go with them."""
    plan = Plan(result, words)
    page = partial(_write_page, partial(report, plan))
    if _is_page(target):
        return {target: page}
    terms = plan.table.join(plan.labels)
    if target.suffix.lower() == ".xlsx":  # for people, who want the decision beside the name
        first = [*plan.subtotals, *(SPEND if plan.has_current else [])]
        terms = terms[[*first, *terms.columns.difference(first, sort=False)]]
    summary = pd.DataFrame([result._summary() | plan.lift | _totals(plan)])
    frames = (terms.reset_index(), result.rows.reset_index(), summary, result.knots)
    tables = dict(zip(_TABLES, frames, strict=True))
    if plan.subtotals:
        tables[_SUBTOTALS] = pd.concat(plan.subtotals, names=["column", "group"]).reset_index()
    if plan.periods:
        by_period = plan.by_period.rename_axis(unused("period", plan.by_period))
        tables[_BY_PERIOD] = by_period.reset_index()

    def formats(table: pd.DataFrame) -> dict[str, str]:
        if table is tables.get(_BY_PERIOD):
            return dict.fromkeys(plan.by_period, Rounding.of(plan.by_period).excel)
        return excel_formats(plan.rows if table is tables["rows"] else table)

    writers = table_writers(target, tables | (more or {}), formats)
    return writers | {beside(target, _REPORT): page}


def _totals(plan: Plan) -> dict[str, float]:
    """Return the terms' total value as a column, if the objective is something else."""
    if plan.result.problem._reformulation.wording is None:
        return {}
    return {"total_value": plan.table["value"].sum(skipna=False)}


def sweep_paths(target: Path) -> list[Path]:
    """Return the files that a sweep writes, its report last."""
    if _is_page(target):
        return [target]
    is_taken = (target / f"{_TABLES[0]}.csv").exists()  # then report.html is a solve's
    page = beside(target, "sweep.html" if is_taken else _REPORT)
    return [*table_paths(target, _SWEEP_TABLES).values(), page]


def sweep_writers(sweep: Sweep, target: Path) -> Writers:
    """Return a writer for each of a sweep's files."""
    page: Writers = {sweep_paths(target)[-1]: partial(_write_page, partial(sweep_report, sweep))}
    if _is_page(target):
        return page
    tables = dict(zip(_SWEEP_TABLES, sweep.tables(), strict=True))

    def formats(table: pd.DataFrame) -> dict[str, str]:
        if table is tables["sweep"]:
            return excel_formats(table) | {
                key: rounding.excel for key, rounding in sweep.roundings.items()
            }
        return dict.fromkeys(table, Rounding.of(sweep.beside_current).excel)

    return table_writers(target, tables, formats) | page
