"""A problem to tables."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError, named, refuse, renumbered
from plmodel.curves.definitions import DRAWN_ROW, Definitions
from plmodel.model.problem import Problem
from plmodel.model.row_curves import RowCurves
from plmodel.solving.solve import check_problem
from plmodel.tables.layouts.columns import FORMAT, LAYOUT
from plmodel.tables.writing.files import table_writers, write_all
from plmodel.tables.writing.plans import (
    draws_table,
    limit_columns,
    lowest_rungs,
    recent_columns,
    split_by_period,
    without_goals,
)

_JUMPING = re.compile(r"\b(if|floor|ceil)\s*\(", re.IGNORECASE)
_RECENT = ("step", "values", "decay", "opening", "period", "budget")


def write_problem(problem: Problem, path: str | PathLike[str]) -> list[Path]:
    """Write a problem so that `read_problem` gives it back unchanged.

    Parameters
    ----------
    problem : Problem
        Its curves must be formulas or points.
    path : str or path
        A folder, or a name that ends in ``.xlsx``.

    Returns
    -------
    list of pathlib.Path
        The files written. Those that the problem was read from are never replaced.
    """
    check_problem(problem)
    target = Path(path)
    if target.suffix.lower() in (".csv", ".tsv"):
        raise InputError(f"a problem is several tables; give a folder or an xlsx name, not {path}")
    _check_names(problem)
    version = _version(problem)
    problem, goals = without_goals(problem) if version == FORMAT else (problem, {})
    names, row_names = (
        np.array(labels, dtype=object) for labels in (problem.names, problem.row_names)
    )
    entries, (term, x, y) = problem.A.tocoo(), problem._definitions.points
    # Empty tables are written too, so that none is left over from another problem.
    tables = {
        "terms": _terms(problem, version),
        "constraints": _table("constraints", row_names, *limit_columns(problem)),
        "coefficients": _table(
            "coefficients", row_names[entries.row], names[entries.col], entries.data
        ),
        "points": _table("points", names[term], x, y),
    }
    if problem._row_curves:
        for name, table in _row_curves(problem, problem._row_curves).items():
            parts = [part for part in (tables[name], table) if len(part)] or [tables[name]]
            tables[name] = pd.concat(parts, ignore_index=True)
    settings = {"sense": problem.sense} | ({"format": str(version)} if version > 1 else {})
    settings |= goals | ({"labels": ",".join(problem._labels)} if problem._labels else {})
    tables["settings"] = _table("settings", list(settings), list(settings.values()))
    if version == FORMAT:
        tables["terms"], tables["periods"] = split_by_period(problem, tables["terms"])
        tables["draws"] = draws_table(problem)
    return write_all(table_writers(target, tables), problem._files)


def _check_names(problem: Problem) -> None:
    for unit, labels in (("term", problem.names), ("row", problem.row_names)):
        untidy = [n != n.strip() or not n or not n.replace("\n", "").isprintable() for n in labels]
        with named(labels, unit):
            reason = "a table cannot keep an empty name, outer spaces or control characters"
            refuse(np.array(untidy, dtype=bool), reason)


def _terms(problem: Problem, version: int) -> pd.DataFrame:
    optional = {
        "integer": problem.integer if problem.integer.any() else None,
        "current": problem.current,
        "can_be_off": problem.can_be_off if problem.can_be_off.any() else None,
    }
    reserved = {*LAYOUT["terms"], "integer", "current"} | (
        {"can_be_off"} if problem.can_be_off.any() else set()
    )
    optional |= (recent := recent_columns(problem))
    reserved |= set(recent)
    columns = {"lower": lowest_rungs(problem), "upper": problem.upper, "current": problem.current}
    definitions = _without_copies(problem._definitions, columns)
    with named(problem.names):
        texts = _texts(definitions, reserved)
    terms = _table("terms", problem.names, texts, columns["lower"], columns["upper"])
    terms = terms.assign(**{name: cells for name, cells in optional.items() if cells is not None})
    described = problem._columns
    if described is not None and version == FORMAT:  # there, these headers would have a meaning
        described = described.rename(
            columns=lambda h: f"{h} (input)" if h.lower() in _RECENT else h
        )
    return pd.concat([terms, _parameters(definitions), described], axis=1)


def _without_copies(definitions: Definitions, columns: dict[str, Array | None]) -> Definitions:
    """Drop the parameters that are one of these columns, as in (x/current)^elasticity."""

    def is_copy(name: str, values: Array) -> bool:
        column, is_used = columns.get(name.lower()), definitions.uses(name)
        return column is not None and np.array_equal(values[is_used], column[is_used])

    kept = {name: v for name, v in definitions.parameters.items() if not is_copy(name, v)}
    return replace(definitions, parameters=kept)


def _parameters(definitions: Definitions) -> pd.DataFrame:
    columns = {name: v for name, v in definitions.parameters.items() if name != DRAWN_ROW}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(definitions)))


def _row_curves(problem: Problem, curves: RowCurves) -> dict[str, pd.DataFrame]:
    """Return the rows that the curves add to the coefficients and to the points."""
    entries = curves.entries()
    definitions, term = entries.definitions, entries.term
    names, rows = (
        np.array(problem.names, dtype=object)[term],
        np.array(problem.row_names, dtype=object)[entries.row],
    )
    with named(problem.names), renumbered(term):
        texts = _texts(definitions, {*LAYOUT["coefficients"], "expression"})
    table = _table("coefficients", rows, names, entries.coefficient).assign(expression=texts)
    entry, x, y = definitions.points
    return {
        "coefficients": pd.concat([table, _parameters(definitions)], axis=1),
        "points": _table("points", names[entry], x, y).assign(constraint=rows[entry]),
    }


def _texts(definitions: Definitions, reserved: set[str]) -> list[str]:
    expressions = np.array(definitions.expressions, dtype=object)[definitions.expression_of]
    refuse(np.array(list(map(callable, expressions))), "a callable cannot be written to a table")
    for name in definitions.parameters:
        if name.lower() in reserved:
            raise InputError(
                f"the parameter '{name}' has the name of one of the format's columns; rename it"
            )
    # A space after a comma keeps two arguments from being read as one number.
    return [str(text).replace(", ", ",").replace(",", ", ") for text in expressions]


def _version(problem: Problem) -> int:
    """Return the earliest format that can hold the problem."""
    recent = problem._periods, problem._draws, problem._ladders, problem._labels
    if any(recent) or problem._counts or problem._budget_shares:
        return FORMAT
    definitions = problem._definitions
    term, x, y = definitions.points
    points = pd.DataFrame({"term": term, "x": x, "y": y}).drop_duplicates()
    return 1 + bool(
        problem.can_be_off.any()
        or problem._row_curves
        or points.duplicated(["term", "x"]).any()
        or any(_JUMPING.search(str(text)) for text in definitions.expressions)
    )


def _table(name: str, *columns: object) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(LAYOUT[name], columns, strict=True)))
