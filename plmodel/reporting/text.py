"""Numbers and names as they are shown, in a terminal, a plot or a page."""

import re
from typing import Any

import numpy as np
import pandas as pd

from plmodel.reporting.controls import printable

_SHARES = ("loss", "share", "lift")


def number(value: float | None, digits: int = 6) -> str:
    """Show a number with about `digits` figures, and none at all if it is unknown."""
    if value is None or not np.isfinite(value):
        return ""
    if 10**digits <= abs(value) < 1e13:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def cell(column: str, value: Any, digits: int = 6) -> str:
    """Show a table's value as suits its column."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if not isinstance(value, int | float | np.number):
        return "" if pd.isna(value) else printable(str(value))
    if any(word in _SHARES for word in re.split("[ _]", column)):
        return f"{value:.2%}" if np.isfinite(value) else ""
    if column == "seconds":
        return f"{value:.2f}" if np.isfinite(value) else ""
    return number(float(value), 2 if column == "gap" else 3 if "error" in column else digits)


def shortened(text: str, length: int = 28) -> str:
    """Fit a name into a plot."""
    text = printable(text)
    return text if len(text) <= length else text[: length - 1] + "…"
