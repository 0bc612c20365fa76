"""plmodel sweep"""

import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from plmodel._errors import InputError
from plmodel.cli import options
from plmodel.cli.console import show, show_json, working
from plmodel.cli.extras import SweepExtras
from plmodel.cli.workers import executor_for
from plmodel.reporting.plots import draw_sweep
from plmodel.reporting.sweeps import Sweep
from plmodel.reporting.terminal import sweep_view
from plmodel.solving import sweep as library
from plmodel.solving.solve import DEFAULT_TIME_LIMIT

_MOST_STEPS = 10_000


@options.with_stated_options
def sweep(
    path: options.ProblemPath,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with a row for each scenario.")
    ] = None,
    row: Annotated[
        str | None, typer.Option(metavar="NAME", help="Or vary this row's limit.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="A", help="Its first value.")
    ] = None,
    stop: Annotated[str | None, typer.Option("--to", metavar="B", help="Its last value.")] = None,
    steps: Annotated[int, typer.Option(metavar="N", help="How many values.")] = 11,
    gap: options.Gap = None,
    knots: Annotated[
        str | None,
        typer.Option(metavar="N", help="Place N knots on each curve once, or use a table of them."),
    ] = None,
    method: options.ProblemMethod = "optimized",
    measure: options.Measure = "area",
    formulation: options.Formulation = "auto",
    solver: options.Solver = "highs",
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")
    ] = None,
    *,
    stated: options.Stated,
    out: options.OutWithReport = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    if [value is None for value in (row, start, stop)] != [scenarios is not None] * 3:
        raise InputError("give --scenarios FILE, or --row NAME with --from and --to")
    problem = stated.load(path)
    fixed = None if knots is None else options.load_knots(knots, problem, stated.encoding)
    problem, given = options.load_scenarios(scenarios, problem, stated.encoding)
    if given is None:
        ends = ("--from", start), ("--to", stop)
        limits = np.array([options.limit(flag, str(end), problem, str(row)) for flag, end in ends])
        if not 1 <= steps <= _MOST_STEPS or not np.isfinite(limits).all():
            raise InputError(
                f"--from and --to must be finite, and --steps from 1 to {_MOST_STEPS:,}"
            )
        given = pd.DataFrame({row: np.linspace(limits[0], limits[1], steps)})
        problem = options.with_limited_sum(problem, given)
    extras = SweepExtras(out, plot, problem, len(given))
    with executor_for(workers, scheduler) as executor, working("Sweeping") as update:
        saved = time.monotonic()

        def progress(table: pd.DataFrame) -> None:
            nonlocal saved
            update(
                f"{table['seconds'].notna().sum()} of {len(table)} scenarios (Ctrl-C keeps them)"
            )
            if time.monotonic() > saved + 10:  # in case the process is killed outright
                with suppress(InputError):  # a full disk must not end the sweep
                    extras.save(Sweep(problem, table))
                saved = time.monotonic()

        table = library.sweep(
            problem,
            given,
            gap=gap,
            knots=fixed,
            method=method,
            measure=measure,
            formulation=formulation,
            solver=solver,
            time_limit=time_limit,
            executor=executor,
            callback=progress,
        )
    shown = Sweep(problem, table)
    if as_json:
        points = [
            None if x is None else dict(zip(problem.names, x.tolist(), strict=True))
            for x in table["x"]
        ]
        show_json(table.assign(x=points).to_dict("records"))
    else:
        show(sweep_view(shown))
    extras.write(shown, partial(draw_sweep, shown))
    raise typer.Exit(int(table["objective"].isna().all()))
