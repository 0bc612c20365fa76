"""Tables for a terminal. These are built here and printed by the command."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from plmodel.applications.rate_control import Network
from plmodel.applications.utilities import CLASSES
from plmodel.reporting.controls import printable
from plmodel.reporting.cuts import costs_of_keeping
from plmodel.reporting.grid import Facts, Grid
from plmodel.reporting.plan import SPEND, Plan, largest
from plmodel.reporting.rounding import ALL, roundings
from plmodel.reporting.sheet import columns_of, plan_columns
from plmodel.reporting.summary import (
    caveat,
    draws_note,
    goals,
    headline,
    noted,
    result_facts,
    totals,
    uncertainty,
)
from plmodel.reporting.sweeps import Sweep
from plmodel.reporting.text import number
from plmodel.reporting.timing import timing_columns
from plmodel.solving.driver.result import Result

MOST_ROWS = 40
_ROWS_OF_A_SUMMARY = 15
_MOST_NAMES = 8
_MOST_GROUPINGS = 3
_MOST_PERIODS = 60  # a year of weeks
_RESPONSE = ["response_before", "response_after"]


def table_view(frame: pd.DataFrame, title: str | None = None, digits: int | None = None) -> Grid:
    """Lay out a table. With `digits`, no value is rounded away."""
    return Grid(columns_of(frame, chosen=roundings(frame, digits, ALL) if digits else None), title)


def facts_view(facts: Mapping[str, str]) -> Facts:
    """Lay out labelled lines, leaving out the empty ones."""
    return Facts(facts)


def result_view(result: Result) -> Group:
    """Lay out a result, in summary if it is large: the decision first, and the solver last."""
    plan = Plan(result)
    parts = [] if result.x is None else _plan_views(plan)
    return Group(Text(headline(plan), "bold"), *parts, Text(), Facts(result_facts(result)))


def _plan_views(plan: Plan) -> Iterator[RenderableType]:
    facts = {
        label: "{} before, {} after".format(*amounts) if plan.has_current else amounts[0]
        for label, amounts in totals(plan).items()
    }
    problem = plan.result.problem
    facts |= uncertainty(plan) | goals(problem) | noted(plan, _MOST_NAMES)
    facts |= {f"Cut: {name}": text for name, text in costs_of_keeping(plan).items()}
    yield from (Text(), Facts(facts | {"Note": f"{draws_note(problem)} {caveat(plan)}".strip()}))
    groups = dict(islice(plan.other_subtotals.items(), _MOST_GROUPINGS))
    if plan.is_by_term:
        yield _sums_view(plan, plan.decided, "terms", "Over all periods")
    else:
        yield from _terms_views(plan, list(groups))
    if plan.periods:
        columns, title = timing_columns(plan, _MOST_NAMES, _MOST_PERIODS)
        yield Grid(columns, f"{plan.words.title} by period" + f". {title}" * bool(title))
    for name, sums in groups.items():
        yield _sums_view(plan, sums, "groups", f"By {name}")
    if len(rows := plan.rows):
        shown, title = largest(rows, rows["price"], "rows", MOST_ROWS, _ROWS_OF_A_SUMMARY)
        yield Grid(columns_of(shown, plan.words.of_rows), title)


def _terms_views(plan: Plan, groups: list[str]) -> Iterator[RenderableType]:
    table = plan.shown
    shown, title = largest(table, plan.size, "terms", MOST_ROWS, _ROWS_OF_A_SUMMARY)
    if plan.has_current:
        spend = shown[[*groups, *SPEND, "share_after"]]
        yield Grid(plan_columns(plan, spend), f"{title}: {plan.words.x}")
        if len(shown) == len(table):
            values = shown[[*_RESPONSE, *plan.returns]]
            yield Grid(plan_columns(plan, values), f"{title}: {plan.words.value}")
    else:
        listed_terms = shown[[*groups, "x", "value", "lower", "upper", "note"]]
        yield Grid(plan_columns(plan, listed_terms), title)
    if len(shown) < len(table):
        low, high = table["x"] <= table["lower"], table["x"] >= table["upper"]
        counts = f"{low.sum():,} at their lower bound, {(high & ~low).sum():,} at their upper"
        yield Facts({"All terms": f"{counts}. --out or --json gives every one."})


def _sums_view(plan: Plan, sums: pd.DataFrame, noun: str, heading: str) -> Grid:
    part, title = largest(sums, plan.size_in(sums), noun, MOST_ROWS, _ROWS_OF_A_SUMMARY)
    part = part[[*SPEND, *_RESPONSE]] if plan.has_current else part
    return Grid(plan_columns(plan, part), heading + f". {title}" * (len(part) < len(sums)))


def network_view(network: Network, result: Result) -> Group:
    """Lay out a network's result by class and by link."""
    if result.x is None:
        return Group(Facts(result_facts(result)))
    links = network.link_loads(result)
    full = links[links["full"]].drop(columns="full").sort_values("price", ascending=False)
    full = full.drop(columns=[name for name in CLASSES if name not in set(network.users["class"])])
    title = f"Full links: {len(full):,} of {len(links):,}"
    if len(full) > MOST_ROWS:
        full, title = full.head(_ROWS_OF_A_SUMMARY), f"{title}, the dearest first"
    title += "; price is utility per unit of capacity"
    classes = network.by_class(result)
    note = "; a stream is served from its threshold rate up" * ("streaming" in classes.index)
    return Group(
        Facts(result_facts(result)),
        table_view(classes, f"Utility by class{note}"),
        table_view(full, title) if len(full) else Text("\nNo link is full."),
    )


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


def sweep_view(sweep: Sweep) -> Group:
    """Lay out a sweep, with the reason for each scenario that has no plan."""
    proof = sweep.table[["gap"]].set_axis(sweep.outcomes.index)
    shown = pd.concat([sweep.outcomes, proof], axis=1)
    view = Grid(columns_of(shown, sweep.header, sweep.roundings))
    return Group(view, Text(), Facts(sweep.notes)) if sweep.notes else Group(view)
