"""Text in columns that fit a terminal. No word or number is broken, and nothing is markup."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.text import Text

from plmodel.reporting.controls import printable
from plmodel.reporting.sheet import Column
from plmodel.reporting.text import shortened

_GAP = "  "
_WIDEST_TEXT = 28  # of a cell of text that is not a name; the files have it whole
_ROOM_FOR_NAMES = 20  # that other columns must leave, if the names need it
_WIDEST_LABEL = 26


@dataclass(frozen=True)
class Grid:
    """A table. Columns that do not fit go below, and a name that does not gets its own line."""

    columns: Sequence[Column]
    title: str | None = None

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> Iterator[Text]:
        first, *rest = (_narrowed(column, k > 0) for k, column in enumerate(self.columns))
        yield Text()
        if self.title:
            yield Text(printable(self.title), "bold")
        room = options.max_width - min(_width(first), _ROOM_FOR_NAMES)
        for place, block in enumerate(_blocks(rest, room)):
            if place:
                yield Text()
            yield from _lines(first, block, options.max_width)


def _narrowed(column: Column, is_shortened: bool) -> Column:
    header = " ".join(shortened(word, _WIDEST_TEXT) for word in column.header.split())
    if column.is_number or not is_shortened:
        return Column(header, column.cells, column.is_number)
    return Column(header, [shortened(cell, _WIDEST_TEXT) for cell in column.cells], False)


def _width(column: Column) -> int:
    return max(map(cell_len, [*column.header.split(), *column.cells]), default=0)


def _blocks(columns: list[Column], room: int) -> list[list[Column]]:
    blocks: list[list[Column]] = [[]]
    for column in columns:
        if blocks[-1] and _span([*blocks[-1], column]) > room:
            blocks.append([])
        blocks[-1].append(column)
    return blocks


def _span(columns: list[Column]) -> int:
    return sum(_width(column) + len(_GAP) for column in columns)


def _lines(first: Column, others: list[Column], width: int) -> Iterator[Text]:
    columns = [first, *others]
    widths = [min(_width(first), max(width - _span(others), 0)), *map(_width, others)]

    def line(cells: Sequence[str], style: str = "") -> Iterator[Text]:
        if cell_len(cells[0]) > widths[0]:
            yield Text(cells[0], style)
            cells = ["", *cells[1:]]
        padded = map(_padded, cells, widths, (column.is_number for column in columns))
        yield Text(_GAP.join(padded).rstrip(), style)

    headers = [_stacked(c.header, room) for c, room in zip(columns, widths, strict=True)]
    height = max(map(len, headers))
    for cells in zip(*([""] * (height - len(lines)) + lines for lines in headers), strict=True):
        yield from line(cells, "bold")
    yield Text("─" * (widths[0] + _span(others)))
    for cells in zip(*(column.cells for column in columns), strict=True):
        yield from line(cells)


def _padded(text: str, width: int, is_right: bool) -> str:
    spaces = " " * (width - cell_len(text))
    return spaces + text if is_right else text + spaces


def _stacked(header: str, width: int) -> list[str]:
    lines: list[str] = []
    for word in header.split():
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines or [""]


@dataclass(frozen=True)
class Facts:
    """Labelled lines, without the empty ones."""

    facts: Mapping[str, str]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        facts = [(printable(label), printable(text)) for label, text in self.facts.items() if text]
        indent = min(max((cell_len(label) for label, _ in facts), default=0), _WIDEST_LABEL)
        room = max(options.max_width - indent - len(_GAP), 1)
        for label, text in facts:
            if cell_len(label) > indent or max(map(cell_len, text.split(" "))) > room:
                yield from (Text(label, "bold"), Text(text))
                continue
            for place, line in enumerate(Text(text).wrap(console, room)):
                start = _padded("" if place else label, indent, False)
                yield Text.assemble((start, "bold"), _GAP, line)
