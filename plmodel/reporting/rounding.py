"""One rounding down each column of a table, in a terminal, a page and a workbook alike."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plmodel._arrays import Array
from plmodel.reporting.controls import printable

AMOUNT_DIGITS = 4  # significant figures for a column's largest number
TOTAL_DIGITS = 6  # enough to tell an objective from its bound at the usual gap
FEW, MANY, ALL = 2, 4, 15  # decimals that small values may add to what the largest needs
_MOST_LEADING_ZEROS = 5  # beyond these, a power of ten is easier to read
_LARGEST_IN_FULL = 1e15  # a float has no more whole digits
_NOISE = 1e-13  # a number below this share of its column's largest is rounding error
_SHARES = re.compile(
    r"((mean|worst)_)?loss|lift(_low|_high)?|chance_of_gain|share(_before|_after)?|\w*change_percent"
)
# Columns that are read against each other, and so are rounded together.
_TOGETHER = (
    ("activity", "lower", "upper", "slack"),
    ("lower", "upper"),
    ("spend_before", "spend_after", "change", "x", "stock"),
    ("response_before", "response_after", "response_change", "value"),
    ("objective", "bound", "model_objective"),
    ("return_before", "return_after"),
    ("marginal_return_before", "marginal_return_after"),
)
_DIFFERENCES = ("slack", "change", "response_change")
_DIGITS = {
    "objective": TOTAL_DIGITS,
    **dict.fromkeys(("return", "return_before", "marginal_return_before"), 3),
}


@dataclass(frozen=True)
class Rounding:
    """So many decimals, of a plain number (f), a percentage (%) or a power of ten (e)."""

    decimals: int
    kind: str = "f"
    signed: bool = False
    noise: float = np.inf

    @classmethod
    def of(cls, values: ArrayLike, digits: int = AMOUNT_DIGITS, extra: int = FEW) -> "Rounding":
        """Give the largest value `digits` figures, and small ones up to `extra` more decimals."""
        sizes = np.abs(np.asarray(values, dtype=float)).ravel()
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        if not len(sizes):
            return cls(0)
        noise = _NOISE * sizes.max()
        decimals = max(digits - _whole_digits(sizes.max()), 0)
        within_reach = sizes[sizes >= max(noise, 10.0 ** -(decimals + extra))]
        for_smallest = (3 if extra == ALL else 2) - _whole_digits(within_reach.min())
        decimals = _without_trailing_zeros(
            sizes, max(decimals, min(for_smallest, decimals + extra))
        )
        if decimals > digits + _MOST_LEADING_ZEROS or sizes.max() >= _LARGEST_IN_FULL:
            return cls(digits - 1, "e")
        return cls(decimals, noise=noise)

    def __call__(self, value: float | None) -> str:
        if value is None or not np.isfinite(value):
            return ""
        if self.kind == "e" and value == 0:
            return "0"
        text = f"{abs(value):,.{self.decimals}{self.kind}}"
        if re.search("[1-9]", text):
            return ("-" if value < 0 else "+" * self.signed) + text
        is_small = abs(value) > self.noise and not self.signed  # so show it as ~0, not 0
        return f"~{text}" if is_small else text

    @property
    def excel(self) -> str:
        """The same as a workbook's number format."""
        decimals = "." + "0" * self.decimals if self.decimals else ""
        code = {"f": f"#,##0{decimals}", "%": f"0{decimals}%", "e": f"0{decimals}E+00"}[self.kind]
        return f"+{code};-{code};{code}" if self.signed else code


def _whole_digits(size: float) -> int:
    return int(np.floor(np.log10(size))) + 1


def _without_trailing_zeros(sizes: Array, decimals: int) -> int:
    if decimals > np.finfo(float).precision:
        return decimals
    rounded = np.round(sizes, decimals)
    return next(
        n for n in range(decimals + 1) if n == decimals or (np.round(rounded, n) == rounded).all()
    )


def is_number(column: pd.Series) -> bool:
    """Say whether a column holds numbers, and not text or flags."""
    return column.dtype.kind in "iuf"


def roundings(
    table: pd.DataFrame, digits: int = AMOUNT_DIGITS, extra: int = FEW
) -> dict[str, Rounding]:
    """Choose each numeric column's rounding by its name and its values."""
    numbers = table.select_dtypes("number")
    return {name: _rounding(numbers, name, digits, extra) for name in numbers}


def _rounding(numbers: pd.DataFrame, name: str, digits: int, extra: int) -> Rounding:
    if _SHARES.fullmatch(name):
        return Rounding(
            2 if "loss" in name else 1, "%", "change" in name or name.startswith("lift")
        )
    if name in ("gap", "seconds"):
        return Rounding(1, "e") if name == "gap" else Rounding(2)
    if name.endswith("_error"):
        return Rounding.of(numbers[name], 3, ALL)
    group = next(
        (together for together in _TOGETHER if name in together and together[0] in numbers), (name,)
    )
    # A tiny change or slack says nothing of the size of the amounts.
    amounts = [member for member in group if member in numbers and member not in _DIFFERENCES] or [
        name
    ]
    extra = {"activity": ALL, "price": MANY}.get(group[0], extra)  # each row has its own units
    digits = _DIGITS.get(group[0], digits)
    rounding = Rounding.of(numbers[amounts], digits, extra)
    return replace(rounding, signed=name.endswith("change"))


def excel_formats(table: pd.DataFrame) -> dict[str, str]:
    """Return each numeric column's format for a workbook."""
    return {name: rounding.excel for name, rounding in roundings(table).items()}


def as_text(table: pd.DataFrame, chosen: dict[str, Rounding]) -> dict[str, list[str]]:
    """Return each column's cells as they are shown."""
    return {name: list(map(chosen.get(name, _word), table[name])) for name in table}


def _word(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    return "" if pd.isna(value) else printable(str(value))
