"""The picture of a network's result."""

from typing import Any

import numpy as np
import pandas as pd

from plmodel.applications.rate_control import Network
from plmodel.reporting.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, legible
from plmodel.reporting.traces import term_trace
from plmodel.solving.driver.result import Result

_MOST_CLASSES = 4  # that get a row of curves; the loads of any others are drawn as one
_MOST_LINKS = 30
_COLOURS = (BLUE, GREEN, PURPLE, "#e69f00", GREY)


def draw_network(
    network: Network, result: Result, models: dict[str, Result], count: int | None, figure: Any
) -> None:
    """Draw a user of each class with each model's `count` knots, and the load on the links."""
    classes = network.by_class(result)["users"].nlargest(_MOST_CLASSES).sort_index().index
    loads = network.link_loads(result)
    height = max(2.1 * len(classes) + 1, 0.2 * min(len(loads), _MOST_LINKS) + 1.2, 3.6)
    figure.set_size_inches(12, height)
    left, right = figure.subfigures(1, 2, width_ratios=(3, 2))
    knots = f", with {count} knots" if models else ""
    left.suptitle(f"Utility against rate{knots}: a typical user of each class", x=0.02, ha="left")
    grid = left.subplots(len(classes), len(models) or 1, sharey="row", squeeze=False)
    for place, (row, kind) in enumerate(zip(grid, classes, strict=True)):
        user = _typical(network, result, kind)
        for axes, (title, model) in zip(row, (models or {"": result}).items(), strict=True):
            _draw_user(model, user, bool(models), axes)
            best = result.terms["x"].iloc[user]
            axes.axvline(best, color=GREEN, linewidth=1, zorder=0, label="optimum")
            axes.set_title("" if place else title)
        name = legible(network.problem.names[user], f"user {user + 1}")
        row[0].set_ylabel(f"{legible(kind, f'class {place + 1}')}\n{name}")
    entries: dict[str, Any] = {}
    for axes in left.axes:
        entries |= {
            label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    left.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries))
    _draw_loads(loads, classes, right)


def _typical(network: Network, result: Result, kind: str) -> int:
    """Return the user in the middle of those who get any rate, or else of all the class."""
    share = result.terms["x"].to_numpy() / network.problem.upper
    members = np.flatnonzero(network.users["class"] == kind)
    members = members[share[members] > 0] if share[members].any() else members
    return int(members[np.argsort(share[members], kind="stable")[len(members) // 2]])


def _draw_user(result: Result, user: int, with_knots: bool, axes: Any) -> None:
    trace = term_trace(result, user)
    axes.plot(trace.x, trace.y, color=GREY, label="curve")
    if with_knots and len(trace.knots[0]):
        axes.plot(*trace.knots, "o--", color=BLUE, markersize=3, linewidth=1, label="knots")
    if trace.chosen:
        axes.plot(*trace.chosen, "D", color=ORANGE, markersize=6, label="chosen")
    axes.locator_params(nbins=5)


def _draw_loads(loads: pd.DataFrame, classes: pd.Index, figure: Any) -> None:
    by_class = loads.iloc[:, 1:-2]
    load = by_class.sum(axis=1)
    loads = loads.assign(used=(load / loads["capacity"]).round(6), number=range(1, len(loads) + 1))
    shown = loads.sort_values(["used", "price"], ascending=False, kind="stable").head(_MOST_LINKS)
    shown = shown.sort_values("capacity", kind="stable")
    part = f": the {len(shown)} fullest of {len(loads):,}" * (len(shown) < len(loads))
    figure.suptitle(f"Link loads{part}", x=0.02, ha="left")
    axes, place = figure.subplots(), np.arange(len(shown))
    axes.barh(place, shown["capacity"].replace(np.inf, 0), color="#dddddd", label="spare")
    parts = by_class.loc[shown.index, by_class.columns.intersection(classes)]
    if (rest := by_class.loc[shown.index].drop(columns=parts.columns).sum(axis=1)).any():
        parts = parts.assign(**{"other classes": rest})
    start = np.zeros(len(shown))
    for number, ((kind, rate), colour) in enumerate(zip(parts.items(), _COLOURS, strict=False), 1):
        axes.barh(place, rate, left=start, color=colour, label=legible(kind, f"class {number}"))
        start = start + rate.to_numpy()
    axes.set_yticks(place, [legible(name, f"link {k}") for name, k in shown["number"].items()])
    axes.set_xlabel("rate")
    figure.legend(loc="outside lower center", ncols=3)
