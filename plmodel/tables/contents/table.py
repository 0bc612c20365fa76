"""A table of cells that knows where each came from, so that an error can point to it."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import InputError, TermError, refuse
from plmodel._labels import places_in
from plmodel.tables.contents.cells import FLAGS, NEEDS_ESCAPE, NO_VALUE, Exact, Percent, Uncomputed
from plmodel.tables.contents.headers import INVISIBLE, Shape, header_key, words
from plmodel.tables.contents.numbers import decimal_marks, readings, to_number

logger = logging.getLogger(__name__)

_LABELS = ("name", "variable", "constraint", "scenario", "period", "draw")
_LOWER_CASE_M = re.compile(r"[0-9] ?m\b")


@dataclass
class Table:
    """Columns of text, without the empty rows. It remembers which of them have been read."""

    place: str
    headers: list[str]
    cells: list[list[str]]
    row_numbers: Array
    usual_mark: str | None  # the decimal mark to assume for 1.234 when no cell shows it
    escaped: bool = True
    shape: Shape | None = None
    title: list[str] = field(default_factory=list)  # the lines above the header
    aliases: dict[str, int] = field(default_factory=dict)  # our name for a column, to its place
    claimed: set[str] = field(default_factory=set)  # headers whose case matters
    used: set[int] = field(default_factory=set)
    counted: set[int] = field(default_factory=set)  # the used columns that are not just text
    # For a column with cells from another table: that table, and each cell's row in it or -1.
    sources: dict[int, tuple["Table", Array]] = field(default_factory=dict)
    known_mark: str | None = None  # the decimal mark, where other cells than these have shown it

    def derived(self, rows: Array, **columns: Iterable[object]) -> "Table":
        """Return a table of text and numbers whose rows came from these rows of this one."""
        cells = [
            [cell if isinstance(cell, str) else Exact(cell) for cell in column]
            for column in columns.values()
        ]
        return Table(self.place, list(columns), cells, self.row_numbers[rows], ".", escaped=False)

    def take(self, rows: Array) -> "Table":
        """Return some rows."""
        cells = [[column[k] for k in rows.tolist()] for column in self.cells]
        sources = {place: (table, at[rows]) for place, (table, at) in self.sources.items()}
        return replace(self, cells=cells, row_numbers=self.row_numbers[rows], sources=sources)

    def with_column(self, name: str, cells: list[str]) -> "Table":
        """Return the table with one column replaced or added."""
        headers, columns, place = list(self.headers), list(self.cells), self._same_column(name)
        if place is None:
            headers, columns = [*headers, name], [*columns, cells]
        else:
            columns[place] = cells
        marks: dict[str, Any] = {"used": set(self.used), "counted": set(self.counted)}
        return replace(self, headers=headers, cells=columns, known_mark=self.decimal_mark, **marks)

    def overlaid(self, name: str, cells: list[str], row: Array, source: "Table") -> "Table":
        """Put a column of another table over one of these, given its `row` for each, or -1."""
        place = self._same_column(name)
        old = [""] * len(self) if place is None else self.cells[place]
        new = [cell if k < 0 else cells[k] for cell, k in zip(old, row.tolist(), strict=True)]
        sources = self.sources | {len(self.cells) if place is None else place: (source, row)}
        return replace(self.with_column(name, new), sources=sources)

    def _same_column(self, name: str) -> int | None:
        return self.headers.index(name) if name in self.headers else self.column(name)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def beside(self, rows: Array, other: "Table", other_rows: Array) -> "Table":
        """Return some rows, with their empty or missing cells filled in from another table."""
        mine, its = self.take(rows), other.take(other_rows)
        headers, cells = list(mine.headers), mine.cells
        keys = list(map(header_key, headers))
        for header, extra in zip(its.headers, its.cells, strict=True):
            same = [k for k, name in enumerate(mine.headers) if name == header] or [
                k
                for k, key in enumerate(keys)
                if key == header_key(header) and headers[k] not in its.headers
            ]
            if not same:
                headers, cells = [*headers, header], [*cells, extra]
            for kept in (cells[k] for k in same[:1]):
                kept[:] = [a if a.strip() else b for a, b in zip(kept, extra, strict=True)]
        return Table(self.place, headers, cells, mine.row_numbers, self.usual_mark, self.escaped)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, header in enumerate(self.headers):
            places.setdefault(header_key(header), []).append(place)
        return places

    def has(self, name: str) -> bool:
        """Say whether there is such a column."""
        return header_key(name) in self._places or name.lower() in self.aliases

    def adopt(self, name: str) -> None:
        """Let an unread column such as "Can be off" stand for can_be_off, if that is absent."""
        for place, header in enumerate(self.headers):
            if "_".join(words(header)) == name and place not in self.used and not self.has(name):
                self.aliases[name] = place

    def claim(self, name: str) -> None:
        """Mark a column as used under exactly this name, so that `a` and `A` stay distinct."""
        if name in self.headers:
            self.claimed.add(name)
        if (place := self.column(name)) is not None:
            self.used.add(place)
            self.counted.add(place)

    def column(self, name: str) -> int | None:
        """Return a column's place, whatever the case of its header."""
        places = self._places.get(header_key(name), [])
        if len(places) > 1:
            wanted = [
                k for k in places if (self.headers[k] in self.claimed) == (name in self.claimed)
            ]
            exact = [k for k in wanted if self.headers[k] == name and name in self.claimed]
            places = exact or wanted or places
        if any(self.cells[k] != self.cells[places[0]] for k in places[1:]):
            first, second = (self.headers[k] for k in places[:2])
            spelt = f" ('{first}' and '{second}')" if first != second else ""
            raise InputError(f"{self.place} has two columns named '{name}'{spelt}; keep one")
        self.used.update(places[1:])  # the duplicates hold the same cells
        return places[0] if places else self.aliases.get(name.lower())

    def find(self, name: str) -> list[str] | None:
        """Return a column's cells."""
        if (place := self.column(name)) is None:
            return None
        self.used.add(place)
        return self.cells[place]

    def cell(self, row: int, name: str) -> str:
        """Return one cell, trimmed; it is empty if there is no such column."""
        cell = "" if (place := self.column(name)) is None else self.cells[place][row]
        return self.trimmed([cell])[0] if type(cell) is str else cell

    def row(self, row: int) -> list[str]:
        """Return one row's cells."""
        return [column[row] for column in self.cells]

    def error(self, row: int, column: str | None, reason: str) -> InputError:
        """Return the error for a cell, or for a whole row."""
        where = f"{self.place}, row {self.row_numbers[row]}"
        if column and self.sources and (place := self._same_column(column)) in self.sources:
            source, at = self.sources[place]
            if at[row] >= 0:
                return source.error(at[row], column, reason)
            where = f"{where} and {source.place}"
        elif not column:
            for source, at in [each for each in self.sources.values() if each[1][row] >= 0][:1]:
                where += f" and {source.place}, row {source.row_numbers[at[row]]}"
        if column in self.aliases:
            column = self.headers[self.aliases[column]]
        where += f", column '{column}'" if column else ""
        name = self.cell(row, "name") if column != "name" else ""
        return InputError(f"{where} ('{name}'): {reason}" if name else f"{where}: {reason}")

    def warn(self, row: int, reason: str) -> None:
        """Log a warning about a row."""
        logger.warning("%s, row %d: %s", self.place, self.row_numbers[row], reason)

    @contextmanager
    def located(self, column: str | None = None) -> Iterator[None]:
        """Report a fault in a batch by the row that it came from."""
        try:
            yield
        except TermError as fault:
            raise self.error(fault.index, column, fault.reason) from None

    def text(self, name: str, required: bool = True) -> list[str]:
        """Return a column as trimmed text."""
        cells, place = self.find(name), self.column(name)
        if cells and not self.escaped and name != "expression":  # where "=..." is the curve
            for row in (k for k, cell in enumerate(cells) if isinstance(cell, Uncomputed)):
                raise self.error(row, name, NO_VALUE)
        if place not in self._texts:
            self._texts[place] = [""] * len(self) if cells is None else self.trimmed(cells)
        values = self._texts[place]
        if required and "" in values:
            raise self.error(values.index(""), name, "the cell is empty")
        return values

    @cached_property
    def _texts(self) -> dict[int | None, list[str]]:
        return {}

    def trimmed(self, cells: list[str]) -> list[str]:
        """Return cells without outer spaces, or the apostrophe that guards a CSV file's text."""
        values = [cell.strip(INVISIBLE) for cell in cells]
        if self.escaped and "'" in "".join(values):
            values = [v[1:] if v[:1] == "'" and NEEDS_ESCAPE.match(v) else v for v in values]
        return values

    def descriptions(self, but: Iterable[str]) -> dict[str, list[str]]:
        """Return the other columns that hold something, have a header and were not counted."""
        others = {*self.counted, *map(self.column, but)}
        return {
            header: self.trimmed(cells if self.escaped else _computed(cells))
            for k, (header, cells) in enumerate(zip(self.headers, self.cells, strict=True))
            if header and k not in others and self.headers.count(header) == 1 and any(cells)
        }

    def percents(self, name: str) -> Array:
        """Mark the cells of a column that are numbers with a per cent sign."""
        cells = self.find(name) or []
        if not cells or (self.escaped and not _has_percent("".join(cells))):
            return np.zeros(len(self), dtype=bool)
        typed = {cell for cell in set(cells) if _has_percent(cell) and readings(cell.lstrip("'"))}
        return np.array([isinstance(cell, Percent) or cell in typed for cell in cells], dtype=bool)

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
        with self.located(name):
            return places_in(known, self.text(name, required), kind)

    def flags(self, name: str) -> Array:
        """Return a column of true and false; an empty cell is false."""
        if self._counted(name) is None:
            return np.zeros(len(self), dtype=bool)
        values = [value.lower() for value in self.text(name, required=False)]
        for row, value in enumerate(values):
            if value not in FLAGS:
                raise self.error(row, name, f"'{value}' is not true or false")
        return np.array([FLAGS[value] for value in values], dtype=bool)

    @cached_property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the table's own numbers show, if they agree."""
        if self.known_mark:
            return self.known_mark
        labels = {self.aliases.get(name) for name in _LABELS}
        labels |= {place for name in _LABELS for place in self._places.get(name, [])}
        columns = (cells for place, cells in enumerate(self.cells) if place not in labels)
        marks = decimal_marks({c for cells in columns for c in cells[:20_000] if type(c) is str})
        return marks.pop() if len(marks) == 1 else None

    def _counted(self, name: str) -> list[str] | None:
        if (place := self.column(name)) is not None:
            self.counted.add(place)
        return self.find(name)

    def numbers(self, name: str, empty: float | None = None, rows: Array | None = None) -> Array:
        """Return a column, or some rows of it, as numbers. `empty` stands for an empty cell."""
        cells = self._counted(name) or [""] * len(self)
        places = range(len(self)) if rows is None else rows.tolist()
        cells = cells if rows is None else [cells[row] for row in places]
        if self.decimal_mark == "." or (self.usual_mark == "." and self.decimal_mark is None):
            try:
                values = np.array([float(cell) if cell else empty for cell in cells], dtype=float)
                if not np.isnan(values).any():
                    return values
            except ValueError:
                pass  # not plain numbers: look at them one by one
        values, seen = np.empty(len(cells)), dict[str, float]()
        for k, cell in enumerate(cells):
            try:
                if type(cell) is str and cell not in seen:
                    seen[cell] = self._number(cell, empty)
                values[k] = seen[cell] if type(cell) is str else self._number(cell, empty)
            except InputError as error:
                raise self.error(places[k], name, str(error)) from None
        for cell in [cell for cell in seen if _LOWER_CASE_M.search(cell)][:1]:  # m may mean metres
            self.warn(places[cells.index(cell)], f"'{cell}' is read as {seen[cell]:,.10g}")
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
            raise InputError(NO_VALUE)
        text = cell.strip(INVISIBLE).removeprefix("'")
        if not text and empty is None:
            raise InputError("the cell is empty")
        if not text and empty is not None:
            return empty
        return to_number(text, self.mark_for(text))

    def mark_for(self, text: str) -> str | None:
        """Return the decimal mark by which to read a number, if that can be known."""
        return self.decimal_mark or (None if "," in text else self.usual_mark)


def _computed(cells: list[str]) -> list[str]:
    return ["" if isinstance(cell, Uncomputed) else cell for cell in cells]


def _has_percent(text: str) -> bool:
    return "%" in text or "\uff05" in text
