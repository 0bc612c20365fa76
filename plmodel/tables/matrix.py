"""Coefficients that are laid out as a matrix, either way round."""

import logging
from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from plmodel._errors import InputError, suggestion
from plmodel.tables.asides import is_total, without_asides
from plmodel.tables.headers import Row, Shape, filled
from plmodel.tables.numbers import readings
from plmodel.tables.table import Table, is_figure, listed

logger = logging.getLogger(__name__)


def matrix_shape(names: Collection[str], row_names: Collection[str]) -> Shape:
    """Return the shape whose header names terms or constraints, after a column of labels."""

    @cache
    def labels() -> set[str]:
        return {*names, *row_names}

    def fits(header: Row, below: Row) -> bool:
        cells = {cell.strip() for cell in filled(header[1:])}
        known = cells and cells & labels()
        return bool(known and filled(below)) and not any(map(readings, cells - known))

    return Shape((), fits=fits)


def from_matrix(table: Table, names: Sequence[str], row_names: Sequence[str]) -> Table:
    """Return a matrix as a table with a row for each coefficient."""
    first = next(k for k, cells in enumerate(table.cells) if any(cells))
    label = table.headers[first] = table.headers[first] or "name"
    headers, labels = set(table.headers[first + 1 :]), set(table.text(label, required=False))
    by_term = len(headers.intersection(names)) + len(labels.intersection(row_names))
    by_row = len(headers.intersection(row_names)) + len(labels.intersection(names))
    kinds = [("constraint", row_names), ("term", names)][:: 1 if by_term >= by_row else -1]
    (down, down_names), (across, across_names) = kinds
    known = set(across_names)
    columns = [header for header in table.headers[first + 1 :] if header in known]

    def has_figures(row: int) -> bool:
        cells = table.row(row)
        return not is_total(cells[first]) and any(map(is_figure, cells[first + 1 :]))

    table = without_asides(table, label, known=set(down_names), is_data=has_figures)
    for header, cells in list(zip(table.headers, table.cells, strict=True))[first + 1 :]:
        if header not in known and is_total(header):
            logger.warning(
                "%s: the column '%s' is read as a total and left out", table.place, header
            )
            table.find(header)
        elif header and header not in known and any(map(is_figure, cells)):
            hint = suggestion(header, across_names[:50_000])
            raise InputError(f"{table.place}: the column '{header}' is not a {across}'s name{hint}")
    table.references(label, down_names, down)
    return entries_in(table, label, columns, by_term >= by_row)


def entries_in(table: Table, label: str, columns: list[str], are_terms: bool = True) -> Table:
    """Return the coefficients in some columns, and say that they are read so."""
    for header in columns:
        table.claim(header)
    values = np.array([table.numbers(column, np.nan) for column in columns]).reshape(-1, len(table))
    column, row = np.nonzero(~np.isnan(values))
    sides = np.array(table.text(label), dtype=object)[row], np.array(columns, dtype=object)[column]
    constraint, variable = sides if are_terms else sides[::-1]
    logger.warning(
        "%s: reading a matrix of coefficients, with a column for each %s (%s)",
        *(table.place, "term" if are_terms else "constraint", listed(columns, 3)),
    )
    coefficient = values[column, row].tolist()
    return table.derived(row, constraint=constraint, variable=variable, coefficient=coefficient)
