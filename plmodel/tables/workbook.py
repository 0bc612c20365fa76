"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plmodel._errors import InputError
from plmodel.tables.delimited import check_size
from plmodel.tables.table import Exact, Table, Uncomputed

SUFFIXES = (".xlsx", ".xlsm")
_MOST_ROWS = 1_048_575
_UNSTORABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """Return the text of every sheet's cells."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(entry.file_size for entry in archive.infolist()))
        with path.open("rb") as first, path.open("rb") as second, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            values = openpyxl.load_workbook(first, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(second, read_only=True)
            return {s.title: list(_rows(s, formulas[s.title])) for s in values.worksheets}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip and XML readers
        raise InputError(f"cannot read {path} as an xlsx workbook: {error}") from None


def _rows(values: Any, formulas: Any) -> Iterator[list[str]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs store a wrong size
    for stored, typed in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        yield [_text(*pair) for pair in zip(stored, typed, strict=True)]


def _text(stored: Any, typed: Any) -> str:
    value = stored.value
    unknown = (value is None and stored.data_type == "n") or value == "#NAME?"
    if typed.data_type == "f" and unknown:
        return Uncomputed(typed.value)
    if type(value) in (int, float):
        zeros = len(stored.number_format) if set(stored.number_format or "") == {"0"} else 0
        return Exact(str(value).zfill(zeros))  # 007 is shown, and 7 is stored
    return "" if value is None else str(value)


def sheet_table(path: Path, name: str, rows: list[list[str]], required: Sequence[str]) -> Table:
    """Read one sheet as a table."""
    width = max(map(len, rows), default=0)
    padded = (row + [""] * (width - len(row)) for row in rows)
    table = Table.from_rows(f"{path}, sheet '{name}'", padded, required, ".")
    table.escaped = False
    return table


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
