"""A result as files."""

from os import PathLike
from pathlib import Path

import pandas as pd

from plmodel.reporting.page import report
from plmodel.reporting.summary import plan_and_lift
from plmodel.solving.driver.result import Result
from plmodel.tables.files import Writers, beside, table_paths, table_writers, write_all

# None has the name of a problem's table, so a result can sit in its problem's folder.
_TABLES = ("plan", "rows", "summary", "knots")
_REPORT = "report.html"


def write_result(result: Result, path: str | PathLike[str]) -> list[Path]:
    """Write a result's tables and its HTML report. An input of the problem is never replaced.

    Parameters
    ----------
    result : Result
    path : str or path
        A folder gets ``plan.csv``, ``rows.csv``, ``summary.csv``, ``knots.csv`` and
        ``report.html``. ``NAME.xlsx`` gets them as sheets and ``NAME.csv`` the plan, with the
        rest beside it. ``NAME.html`` gets the report alone.

    Returns
    -------
    list of pathlib.Path
        The files written.
    """
    return write_all(result_writers(result, Path(path)), result.problem._files)


def result_paths(target: Path) -> list[Path]:
    """Return the files that `write_result` would write."""
    if target.suffix.lower() == ".html":
        return [target]
    return [*table_paths(target, _TABLES).values(), beside(target, _REPORT)]


def result_writers(result: Result, target: Path) -> Writers:
    """Return a writer for each of the result's files."""
    plan, facts = plan_and_lift(result)

    def write_report(path: Path) -> None:
        path.write_text(report(result, plan, facts), encoding="utf-8")

    if target.suffix.lower() == ".html":
        return {target: write_report}
    tables = (
        (result.terms.join(plan) if facts else plan).reset_index(),
        result.rows.reset_index(),
        pd.DataFrame([result._summary() | plan.attrs]),
        result.knots,
    )
    writers = table_writers(target, dict(zip(_TABLES, tables, strict=True)))
    return writers | {beside(target, _REPORT): write_report}
