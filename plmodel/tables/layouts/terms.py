"""The terms table: which of its rows are terms, and which column is today's plan."""

import difflib
import logging
import re
from dataclasses import replace

from plmodel._arrays import Array
from plmodel._errors import InputError
from plmodel.curves.catalog import FAMILIES, with_families
from plmodel.curves.definitions import POINTS
from plmodel.tables.contents.asides import HAS_X, is_marked_note, is_total, without_asides
from plmodel.tables.contents.cells import is_figure
from plmodel.tables.contents.headers import Row, Shape, filled, header_key
from plmodel.tables.contents.numbers import readings
from plmodel.tables.contents.table import Table
from plmodel.tables.layouts.columns import TERMS

logger = logging.getLogger(__name__)


def _lacks_curves(header: Row, below: Row) -> bool:
    return not difflib.get_close_matches("expression", list(map(header_key, header)), 1, 0.7)


# Beside a points table, the terms need not each say `points`.
BOUNDS_ONLY = Shape(("name", "lower", "upper"), TERMS.synonyms, _lacks_curves)


def tidy_terms(terms: Table, referred_to: set[str]) -> Table:
    """Return the table without totals and notes. Names that other tables use are terms."""
    if terms.shape is BOUNDS_ONLY:
        logger.warning("%s has no column 'expression', so each term is its points", terms.place)
        column = [POINTS if terms.cell(k, "name") in referred_to else "" for k in range(len(terms))]
        terms = replace(terms, headers=[*terms.headers, "expression"], cells=[*terms.cells, column])
    given = terms

    def is_term(row: int) -> bool:
        name, text = given.cell(row, "name"), given.cell(row, "expression")
        key = text.lower().replace("-", "_").replace(" ", "_")
        has_family = re.search("[*/^]", text) and with_families(text, given.has).formula != text
        if HAS_X.search(text) or key == POINTS or key in FAMILIES or has_family:
            return True
        has_bound = any(is_figure(given.cell(row, side)) for side in ("lower", "upper"))
        return bool(text) and has_bound and not is_total(name) and not is_marked_note(name)

    texts, names = (terms.text(column, required=False) for column in ("expression", "name"))
    if "" in texts:
        blank = {name for name, text in zip(names, texts, strict=True) if not text}
        referred_to = referred_to - {name for name in blank if is_total(name)}
    terms = without_asides(terms, "name", known=referred_to, is_data=is_term)
    _warn_of_captions(terms, referred_to)
    if (
        "expression" in terms.aliases
        and len(terms)
        and all(map(readings, terms.text("expression")))
    ):
        header = terms.headers[terms.aliases["expression"]]
        raise InputError(f"{terms.place} has no column 'expression'; '{header}' holds no formulas")
    return terms


def _warn_of_captions(terms: Table, referred_to: set[str]) -> None:
    """Warn of a last row such as "Max spend, 500", which is read as a term with no bounds."""
    for row in range(len(terms))[::-1]:
        name, text = terms.cell(row, "name"), terms.cell(row, "expression")
        if name in referred_to or not readings(text) or len(filled(terms.row(row))) > 2:
            return
        terms.warn(row, f"'{name}' is read as a term with the value {text} and no bounds")


def read_current(terms: Table) -> Array | None:
    """Return today's plan: the column current, or else one such as Spend that no formula uses."""
    if terms.has("current"):
        return terms.numbers("current") if any(terms.text("current", required=False)) else None
    for place in TERMS.candidates("current", terms.headers):
        if place in terms.used or not any(terms.cells[place]):
            continue
        header = terms.headers[place]
        try:
            current = terms.finite_numbers(header)
        except InputError as error:  # format 1 ignored this column, so only warn
            terms.counted.discard(place)
            logger.warning("%s, so the column is not read as current", error)
            return None
        terms.aliases["current"] = place
        return current
    return None
