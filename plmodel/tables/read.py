"""Tables to a problem."""

import logging
import re
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plmodel._errors import InputError, NamedError, suggestion
from plmodel.problem import Problem
from plmodel.row_curves import Entries
from plmodel.tables.expressions import read_definitions, unused_headers
from plmodel.tables.layout import FORMAT, LAYOUT
from plmodel.tables.points import PointsTable
from plmodel.tables.source import read_tables
from plmodel.tables.table import Table

logger = logging.getLogger(__name__)

_SENSES = {
    **dict.fromkeys(("minimize", "minimise", "min"), "minimize"),
    **dict.fromkeys(("maximize", "maximise", "max"), "maximize"),
}


def read_problem(
    path: str | PathLike[str], *, sense: str | None = None, encoding: str | None = None
) -> Problem:
    """Read a problem from a folder of tables, a workbook, or a terms table alone.

    Parameters
    ----------
    path : str or path
    sense : {'minimize', 'maximize'}, optional
        It overrides the settings table, and is required where that gives none.
    encoding : str, optional
        For text files with no byte-order mark. By default UTF-8, or failing that Windows-1252.

    Returns
    -------
    Problem

    Raises
    ------
    InputError
        Naming the file, the row and the column.
    """
    tables, files = read_tables(path, LAYOUT, encoding)
    terms = tables["terms"]
    if not len(terms):
        raise InputError(f"{terms.place} has no terms")
    names = terms.unique("name")
    stated = _settings(tables.get("settings"))
    row_names = tables["constraints"].unique("name") if "constraints" in tables else []
    points = PointsTable(tables.get("points"), names, row_names)
    definitions = read_definitions(terms, partial(points.of, np.arange(len(names)), None))
    # As in format 1, a column that a formula uses is a parameter, whatever its name.
    is_parameter = "can_be_off" in map(str.lower, definitions.parameters)
    columns = {
        "lower": terms.numbers("lower", -np.inf),
        "upper": terms.numbers("upper", np.inf),
        "integer": terms.flags("integer"),
        "current": terms.numbers("current") if any(terms.text("current", False)) else None,
        "can_be_off": not is_parameter and terms.flags("can_be_off"),
    }
    rows = _rows(tables, names, row_names, points)
    points.refuse_unused()
    if not (sense := sense or stated):
        raise InputError(
            f"{path} does not say whether to minimize or maximize; give --minimize or --maximize "
            "(in Python, sense=), or a settings table with sense"
        )
    try:
        problem = Problem(definitions, sense=sense, names=names, **columns, **rows)  # type: ignore[arg-type]
    except NamedError as fault:
        table = terms if fault.unit == "term" else tables["constraints"]
        raise table.error(fault.index, None, fault.reason) from None
    problem._files = files
    problem._columns = _descriptions(terms, [*definitions.parameters, *_row_parameters(rows)])
    return problem


def _row_parameters(rows: dict[str, Any]) -> list[str]:
    return list(curves.definitions.parameters) if (curves := rows.get("row_curves")) else []


def _descriptions(terms: Table, parameters: list[str]) -> pd.DataFrame | None:
    """Return the columns that only describe the terms."""
    headers = [h for h in unused_headers(terms, parameters) if terms.headers.count(h) == 1]
    columns = {header: terms.text(header, required=False) for header in headers}
    columns = {header: list(map(str, cells)) for header, cells in columns.items() if any(cells)}
    return pd.DataFrame(columns, dtype=object) if columns else None


def _rows(
    tables: dict[str, Table], names: list[str], row_names: list[str], points: PointsTable
) -> dict[str, Any]:
    limits, entries = tables.get("constraints"), tables.get("coefficients")
    if limits is not None and row_names and not (entries and len(entries)):
        raise InputError(f"{limits.place} has constraints, but there are no coefficients for them")
    if entries is None:
        return {}
    row = entries.references("constraint", row_names, "constraint")
    column = entries.references("variable", names, "term")
    if limits is None or not row_names:
        return {}
    texts = np.array(entries.text("expression", required=False), dtype=object)
    kind = pd.factorize(np.where((texts == "x") | (texts == "X"), "", texts))[0]
    is_linear = (texts == "") | (texts == "x") | (texts == "X")
    keys = pd.MultiIndex.from_arrays([row, column, kind])
    if len(again := np.flatnonzero(keys.duplicated())):
        pair = f"'{names[column[again[0]]]}' in '{row_names[row[again[0]]]}'"
        raise entries.error(again[0], None, f"the coefficient of {pair} is given twice")
    for unused in np.setdiff1d(np.arange(len(row_names)), row)[:1]:
        logger.warning("%s", limits.error(unused, None, "this constraint has no coefficients"))
    values, shape = entries.finite_numbers("coefficient"), (len(row_names), len(names))
    curves = None
    if len(own := np.flatnonzero(~is_linear)):
        table = entries.beside(own, tables["terms"], column[own])
        definitions = read_definitions(table, partial(points.of, column[own], row[own]), False)
        curves = Entries(row[own], column[own], values[own], definitions)
    return {
        "A": sparse.csr_array((values * is_linear, (row, column)), shape=shape),
        "row_lower": limits.numbers("lower", -np.inf),
        "row_upper": limits.numbers("upper", np.inf),
        "row_names": row_names,
        "row_curves": curves,
    }


def _settings(settings: Table | None) -> str | None:
    """Check the format, and return the sense if one is given."""
    if settings is None:
        return None
    sense = None
    pairs = zip(settings.text("setting"), settings.text("value", False), strict=True)
    for row, (name, value) in enumerate(pairs):
        if name.lower() == "format":
            _check_format(settings, row, value)
        elif name.lower() != "sense":
            reason = f"'{name}' is not used{suggestion(name, ['sense', 'format'])}"
            logger.warning("%s", settings.error(row, "setting", reason))
        elif value.lower() not in _SENSES:
            raise settings.error(row, "value", f"sense must be minimize or maximize, not '{value}'")
        elif sense not in (None, _SENSES[value.lower()]):
            raise settings.error(row, "value", "sense is given twice, both ways")
        else:
            sense = _SENSES[value.lower()]
    return sense


def _check_format(settings: Table, row: int, value: str) -> None:
    version = re.match(r"[0-9]+", value)
    if version is None:
        logger.warning("%s", settings.error(row, "value", f"'{value}' is not a format's number"))
    elif int(version[0]) > FORMAT:
        reason = (
            f"this is format {value}, and this plmodel reads formats up to {FORMAT}; upgrade it"
        )
        raise settings.error(row, "value", reason)
