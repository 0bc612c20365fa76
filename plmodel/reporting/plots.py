"""What each plot shows."""

from typing import Any

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel.applications.rate_control import Network
from plmodel.curves.curve import Curve
from plmodel.knots.piecewise import Piecewise
from plmodel.reporting.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE
from plmodel.reporting.text import shortened
from plmodel.solving.driver.result import Result

_METHOD_COLOURS = {
    "equal": ORANGE,
    "optimized": BLUE,
    "tailored": GREEN,
    "spg": PURPLE,
    "sqp": GREY,
}


def draw_losses(table: pd.DataFrame, figure: Any) -> None:
    """Draw each method's loss against the number of knots."""
    figure.set_size_inches(6, 3.8)
    axes = figure.subplots()
    loss, name = ("loss", "loss") if "loss" in table else ("mean_loss", "mean loss")
    for method, rows in table.sort_values("knots").groupby("method", sort=False):
        style = {"color": _METHOD_COLOURS[method], "clip_on": False}
        axes.plot(rows["knots"], 100 * rows[loss], "o-", label=method, **style)
    if len(cut := table[table["hit_limit"]]):
        axes.plot(cut["knots"], 100 * cut[loss], "kx", markersize=11, label="cut short")
    axes.set(xlabel="knots per curve", ylabel=f"{name} against the best known (%)")
    axes.set(xticks=sorted(set(table["knots"])), ylim=(0, None))
    axes.legend()


def draw_sweep(table: pd.DataFrame, figure: Any) -> None:
    """Draw the objective against the limit if one thing changes, and otherwise by scenario."""
    figure.set_size_inches(6.5, 4)
    axes, changes = figure.subplots(), table.columns[1 : table.columns.get_loc("status")]
    if len(changes) == 1 and np.isfinite(table[changes[0]]).all():
        table = table.sort_values(changes[0])
        x, joined = table[changes[0]].to_numpy(), "-"
        axes.set_xlabel(shortened(changes[0], 60))
    else:
        x, joined = np.arange(len(table)), ""
        every = len(table) // 40 + 1
        axes.set_xticks(
            x[::every], map(shortened, table["scenario"][::every]), rotation=40, ha="right"
        )
    axes.plot(x, table["bound"], "_", color=GREY, markersize=12, label="bound")
    axes.plot(x, table["objective"], f"o{joined}", color=BLUE, markersize=4, label="objective")
    if len(missing := x[table["objective"].isna()]):
        floor = axes.get_xaxis_transform()
        axes.plot(
            missing, 0.02 + 0 * missing, "x", color=ORANGE, transform=floor, label="no solution"
        )
    axes.set_ylabel("objective")
    axes.legend()


def draw_knots(curve: Curve, approximations: dict[str, Piecewise], figure: Any) -> None:
    """Draw a curve with its approximations, and their errors beneath."""
    figure.set_size_inches(7, 5.2)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    knots = np.unique(np.concatenate([line.x for line in approximations.values()]))
    x = np.interp(np.linspace(0, len(knots) - 1, 20 * len(knots)), np.arange(len(knots)), knots)
    x = np.union1d(np.union1d(x, knots), np.linspace(knots[0], knots[-1], 1000))
    top.plot(x, curve(x), color=GREY, linewidth=2.5, alpha=0.6, label="curve")
    bottom.axhline(0, color=GREY, linewidth=0.8)
    for (name, line), colour in zip(approximations.items(), (BLUE, ORANGE), strict=False):
        label = f"{name}: area {line.area_error:.3g}, maximum {line.max_error:.3g}"
        top.plot(line.x, line.y, "o-", color=colour, markersize=4, linewidth=1, label=label)
        bottom.plot(x, line(x) - curve(x), color=colour, linewidth=1)
    top.legend()
    top.set_title(shortened(str(curve._definitions.expressions[0]), 70))
    bottom.set(xlabel="x", ylabel="approximation − curve")


def draw_term(result: Result, term: int, axes: Any) -> None:
    """Draw one curve with the model's knots and the chosen point."""
    problem, name = result.problem, result.problem.names[term]
    knots = result.knots[result.knots["variable"] == name]
    chosen = np.zeros(0) if result.x is None else result.x[term : term + 1]
    today = np.zeros(0) if problem.current is None else problem.current[term : term + 1]
    places = np.concatenate([[problem.lower[term], problem.upper[term]], knots["x"], chosen])
    places = places[np.isfinite(places)]
    x = np.union1d(np.linspace(places.min(), places.max(), 600), places)

    def curve(at: Array) -> Array:
        return problem._function.take(np.array([term]))(at[:, None])[:, 0]

    axes.plot(x, curve(x), color=GREY, label="curve")
    limits = axes.get_ylim()
    if len(knots):
        # A refined model's knots are only where they were needed, so they are not joined up.
        whole = (knots["x"].iloc[0], knots["x"].iloc[-1]) == (x[0], x[-1]) and len(knots) < 20
        style = "o--" if whole else "o"
        axes.plot(
            knots["x"], knots["y"], style, color=BLUE, markersize=3, linewidth=1, label="knots"
        )
    if len(today):
        axes.plot(today, curve(today), "s", color="black", fillstyle="none", label="current")
    axes.plot(chosen, curve(chosen), "D", color=ORANGE, markersize=6, label="chosen")
    axes.set(title=shortened(name, 34), ylim=limits)
    axes.locator_params(nbins=5)


def draw_terms(result: Result, terms: Array, figure: Any) -> None:
    """Draw some curves side by side."""
    columns = min(len(terms), 3)
    rows = -(-len(terms) // columns)
    figure.set_size_inches(max(3.3 * columns, 5), 2.3 * rows + 0.5)
    for place, term in enumerate(terms):
        draw_term(result, term, figure.add_subplot(rows, columns, place + 1))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def draw_network(network: Network, result: Result, models: dict[str, Result], figure: Any) -> None:
    """Draw a user of each class with each model's knots, and the load on every link."""
    figure.set_size_inches(12, 5.2)
    left, right = figure.subfigures(1, 2, width_ratios=(3, 2))
    left.suptitle(
        "Utility against rate, with four knots: an elastic user above, a stream below",
        x=0.02,
        ha="left",
    )
    share = result.terms["x"].to_numpy() / network.problem.upper
    grid = left.subplots(2, len(models), sharey="row")
    for row, kind in zip(grid, ("elastic", "streaming"), strict=True):
        served = np.flatnonzero((network.users["class"] == kind) & (share > 0))
        typical = served[np.argsort(share[served], kind="stable")[len(served) // 2]]
        for axes, (title, model) in zip(row, models.items(), strict=True):
            draw_term(model, typical, axes)
            best = result.terms["x"].iloc[typical]
            axes.axvline(best, color=GREEN, linewidth=1, zorder=0, label="optimum")
            axes.set_title(title if kind == "elastic" else "")
        row[0].set_ylabel(shortened(network.problem.names[typical], 34))
    left.legend(*left.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    loads = network.link_loads(result).sort_values("capacity")
    axes, place = right.subplots(), np.arange(len(loads))
    right.suptitle("Link loads", x=0.02, ha="left")
    axes.barh(place, loads["capacity"], color="#dddddd", label="spare")
    axes.barh(place, loads["streaming"], color=GREEN, label="streaming")
    axes.barh(place, loads["elastic"], left=loads["streaming"], color=BLUE, label="elastic")
    axes.set_yticks(place, [shortened(name) for name in loads.index])
    axes.set_xlabel("rate")
    axes.legend(loc="lower right")
