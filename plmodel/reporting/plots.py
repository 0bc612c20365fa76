"""What each plot shows."""

from typing import Any

import numpy as np
import pandas as pd

from plmodel.curves.curve import Curve
from plmodel.knots.piecewise import Piecewise
from plmodel.reporting.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, legible
from plmodel.reporting.sweeps import NOT_RUN, Sweep
from plmodel.reporting.text import shortened
from plmodel.reporting.traces import with_breaks

_METHOD_COLOURS = {
    "equal": ORANGE,
    "optimized": BLUE,
    "tailored": GREEN,
    "spg": PURPLE,
    "sqp": GREY,
}
NO_PLAN_MARKS = {
    "infeasible": ("x", ORANGE),
    "unbounded": ("^", GREEN),
    "no plan found": ("s", PURPLE),
    NOT_RUN: ("o", GREY),
}
_MOST_TICKS = 40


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


def draw_sweep(sweep: Sweep, figure: Any) -> None:
    """Draw the objective against the limit if one thing changes, and otherwise by scenario."""
    figure.set_size_inches(6.5, 4)
    axes, table = figure.subplots(), sweep.table.assign(status=sweep.status)
    if sweep.limit:
        table = table.sort_values(sweep.limit)
        x, joined = table[sweep.limit].to_numpy(), "-"
        axes.set_xlabel(shortened(sweep.limit, 60))
    else:
        x, joined = np.arange(len(table)), ""
        every = len(table) // _MOST_TICKS + 1
        names = [legible(name, f"scenario {k + 1}") for k, name in enumerate(sweep.names)]
        axes.set_xticks(x[::every], names[::every], rotation=40, ha="right")
    axes.plot(x, table["bound"], "_", color=GREY, markersize=12, label="bound")
    axes.plot(x, table["objective"], f"o{joined}", color=BLUE, markersize=4, label="objective")
    floor = {"transform": axes.get_xaxis_transform(), "fillstyle": "none"}
    for status, (marker, colour) in NO_PLAN_MARKS.items():
        if len(at := x[table["status"] == status]):
            axes.plot(at, np.full(len(at), 0.02), marker, color=colour, label=status, **floor)
    axes.set_ylabel(f"total {sweep.words.objective}")
    axes.legend()


def draw_knots(curve: Curve, approximations: dict[str, Piecewise], figure: Any) -> None:
    """Draw a curve with its approximations, and their errors beneath."""
    figure.set_size_inches(7, 5.2)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    knots = np.unique(np.concatenate([line.x for line in approximations.values()]))
    x = np.interp(np.linspace(0, len(knots) - 1, 20 * len(knots)), np.arange(len(knots)), knots)
    x = np.union1d(np.union1d(x, knots), np.linspace(knots[0], knots[-1], 1000))
    jumps = curve._function.jumps(knots[:1], knots[-1:])
    top.plot(*with_breaks(x, curve(x), jumps), color=GREY, linewidth=2.5, alpha=0.6, label="curve")
    bottom.axhline(0, color=GREY, linewidth=0.8)
    for (name, line), colour in zip(approximations.items(), (BLUE, ORANGE), strict=False):
        label = f"{name}: area {line.area_error:.3g}, maximum {line.max_error:.3g}"
        top.plot(
            *with_breaks(line.x, line.y, jumps),
            "o-",
            color=colour,
            markersize=4,
            linewidth=1,
            label=label,
        )
        bottom.plot(*with_breaks(x, line(x) - curve(x), jumps), color=colour, linewidth=1)
    top.legend()
    top.set_title(shortened(str(curve._definitions.expressions[0]), 70))
    bottom.set(xlabel="x", ylabel="approximation − curve")
