"""Tables to a problem."""

import logging
import re
from functools import partial
from os import PathLike

import numpy as np
import pandas as pd

from plmodel._errors import InputError, NamedError, suggestion
from plmodel.model.problem import Problem
from plmodel.tables.contents.asides import is_total
from plmodel.tables.contents.headers import Shape
from plmodel.tables.contents.table import Table
from plmodel.tables.formats.sheet import Sheet
from plmodel.tables.formats.source import open_sheets
from plmodel.tables.layouts.bounds import read_bounds
from plmodel.tables.layouts.columns import (
    COEFFICIENTS,
    CONSTRAINTS,
    FORMAT,
    LAYOUT,
    OPTIONAL_COLUMNS,
    TERMS,
)
from plmodel.tables.layouts.expressions import read_definitions
from plmodel.tables.layouts.points import PointsTable
from plmodel.tables.layouts.responses import CURVES, read_points, terms_of
from plmodel.tables.layouts.rows import Rows, row_tables
from plmodel.tables.layouts.terms import BOUNDS_ONLY, read_current, tidy_terms
from plmodel.tables.layouts.written import is_as_written, written_names
from plmodel.tables.notices.unused import warn_of_unused

logger = logging.getLogger(__name__)

_SETTINGS = Shape(LAYOUT["settings"])
_SHAPES = {
    "terms": (TERMS, *CURVES),
    "constraints": (CONSTRAINTS,),
    "coefficients": (COEFFICIENTS,),
    "points": CURVES,
    "settings": (_SETTINGS,),
}
_SENSES = {
    **dict.fromkeys(("minimize", "minimise", "min"), "minimize"),
    **dict.fromkeys(("maximize", "maximise", "max"), "maximize"),
}


def read_problem(
    path: str | PathLike[str], *, sense: str | None = None, encoding: str | None = None
) -> Problem:
    """Read a problem from a folder of tables, a workbook, or a table of terms or curves alone.

    Each guess at what a table means, and whatever is left unread that may be a rule, is logged
    as a warning.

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
    sheets, files = open_sheets(path, _SHAPES, encoding, stand_in="points", may_lack_rules=True)
    is_written = is_as_written(sheets)
    terms, point_table, limits, entries = _tables(sheets, is_written)
    if not len(terms):
        raise InputError(f"{terms.place} has no terms")
    names = terms.unique("name")
    stated = _settings(sheets["settings"].table(_SETTINGS) if "settings" in sheets else None)
    sheets.clear()  # frees the files' text
    rows = Rows.of(limits, entries, names, written_names(limits, "name") if is_written else set())
    points = PointsTable(point_table, names, rows.names)
    definitions = read_definitions(terms, partial(points.of, np.arange(len(names)), None))
    # As in format 1, a column that a formula uses is a parameter, whatever its name.
    is_parameter = "can_be_off" in map(str.lower, definitions.parameters)
    columns = rows.read(terms, names, points)
    columns["current"] = read_current(terms)
    columns["lower"], columns["upper"] = read_bounds(terms, columns["current"])
    columns["integer"] = terms.flags("integer")
    terms.adopt("can_be_off")
    columns["can_be_off"] = not is_parameter and terms.flags("can_be_off")
    points.refuse_unused()
    warn_of_unused(terms, [*OPTIONAL_COLUMNS, *definitions.parameters])
    if not (sense := sense or stated):
        raise InputError(
            f"{path} does not say whether to minimize or maximize; give --minimize or --maximize "
            "(in Python, sense=), or a settings table with sense"
        )
    try:
        problem = Problem(definitions, sense=sense, names=names, **columns)  # type: ignore[arg-type]
    except NamedError as fault:
        table = terms if fault.unit == "term" or rows.limits is None else rows.limits
        raise table.error(fault.index, None, fault.reason) from None
    rows.check_units(problem)
    problem._files = files
    if described := terms.descriptions(but=("name", "expression")):
        problem._columns = pd.DataFrame(described, dtype=object)
    return problem


def _tables(
    sheets: dict[str, Sheet], is_written: bool
) -> tuple[Table, Table | None, Table | None, Table | None]:
    """Return the terms, the points, the constraints and the coefficients."""
    points = sheets["points"].table(*CURVES) if "points" in sheets else None
    if "terms" not in sheets:
        assert points is not None
        terms = points
    else:
        terms = sheets["terms"].table(TERMS, *([BOUNDS_ONLY] if points else CURVES))
    if terms.shape in CURVES:
        points = read_points(terms)
        terms = terms_of(points)
        return terms, points, *row_tables(sheets, terms.text("name"))
    labels = terms.text("name", required=False)
    limits, entries = row_tables(sheets, labels)
    if points:
        points = read_points(points, _with_curves(terms, labels))
    written = written_names(terms, "expression") if is_written else set()
    terms = tidy_terms(terms, _referred_to(points, entries) | written)
    return terms, points, limits, entries


def _with_curves(terms: Table, labels: list[str]) -> set[str]:
    """Return the names that may have points: all except a Total with no expression."""
    texts = terms.text("expression", required=False)
    return {name for name, text in zip(labels, texts, strict=True) if text or not is_total(name)}


def _referred_to(points: Table | None, entries: Table | None) -> set[str]:
    """Return the names that have points or coefficients. A matrix's Total is not one."""
    names = set() if points is None else set(points.text("variable", required=False))
    if entries is not None and entries.shape is COEFFICIENTS:
        return names | set(entries.text("variable", required=False))
    cells = [] if entries is None else [*entries.headers, *entries.cells[0]]
    return names | {cell.strip() for cell in cells if not is_total(cell)}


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
    warn_of_unused(settings)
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
