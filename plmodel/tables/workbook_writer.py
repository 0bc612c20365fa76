"""Writing Excel workbooks."""

import io
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plmodel._errors import InputError

_MOST_ROWS = 1_048_575
_UNSTORABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table. Text is stored as text, never as a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    for name, table in tables.items():
        if len(table) > _MOST_ROWS:
            raise InputError(
                f"the {name} table has more rows than a sheet holds; write to a folder"
            )
    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, str):
            result = WriteOnlyCell(sheet, _UNSTORABLE.sub("\ufffd", value))
            result.data_type = "s"
            return result
        if not isinstance(value, float):
            return value
        if not np.isfinite(value):
            return None
        result = WriteOnlyCell(sheet, repr(float(value)))  # openpyxl would drop the 17th digit
        result.data_type = "n"
        return result

    # What openpyxl leaves open after a failure prints tracebacks when it is collected. So the
    # archive is made in memory, and the sheets' temporary files are closed here.
    archive = io.BytesIO()
    try:
        for name, table in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for place in range(min(table.shape[1], 26)):
                sheet.column_dimensions[chr(ord("A") + place)].width = 18
            for row in (table.columns, *table.itertuples(index=False)):
                sheet.append([cell(sheet, value) for value in row])
            sheet.close()
        book.save(archive)
    except BaseException:
        for sheet in book.worksheets:
            for part in (sheet._rows, sheet._writer):
                with suppress(Exception):
                    part.close()
        raise
    path.write_bytes(archive.getvalue())
