"""The part of a report that shows each term's x by period."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plmodel.reporting import markup
from plmodel.reporting.charts import INK, column_chart, line_key
from plmodel.reporting.controls import printable
from plmodel.reporting.markup import MOST_ROWS, tag
from plmodel.reporting.plan import Plan, largest
from plmodel.reporting.rounding import Rounding
from plmodel.reporting.sheet import Column

_MOST_CHARTS = 12
_MOST_COLUMNS = 30
_CHART_HEIGHT = 70


def timing_charts(plan: Plan) -> Iterator[str]:
    """Yield a chart for each of the largest terms. Amounts that add up share one scale."""
    periods, current = plan.periods, plan.result.problem.current
    if periods is None:
        return
    shown, title = _largest(plan, _MOST_CHARTS)
    before = (
        None if current is None else pd.DataFrame(current.reshape(periods.shape), periods.terms)
    )
    rows = {name: [x, *([] if before is None else [before.loc[name]])] for name, x in shown.items()}
    everything = np.concatenate([np.ravel(pair) for pair in rows.values()])
    yield tag("h2", f"{plan.words.title} by period") + tag("p", title)
    yield line_key("current", INK) * (before is not None)
    for name, pair in rows.items():
        scale = everything if plan.words.adds_up else np.ravel(pair)
        label = f"{plan.words.title} of {name} by period"
        chart = column_chart(label, periods.labels, np.array(pair), scale, _CHART_HEIGHT)
        yield markup.figure(name, chart)


def timing_columns(
    plan: Plan, most_terms: int = _MOST_COLUMNS, most_periods: int = MOST_ROWS
) -> tuple[list[Column], str]:
    """Return a row for each period, with totals if they mean anything, and what is left out."""
    (shown, title), whole = _largest(plan, most_terms), plan.by_period
    labels, cells = list(shown.index[:most_periods]), shown.to_numpy()[:most_periods]
    headers, rounding = list(shown.columns), Rounding.of(shown, extra=0)
    if plan.words.adds_up:
        totals = whole.sum(axis=1).to_numpy()
        cells = np.vstack(
            [np.column_stack([cells, totals[:most_periods]]), [*shown.sum(), totals.sum()]]
        )
        labels, headers = [*labels, "Total"], [*headers, "Total"]
        rounding = Rounding.of(cells[:-1], extra=0)
    if len(whole) > most_periods:
        title = f"{title} The first {most_periods} periods of {len(whole):,}.".strip()
    columns = [Column("period", list(map(printable, labels)), False)]
    for header, column in zip(headers, cells.T, strict=True):
        columns.append(Column(printable(header), list(map(rounding, column)), True))
    return columns, title


def _largest(plan: Plan, most: int) -> tuple[pd.DataFrame, str]:
    by_term = plan.by_period.T
    size = by_term.abs().sum(axis=1).rename(plan.words.x)
    shown, title = largest(by_term, size, "terms", most, most)
    return shown.T, f"{title}." * (len(shown) < len(by_term))
