"""A file's or a sheet's cells, before it is known which table they are."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import InputError, listed, suggestion
from plmodel.tables.contents.asides import is_split_note
from plmodel.tables.contents.headers import (
    HEADER_SEARCH,
    INVISIBLE,
    Header,
    Row,
    Shape,
    filled,
    find_header,
    header_key,
)
from plmodel.tables.contents.table import Table

logger = logging.getLogger(__name__)


class Merge(NamedTuple):
    """Merged cells, counted from 0. Only the first holds the value."""

    rows: range
    columns: range

    def __str__(self) -> str:
        from openpyxl.utils import get_column_letter

        ends = (f"{get_column_letter(self.columns[k] + 1)}{self.rows[k] + 1}" for k in (0, -1))
        return ":".join(ends)


@dataclass
class Sheet:
    """Rows of text. How a text file's lines are split depends on the header that is sought."""

    place: str
    # Given the shapes that are sought, it returns the rows and their usual decimal mark.
    rows: Callable[[Sequence[Shape]], tuple[Iterable[Row], str | None]]
    escaped: bool = True

    def top(self, shapes: Sequence[Shape]) -> list[Row]:
        """Return the rows among which a header may be."""
        return list(islice(self.rows(shapes)[0], HEADER_SEARCH))

    def header(self, shapes: Sequence[Shape]) -> Header:
        """Return the likeliest header."""
        return find_header(self.top(shapes), shapes)

    def table(self, *shapes: Shape) -> Table:
        """Find the header, check the required columns and collect the rest."""
        source, usual_mark = self.rows(shapes)
        rows = iter(source)
        top = list(islice(rows, HEADER_SEARCH))
        _, shape, start, _ = find_header(top, shapes)
        headers = [cell.strip(INVISIBLE) for cell in top[start]] if top else []
        for name in shape.missing(headers):
            near = suggestion(name, headers, "is it")
            needed = f"; it needs {', '.join(shape.required)}"
            raise InputError(f"{self.place} has no column '{name}'{near or needed}")
        cells, numbers = self._columns(chain(top[start + 1 :], rows), len(headers), start + 2)
        table = Table(self.place, headers, cells, numbers, usual_mark, self.escaped, shape)
        table.title = [" ".join(filled(row)) for row in top[:start] if filled(row)]
        keys = list(map(header_key, headers))
        for name in (name for name in shape.required if name not in keys):
            places = shape.candidates(name, headers)
            if name == "name":  # of several, such as Channel and Campaign, take the most distinct
                places.sort(key=lambda k: len(filled(cells[k])) - len(set(filled(cells[k]))))
                places.sort(key=lambda k: not any(cells[k]))
            table.aliases[name] = places[0]
        return table

    def _columns(
        self, rows: Iterator[Row], width: int, first: int
    ) -> tuple[list[list[str]], Array]:
        cells: list[list[str]] = [[] for _ in range(width)]
        numbers = [np.zeros(0, dtype=int)]
        while chunk := list(islice(rows, 500)):
            used = [k for k, row in enumerate(chunk) if "".join(row).strip(INVISIBLE)]
            numbers.append(np.array(used, dtype=int) + first)
            first += len(chunk)
            chunk = [chunk[k] for k in used]
            if max(map(len, chunk), default=0) > width:
                chunk = [[", ".join(filled(r))] if is_split_note(r, width) else r for r in chunk]
                self._check_width(chunk, numbers[-1], width)
            columns = list(zip_longest(*chunk, fillvalue=""))
            for place, column in enumerate(cells):
                column.extend(columns[place] if place < len(columns) else [""] * len(chunk))
        return cells, np.concatenate(numbers)

    def _check_width(self, rows: list[Row], numbers: Array, width: int) -> None:
        # A trailing separator on every row is harmless. On only some rows, cells have shifted.
        habit = len({len(row) for row in rows if len(row) > 1}) == 1
        for number, row in zip(numbers, rows, strict=True):
            if len(row) > width and (not habit or "".join(row[width:]).strip()):
                raise InputError(
                    f"{self.place}, row {number} has more cells than the header; "
                    "put quotes around a formula or number that holds the separator"
                )


class Grid(Sheet):
    """A workbook's sheet, whose merged cells each get the value that is shown across them."""

    def __init__(self, place: str, rows: list[list[str]], merges: Iterable[Merge]) -> None:
        width = max(map(len, rows), default=0)
        self.cells = [row + [""] * (width - len(row)) for row in rows]
        self.merges = [
            merge
            for merge in merges
            if merge.rows[0] < len(rows) and merge.columns[0] < width and self._value(merge)
        ]
        super().__init__(place, lambda _: (self.cells, "."), escaped=False)
        for merge in self.merges:  # fill downwards at once, since a header may be two rows high
            if len(merge.columns) == 1:
                self._fill(merge, merge.columns)

    def table(self, *shapes: Shape) -> Table:
        start, spread = self.header(shapes).row, []
        for merge in (merge for merge in self.merges if merge.rows[0] > start):
            headed = [k for k in merge.columns if filled(self.cells[start][k : k + 1])]
            is_caption = not filled(self.cells[merge.rows[0]][: merge.columns[0]])
            if len(merge.rows) * len(headed) > 1 and not (is_caption and len(headed) > 1):
                self._fill(merge, headed)
                spread.append(str(merge))
        if spread:
            text = "%s: merged cells (%s) are read as if each held the whole value"
            logger.warning(text, self.place, listed(spread, quote=""))
        return super().table(*shapes)

    def _value(self, merge: Merge) -> str:
        return self.cells[merge.rows[0]][merge.columns[0]]

    def _fill(self, merge: Merge, columns: Iterable[int]) -> None:
        for row in self.cells[merge.rows[0] : merge.rows[-1] + 1]:
            for column in columns:
                row[column] = self._value(merge)
