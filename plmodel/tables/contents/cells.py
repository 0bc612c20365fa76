"""What one cell may hold: text, a flag, a workbook's number, or a formula with no value."""

import re

from plmodel.tables.contents.numbers import readings

NO_VALUE = "its formula has no stored value; open the workbook, recalculate it and save it again"
FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "vrai", "ja"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "", "falsch", "faux", "nein"), False),
}
# A leading apostrophe keeps a spreadsheet from running the text as a formula.
NEEDS_ESCAPE = re.compile(r"'*[-=+@\s]")


class Exact(str):
    """The text of a cell that a workbook holds as a number, so its decimal mark is not in doubt."""


class Percent(Exact):
    """A workbook's number that is shown with a per cent sign."""


class Uncomputed(str):
    """A workbook formula whose value was never stored."""


def is_figure(cell: str) -> bool:
    """Say whether a cell holds a number, or a formula for one."""
    return isinstance(cell, Uncomputed) or bool(readings(cell))


def number_cell(value: float, shown: str | None) -> Exact:
    """Return a workbook's number, given its number format."""
    if shown and "%" in shown and "%" in re.sub(r'"[^"]*"|[\\_].', "", shown):
        return Percent(value)
    zeros = len(shown) if shown and set(shown) == {"0"} else 0
    return Exact(str(value).zfill(zeros))  # the format 000 shows 7 as 007, which may be a name
