"""The options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from plmodel._errors import InputError, listed
from plmodel.applications.budget import sum_rows, with_budget
from plmodel.cli.streams import tell
from plmodel.formulations import CHOICES
from plmodel.knots.by_number.placement import MEASURES, METHODS, TAILORED
from plmodel.model.problem import Problem
from plmodel.model.scenario_keys import Keys
from plmodel.tables.contents.numbers import to_number
from plmodel.tables.layouts.knots_and_scenarios import is_amount, read_knots, read_scenarios
from plmodel.tables.read import read_problem

_ADDED_ROWS = ("budget", "total", "target", "max_changes", "max_on")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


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
Periods = Annotated[
    str | None,
    _option("--periods", "N|FILE", "Repeat each term for N periods, or a table of them."),
]
Draws = Annotated[
    Path | None, _option("--draws", "FILE", "Versions of the parameters; optimize their mean.")
]
Cvar = Annotated[
    str | None, _option("--cvar", "P%", "Optimize the mean of this worst share of the draws.")
]
MaxChanges = Annotated[
    int | None, _option("--max-changes", "N", "At most N terms differ from their current value.")
]
MaxOn = Annotated[int | None, _option("--max-on", "N", "At most N terms are not zero.")]
Labels = Annotated[
    str | None, _option("--labels", "X,VALUE", "What to call x and the value, as in price,profit.")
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


@dataclass(frozen=True)
class Stated:
    """The options that state a problem, which every command that takes one has."""

    minimize: Minimize = False
    maximize: Maximize = False
    budget: Budget = None
    total: Total = None
    target: Target = None
    min_return: MinReturn = None
    within: Within = None
    max_changes: MaxChanges = None
    max_on: MaxOn = None
    periods: Periods = None
    draws: Draws = None
    cvar: Cvar = None
    labels: Labels = None
    encoding: Encoding = None

    def load(self, path: Path) -> Problem:
        """Read the problem, and add what the options ask for."""
        if self.minimize and self.maximize:
            raise InputError("give --minimize or --maximize, not both")
        problem = read_problem(
            path,
            sense="minimize" if self.minimize else "maximize" if self.maximize else None,
            encoding=self.encoding,
            periods=self.periods and _count_or_file("--periods", self.periods, "periods"),
            draws=self.draws,
            labels=self.labels,
        )
        given: dict[str, Any] = {"max_changes": self.max_changes, "max_on": self.max_on}
        for name in ("budget", "total", "target", "min_return", "within", "cvar"):
            if (text := getattr(self, name)) is None:
                continue
            if name in ("within", "cvar"):
                given[name] = _share(_flag(name), text)
            elif name == "min_return":
                given[name] = amount(_flag(name), text)
            else:
                given[name] = limit(_flag(name), text, problem, name)
        is_given = any(value is not None for value in given.values())
        return with_budget(problem, **given) if is_given else problem


def with_stated_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put those options in the place of a command's parameter `stated`, and pass them as one."""
    shared, signature = inspect.signature(Stated).parameters, inspect.signature(command)
    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, own in signature.parameters.items()
        for parameter in (shared.values() if name == "stated" else [own])
    ]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        command(stated=Stated(**{name: given.pop(name) for name in shared}), **given)

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _count_or_file(flag: str, text: str, noun: str) -> int | Path:
    with suppress(ValueError):
        return int(text)
    if not Path(text).exists():
        raise InputError(f"{flag} takes a whole number or a table of {noun}; '{text}' is neither")
    return Path(text)


def load_knots(text: str, problem: Problem, encoding: str | None) -> int | pd.DataFrame:
    """Read --knots: a number, or the file of a points table, which then counts as an input."""
    if isinstance(given := _count_or_file("--knots", text, "knots"), int):
        return given
    table, files = read_knots(given, problem, encoding)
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
    Keys(problem).check(table.columns[1:])
    return problem, table


def with_limited_sum(problem: Problem, table: pd.DataFrame) -> Problem:
    """Add a row such as `budget` or `target`, if scenarios set it and there is none."""
    for key in table:
        name, values = key.lower(), table[key]
        if name not in _ADDED_ROWS or {key, name} & set(problem.row_names):
            continue
        alike = {row for row in problem.row_names if row.lower() == name}
        if alike and (name not in ("budget", "total") or alike.intersection(sum_rows(problem))):
            continue
        if name == "target" and values.isna().any():
            raise InputError("a scenario has no target; fill its cell, or give --target")
        finite = values[np.isfinite(values)]
        most = finite.max() if len(finite) else 0.0
        first: dict[str, Any] = {name: np.floor(most) if name.startswith("max") else most}
        problem = with_budget(problem, **first)
        if values.isna().any():
            free = listed(table["scenario"][values.isna()].tolist())
            tell(
                f"Warning: no {name} limits {free}; to give one, fill the cell or add {_flag(name)}"
            )
            problem = problem._changed(
                row_lower=np.append(problem.row_lower[:-1], -np.inf),
                row_upper=np.append(problem.row_upper[:-1], np.inf),
            )
    return problem
