"""The report of a sweep: what each scenario gives, then its plan, and the solver's details last."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plmodel.applications.budget import is_spend
from plmodel.reporting import markup
from plmodel.reporting.canvas import BLUE
from plmodel.reporting.charts import Bar, Marks, bar_chart, key, line_chart
from plmodel.reporting.controls import printable
from plmodel.reporting.markup import MOST_ROWS, tag
from plmodel.reporting.page import source_of
from plmodel.reporting.plan import labels_of, largest
from plmodel.reporting.plots import NO_PLAN_MARKS
from plmodel.reporting.rounding import Rounding
from plmodel.reporting.sheet import Column, columns_of
from plmodel.reporting.sweeps import NOT_RUN, Sweep
from plmodel.reporting.text import counted

_MOST_PLANS = 30
_MOST_TERMS = 200
_MOST_BARS = 40
_MOST_NOTES = 20
_CHART_HEIGHT = 260


def sweep_report(sweep: Sweep) -> str:
    """Return the page."""
    counts = sweep.status.value_counts(sort=False)
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    rows = _spread(len(sweep.table), MOST_ROWS)
    details = sweep.table[["objective", "bound", "gap", "certified", "seconds"]]
    parts = [
        tag("p", f"{counted(len(sweep.table), 'scenario')}: {tally}."),
        _chart(sweep),
        tag("h2", "Scenarios"),
        _part(len(rows), len(sweep.table), "scenarios"),
        markup.table(columns_of(sweep.outcomes.iloc[rows], sweep.header, sweep.roundings)),
        tag("p", _price_note(sweep)),
        markup.facts(dict(list(sweep.notes.items())[:_MOST_NOTES]), "notes"),
        *_plans(sweep),
        tag("h2", "Solver details"),
        markup.table(columns_of(details.set_axis(sweep.outcomes.index).iloc[rows])),
    ]
    return markup.document(_headline(sweep), source_of(sweep.problem), parts)


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _part(shown: int, count: int, noun: str) -> str:
    text = f"These are {shown} of {count:,} {noun}, evenly spread. The tables have them all."
    return tag("p", text) if shown < count else ""


def _price_note(sweep: Sweep) -> str:
    if "price" not in sweep.table or not sweep.is_solved.any():
        return ""
    noun, limit = sweep.words.objective, sweep.changes[0]
    price = sweep.words.of_rows("price")
    return f"A {price} is the change in total {noun} for one more unit of {limit}, near that plan."


def _headline(sweep: Sweep) -> str:
    values = sweep.outcomes["objective"].dropna()
    if not len(values):
        return "No scenario has a plan"
    rounding, noun = Rounding.of(values), f"Total {sweep.words.objective}"
    least, most = rounding(values.min()), rounding(values.max())
    if least == most:
        return f"{noun} is {least}" + " in every scenario with a plan" * (len(values) > 1)
    return f"{noun} runs from {least} ({values.idxmin()}) to {most} ({values.idxmax()})"


def _chart(sweep: Sweep) -> str:
    title = f"Total {sweep.words.objective} by {sweep.limit or 'scenario'}"
    if not sweep.is_solved.any():
        return ""
    table = sweep.table.assign(status=sweep.status)
    if sweep.limit and sweep.is_range:
        table = table.sort_values(sweep.limit)
        x, y = table[sweep.limit].to_numpy(), table["objective"].to_numpy()
        marks = {"plan": Marks(x, y, BLUE, 4 if len(x) <= _MOST_BARS else 1.5)}
        for status, (_, colour) in NO_PLAN_MARKS.items():
            if len(at := x[table["status"] == status]):
                marks[status] = Marks(at, None, colour, is_hollow=status == NOT_RUN)
        chart = line_chart(title, x, y, list(marks.values()), _CHART_HEIGHT, BLUE)
        return tag("h2", title) + markup.figure("", chart + key(marks) * (len(marks) > 1))
    title, rounding = f"Total {sweep.words.objective} by scenario", Rounding.of(table["objective"])
    bars = []
    for k in _spread(len(table), _MOST_BARS):
        value, status = table["objective"].iloc[k], table["status"].iloc[k]
        note = " (not proven)" * (status == "feasible")
        bars.append(Bar(sweep.names[k], [np.nan_to_num(value)], rounding(value) + note or status))
    part = _part(len(bars), len(table), "scenarios")
    return tag("h2", title) + part + markup.figure("", bar_chart(title, bars))


def _plans(sweep: Sweep) -> Iterator[str]:
    if not sweep.is_solved.any():
        return
    plans, noun = sweep.beside_current, sweep.words.title
    kept = _spread(plans.shape[1], _MOST_PLANS)
    for name, sums in sweep.subtotals.items():
        yield tag("h2", f"{noun} by {name}")
        yield _amounts(sums.iloc[:, kept], "groups", sums.sum().iloc[kept], [])
    yield tag("h2", "Plans")
    yield _part(len(kept), plans.shape[1], "plans")
    total = plans[is_spend(sweep.problem)].sum().iloc[kept] if sweep.words.is_spend else None
    labels = labels_of(sweep.problem)
    yield _amounts(plans.iloc[:, kept], "terms", total, [labels[k] for k in sweep.subtotals])


def _amounts(
    table: pd.DataFrame, noun: str, total: pd.Series | None, labels: list[pd.Series]
) -> str:
    """Show a column for each scenario, all rounded alike."""
    spread = (table.max(axis=1) - table.min(axis=1)).rename("difference between scenarios")
    shown, title = largest(table, spread, noun, _MOST_TERMS, _MOST_TERMS)
    rounding, last = Rounding.of(shown), [] if total is None else ["Total"]
    texts = pd.DataFrame({label.name: label[shown.index] for label in labels}, shown.index)
    first, *rest = columns_of(texts, str)
    columns = [Column(first.header, first.cells + last, False)]
    columns += [Column(column.header, column.cells + [""] * len(last), False) for column in rest]
    for place, (name, cells) in enumerate(shown.items()):
        cells = [*cells, *([] if total is None else [total.iloc[place]])]
        columns.append(Column(printable(name), list(map(rounding, cells)), True))
    return tag("p", f"{title}.") * (len(shown) < len(table)) + markup.table(columns, bool(last))
