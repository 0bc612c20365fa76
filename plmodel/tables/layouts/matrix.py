"""Coefficients that are laid out as a matrix, either way round."""

import logging
from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np

from plmodel._errors import MOST_SUGGESTED, InputError, listed, suggestion
from plmodel.tables.contents.asides import is_total, without_asides
from plmodel.tables.contents.cells import is_figure
from plmodel.tables.contents.headers import Row, Shape, filled, folded
from plmodel.tables.contents.numbers import readings
from plmodel.tables.contents.table import Table
from plmodel.tables.notices.unused import warn_of_unused

logger = logging.getLogger(__name__)


def matrix_shape(names: Collection[str], row_names: Collection[str]) -> Shape:
    """Return the shape whose header names terms or constraints, after a column of labels."""

    @cache
    def labels() -> set[str]:
        return set(map(folded, (*names, *row_names)))

    def fits(header: Row, below: Row) -> bool:
        cells = set(map(folded, filled(header)))
        known = len(header) > 1 and cells & labels()
        return bool(known and filled(below)) and not any(map(readings, cells - labels()))

    return Shape((), fits=fits)


def from_matrix(table: Table, names: Sequence[str], row_names: Sequence[str]) -> Table:
    """Return a matrix as a table with a row for each coefficient."""
    terms, rows = set(names), set(row_names)
    hits = [len(terms.intersection(cells)) + len(rows.intersection(cells)) for cells in table.cells]
    is_text = [not all(map(is_figure, filled(cells))) for cells in table.cells]
    first = max(range(len(hits)), key=lambda k: (hits[k] > 0 and is_text[k], hits[k], is_text[k]))
    label = table.headers[first] = table.headers[first] or "name"
    others = [k for k in range(len(table.headers)) if k != first]
    headers = {folded(table.headers[k]) for k in others}
    labels = set(map(folded, table.cells[first]))
    as_terms, as_rows = ({folded(name): name for name in group} for group in (names, row_names))
    by_term = len(headers & as_terms.keys()) + len(labels & as_rows.keys())
    are_terms = by_term >= len(headers & as_rows.keys()) + len(labels & as_terms.keys())
    kinds = [("constraint", row_names, as_rows), ("term", names, as_terms)]
    (down, down_names, _), (across, across_names, spelt) = kinds if are_terms else kinds[::-1]

    def has_figures(row: int) -> bool:
        cells = table.row(row)
        return not is_total(cells[first]) and any(is_figure(cells[k]) for k in others)

    table = without_asides(table, label, known=set(down_names), is_data=has_figures)
    known, columns = set(across_names), dict[str, str]()
    for header, cells in ((table.headers[k], table.cells[k]) for k in others):
        if header in known or folded(header) in spelt:
            columns[header] = header if header in known else spelt[folded(header)]
        elif is_total(header):
            text = "%s: the column '%s' is read as a total and left out"
            logger.warning(text, table.place, header)
            table.find(header)
        elif header and any(map(is_figure, cells)):
            hint = suggestion(header, across_names[:MOST_SUGGESTED])
            raise InputError(f"{table.place}: the column '{header}' is not a {across}'s name{hint}")
    table.references(label, down_names, down)
    entries = entries_in(table, label, columns, are_terms)
    warn_of_unused(table)
    return entries


def entries_in(
    table: Table, label: str, columns: Mapping[str, str], are_terms: bool = True
) -> Table:
    """Return the coefficients in some columns, given what each header names, and say so."""
    for header in columns:
        table.claim(header)
    values = np.array([table.numbers(header, np.nan) for header in columns])
    column, row = np.nonzero(~np.isnan(values.reshape(len(columns), len(table))))
    down, across = (
        np.array(texts, dtype=object) for texts in (table.text(label), [*columns.values()])
    )
    constraint, variable = (down[row], across[column]) if are_terms else (across[column], down[row])
    logger.warning(
        "%s: reading a matrix of coefficients, with a column for each %s (%s)",
        *(table.place, "term" if are_terms else "constraint", listed(list(columns), 3)),
    )
    coefficient = values[column, row].tolist() if len(row) else []
    return table.derived(row, constraint=constraint, variable=variable, coefficient=coefficient)
