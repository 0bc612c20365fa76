"""plmodel compare"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from plmodel._errors import InputError
from plmodel.applications import comparison as library
from plmodel.cli import options
from plmodel.cli.console import show, show_json, working
from plmodel.cli.extras import Extras
from plmodel.cli.streams import tell
from plmodel.reporting.plots import draw_losses
from plmodel.reporting.terminal import comparison_view, losses_view, reference_line, scenario_lines
from plmodel.solving.solve import DEFAULT_TIME_LIMIT


@options.with_stated_options
def compare(
    path: options.ProblemPath,
    knots: Annotated[str, typer.Option(metavar="N,N", help="The numbers of knots.")] = "2,4,8",
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="M,M",
            help="The methods.  [default: equal,optimized; with --scenarios, tailored too]",
        ),
    ] = None,
    measure: options.Measure = "area",
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Give the mean and worst loss over these.")
    ] = None,
    formulation: options.Formulation = "auto",
    solver: options.Solver = "highs",
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    *,
    stated: options.Stated,
    out: options.Out = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    try:
        counts = [int(part) for part in knots.split(",")]
    except ValueError:
        raise InputError(f"--knots takes whole numbers such as 2,4,8, not '{knots}'") from None
    problem = stated.load(path)
    problem, given = options.load_scenarios(scenarios, problem, stated.encoding)
    extras = Extras(["comparison"], out, plot, problem._files)
    with working("Comparing") as update:
        table = library.compare(
            problem,
            knots=counts,
            methods=None if methods is None else [part.strip() for part in methods.split(",")],
            measure=measure,
            scenarios=given,
            formulation=formulation,
            solver=solver,
            time_limit=time_limit,
            callback=update,
        )
    if as_json:
        show_json(table.to_dict("records"))
        tell(reference_line(table) if given is None else "\n".join(scenario_lines(table)))
    else:
        show(comparison_view(table) if given is None else losses_view(table))
    extras.write([table], partial(draw_losses, table))
    raise typer.Exit(int(table["objective" if given is None else "mean_loss"].isna().all()))
