"""The report of a result. It opens with the decision, and the solver's details come last."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plmodel.model.problem import Problem
from plmodel.model.reformulations.goals import MIN_RETURN, floor_on_return
from plmodel.reporting import markup
from plmodel.reporting.charts import Bar, bar_chart
from plmodel.reporting.cuts import costs_of_keeping
from plmodel.reporting.markup import MOST_ROWS, tag
from plmodel.reporting.panels import curve_panels
from plmodel.reporting.plan import RESPONSE, SPEND, Plan, largest
from plmodel.reporting.rounding import Rounding
from plmodel.reporting.sheet import columns_of, plan_columns
from plmodel.reporting.summary import (
    assurance,
    caveat,
    draws_note,
    goals,
    headline,
    noted,
    percent,
    result_facts,
    totals,
    uncertainty,
)
from plmodel.reporting.timing import timing_charts, timing_columns
from plmodel.reporting.words import capitalized

_MOST_BARS = 12
_MOST_MOVES = 8
_MOST_NAMES = 40
_MOST_GROUPS = 50
_ROWS_OF_A_SUMMARY = 100


def report(plan: Plan) -> str:
    """Return the page."""
    result = plan.result
    if result.x is None:
        parts = [tag("p", result.message)]
        if result.conflict:
            items = "".join(tag("li", text) for text in result.conflict[:MOST_ROWS])
            more = len(result.conflict) - MOST_ROWS
            items += tag("li", f"and {more:,} more") * (more > 0)
            parts += [tag("h2", "Limits that cannot all hold"), f"<ul>\n{items}</ul>\n"]
    else:
        parts = [
            *decision(plan),
            *_changes(plan),
            *_subtotals(plan),
            *(_by_term(plan) if plan.is_by_term else _terms(plan)),
            *_by_period(plan),
            *_rows(plan),
            *curve_panels(plan),
        ]
    details = result_facts(result) | ({"Status": result.status} if result.x is None else {})
    parts += [tag("h2", "Solver details"), markup.facts(details)]
    return markup.document(headline(plan), source_of(result.problem), parts)


def source_of(problem: Problem) -> str:
    """Name the files that a problem came from, without the folders that they are in."""
    return ", ".join(dict.fromkeys(path.name for path in problem._files))


def decision(plan: Plan) -> Iterator[str]:
    """Yield the totals, what to beware of, and the plan's charts."""
    shown = {label: " → ".join(texts) for label, texts in totals(plan).items()}
    yield markup.tiles(shown | uncertainty(plan) | goals(plan.result.problem))
    yield tag("p", draws_note(plan.result.problem)) + tag("p", caveat(plan))
    if plan.result.status != "optimal":
        yield tag("p", assurance(plan))
    yield _chart(plan, plan.amounts, "terms")
    yield from timing_charts(plan)


def _changes(plan: Plan) -> Iterator[str]:
    if plan.has_current and len(plan.moves):
        yield tag("h2", "Largest moves")
        yield _moves(plan.moves.head(_MOST_MOVES))
    yield from (tag("p", f"{kind}: {names}.") for kind, names in noted(plan, _MOST_NAMES).items())
    yield markup.facts(costs_of_keeping(plan), "moves")
    if plan.result.status == "optimal":
        yield tag("p", assurance(plan))


def _moves(moves: pd.DataFrame) -> str:
    """Say each move in words, which fit a phone as a table would not."""
    amount, lines = Rounding.of(moves[["spend_before", "spend_after"]]), {}
    for name, (before, after, change, share, note) in moves.iterrows():
        move = f"{'up' if change > 0 else 'down'} {amount(abs(change))}"
        remark = note or (percent(share) if np.isfinite(share) else "")
        lines[name] = f"{move}, from {amount(before)} to {amount(after)}"
        lines[name] += f" ({remark})" * bool(remark)
    return markup.facts(lines, "moves")


def _notes_and_limits(plan: Plan) -> pd.Series:
    x, lower, upper = (plan.table[name] for name in ("x", "lower", "upper"))
    limits = np.select(
        [lower == upper, x == upper, x == lower], ["fixed", "at maximum", "at minimum"], ""
    )
    return plan.notes.mask((plan.notes == "") & plan.is_spend & (x != 0), limits)


