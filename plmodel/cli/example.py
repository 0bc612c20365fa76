"""plmodel example"""

import shutil
from collections.abc import Sequence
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
from plmodel.cli.rate_control import USUAL_KNOTS, Study, check_folder
from plmodel.cli.streams import tell
from plmodel.model.problem import Problem
from plmodel.reporting.output import result_writers
from plmodel.reporting.terminal import (
    result_view,
    table_view,
)
from plmodel.solving.solve import solve
from plmodel.tables.read import read_problem
from plmodel.tables.writing.files import Writers, table_writers, write_all

app = typer.Typer(no_args_is_help=True)

Folder = Annotated[
    Path | None, typer.Option("--out", metavar="FOLDER", help="Save the tables and pictures here.")
]


@app.command("rate-control")
def rate_control(out: Folder = None) -> None:
    """Share the Abilene backbone among elastic and streaming users.

    --out also saves links.csv and users.csv, as a template for `plmodel rate-control`.
    """
    check_folder(out)
    network = Network.read(data_path("abilene"))
    study = Study(network, USUAL_KNOTS)
    study.show(
        f"The Abilene backbone: {len(network.links)} links, {len(network.users)} generated users."
    )
    if out:
        tell_written(write_all(study.writers(out) | _template(network.problem._files, out)))


def _template(files: Sequence[Path], out: Path) -> Writers:
    """Copy the inputs for the user to edit, unless that would overwrite edited copies."""
    for file in files:
        if (copy := out / file.name).is_file() and copy.read_bytes() != file.read_bytes():
            tell(f"Warning: {copy} is not the example's and is kept, so no template is saved")
            return {}
    return {out / file.name: partial(shutil.copyfile, file) for file in files}


@app.command()
def budget(out: Folder = None) -> None:
    """Share a marketing budget where a local solver stalls."""
    check_folder(out)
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
def weekly(out: Folder = None) -> None:
    """Time a quarter's marketing spend, which carries over from week to week.

    --out also saves the tables, as a template for `plmodel solve`.
    """
    check_folder(out)
    channels = read_problem(data_path("weekly"))
    budget = np.asarray(channels.current).sum()
    title = f"Five generated channels over 13 weeks, with today's budget of {budget:,g}."
    _solve_and_show(with_budget(channels, budget=budget), title, out)


@app.command()
def pricing(out: Folder = None) -> None:
    """Choose prices from ladders, with few changes and a floor on revenue.

    --out also saves the tables, as a template for `plmodel solve`.
    """
    check_folder(out)
    items = read_problem(data_path("pricing"))
    title = f"{len(items.names)} generated items, each with a ladder of prices."
    _solve_and_show(items, title, out)


def _solve_and_show(problem: Problem, title: str, out: Path | None) -> None:
    with working("Solving"):
        result = solve(problem)
    show(f"{title}\n", result_view(result))
    if out:
        tell_written(write_all(result_writers(result, out) | _template(problem._files, out)))


@app.command()
def paper(out: Folder = None) -> None:
    """Recompute Tables 2 and 3 of Ugaz, Han and Lim beside the printed figures."""
    check_folder(out)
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
