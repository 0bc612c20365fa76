"""plmodel knots"""

from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from plmodel._errors import InputError
from plmodel.cli import options
from plmodel.cli.console import show, show_json
from plmodel.cli.extras import Extras
from plmodel.curves.curve import Curve
from plmodel.knots.approximate import MAX_PIECES, approximate
from plmodel.knots.sides import SIDES
from plmodel.reporting.plots import draw_knots
from plmodel.reporting.terminal import facts_view, table_view
from plmodel.reporting.text import number
from plmodel.tables.layouts.curve import names_table, read_curve


def knots(
    source: Annotated[
        str,
        typer.Argument(metavar="CURVE", help="A formula in x, or a table with columns x and y."),
    ],
    lower: Annotated[
        str | None, typer.Option(metavar="A", help="Where the range starts. A formula needs it.")
    ] = None,
    upper: Annotated[str | None, typer.Option(metavar="B", help="Where it ends.")] = None,
    knots: Annotated[int | None, typer.Option(metavar="N", help="Interior knots.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="D", help="The fewest pieces that keep this close.")
    ] = None,
    method: options.Method = "optimized",
    measure: options.Measure = "area",
    side: Annotated[str, typer.Option(metavar="S", help=f"{', '.join(SIDES)}.")] = "on",
    max_pieces: Annotated[
        int, typer.Option(metavar="N", help="Refuse a tolerance that needs more.")
    ] = MAX_PIECES,
    encoding: options.Encoding = None,
    out: options.Out = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    curve, files = (
        read_curve(Path(source), encoding) if names_table(source) else (Curve(source), ())
    )
    if not files and (lower is None or upper is None):
        raise InputError("a formula needs its range: give --lower and --upper")
    ends = [
        None if text is None else options.amount(flag, text)
        for flag, text in (("--lower", lower), ("--upper", upper))
    ]
    extras = Extras(["knots"], out, plot, files)
    line = approximate(
        curve,
        *ends,
        knots=knots,
        tolerance=tolerance,
        method=method,
        measure=measure,
        side=side,
        max_pieces=max_pieces,
    )
    table = pd.DataFrame({"x": line.x, "y": line.y})
    jumps = len(line.x) - 1 - line.pieces  # their ends come on top of the knots
    equal = approximate(curve, *ends, knots=max(line.pieces - jumps - 1, 0), method="equal")
    errors = {"area_error": line.area_error, "max_error": line.max_error}
    if as_json:
        show_json(table.to_dict("list") | errors)
    else:
        facts = {"Pieces": str(line.pieces)}
        for name, label in (("area_error", "Area error"), ("max_error", "Maximum error")):
            facts[label] = f"{number(errors[name])} (equal spacing: {number(getattr(equal, name))})"
        if line.diagnostics is not None:
            notes = line.diagnostics.iloc[0]
            facts["Stopped"] = f"{notes['stop']}, after {notes['iterations']} iterations"
            facts["KKT residual"] = number(notes["kkt_residual"], 2)
            facts["Second-order test"] = {True: "passed", False: "not passed"}.get(
                notes["second_order"], ""
            )
        show(facts_view(facts), table_view(table, digits=9))
    extras.write(
        [table],
        partial(
            draw_knots,
            curve,
            {method: line, "equal": equal} if method != "equal" else {method: line},
        ),
    )
