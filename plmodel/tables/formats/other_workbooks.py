"""Workbooks of old Excel (.xls) and of LibreOffice (.ods)."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from plmodel.tables.contents.cells import Percent, Uncomputed, number_cell
from plmodel.tables.formats.sheet import Merge

Cells = tuple[list[list[str]], list[Merge]]

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"
_ERROR = re.compile(r"#[A-Z/0]+[?!]?|Err:[0-9]+")


def read_xls(path: Path) -> dict[str, Cells]:
    """Read with xlrd, which tells errors from empty cells and knows the number formats."""
    import xlrd

    book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO(), ragged_rows=True)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return number_cell(_plain(cell.value), shown and shown.format_str)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and book.user_name in ("", "None"):
            return Uncomputed("=")  # xlwt names no author, and stores formulas as empty text
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    return {
        sheet.name: (
            [list(map(text, row)) for row in sheet.get_rows()],
            [Merge(range(*ends[:2]), range(*ends[2:])) for ends in sheet.merged_cells],
        )
        for sheet in book.sheets()
    }


def read_ods(path: Path) -> dict[str, Cells]:
    """Read with calamine, and add what it leaves out: merges, per cent signs and errors."""
    from python_calamine import CalamineWorkbook

    sheets: dict[str, Cells] = {}
    with CalamineWorkbook.from_path(path) as book:
        for name in book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [list(map(_text, row)) for row in rows], []
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        for name, row_numbers, columns, cell in _marked_cells(content):
            grid, merges = sheets[name]
            down, across = (_count(cell, f"{way}-spanned") for way in ("rows", "columns"))
            for row in row_numbers:
                grid.extend([] for _ in range(row + 1 - len(grid)))
                grid[row] += [""] * (columns.stop - len(grid[row]))
                for k in columns:
                    grid[row][k] = _marked(grid[row][k], cell)
                    if down * across > 1:
                        merges.append(Merge(range(row, row + down), range(k, k + across)))
    return sheets


def _plain(value: float) -> float:
    """Return a whole number as it is shown, which may be a name: 7, not 7.0."""
    return int(value) if value % 1 == 0 else value


def _text(value: Any) -> str:
    return number_cell(_plain(value), None) if type(value) in (int, float) else str(value)


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _marked_cells(content: IO[bytes]) -> Iterator[tuple[str, range, range, ElementTree.Element]]:
    """Yield the sheet, rows and columns of each merged cell, formula and percentage."""
    name, row = "", 0
    marks = {
        f"{_TABLE}{key}" for key in ("formula", "number-rows-spanned", "number-columns-spanned")
    }
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            name, row = element.get(f"{_TABLE}name", ""), 0
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            rows, column = range(row, row + _count(element, "rows-repeated")), 0
            for cell in element:
                columns = range(column, column + _count(cell, "columns-repeated"))
                if marks & set(cell.keys()) or cell.get(f"{_OFFICE}value-type") == "percentage":
                    yield name, rows, columns, cell
                column = columns.stop
            row = rows.stop
            element.clear()


def _marked(text: str, cell: ElementTree.Element) -> str:
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    paragraphs = cell.findall(_PARAGRAPH)
    shown = "".join(part for paragraph in paragraphs for part in paragraph.itertext())
    if formula and (shown == "#NAME?" or (kind is None and not paragraphs)):
        return Uncomputed(formula[max(formula.find("="), 0) :])
    if formula and _ERROR.fullmatch(shown):
        return shown
    return Percent(text) if kind == "percentage" and text else text
