"""plmodel compare"""

from functools import partial
from typing import Annotated

import typer

from plmodel._errors import InputError
from plmodel.cli import options
from plmodel.cli.console import show, show_json, working
from plmodel.cli.extras import Extras
from plmodel.cli.streams import tell
from plmodel.reporting.plots import draw_losses
from plmodel.reporting.terminal import comparison_view, reference_line
from plmodel.solving import compare as library
from plmodel.solving.solve import DEFAULT_TIME_LIMIT


def compare(
    path: options.ProblemPath,
    knots: Annotated[str, typer.Option(metavar="N,N", help="The numbers of knots.")] = "2,4,8",
    methods: Annotated[str, typer.Option(metavar="M,M", help="The methods.")] = "equal,optimized",
    measure: options.Measure = "area",
    formulation: options.Formulation = "auto",
    solver: options.Solver = "highs",
    time_limit: options.TimeLimit = DEFAULT_TIME_LIMIT,
    minimize: options.Minimize = False,
    maximize: options.Maximize = False,
    budget: options.Budget = None,
    total: options.Total = None,
    encoding: options.Encoding = None,
    out: options.Out = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    try:
        counts = [int(part) for part in knots.split(",")]
    except ValueError:
        raise InputError(f"--knots takes whole numbers such as 2,4,8, not '{knots}'") from None
    problem = options.load(path, minimize, maximize, budget, total, encoding)
    extras = Extras(["comparison"], out, plot, problem._files)
    with working("Comparing") as update:
        table = library.compare(
            problem,
            knots=counts,
            methods=[part.strip() for part in methods.split(",")],
            measure=measure,
            formulation=formulation,
            solver=solver,
            time_limit=time_limit,
            callback=update,
        )
    if as_json:
        show_json(table.to_dict("records"))
        tell(reference_line(table))
    else:
        show(comparison_view(table))
    extras.write([table], partial(draw_losses, table))
    raise typer.Exit(int(table["objective"].isna().all()))
