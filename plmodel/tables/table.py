"""A table of cells that knows where each came from, so that an error can point to it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, zip_longest

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import InputError, TermError, refuse, suggestion
from plmodel.tables.numbers import decimal_marks, to_number

HEADER_SEARCH = 50  # rows of title that may stand above a header
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "vrai", "ja"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "", "falsch", "faux", "nein"), False),
}
# A leading apostrophe keeps a spreadsheet from running the text as a formula.
NEEDS_ESCAPE = re.compile(r"'*[-=+@\s]")
_INVISIBLE = " \t\r\n\u00a0\u200b\ufeff"


class Exact(str):
    """The text of a cell that a workbook holds as a number: it has one reading."""


class Uncomputed(str):
    """A workbook formula whose value was never stored."""


def header_key(cell: str) -> str:
    """Return a header without its case and stray spaces."""
    return cell.strip(_INVISIBLE).strip("\"'").strip().lower()


def find_header(rows: Sequence[Sequence[str]], required: Sequence[str]) -> tuple[int, int]:
    """Return how many required columns the likeliest header has, and its place."""
    scores = [len(set(required) & set(map(header_key, row))) for row in rows]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


@dataclass
class Table:
    """Columns of text, without the title and the empty rows."""

    place: str
    headers: list[str]
    cells: list[list[str]]
    row_numbers: Array
    usual_mark: str | None  # the decimal mark to assume for 1.234 when no cell shows it
    escaped: bool = True

    @classmethod
    def from_rows(
        cls,
        place: str,
        rows: Iterable[Sequence[str]],
        required: Sequence[str],
        usual_mark: str | None,
    ) -> "Table":
        """Find the header, check the required columns and collect the rest."""
        rows = iter(rows)
        top = list(islice(rows, HEADER_SEARCH))
        _, start = find_header(top, required)
        headers = [cell.strip(_INVISIBLE) for cell in top[start]] if top else []
        keys = list(map(header_key, headers))
        for name in required:
            if name not in keys:
                near = suggestion(name, headers, "is it")
                needed = f"; it needs {', '.join(required)}"
                raise InputError(f"{place} has no column '{name}'{near or needed}")
        table = cls(place, headers, [[] for _ in headers], np.zeros(0, dtype=int), usual_mark)
        numbers, first = [table.row_numbers], start + 2
        rows = chain(top[start + 1 :], rows)
        while chunk := list(islice(rows, 500)):
            used = [k for k, row in enumerate(chunk) if "".join(row).strip(_INVISIBLE)]
            numbers.append(np.array(used, dtype=int) + first)
            table._extend([chunk[k] for k in used], numbers[-1])
            first += len(chunk)
        table.row_numbers = np.concatenate(numbers)
        return table

    def _extend(self, rows: list[Sequence[str]], numbers: Array) -> None:
        columns = list(zip_longest(*rows, fillvalue=""))
        if len(columns) > (width := len(self.headers)):
            # A separator at the end of every row is a habit; on some rows, it has shifted cells.
            habit = min(map(len, rows)) == len(columns)
            for number, row in zip(numbers, rows, strict=True):
                if len(row) > width and (not habit or "".join(row[width:]).strip()):
                    raise InputError(
                        f"{self.place}, row {number} has more cells than the header; "
                        "put quotes around a formula or number that holds the separator"
                    )
        for place, cells in enumerate(self.cells):
            cells.extend(columns[place] if place < len(columns) else [""] * len(rows))

    def __len__(self) -> int:
        return len(self.row_numbers)

    def beside(self, rows: Array, other: "Table", other_rows: Array) -> "Table":
        """Return some rows, with the other table's cells where this one has none of its own."""
        headers, cells = list(self.headers), [[own[k] for k in rows] for own in self.cells]
        keys = list(map(header_key, headers))
        for header, column in zip(other.headers, other.cells, strict=True):
            extra = [column[k] for k in other_rows]
            if header_key(header) not in keys:
                headers, cells = [*headers, header], [*cells, extra]
            else:
                own = cells[keys.index(header_key(header))]
                own[:] = [
                    mine if mine.strip() else its for mine, its in zip(own, extra, strict=True)
                ]
        return Table(
            self.place, headers, cells, self.row_numbers[rows], self.usual_mark, self.escaped
        )

    def find(self, name: str) -> list[str] | None:
        """Return a column's cells. An exact header wins over one in another case."""
        places = [k for k, header in enumerate(self.headers) if header == name]
        places = places or [k for k, h in enumerate(self.headers) if header_key(h) == name.lower()]
        if len(places) > 1:
            raise InputError(f"{self.place} has two columns named '{name}'")
        return self.cells[places[0]] if places else None

    def error(self, row: int, column: str | None, reason: str) -> InputError:
        """Return the error for a cell, or for a whole row."""
        where = f"{self.place}, row {self.row_numbers[row]}"
        where += f", column '{column}'" if column else ""
        names = self.find("name")
        name = names[row].strip() if names and column != "name" else ""
        return InputError(f"{where} ('{name}'): {reason}" if name else f"{where}: {reason}")

    @contextmanager
    def located(self, column: str | None = None) -> Iterator[None]:
        """Report a fault in a batch by the row that it came from."""
        try:
            yield
        except TermError as fault:
            raise self.error(fault.index, column, fault.reason) from None

    def text(self, name: str, required: bool = True) -> list[str]:
        """Return a column as trimmed text."""
        values = [cell.strip(_INVISIBLE) for cell in self.find(name) or [""] * len(self)]
        if self.escaped:
            values = [v[1:] if v[:1] == "'" and NEEDS_ESCAPE.match(v) else v for v in values]
        if required and "" in values:
            raise self.error(values.index(""), name, "the cell is empty")
        return values

    def unique(self, name: str) -> list[str]:
        """Return a column of names, no two the same."""
        values = self.text(name)
        if len(set(values)) < len(values):
            seen: dict[str, int] = {}
            for row, value in enumerate(values):
                if seen.setdefault(value, row) != row:
                    other = self.row_numbers[seen[value]]
                    raise self.error(row, name, f"the name '{value}' is also in row {other}")
        return values

    def references(
        self, name: str, known: Sequence[str], kind: str, required: bool = True
    ) -> Array:
        """Return the place in `known` of each name in a column."""
        values, place = self.text(name, required), {value: k for k, value in enumerate(known)}
        result = np.array([place.get(value, -1) for value in values], dtype=int)
        if len(unknown := np.flatnonzero(result < 0)):
            value = values[unknown[0]]
            hint = suggestion(value, known[:50_000])
            raise self.error(unknown[0], name, f"there is no {kind} named '{value}'{hint}")
        return result

    def flags(self, name: str) -> Array:
        """Return a column of true and false; an empty cell is false."""
        values = [value.lower() for value in self.text(name, required=False)]
        for row, value in enumerate(values):
            if value not in _FLAGS:
                raise self.error(row, name, f"'{value}' is not true or false")
        return np.array([_FLAGS[value] for value in values], dtype=bool)

    @cached_property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the table's own numbers show, if they agree."""
        labels = ("name", "variable", "constraint", "scenario")
        columns = (
            c for h, c in zip(self.headers, self.cells, strict=True) if header_key(h) not in labels
        )
        marks = decimal_marks({c for cells in columns for c in cells[:20_000] if type(c) is str})
        return marks.pop() if len(marks) == 1 else None

    def numbers(self, name: str, empty: float | None = None, rows: Array | None = None) -> Array:
        """Return a column, or some rows of it, as numbers. `empty` stands for an empty cell."""
        cells = self.find(name) or [""] * len(self)
        places = range(len(self)) if rows is None else rows.tolist()
        cells = cells if rows is None else [cells[row] for row in places]
        if self.decimal_mark == "." or (self.usual_mark == "." and self.decimal_mark is None):
            try:
                values = np.array([float(cell) if cell else empty for cell in cells], dtype=float)
                if not np.isnan(values).any():
                    return values
            except ValueError:
                pass  # not plain numbers: look at them one by one
        values = np.empty(len(cells))
        for k, cell in enumerate(cells):
            try:
                values[k] = self._number(cell, empty)
            except InputError as error:
                raise self.error(places[k], name, str(error)) from None
        return values

    def finite_numbers(self, name: str) -> Array:
        """Return a column that has a finite number in every cell."""
        values = self.numbers(name)
        with self.located(name):
            refuse(np.isinf(values), "the number must be finite")
        return values

    def _number(self, cell: str, empty: float | None) -> float:
        if isinstance(cell, Exact):
            return float(cell)
        if isinstance(cell, Uncomputed):
            raise InputError("its formula has no stored value; open the workbook and save it again")
        text = cell.strip(_INVISIBLE).removeprefix("'")
        if not text and empty is None:
            raise InputError("the cell is empty")
        if not text and empty is not None:
            return empty
        return to_number(text, self.decimal_mark or (None if "," in text else self.usual_mark))
