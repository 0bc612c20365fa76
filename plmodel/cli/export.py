"""plmodel export"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from plmodel._errors import InputError
from plmodel.cli import options
from plmodel.cli.console import tell_written, working
from plmodel.cli.streams import tell
from plmodel.formulations.model_files import objective_factor, write_model
from plmodel.solving.build_model import build_model, knots_table
from plmodel.tables.writing.files import check_targets, table_writers, write_all


@options.with_stated_options
def export(
    path: options.ProblemPath,
    knots: Annotated[
        str, typer.Option(metavar="N", help="Knots on each curve, or a table of them.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="NAME.lp or NAME.mps for the model; NAME.csv or NAME.xlsx for its knots.",
        ),
    ],
    method: options.ProblemMethod = "optimized",
    measure: options.Measure = "area",
    scenarios: options.Scenarios = None,
    formulation: options.Formulation = "auto",
    sos: Annotated[
        bool, typer.Option("--sos", help="Write sos2 as real sets, which HiGHS cannot read.")
    ] = False,
    *,
    stated: options.Stated,
) -> None:
    kind = out.suffix.lower()[1:]
    if kind not in ("lp", "mps", "csv", "xlsx"):
        raise InputError(f"cannot export to {out}; end its name in .lp, .mps, .csv or .xlsx")
    problem = stated.load(path)
    given = options.load_knots(knots, problem, stated.encoding)
    problem, expected = options.load_scenarios(scenarios, problem, stated.encoding)
    check_targets([out], problem._files)
    with working("Building"):
        if kind in ("csv", "xlsx"):
            table = knots_table(problem, given, method, measure, expected)
            writers = table_writers(out, {"knots": table})
        else:
            model = build_model(
                problem,
                knots=given,
                method=method,
                measure=measure,
                scenarios=expected,
                formulation=formulation,
                solver=None if sos else "highs",
            )
            writers = {out: partial(write_model, model, kind)}
            tell(f"Formulation: {model.formulation}")
            if (factor := objective_factor(model, kind)) != 1:
                tell(f"Multiply the file's objective by {factor:g} for the problem's.")
        paths = write_all(writers, problem._files)
    tell_written(paths)
