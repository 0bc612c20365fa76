"""Tables to a problem."""

import logging
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plmodel._errors import InputError, NamedError
from plmodel.model.overrides import as_frame, as_texts
from plmodel.model.periods import numbered
from plmodel.model.problem import Problem
from plmodel.model.reformulations.budget_shares import with_shares_taken
from plmodel.model.reformulations.goals import with_goals
from plmodel.tables.contents.asides import is_total
from plmodel.tables.contents.headers import Shape, filled
from plmodel.tables.contents.table import Table
from plmodel.tables.formats.sheet import Sheet
from plmodel.tables.formats.source import Files, open_sheets
from plmodel.tables.layouts.bounds import read_bounds
from plmodel.tables.layouts.columns import (
    COEFFICIENTS,
    CONSTRAINTS,
    FORMAT,
    LADDER_COLUMNS,
    LAYOUT,
    OPTIONAL_COLUMNS,
    OVERRIDES,
    TERMS,
)
from plmodel.tables.layouts.expressions import read_definitions
from plmodel.tables.layouts.ladders import read_carry_over, read_ladders
from plmodel.tables.layouts.overrides import Drawn, Repeated, refuse_other_keys, table_of
from plmodel.tables.layouts.points import PointsTable
from plmodel.tables.layouts.responses import CURVES, read_points, terms_of
from plmodel.tables.layouts.rows import Rows, row_tables
from plmodel.tables.layouts.settings import read_settings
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
    **{name: (shape,) for name, shape in OVERRIDES.items()},
}


def read_problem(
    path: str | PathLike[str],
    *,
    sense: str | None = None,
    encoding: str | None = None,
    periods: Any = None,
    draws: Any = None,
    labels: Any = None,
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
    periods : int, str, path or pandas.DataFrame, optional
    draws : str, path or pandas.DataFrame, optional
    labels : pair of str, optional
        As for `Problem`. Each takes the place of the problem's own table or setting.

    Returns
    -------
    Problem

    Raises
    ------
    InputError
        Naming the file, the row and the column.
    """
    given = {"periods": periods, "draws": draws}
    named_files = [Path(each) for each in given.values() if isinstance(each, str | PathLike)]
    sheets, files = open_sheets(
        path,
        _SHAPES,
        encoding,
        "points",
        may_lack_rules=True,
        recent=OVERRIDES,
        read_too=named_files,
    )
    own = {name: sheets.pop(name) for name in OVERRIDES if name in sheets}
    is_written = is_as_written(sheets)
    terms, point_table, limits, entries = _tables(sheets, is_written)
    if not len(terms):
        raise InputError(f"{terms.place} has no terms")
    names = terms.unique("name")
    settings = read_settings(sheets["settings"].table(_SETTINGS) if "settings" in sheets else None)
    sheets.clear()  # frees the files' text
    is_older = (settings.format or (1 if is_written else FORMAT)) < FORMAT
    tables = {}
    for name, source in given.items():
        tables[name], more = _override(name, source, own.pop(name, None), is_older, encoding)
        files += more
    refuse_other_keys(tables, limits, entries, point_table)
    written = written_names(limits, "name") if is_written else set()
    repeated = None if tables["periods"] is None else Repeated.of(terms, tables["periods"])
    drawn = None if tables["draws"] is None else Drawn.of(tables["draws"], names)
    rows = Rows.of(limits, entries, names + (repeated.periods.names if repeated else []), written)
    source = np.arange(len(names))
    if repeated:
        terms, names, source = repeated.terms, repeated.periods.names, repeated.periods.term
        rows.entries, point_table = map(repeated.references, (rows.entries, point_table))
        rows.periods = repeated.periods
    terms = drawn.filled_in(terms, source) if drawn else terms
    columns = _columns(terms, rows, PointsTable(point_table, names, rows.names), names)
    columns |= read_ladders(terms, columns["upper"], is_older)
    columns |= read_carry_over(terms, repeated is not None)
    definitions, in_rows = columns["curves"], columns.get("row_curves")
    if repeated:
        repeated.warn_of_unused(terms, definitions.parameters)
    if drawn:
        curves = [(in_rows.definitions, source[in_rows.term])] if in_rows else []
        columns["draws"] = drawn.read([(definitions, source), *curves])
    optional = [*OPTIONAL_COLUMNS, *LADDER_COLUMNS, *["decay", "opening"] * bool(repeated)]
    warn_of_unused(terms, [*optional, *definitions.parameters])
    if not (sense := sense or settings.sense):
        raise InputError(
            f"{path} does not say whether to minimize or maximize; give --minimize or --maximize "
            "(in Python, sense=), or a settings table with sense"
        )
    columns |= {"periods": repeated and repeated.periods, "labels": labels or settings.labels}
    try:
        problem = Problem(sense=sense, names=names, **columns)
    except NamedError as fault:
        raise _located(fault, terms, rows) from None
    rows.check_units(problem)
    problem._files, problem._budget_shares = files, rows.shares
    if described := terms.descriptions(but=("name", "expression")):
        problem._columns = pd.DataFrame(described, dtype=object)
    return with_goals(with_shares_taken(problem), **settings.goals)


def _columns(terms: Table, rows: Rows, points: PointsTable, names: list[str]) -> dict[str, Any]:
    """Return the arguments of `Problem` that formats 1 and 2 have."""
    definitions = read_definitions(terms, partial(points.of, np.arange(len(names)), None))
    # As in format 1, a column that a formula uses is a parameter, whatever its name.
    is_parameter = "can_be_off" in map(str.lower, definitions.parameters)
    columns = {"curves": definitions, **rows.read(terms, names, points)}
    columns["current"] = read_current(terms)
    columns["lower"], columns["upper"] = read_bounds(terms, columns["current"])
    columns["integer"] = terms.flags("integer")
    terms.adopt("can_be_off")
    columns["can_be_off"] = not is_parameter and terms.flags("can_be_off")
    points.refuse_unused()
    return columns


def _located(fault: NamedError, terms: Table, rows: Rows) -> InputError:
    if fault.unit == "term":
        return terms.error(fault.index, None, fault.reason)
    if rows.limits is None or fault.index >= len(rows.limits):  # a period's budget
        return fault
    return rows.limits.error(fault.index, None, fault.reason)


def _override(
    name: str, given: Any, own: Sheet | None, is_older: bool, encoding: str | None
) -> tuple[Table | None, Files]:
    """Return the periods or the draws that were given, or else the problem's own."""
    shape = OVERRIDES[name]
    if isinstance(given, str | PathLike):
        sheets, files = open_sheets(given, {name: [shape]}, encoding)
        return sheets[name].table(shape), files
    if given is not None:
        (unit,), is_count = shape.required, isinstance(given, Integral) and name == "periods"
        frame = as_frame(unit, {unit: numbered(int(given), 1)} if is_count else given)
        return table_of(shape, frame, as_texts(frame[unit])), ()
    if own is None or sum(bool(filled(row)) for row in own.top([shape])) < 2:
        return None, ()
    if is_older:  # a stored problem keeps its version's meaning
        logger.warning("%s is not used, unless the setting format is %d", own.place, FORMAT)
        return None, ()
    return own.table(shape), ()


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
