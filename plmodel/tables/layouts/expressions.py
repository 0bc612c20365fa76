"""The terms table's expressions, with their parameters and points."""

import logging
from collections.abc import Callable

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError, suggestion
from plmodel.curves.catalog import FAMILIES, with_families
from plmodel.curves.definitions import POINTS, Definitions
from plmodel.curves.kinds.formula import check_names
from plmodel.curves.parsing.syntax import lift_numbers, parse
from plmodel.tables.contents.cells import NO_VALUE, Uncomputed
from plmodel.tables.contents.formulas import formulas_mark, plain_formula, with_amounts
from plmodel.tables.contents.numbers import readings
from plmodel.tables.contents.table import Table
from plmodel.tables.layouts.columns import LAYOUT, OPTIONAL_COLUMNS, TERMS

logger = logging.getLogger(__name__)

PointsOf = Callable[[Array], tuple[Array, ...]]  # the place, x and y of the marked rows' points


def read_definitions(terms: Table, points: PointsOf) -> Definitions:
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
            is_stale = isinstance(terms.cell(row, "expression"), Uncomputed)
            reason = f"{error}; or else {NO_VALUE}" if is_stale else str(error)
            raise terms.error(row, "expression", reason) from None
        for use in defaults.items():
            uses.setdefault(use, []).append(place)
    parameters = {name: np.full(len(terms), np.nan) for name, _ in uses}
    terms.claimed |= set(parameters).intersection(terms.headers)
    for (name, default), places in uses.items():
        rows = np.flatnonzero(np.isin(expression_of, places))
        parameters[name][rows] = terms.numbers(name, default, rows)
    for (name, default), places in uses.items():
        if default:  # a missing factor of 1 changes the answer more than a missing offset
            _warn_of_default(terms, name, np.flatnonzero(np.isin(expression_of, places)))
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
            if name not in family.defaults and not terms.has(name):
                raise _lacking(text, name, terms)
        return family.formula, {name: family.defaults.get(name) for name in names}
    text = with_amounts(plain_formula(text, mark, terms.decimal_mark), terms.headers)
    typed, (text, defaults) = text, with_families(text, terms.has)
    skeleton = lift_numbers(typed)[0]
    if skeleton not in checked:  # many formulas differ only in their numbers: check one
        names = parse(lift_numbers(text)[0]).names
        missing = [name for name in names if not terms.has(name) and name not in defaults]
        for name in (name for name in missing if name not in parse(skeleton).names):
            raise _lacking(typed, name, terms)
        check_names(missing, dict.fromkeys(terms.headers))
        checked[skeleton] = {name: defaults.get(name) for name in names}
    return text, checked[skeleton]


def _lacking(text: str, name: str, terms: Table) -> InputError:
    return InputError(f"{text} needs a column '{name}'{suggestion(name, terms.headers, 'is it')}")


def _warn_of_default(terms: Table, name: str, rows: Array) -> None:
    """Point out a family's default where the table seems to have meant a value of its own."""
    if (cells := terms.find(name)) is not None:
        for row in [row for row in rows.tolist() if not cells[row].strip()][:1]:
            logger.warning("%s", terms.error(row, name, "the cell is empty, so 1 is used"))
        return
    accounted_for = {terms.column(column) for column in (*LAYOUT["terms"], *OPTIONAL_COLUMNS)}
    accounted_for |= {*terms.used, *TERMS.candidates("current", terms.headers)}
    unused = [k for k, header in enumerate(terms.headers) if header and k not in accounted_for]
    spare = [terms.headers[k] for k in unused if readings(terms.cells[k][rows[0]])]
    if spare:
        logger.warning(
            "%s has no column '%s', so 1 is used; the column '%s' is not",
            terms.place,
            name,
            spare[0],
        )
