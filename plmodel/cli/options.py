"""The options that several commands share."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from plmodel._errors import InputError, listed
from plmodel.applications.budget import sum_rows, with_budget
from plmodel.cli.streams import tell
from plmodel.formulations import CHOICES
from plmodel.knots.by_number.placement import MEASURES, METHODS, TAILORED
from plmodel.model import scenarios
from plmodel.model.problem import Problem
from plmodel.tables.contents.numbers import to_number
from plmodel.tables.layouts.knots_and_scenarios import is_amount, read_knots, read_scenarios
from plmodel.tables.read import read_problem


def _option(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text)


def amount(flag: str, text: str) -> float:
    """Read money as it is typed. On a command line a point is a decimal point."""
    if re.fullmatch(r"[1-9][0-9]{0,2}\.000", text):
        tell(f"Warning: {flag} {text} is read as {text[:-4]}; for thousands, write {text[:-4]}000")
    with suppress(ValueError):
        return float(text)
    try:
        is_scaled = re.search(r"^[^,]*[0-9] ?[kKmMbB]", text)
        return to_number(text, "." if is_scaled else None)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def limit(flag: str, text: str, problem: Problem, row: str) -> float:
    """Read a row's limit, which is in per cent only if the problem is in shares."""
    if "%" in text and is_amount(problem, row):
        raise InputError(f"{flag} takes an amount here, not the percentage {text}")
    return amount(flag, text)


def _share(flag: str, text: str) -> float:
    share = amount(flag, re.sub(r"^(?:±|\+/?-)", "", text))
    if share >= 1 and "%" not in text:
        raise InputError(f"{flag} {text} could mean {share:g}% or {100 * share:g}%; write the %")
    return share


ProblemPath = Annotated[
    Path,
    typer.Argument(
        metavar="PROBLEM", help="A folder of tables, a workbook, or a table of terms or curves."
    ),
]
Minimize = Annotated[bool, typer.Option("--minimize", help="Minimize, whatever the settings say.")]
Maximize = Annotated[bool, typer.Option("--maximize", help="Maximize, whatever the settings say.")]
Budget = Annotated[str | None, _option("--budget", "B", "The terms' x sum to at most this.")]
Total = Annotated[str | None, _option("--total", "T", "The terms' x sum to exactly this.")]
Target = Annotated[
    str | None, _option("--target", "V", "Find the least total x whose total value reaches this.")
]
MinReturn = Annotated[
    str | None, _option("--min-return", "R", "Keep the total value at least R times the total x.")
]
Within = Annotated[
    str | None, _option("--within", "P%", "Keep each term this near its current value.")
]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The text files' encoding, such as cp1250.")
]
Gap = Annotated[
    float | None,
    _option("--gap", "G", "Refine until this relative gap is proven.  [default: 1e-4]"),
]
Method = Annotated[str, _option("--method", "M", f"How knots are placed: {', '.join(METHODS)}.")]
ProblemMethod = Annotated[
    str, _option("--method", "M", f"How knots are placed: {', '.join([*METHODS, TAILORED])}.")
]
Scenarios = Annotated[
    Path | None, _option("--scenarios", "FILE", "The scenarios that tailored knots are for.")
]
Measure = Annotated[
    str, _option("--measure", "E", f"The error that they minimize: {', '.join(MEASURES)}.")
]
Formulation = Annotated[str, _option("--formulation", "F", f"{', '.join(CHOICES)}.")]
Solver = Annotated[
    str, _option("--solver", "S", "highs, scip, cbc, glpk, gurobi, cplex or xpress.")
]
TimeLimit = Annotated[float, _option("--time-limit", "SECONDS", "For each solve.")]
OutWithReport = Annotated[
    Path | None,
    _option(
        "--out", "PATH", "Save to a folder, NAME.xlsx or NAME.csv, with a report; or NAME.html."
    ),
]
Out = Annotated[Path | None, _option("--out", "PATH", "Save to a folder, NAME.xlsx or NAME.csv.")]
Plot = Annotated[Path | None, _option("--plot", "FILE", "Save a plot as PNG, SVG or PDF.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]


def load(
    path: Path, minimize: bool, maximize: bool, encoding: str | None, **amounts: str | None
) -> Problem:
    """Read the problem that the arguments describe. The amounts are `with_budget`'s."""
    if minimize and maximize:
        raise InputError("give --minimize or --maximize, not both")
    sense = "minimize" if minimize else "maximize" if maximize else None
    problem = read_problem(path, sense=sense, encoding=encoding)
    given = {}
    for name, text in amounts.items():
        flag = f"--{name.replace('_', '-')}"
        if text is not None and name == "within":
            given[name] = _share(flag, text)
        elif text is not None:
            given[name] = (
                amount(flag, text) if name == "min_return" else limit(flag, text, problem, name)
            )
    return with_budget(problem, **given) if given else problem


def load_knots(text: str, problem: Problem, encoding: str | None) -> int | pd.DataFrame:
    """Read --knots: a number, or the file of a points table, which then counts as an input."""
    with suppress(ValueError):
        return int(text)
    if not Path(text).exists():
        raise InputError(f"--knots takes a whole number or a table of knots; '{text}' is neither")
    table, files = read_knots(Path(text), problem, encoding)
    problem._files += files
    return table


def load_scenarios(
    path: Path | None, problem: Problem, encoding: str | None
) -> tuple[Problem, pd.DataFrame | None]:
    """Read --scenarios, which then counts as an input, and add the row that they may call for."""
    if path is None:
        return problem, None
    table, files = read_scenarios(path, problem, encoding)
    problem._files += files
    problem = with_limited_sum(problem, table)
    scenarios.Scenarios(problem).check_keys(table.columns[1:])
    return problem, table


def with_limited_sum(problem: Problem, table: pd.DataFrame) -> Problem:
    """Add the row `budget`, `total` or `target`, if scenarios set it and there is none."""
    for key in table:
        name, values = key.lower(), table[key]
        if name not in ("budget", "total", "target") or {key, name} & set(problem.row_names):
            continue
        alike = {row for row in problem.row_names if row.lower() == name}
        if alike and (name == "target" or alike.intersection(sum_rows(problem))):
            continue
        if name == "target" and values.isna().any():
            raise InputError("a scenario has no target; fill its cell, or give --target")
        finite = values[np.isfinite(values)]
        problem = with_budget(problem, **{name: finite.max() if len(finite) else 0.0})
        if values.isna().any():
            free = listed(table["scenario"][values.isna()].tolist())
            tell(f"Warning: no {name} limits {free}; to give one, fill the cell or add --{name}")
            problem = problem._changed(
                row_lower=np.append(problem.row_lower[:-1], -np.inf),
                row_upper=np.append(problem.row_upper[:-1], np.inf),
            )
    return problem
