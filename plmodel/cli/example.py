"""plmodel example"""

from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from plmodel.applications.budget import with_budget
from plmodel.applications.bundled import data_path
from plmodel.applications.local import local_plan
from plmodel.applications.paper import recomputed_tables
from plmodel.applications.rate_control import Network
from plmodel.cli.console import show, tell_written, working
from plmodel.reporting.canvas import save
from plmodel.reporting.output import result_paths, result_writers
from plmodel.reporting.plots import draw_losses, draw_network
from plmodel.reporting.summary import result_facts
from plmodel.reporting.terminal import (
    comparison_view,
    facts_view,
    result_view,
    table_view,
)
from plmodel.solving.compare import Trial
from plmodel.solving.solve import solve
from plmodel.tables.files import check_targets, table_writers, write_all
from plmodel.tables.read import read_problem

app = typer.Typer(no_args_is_help=True)

_METHODS = {"equal": "Equal", "optimized": "Least area", "tailored": "Tailored"}

Folder = Annotated[
    Path | None, typer.Option("--out", metavar="FOLDER", help="Save the tables and pictures here.")
]


def _check_folder(out: Path | None) -> None:
    if out and out.suffix.lower() in (".csv", ".xlsx", ".html"):
        raise typer.BadParameter("an example's --out is a folder")
    if out:
        check_targets(result_paths(out))


@app.command("rate-control")
def rate_control(out: Folder = None) -> None:
    """Share the Abilene backbone among elastic and streaming users."""
    _check_folder(out)
    network = Network.read(data_path("abilene"))
    with working("Solving to a proven gap", log=True) as update:
        result = solve(network.problem)
        models = [(count, method) for count in (2, 4, 8) for method in _METHODS]
        table, results = Trial(models, callback=update).on(network.problem, result)
    classes, links = network.by_class(result), network.link_loads(result)
    full = links[links["full"]].drop(columns="full").sort_values("price", ascending=False)
    show(
        f"The Abilene backbone: {len(links)} links, {len(network.users)} generated users.\n",
        facts_view(result_facts(result)),
        table_view(classes, "Utility by class; a stream is served from its threshold rate up"),
        table_view(
            full,
            f"Full links: {len(full)} of {len(links)}; price is utility per unit of capacity",
        ),
        "\nOptimized knots have the least area error. Tailored ones are placed to lose least\n"
        "over a spread of the links' capacities.",
        comparison_view(table),
    )
    if out:
        tables = {
            "classes": classes.reset_index(),
            "loads": links.reset_index(),
            "comparison": table,
        }
        shown = {
            f"{_METHODS[row.method]}: total loss {row.loss:.2%}": results[row.Index]
            for row in table[table["knots"] == 4].itertuples()
        }
        pictures = {
            out / "rate-control.png": partial(save, partial(draw_network, network, result, shown)),
            out / "loss.png": partial(save, partial(draw_losses, table)),
        }
        tell_written(write_all(result_writers(result, out) | table_writers(out, tables) | pictures))


@app.command()
def budget(out: Folder = None) -> None:
    """Share a marketing budget where a local solver stalls."""
    _check_folder(out)
    channels = read_problem(data_path("channels.csv"), sense="maximize")
    current = np.asarray(channels.current)
    result = solve(with_budget(channels, total=current.sum()))
    plans = {
        "current": current,
        "SLSQP from there": local_plan(channels, current),
        "plmodel": np.asarray(result.x),
    }
    table = pd.DataFrame(plans, channels.names).T.rename_axis("plan").round(1)
    table["response"] = [channels.objective(x) for x in plans.values()]
    show(
        f"{len(current)} generated channels and a total spend of {current.sum():g}.\n",
        result_view(result),
        table_view(table, "A local solver does not see past the slow start of an S-curve"),
    )
    if out:
        tell_written(write_all(result_writers(result, out)))


@app.command()
def paper(out: Folder = None) -> None:
    """Recompute Tables 2 and 3 of Ugaz, Han and Lim beside the printed figures."""
    _check_folder(out)
    with working("Recomputing the tables", log=True) as update:
        tables, true_errors = recomputed_tables(update)
    for number, rows in tables.groupby("table"):
        shown = rows.drop(columns=["table", "spg_all_pieces", "sqp_all_pieces"])
        title = f"Table {number}: squared signed areas of the inner pieces"
        show(table_view(shown, title, digits=3))
    matched = ((tables["equal_ours"] / tables["equal_printed"] - 1).abs() <= 1e-5).sum()
    show(
        table_view(true_errors, "True errors: equal knots, and the default method", digits=3),
        f"\n{matched} of {len(tables)} printed equal-spacing entries match to 1e-5. The printed "
        "figures leave out\nthe first and the last piece, so the SPG and SQP columns are not "
        "targets.",
    )
    if out:
        written = table_writers(out, {"tables": tables, "true_errors": true_errors})
        tell_written(write_all(written))
