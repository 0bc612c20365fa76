"""The HTML report: one file that needs nothing else, and runs no script."""

import base64
import io
from functools import partial
from html import escape

import numpy as np
import pandas as pd

from plmodel.reporting.canvas import save
from plmodel.reporting.controls import printable
from plmodel.reporting.plots import draw_terms
from plmodel.reporting.summary import largest, result_facts
from plmodel.reporting.text import cell
from plmodel.solving.driver.result import Result

_MOST_ROWS = 500
_MOST_CURVES = 12
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>plmodel report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.2rem }
dt { font-weight: 600 } dd { margin: 0; overflow-wrap: anywhere }
div { overflow-x: auto } img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #ddd }
th { vertical-align: bottom } th:first-child, td:first-child { text-align: left }
</style>
<h1>plmodel report</h1>
"""


def _table(frame: pd.DataFrame, title: str) -> str:
    frame = frame.reset_index()
    head = "".join(f"<th>{escape(column.replace('_', ' '))}</th>" for column in frame)
    body = "".join(
        "<tr>"
        + "".join(f"<td>{escape(cell(*pair))}</td>" for pair in zip(frame, row, strict=True))
        + "</tr>\n"
        for row in frame.itertuples(index=False)
    )
    return f"<h2>{escape(title)}</h2>\n<div><table><tr>{head}</tr>\n{body}</table></div>\n"


def _curves(result: Result) -> str:
    problem = result.problem
    curved = np.flatnonzero(
        np.isfinite(problem.upper - problem.lower) & (problem.lower < problem.upper)
    )
    curved = curved if result._lines is None else np.unique(result._lines.term)
    if not len(curved):
        return ""
    size = np.abs(result.terms["value"].to_numpy()[curved])
    shown = np.sort(curved[np.argsort(-size, kind="stable")[:_MOST_CURVES]])
    picture = io.BytesIO()
    save(partial(draw_terms, result, shown), picture)
    title = (
        "Curves"
        if len(shown) == len(curved)
        else f"The {len(shown)} largest of {len(curved):,} curves"
    )
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    text = "Each curve with its knots and the chosen point"
    return f'<h2>{title}</h2>\n<img alt="{text}" src="{source}">\n'


def report(result: Result, plan: pd.DataFrame, facts: dict[str, str]) -> str:
    """Return the page."""
    lines = (
        f"<dt>{label}</dt><dd>{escape(printable(value))}</dd>\n"
        for label, value in (result_facts(result) | facts).items()
        if value
    )
    page = f"{_HEAD}<dl>\n{''.join(lines)}</dl>\n"
    if result.x is None:
        return page
    shown, title = largest(plan, result.terms["value"], "terms", _MOST_ROWS, _MOST_ROWS)
    page += _table(shown, "Plan" if len(shown) == len(plan) else f"Plan. {title}")
    binding = result.rows[result.rows["binding"]].drop(columns=["binding", "slack"])
    if len(binding):
        page += _table(*largest(binding, binding["price"], "binding rows", _MOST_ROWS, _MOST_ROWS))
        page += "<p>A price is the change in the objective for one more unit of the row's limit, "
        page += "near this plan.</p>\n"
    elif len(result.rows):
        page += "<h2>Binding rows</h2>\n<p>No row is at its limit.</p>\n"
    return page + _curves(result)
