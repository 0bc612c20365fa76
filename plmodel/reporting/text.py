"""Single numbers and names as they are shown, in a terminal, a plot or a page."""

from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len

from plmodel.reporting.controls import printable

_LARGEST_IN_FULL = 1e13


def number(value: float | None, digits: int = 6) -> str:
    """Show a number with about `digits` figures, and none at all if it is unknown."""
    if value is None or not np.isfinite(value):
        return ""
    if 10**digits <= abs(value) < _LARGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def shortened(text: str, width: int = 28) -> str:
    """Fit a name into a width, in letters. Its middle goes, since names often differ at the end."""
    text = printable(text)
    if cell_len(text) <= width:
        return text
    tail = _start(text[::-1], width // 3)[::-1]
    return f"{_start(text, width - cell_len(tail) - 1)}…{tail}"


def _start(text: str, width: int) -> str:
    text = text[:width]
    while cell_len(text) > width:
        text = text[:-1]
    return text


def listed(names: Sequence[str], most: int) -> str:
    """Join names, and count those that are too many to show."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """Put a number before a noun."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
