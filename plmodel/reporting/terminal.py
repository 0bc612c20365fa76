"""Tables for a terminal. These are built here and printed by the command."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from plmodel.reporting.controls import printable
from plmodel.reporting.summary import largest, plan_and_lift, result_facts
from plmodel.reporting.text import cell, number
from plmodel.solving.driver.result import Result

MOST_ROWS = 40
_ROWS_OF_A_SUMMARY = 15


def table_view(frame: pd.DataFrame, title: str | None = None, digits: int = 6) -> Group:
    """Lay out a table. Everything in it is plain text, never markup."""
    frame = frame.reset_index(drop=frame.index.name is None)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for column in frame:
        numeric = pd.api.types.is_numeric_dtype(frame[column])
        header = Text(printable(str(column)).replace("_", "\n"))
        table.add_column(
            header, justify="right" if numeric else "left", overflow="fold", no_wrap=numeric
        )
    for row in frame.itertuples(index=False):
        table.add_row(
            *(Text(cell(str(c), v, digits)) for c, v in zip(frame.columns, row, strict=True))
        )
    return Group(Text(), *([Text(printable(title), "bold")] if title else []), table)


def facts_view(facts: Mapping[str, str]) -> Table:
    """Lay out labelled lines, leaving out the empty ones."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, value in facts.items():
        if value:
            grid.add_row(Text(printable(label)), Text(printable(value)))
    return grid


def result_view(result: Result) -> Group:
    """Lay out a result, in summary if it is large."""
    parts: list[Table | Group] = [facts_view(result_facts(result))]
    if result.x is None:
        return Group(*parts)
    terms, rows, (plan, facts) = result.terms, result.rows, plan_and_lift(result)
    shown, title = largest(plan, terms["value"], "terms", MOST_ROWS, _ROWS_OF_A_SUMMARY)
    if facts:
        # Ten columns do not fit a terminal.
        parts.append(table_view(shown.iloc[:, :4], f"{title}: spend"))
        parts.append(table_view(shown.iloc[:, 4:], f"{title}: response"))
        parts += [Group(Text()), facts_view(facts)]
    else:
        parts.append(table_view(shown, title))
    if len(terms) > MOST_ROWS:
        low, high = terms["x"] <= terms["lower"], terms["x"] >= terms["upper"]
        counts = f"{low.sum():,} at their lower bound, {(high & ~low).sum():,} at their upper"
        parts.append(facts_view({"All terms": f"{counts}. --out or --json gives every one."}))
    if len(rows):
        parts.append(
            table_view(*largest(rows, rows["price"], "rows", MOST_ROWS, _ROWS_OF_A_SUMMARY))
        )
    return Group(*parts)


def comparison_view(table: pd.DataFrame) -> Group:
    """Lay out a comparison, with what its losses are measured against."""
    shown = table.drop(columns=["status", "hit_limit", "constraints", "model_objective"])
    shown = shown.rename(columns={"variables": "vars", "integers": "ints"})
    shown["method"] = table["method"] + np.where(table["hit_limit"], "*", "")
    if not table["status"].isin(["optimal", "feasible"]).all():
        shown.insert(2, "status", table["status"])
    notes = ["* Cut short: the best point so far."] if table["hit_limit"].any() else []
    notes.append(reference_line(table))
    return Group(
        table_view(shown, "True objective at each model's solution"), Text(), *map(Text, notes)
    )


def reference_line(table: pd.DataFrame) -> str:
    """Say what the best known point is, and how far it may be from the optimum."""
    best = table.attrs
    if best["objective"] is None:
        return printable(best["message"])
    line = f"Loss is against the refined solution, {number(best['objective'], 7)}"
    if best["gap"] is None:
        return f"{line}, which has no bound."
    basis = "certified" if best["certified"] else "sampled, not certified"
    gap, bound = number(best["gap"], 2), number(best["bound"], 7)
    return f"{line}, within a relative {gap} of the optimum (bound {bound}, {basis})."


def losses_view(table: pd.DataFrame) -> Group:
    """Lay out a comparison over scenarios."""
    shown = table.drop(columns="hit_limit")
    shown["method"] = table["method"] + np.where(table["hit_limit"], "*", "")
    notes = ["* Cut short in some scenario."] if table["hit_limit"].any() else []
    view = table_view(shown, "Loss in the true objective, over scenarios")
    return Group(view, Text(), *map(Text, notes + scenario_lines(table)))


def scenario_lines(table: pd.DataFrame) -> list[str]:
    """Say which scenarios a comparison is over, and how well their optima are known."""
    judged, left_out, gap = (table.attrs[key] for key in ("judged", "left_out", "gap"))
    lines = [f"Scenarios judged: {len(judged):,} of {len(judged) + len(left_out):,}."]
    if gap is not None:
        lines[0] += f" Each one's best point is within a relative {number(gap, 2)} of its bound."
    if (table["method"] == "tailored").any():
        lines.append("Tailored knots are judged on scenarios that they were not fitted to.")
    first = list(left_out.items())[:_ROWS_OF_A_SUMMARY]
    return lines + [printable(f"Left out '{name}'. {reason}") for name, reason in first]


def sweep_view(table: pd.DataFrame) -> Group:
    """Lay out a sweep, with the reason for each scenario that has no point."""
    shown = table.drop(columns=["x", "message", "certified"])
    notes = {}
    for text, rows in table[table["objective"].isna()].groupby("message", sort=False):
        more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
        notes[f"Scenario {rows['scenario'].iloc[0]}{more}"] = text
    if not table["certified"][table["bound"].notna()].all():
        notes["Bounds"] = "They rest on samples, and are not certified."
    return Group(table_view(shown), Text(), facts_view(notes)) if notes else table_view(shown)