def _chart(plan: Plan, table: pd.DataFrame, noun: str) -> str:
    """Draw the amounts of terms or groups, before and after if there is a current plan."""
    words, is_x = plan.words, noun == "terms" or plan.words.adds_up  # a group has no price
    if plan.has_current:
        *columns, order = SPEND[:3] if is_x else RESPONSE
    else:
        columns = [order := "x" if is_x else "value"]
    size = plan.size_in(table) if plan.has_current else table[order].rename(words.header(order))
    shown, part = largest(table, size, noun, _MOST_BARS, _MOST_BARS)
    moved = table[table[order] != 0] if plan.has_current else table
    if 0 < len(moved) < len(shown) < len(table):
        shown, part = moved, f"{len(moved)} of the {len(table):,} {noun} change"
    shown = shown.sort_values(order, ascending=False, kind="stable")
    rounding = Rounding.of(shown[columns])
    bars = []
    for name, row in shown.iterrows():
        text = " → ".join(map(rounding, row[columns]))
        note = f" ({row['note']})" if row.get("note") else ""
        bars.append(Bar(name, row[columns].tolist(), text + note))
    title = capitalized(words.x if is_x else words.value) + (
        " before and after" if plan.has_current else " in the plan"
    )
    chart = bar_chart(title, bars, ("before", "after") if plan.has_current else ())
    heading = tag("h2", title) if noun == "terms" else ""
    return heading + tag("p", f"{part}.") * (len(shown) < len(table)) + markup.figure("", chart)


def _subtotals(plan: Plan) -> Iterator[str]:
    for name, sums in plan.other_subtotals.items():
        shown, title = largest(sums, plan.size_in(sums), "groups", _MOST_GROUPS, _MOST_GROUPS)
        is_whole = len(shown) == len(sums)
        shown = shown[[*SPEND, *RESPONSE]] if plan.has_current else shown
        yield tag("h2", f"By {name}")
        yield _chart(plan, sums, "groups")
        yield tag("p", f"{title}.") * (not is_whole)
        yield markup.table(plan_columns(plan, shown, is_whole), is_whole)


def _by_term(plan: Plan) -> Iterator[str]:
    table = plan.decided
    shown, title = largest(table, plan.size_in(table), "terms", MOST_ROWS, _ROWS_OF_A_SUMMARY)
    is_whole = len(shown) == len(table)
    shown = shown[[*SPEND, *RESPONSE, "note"]] if plan.has_current else shown
    yield tag("h2", "Plan over all periods") + tag("p", f"{title}.") * (not is_whole)
    yield markup.table(plan_columns(plan, shown, is_whole), is_whole)


def _by_period(plan: Plan) -> Iterator[str]:
    if plan.periods:
        columns, title = timing_columns(plan)
        yield tag("h2", "Plan by period") + tag("p", title)
        yield markup.table(columns, plan.words.adds_up)


def _terms(plan: Plan) -> Iterator[str]:
    table, words = plan.shown.assign(note=_notes_and_limits(plan)), plan.words
    shown, title = largest(table, plan.size, "terms", MOST_ROWS, _ROWS_OF_A_SUMMARY)
    is_whole = len(shown) == len(table)
    yield tag("h2", "Plan")
    yield tag("p", f"{title}. The plan's table has them all.") * (not is_whole)
    groups = list(plan.subtotals)
    rest = ["note", *plan.labels.columns.difference(groups, sort=False)]
    if not plan.has_current:
        amounts = shown[[*groups, "x", "value", "lower", "upper", *rest]]
        if f"Total {words.x}" in totals(plan):
            yield markup.table(plan_columns(plan, amounts, is_whole), is_whole)
        else:  # the amounts may be in units of their own
            yield markup.table(plan_columns(plan, amounts))
        return
    spend = shown[[*groups, *SPEND, "share_before", "share_after", *rest]]
    values = shown[[*RESPONSE, *plan.returns]]
    for title, part, adds_up in ((words.x, spend, words.adds_up), (words.value, values, True)):
        yield tag("h3", capitalized(title))
        yield markup.table(plan_columns(plan, part, is_whole and adds_up), is_whole and adds_up)
    if not plan.is_spend.all():
        yield tag("p", f"A switch, which is 0 or 1, is not counted in the total {words.x}.")


def _rows(plan: Plan) -> Iterator[str]:
    rows = plan.rows
    if not len(rows):
        return
    binding = rows[rows["binding"]].drop(columns=["binding", "slack"])
    others = rows[~rows["binding"]].drop(columns=["binding", "price"])
    yield tag("h2", "Binding rows")
    if len(binding):
        shown, title = largest(binding, binding["price"], "rows", MOST_ROWS, _ROWS_OF_A_SUMMARY)
        yield tag("p", f"{title}.") * (len(shown) < len(binding))
        yield markup.table(columns_of(shown, plan.words.of_rows))
        yield tag(
            "p",
            f"These limits hold the plan back. A {plan.words.of_rows('price')} is the change in "
            f"total {plan.words.objective} for one more unit of the limit, near this plan.",
        )
    else:
        yield tag("p", "No row is at its limit.")
    if len(others):
        shown, title = largest(others, others["activity"], "rows", _MOST_GROUPS, _MOST_GROUPS)
        yield tag("h3", "Rows with room") + tag("p", f"{title}.") * (len(shown) < len(others))
        yield markup.table(columns_of(shown))
    if (floor := floor_on_return(plan.result.problem)) is not None:
        x, value = plan.words.x, plan.words.value
        yield tag("p", f"{MIN_RETURN} is the total {value} less {floor:g} times the total {x}.")
