"""Writing Excel workbooks, within Excel's limits."""

import io
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plmodel._errors import InputError

logger = logging.getLogger(__name__)

Formats = Callable[[pd.DataFrame], Mapping[str, str]]  # Excel's number format, by column

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767
# XML has no way to hold these, and it turns a lone carriage return into a line feed.
_UNSTORABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|\r(?!\n)")
_INSIDE_AN_ESCAPE = re.compile("(?<=_)(?=x[0-9A-Fa-f]{4}_)")  # Excel shows _x0041_ as A
_NARROWEST, _WIDEST, _MARGIN = 12, 60, 3  # characters
_ROWS_FOR_WIDTH = 1000


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table that a sheet cannot hold."""
    for count, most, unit in ((rows, _MOST_ROWS, "rows"), (columns, _MOST_COLUMNS, "columns")):
        if count > most:
            raise InputError(
                f"the {name} table has more {unit} than a sheet holds ({count:,}, against "
                f"{most:,}); write to a folder"
            )


def write_workbook(
    tables: Mapping[str, pd.DataFrame], path: Path, formats: Formats | None = None
) -> None:
    """Write a sheet for each table. Text is stored as text, and numbers with all their digits."""
    import openpyxl

    for name, table in tables.items():
        check_shape(name, *table.shape)
    book = openpyxl.Workbook(write_only=True)
    # What openpyxl leaves open after a failure prints tracebacks when it is collected. So the
    # archive is made in memory, and the sheets' temporary files are closed here.
    archive = io.BytesIO()
    try:
        for name, table in tables.items():
            _Sheet(book.create_sheet(name)).fill(table, formats(table) if formats else {})
        book.save(archive)
    except BaseException:
        for sheet in book.worksheets:
            for part in (sheet._rows, sheet._writer):
                with suppress(Exception):
                    part.close()
        raise
    path.write_bytes(archive.getvalue())


class _Sheet:
    def __init__(self, sheet: Any) -> None:
        from openpyxl.cell import WriteOnlyCell

        self.sheet, self.new_cell = sheet, WriteOnlyCell
        self.row = 1
        self.has_warned = False

    def fill(self, table: pd.DataFrame, formats: Mapping[str, str]) -> None:
        from openpyxl.styles import Font
        from openpyxl.utils import get_column_letter

        self.sheet.freeze_panes = "B2"
        for place, (header, column) in enumerate(table.head(_ROWS_FOR_WIDTH).items(), 1):
            width = _width([header, *column.tolist()])
            self.sheet.column_dimensions[get_column_letter(place)].width = width
        headers, bold = [self._text(str(header)) for header in table.columns], Font(bold=True)
        for cell in headers:
            cell.font = bold
        self.sheet.append(headers)
        codes = [formats.get(header) for header in table.columns]
        for row in table.itertuples(index=False, name=None):
            self.row += 1
            self.sheet.append(list(map(self._cell, row, codes)))
        self.sheet.close()

    def _cell(self, value: Any, code: str | None) -> Any:
        if isinstance(value, str):
            return self._text(value)
        if not isinstance(value, float):
            return None if value is pd.NA else value
        if not np.isfinite(value):
            return None
        cell = self.new_cell(self.sheet, repr(float(value)))  # openpyxl would drop the 17th digit
        cell.data_type = "n"
        if code:
            cell.number_format = code
        return cell

    def _text(self, value: str) -> Any:
        place = f"sheet '{self.sheet.title}', row {self.row}"
        text, count = _UNSTORABLE.subn(lambda match: ascii(match[0])[1:-1], value)
        if (length := len(text.encode("utf-16-le")) // 2) > _MOST_CHARACTERS:
            raise InputError(
                f"{place}: the text '{text[:20]}…' has {length:,} characters, and a cell holds "
                f"{_MOST_CHARACTERS:,}; write to a folder"
            )
        if count and not self.has_warned:
            self.has_warned = True
            logger.warning(
                "%s: characters that a workbook cannot hold are spelt out, as in '%.60s'; "
                "a folder of tables would keep them",
                place,
                text,
            )
        if len(runs := _INSIDE_AN_ESCAPE.split(text)) > 1:
            from openpyxl.cell.rich_text import CellRichText, TextBlock
            from openpyxl.cell.text import InlineFont

            blocks = [TextBlock(InlineFont(), run) for run in runs]
            return self.new_cell(self.sheet, CellRichText(blocks))
        cell = self.new_cell(self.sheet, text)
        cell.data_type = "s"
        return cell


def _width(values: Sequence[Any]) -> int:
    """Return a width at which a number is not shown as ####."""
    texts = (f"{value:,.2f}" if isinstance(value, float) else str(value) for value in values)
    return min(max(_NARROWEST, *(len(text) + _MARGIN for text in texts)), _WIDEST)
