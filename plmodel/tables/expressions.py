"""The terms table's expressions, with their parameters and points."""

import difflib
import logging
import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError, suggestion
from plmodel.curves.catalog import FAMILIES
from plmodel.curves.definitions import POINTS, Definitions
from plmodel.curves.formula import check_names
from plmodel.curves.syntax import lift_numbers, parse
from plmodel.tables.formulas import formulas_mark, plain_formula
from plmodel.tables.layout import LAYOUT, OPTIONAL_COLUMNS
from plmodel.tables.numbers import readings
from plmodel.tables.table import Table, header_key

logger = logging.getLogger(__name__)

PointsOf = Callable[[Array], tuple[Array, ...]]  # the place, x and y of the marked rows' points


def read_definitions(terms: Table, points: PointsOf, is_main: bool = True) -> Definitions:
    """Return a table's curves, having checked that every name in them has a column."""
    expression_of, distinct = pd.factorize(np.array(terms.text("expression"), dtype=object))
    expressions = distinct.tolist()
    mark = formulas_mark(expressions, terms.decimal_mark)
    # For each parameter and its default, the expressions that use it.
    uses: dict[tuple[str, float | None], list[int]] = {}
    checked: dict[str, dict[str, float | None]] = {}
    for place, text in enumerate(expressions):
        if text.lower() == POINTS:
            expressions[place] = POINTS
            continue
        try:
            expressions[place], defaults = _formula(text, terms, mark, checked)
        except InputError as error:
            row = int(np.argmax(expression_of == place))
            raise terms.error(row, "expression", str(error)) from None
        for use in defaults.items():
            uses.setdefault(use, []).append(place)
    parameters = {name: np.full(len(terms), np.nan) for name, _ in uses}
    for (name, default), places in uses.items():
        rows = np.flatnonzero(np.isin(expression_of, places))
        parameters[name][rows] = terms.numbers(name, default, rows)
        if default:  # a missing factor of 1 changes the answer more than a missing offset
            _warn_of_default(terms, name, rows, list(parameters))
    if is_main:
        _warn_of_typos(terms, list(parameters))
    tabled = np.array([text == POINTS for text in expressions])[expression_of]
    with terms.located("expression"):
        return Definitions(expressions, expression_of, parameters, points(tabled))


def _formula(
    text: str, terms: Table, mark: str | None, checked: dict[str, dict[str, float | None]]
) -> tuple[str, dict[str, float | None]]:
    """Return an expression's formula, and its parameters with their defaults."""
    if family := FAMILIES.get(text.lower().replace("-", "_").replace(" ", "_")):
        names = parse(lift_numbers(family.formula)[0]).names
        for name in names:
            if name not in family.defaults and terms.find(name) is None:
                hint = suggestion(name, terms.headers, "is it")
                raise InputError(f"{text} needs a column '{name}'{hint}")
        return family.formula, {name: family.defaults.get(name) for name in names}
    text = plain_formula(text, mark, terms.decimal_mark)
    skeleton = lift_numbers(text)[0]
    if skeleton not in checked:  # a million formulas may share one
        names = parse(skeleton).names
        check_names([n for n in names if terms.find(n) is None], dict.fromkeys(terms.headers))
        checked[skeleton] = dict.fromkeys(names)
    return text, checked[skeleton]


def unused_headers(terms: Table, parameters: Iterable[str]) -> list[str]:
    used = {name.lower() for name in (*LAYOUT["terms"], *OPTIONAL_COLUMNS, *parameters)}
    return [header for header in terms.headers if header and header_key(header) not in used]


def _warn_of_default(terms: Table, name: str, rows: Array, parameters: list[str]) -> None:
    """Point out a family's default where the table seems to have meant a value of its own."""
    if (cells := terms.find(name)) is not None:
        for row in [row for row in rows.tolist() if not cells[row].strip()][:1]:
            logger.warning("%s", terms.error(row, name, "the cell is empty, so 1 is used"))
        return
    spare = [
        h
        for h in unused_headers(terms, parameters)
        if readings(terms.cells[terms.headers.index(h)][rows[0]])
    ]
    if spare:
        logger.warning(
            "%s has no column '%s', so 1 is used; the column '%s' is not",
            terms.place,
            name,
            spare[0],
        )


def _warn_of_typos(terms: Table, parameters: list[str]) -> None:
    """Point out an unused column that is nearly one which would change the answer."""
    absent = [n for n in (*OPTIONAL_COLUMNS, *parameters) if terms.find(n) is None]
    for header in unused_headers(terms, parameters):
        near = difflib.get_close_matches(header_key(header), absent, 1, 0.82)
        near += [name for name in absent if name in re.split("[ _]", header_key(header))]
        if near:
            logger.warning(
                "%s: the column '%s' is not used; did you mean '%s'?", terms.place, header, near[0]
            )
