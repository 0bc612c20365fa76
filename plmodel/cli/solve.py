"""plmodel solve"""

from typing import Annotated

import typer

from plmodel.cli import options
from plmodel.cli.console import progress_line, show, show_json, tell_written, working
from plmodel.reporting.cuts import costs_of_keeping
from plmodel.reporting.output import result_paths, write_result
from plmodel.reporting.plan import Plan
from plmodel.reporting.terminal import result_view
from plmodel.solving import solve as library
from plmodel.tables.writing.files import check_targets


@options.with_stated_options
def solve(
    path: options.ProblemPath,
    gap: options.Gap = None,
    knots: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="Solve one model with N knots on each curve, or a table of them."
        ),
    ] = None,
    method: options.ProblemMethod = "optimized",
    measure: options.Measure = "area",
    scenarios: options.Scenarios = None,
    formulation: options.Formulation = "auto",
    solver: options.Solver = "highs",
    time_limit: options.TimeLimit = library.DEFAULT_TIME_LIMIT,
    *,
    stated: options.Stated,
    out: options.OutWithReport = None,
    as_json: options.Json = False,
) -> None:
    problem = stated.load(path)
    given = None if knots is None else options.load_knots(knots, problem, stated.encoding)
    _, expected = options.load_scenarios(scenarios, problem, stated.encoding)
    if out:
        check_targets(result_paths(out, problem), problem._files)
    with working("Solving") as update:
        result = library.solve(
            problem,
            gap=gap,
            knots=given,
            method=method,
            measure=measure,
            scenarios=expected,
            formulation=formulation,
            solver=solver,
            time_limit=time_limit,
            callback=lambda progress: update(progress_line(progress)),
        )
        if out or not as_json:  # here, Ctrl-C ends only these further solves
            update("Valuing the terms that are cut")
            costs_of_keeping(Plan(result))
    if as_json:
        show_json(result.to_dict())
    else:
        show(result_view(result))
    if out:
        tell_written(write_result(result, out))
    raise typer.Exit(int(result.x is None))
