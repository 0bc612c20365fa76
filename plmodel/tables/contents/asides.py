"""Rows that are no part of a table's data: totals, and notes under it."""

import re
from collections.abc import Callable, Collection, Container, Sequence

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import listed
from plmodel.tables.contents.cells import Exact, Uncomputed, is_figure
from plmodel.tables.contents.headers import Row, filled
from plmodel.tables.contents.numbers import readings
from plmodel.tables.contents.table import Table

_SUM_TOLERANCE = 0.005  # relative; a total may have been summed before its parts were rounded
_MOST_TOTALS = 200  # if more rows than this look like totals, most of them are data
_PROSE_WORDS = 3
_SUMS = (
    *("total", "totals", "subtotal", "subtotals", "sum", "totale", "totaal", "totalt", "totaux"),
    *("summe", "gesamt", "gesamtsumme", "gesamtergebnis", "zwischensumme", "insgesamt", "somme"),
    *("suma", "summa", "soma", "razem", "celkem", "toplam", "итого", "всего"),
    *("合計", "合计", "总计", "總計", "総計", "小計", "小计", "합계", "σ", "∑"),
)
_WHOLES = ("all", "all channels", "all media", "overall", "budget", "overall budget")
# Words that may stand beside "total" in a label that can mean nothing else.
_QUALIFIERS = ("grand", "sub", "sous", "general", "général", "spend", "budget", "media", "all")
_MARKER = re.compile(
    r"\s*(?:[*#†]|(?:notes?|sources?|n\.?b\.?|comments?|remarks?|assumptions?|hinweise?|quelle"
    r"|anmerkung(?:en)?|remarques?|notas?|fuente)\s*[0-9]*\s*(?::|$))",
    re.IGNORECASE,
)
_DIGIT = re.compile("[0-9]")
HAS_X = re.compile(r"(?<!\w)x(?!\w)", re.IGNORECASE)

IsData = Callable[[int], bool]


def _label(cell: str) -> list[str]:
    return re.findall(r"[^\W_]+|∑", cell.lower())


def says_total(cell: str) -> bool:
    """Say whether a label is Total, Grand total or the like, and no more."""
    rest = [word for word in _label(cell) if word not in _QUALIFIERS]
    return len(rest) == 1 and rest[0] in _SUMS


def is_total(cell: str) -> bool:
    """Say whether a label is Total, or another name for the whole such as All channels."""
    return says_total(cell) or " ".join(_label(cell)) in _WHOLES


def may_be_total(cell: str) -> bool:
    """Say whether a label names a total or a subtotal, such as North total."""
    label_words = _label(cell)
    return is_total(cell) or bool(
        label_words and (label_words[0] in _SUMS or label_words[-1] in _SUMS)
    )


def is_marked_note(cell: str) -> bool:
    """Say whether a cell begins as a note does: Note:, Source: or an asterisk."""
    return bool(_MARKER.match(cell))


def is_split_note(row: Row, width: int) -> bool:
    """Say whether a line has too many cells because it is a sentence with commas."""
    is_text = not any(readings(cell) for cell in row) and len(row[0].split()) >= _PROSE_WORDS
    is_note = is_text or is_marked_note(row[0])
    return len(row) > width and is_note and not any(map(HAS_X.search, row))


def without_asides(
    table: Table,
    label: str,
    needed: Sequence[str] = (),
    known: Container[str] = (),
    is_data: IsData | None = None,
    warn_if_kept: bool = True,
) -> Table:
    """Leave out totals and notes, with a warning.

    A row whose `label` is among the `known` is always kept. Any other is kept if `is_data` says so,
    unless it is the sum of other rows. By default, a row is data if its `needed` cells are filled
    and one of them is a number.
    """

    def is_filled(row: int) -> bool:
        cells = [table.cell(row, name) for name in needed]
        return all(cells) and any(map(is_figure, cells or table.row(row)))

    is_data, totals = is_data or is_filled, []
    suspects = _suspects(table, label)
    numbers = _loose_numbers(table, label) if suspects else np.zeros(0)
    for row in suspects:
        name = table.cell(row, label)
        text = next((cell.strip() for cell in table.row(row) if may_be_total(cell)), "")
        is_whole = bool(name) and is_data(row)
        sums = _summed_columns(numbers, row, suspects, is_strict=is_whole or not text)
        # A complete row such as "Total Wine" may be real data, and one column could add up by
        # chance. It is a subtotal only if at least two do.
        is_sum = sums > (1 if is_whole and not is_total(name) else 0)
        is_bare = bool(text) and not is_whole and (is_total(text) or not name)
        if (name not in known or not name) and (is_sum or is_bare):
            totals.append(row)
            table.warn(
                row, f"'{text or 'a sum'}' is read as a total and left out; it sets no limit"
            )
        elif warn_if_kept and is_whole and (sums or (is_total(name) and name not in known)):
            table.warn(row, f"'{name}' is read like any other row; if it is a total, delete it")
    return without_notes(table, label, known, is_data, totals)


def without_totals_in(table: Table, column: str, known: Collection[str]) -> Table:
    """Leave out every row that says Total in a column of references or of numbers."""
    cells = table.find(column) or []
    strange = list(set(cells).difference(known))
    totals = {strange[k] for k in _with_sum_words(strange) if is_total(strange[k])}
    totals = {cell for cell in totals if table.trimmed([cell])[0] not in known}
    if not totals:
        return table
    is_left_out = np.array([cell in totals for cell in cells])
    row = int(np.argmax(is_left_out))
    table.warn(row, f"'{cells[row].strip()}' is read as a total and left out")
    return table.take(np.flatnonzero(~is_left_out))


