"""A table as text, ready to be laid out in a terminal or a page."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from plmodel.reporting.controls import printable
from plmodel.reporting.plan import SPEND, Plan
from plmodel.reporting.rounding import MANY, TOTAL_DIGITS, Rounding, as_text, is_number, roundings


@dataclass(frozen=True)
class Column:
    """Its header, its cells, and whether they are numbers."""

    header: str
    cells: list[str]
    is_number: bool


def columns_of(
    frame: pd.DataFrame,
    header: Callable[[str], str] = lambda name: name.replace("_", " "),
    chosen: dict[str, Rounding] | None = None,
) -> list[Column]:
    """Round a table, and leave out its empty columns. A named index is the first column."""
    cells = as_text(frame, roundings(frame) | (chosen or {}))
    columns = [
        Column(printable(header(name)), cells[name], is_number(frame[name]))
        for name in frame
        if any(cells[name]) or not len(frame)
    ]
    if frame.index.name is None:
        return columns
    names = [printable(str(name)) for name in frame.index]
    return [Column(printable(frame.index.name), names, False), *columns]


def plan_columns(plan: Plan, frame: pd.DataFrame, with_total: bool = False) -> list[Column]:
    """Round part of a plan, or its subtotals, and head it in the problem's own words."""
    if with_total:
        total = plan.total.reindex(columns=plan.total.columns.intersection(frame.columns))
        frame = pd.concat([frame, total]).rename_axis(frame.index.name)
    # Spend is all in one unit. Other amounts may each have their own, and need more figures.
    amounts = frame.filter(["x", "lower", "upper", *SPEND] * (plan.words.x == "amount"))
    chosen = roundings(amounts, TOTAL_DIGITS, MANY)
    return columns_of(frame, lambda k: k if k in plan.labels else plan.words.header(k), chosen)
