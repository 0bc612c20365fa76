"""Recognize the tables that `write_problem` made. None of their rows is a total or a note."""

from collections.abc import Mapping

import numpy as np

from plmodel.tables.contents.headers import Shape
from plmodel.tables.contents.table import Table
from plmodel.tables.formats.sheet import Sheet
from plmodel.tables.layouts.columns import LAYOUT


def is_as_written(sheets: Mapping[str, Sheet]) -> bool:
    """Say whether every table is there, and begins with the format's own columns."""

    def begins_with(sheet: Sheet, columns: tuple[str, ...]) -> bool:
        return any(tuple(row[: len(columns)]) == columns for row in sheet.top([Shape(columns)])[:1])

    return sheets.keys() == LAYOUT.keys() and all(
        begins_with(sheets[name], columns) for name, columns in LAYOUT.items()
    )


def written_names(table: Table | None, needed: str) -> set[str]:
    """Return the names of the rows before the first blank line that have a `needed` cell."""
    if table is None:
        return set()
    before_gap = int(np.sum(table.row_numbers == np.arange(len(table)) + 2))  # the header is row 1
    names, cells = (table.text(column, required=False)[:before_gap] for column in ("name", needed))
    return {name for name, cell in zip(names, cells, strict=True) if cell}