def without_notes(
    table: Table, label: str, known: Container[str], is_data: IsData, totals: Sequence[int] = ()
) -> Table:
    """Leave out the notes under a table, any repeats of its header, and the rows in `totals`."""

    def is_kept(row: int) -> bool:
        name = table.cell(row, label)
        return bool(name) and (name in known or is_data(row))

    header = table.headers[table.column(label) or 0]
    again = _places(table.find(label) or [], header)
    again = [row for row in again if filled(table.row(row)) == filled(table.headers)]
    if notes := _notes(table, is_kept, {*totals, *again}):
        texts = [" ".join(filled(table.row(row))).strip() for row in notes]
        texts.sort(key=lambda text: not _DIGIT.search(text))  # figures first: they may be rules
        table.warn(notes[0], f"read as notes, and not used: {listed(texts)}")
    if not (left_out := [*totals, *again, *notes]):
        return table
    return table.take(np.setdiff1d(np.arange(len(table)), left_out))


def _places(cells: list[str], text: str) -> list[int]:
    return [k for k, cell in enumerate(cells) if cell == text] if text in cells else []


def _with_sum_words(cells: list[str]) -> list[int]:
    """Return the places of the cells that have a word such as total or sum."""
    # The whole text is searched first, so that a long column with no such word costs little.
    text = "\n".join(["", *cells]).lower()
    ends = (*_SUMS, "\nall", "overall", "\nbudget")
    present = [word for word in ends if word in text and re.search(rf"{word}(?![^\W_])", text)]
    if not present:
        return []
    pattern = re.compile("|".join(word.replace("\n", "^") for word in present), re.IGNORECASE)
    return [k for k, cell in enumerate(cells) if pattern.search(cell)]


def _suspects(table: Table, label: str) -> list[int]:
    """Return the rows whose label is empty or may be a total's."""
    labels = table.find(label) or []
    suspects = _places(labels, "") + [k for k in _with_sum_words(labels) if may_be_total(labels[k])]
    if len(suspects) > _MOST_TOTALS:
        suspects = [row for row in suspects if is_total(labels[row])][-_MOST_TOTALS:]
    return sorted(suspects)


def _loose_numbers(table: Table, label: str) -> Array:
    """Return the other columns as numbers, with 0 for text and NaN for a SUM with no value."""
    mark = table.decimal_mark or table.usual_mark or ","

    def value(cell: str) -> float:
        if not _DIGIT.search(cell):
            return 0.0
        if isinstance(cell, Uncomputed):
            return np.nan if "sum" in cell.lower() else 0.0
        try:
            number = float(cell) if mark == "." or isinstance(cell, Exact) else readings(cell)[mark]
        except (ValueError, KeyError):
            number = readings(cell).get(mark, 0.0)
        return number if np.isfinite(number) else 0.0

    columns = [cells for k, cells in enumerate(table.cells) if k != table.column(label)]
    values = [list(map({cell: value(cell) for cell in set(cells)}.get, cells)) for cells in columns]
    return np.array(values, dtype=float).reshape(-1, len(table))


def _summed_columns(numbers: Array, row: int, suspects: list[int], is_strict: bool) -> int:
    """Count the columns in which a row is the sum of other rows.

    The rows tried are all those that are not suspects, the block just above it, and the block just
    below. With `is_strict`, more than one of them must contribute.
    """
    place, size, figures = suspects.index(row), numbers.shape[1], numbers[:, row]
    ends, slack = [-1, *suspects, size], _SUM_TOLERANCE * np.abs(figures)
    everything, is_sum = np.delete(np.arange(size), suspects), np.isnan(figures)
    for rows in (everything, np.arange(ends[place] + 1, row), np.arange(row + 1, ends[place + 2])):
        parts = numbers[:, rows]
        # A row that equals one other row may be a look-alike, and not its total.
        is_split = np.abs(parts).max(axis=1, initial=0) < np.abs(figures) - slack
        is_sum |= (np.abs(parts.sum(axis=1) - figures) < slack) & (is_split | (not is_strict))
    return int(is_sum.sum())


def _notes(table: Table, is_kept: Callable[[int], bool], others: set[int]) -> list[int]:
    """Return the rows under the last row of data that read as notes."""
    start = len(table)
    while start > 0 and (start - 1 in others or not is_kept(start - 1)):
        start -= 1
    notes: list[int] = []
    for row in (row for row in range(start, len(table)) if row not in others):
        cells = filled(table.row(row))
        is_apart = row > 0 and table.row_numbers[row] - table.row_numbers[row - 1] > 1
        figures = sum(map(is_figure, cells))
        is_prose = len(" ".join(cells[: 1 if figures else 2]).split()) >= _PROSE_WORDS
        is_prose = is_prose or not _label("".join(cells))  # or a line of dashes
        is_wordy = figures == 0 or (figures == 1 and len(cells) == 2 and not is_figure(cells[0]))
        if is_marked_note(cells[0]) or (is_wordy and (notes or is_apart or is_prose)):
            notes.append(row)
    return notes if start else []  # with no data at all, keep them, so that an error names one
