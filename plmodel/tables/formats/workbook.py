"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from plmodel._errors import InputError
from plmodel.tables.contents.asides import HAS_X
from plmodel.tables.contents.cells import Uncomputed, number_cell
from plmodel.tables.formats.delimited import check_size
from plmodel.tables.formats.other_workbooks import Cells, read_ods, read_xls
from plmodel.tables.formats.sheet import Grid, Merge, Sheet

OTHER_SUFFIXES = (".xls", ".ods")
SUFFIXES = (".xlsx", ".xlsm", *OTHER_SUFFIXES)
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z0-9$]+:[A-Z0-9$]+)""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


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
