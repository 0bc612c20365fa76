"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plmodel._errors import InputError
from plmodel.tables.asides import HAS_X
from plmodel.tables.delimited import check_size
from plmodel.tables.other_workbooks import Cells, read_ods, read_xls
from plmodel.tables.sheet import Grid, Merge, Sheet
from plmodel.tables.table import Uncomputed, number_cell

OTHER_SUFFIXES = (".xls", ".ods")
SUFFIXES = (".xlsx", ".xlsm", *OTHER_SUFFIXES)
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z0-9$]+:[A-Z0-9$]+)""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_MOST_ROWS = 1_048_575
_UNSTORABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")


def read_sheets(path: Path) -> dict[str, Sheet]:
    """Return the text of every sheet's cells."""
    kind = path.suffix.lower()[1:]
    try:
        check_size(path, path.stat().st_size)
        if kind != "xls":
            with zipfile.ZipFile(path) as archive:
                check_size(path, sum(entry.file_size for entry in archive.infolist()))
        sheets = {"xls": read_xls, "ods": read_ods}.get(kind, _read_xlsx)(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip and XML readers
        advice = "; save it as xlsx or CSV" * (f".{kind}" in OTHER_SUFFIXES)
        raise InputError(f"cannot read {path} as an {kind} workbook: {error}{advice}") from None
    return {name: Grid(f"{path}, sheet '{name}'", *cells) for name, cells in sheets.items()}


def _read_xlsx(path: Path) -> dict[str, Cells]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        # A program that cannot calculate stores 0 for each formula, and asks Excel to do the work.
        is_stale = any(_UNCALCULATED.search(archive.read(name)) for name in parts)
    with path.open("rb") as first, path.open("rb") as second, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not used
        values = openpyxl.load_workbook(first, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(second, read_only=True)
        return {
            sheet.title: (list(_rows(sheet, formulas[sheet.title], is_stale)), _merges(sheet))
            for sheet in values.worksheets
        }


def _merges(sheet: Any) -> list[Merge]:
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # openpyxl gives them only for a sheet loaded whole
        ends = [range_boundaries(found.decode()) for found in _MERGE.findall(source.read())]
    return [Merge(range(top - 1, end), range(left - 1, right)) for left, top, right, end in ends]


def _rows(values: Any, formulas: Any, is_stale: bool) -> Iterator[list[str]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs store a wrong size
    for stored, typed in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        yield [_text(*pair, is_stale) for pair in zip(stored, typed, strict=True)]


def _text(stored: Any, typed: Any, is_stale: bool) -> str:
    value = stored.value
    if typed.data_type == "f":
        formula = str(getattr(typed.value, "text", typed.value))
        is_placeholder = value in (0, "0") and (is_stale or HAS_X.search(_unquoted(formula)))
        if is_placeholder or (value is None and stored.data_type == "n") or value == "#NAME?":
            return Uncomputed(formula)
    if type(value) in (int, float):
        return number_cell(value, stored.number_format)
    return "" if value is None else str(value)


def _unquoted(formula: str) -> str:
    """Return a formula without its texts and its references to the column X."""
    return re.sub(r'"[^"]*"|\$?X(?:\$[0-9]|:\$?X)', "", formula)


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
