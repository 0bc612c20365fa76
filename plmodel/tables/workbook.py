"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from plmodel._errors import InputError
from plmodel.tables.delimited import check_size
from plmodel.tables.table import Exact, Table, Uncomputed

SUFFIXES = (".xlsx", ".xlsm")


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
