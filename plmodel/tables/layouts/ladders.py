"""The columns of the terms that format 3 added: `step` and `values`, and `decay` and `opening`."""

import logging
import re
from typing import Any

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import InputError
from plmodel.tables.contents.cells import Exact, Uncomputed, is_figure
from plmodel.tables.contents.numbers import decimal_marks, to_number
from plmodel.tables.contents.table import Table
from plmodel.tables.layouts.bounds import holds_amounts, read_limits
from plmodel.tables.layouts.columns import FORMAT

logger = logging.getLogger(__name__)

_LIKE_A_LIST = re.compile(r"[^|]*[0-9][, ]+[0-9][^|]*")
_PRODUCT = re.compile(r"[*/]")


def read_ladders(terms: Table, upper: Array, is_older: bool) -> dict[str, Any]:
    """Return `step` and `values` for `Problem`. Call it once every formula has been read."""
    columns: dict[str, Any] = {}
    for name in (name for name in ("step", "values") if _holds_figures(terms, name)):
        if _is_parameter(terms, name):
            if not is_older:
                logger.warning("%s: a formula uses '%s', so it sets no ladder", terms.place, name)
        elif is_older:
            terms.find(name)
            text = "%s: the column '%s' is not used, unless the setting format is %d"
            logger.warning(text, terms.place, name, FORMAT)
        else:
            columns[name] = _steps(terms, upper) if name == "step" else _values(terms)
    return columns


def read_carry_over(terms: Table, has_periods: bool) -> dict[str, Array]:
    """Return `decay` and `opening` for `Problem`. Call it once every formula has been read."""
    columns = {}
    for name in (name for name in ("decay", "opening") if _holds_figures(terms, name)):
        if has_periods and _is_parameter(terms, name):
            logger.warning("%s: a formula uses '%s', so it sets no carry-over", terms.place, name)
        elif has_periods:
            columns[name] = read_limits(terms, name, np.nan)
        elif not _is_parameter(terms, name):
            terms.find(name)
            logger.warning("%s: the column '%s' is used only with periods", terms.place, name)
    return columns


def _is_parameter(terms: Table, name: str) -> bool:
    return terms.column(name) in terms.counted


def _holds_figures(terms: Table, name: str) -> bool:
    """A column of words, such as the step of a funnel, is only a description."""
    place = terms.column(name)
    cells = () if place is None else set(terms.cells[place])
    return any(_PRODUCT.search(c) or any(map(is_figure, re.split("[|;, ]", c))) for c in cells)


def _steps(terms: Table, upper: Array) -> Array:
    for row in np.flatnonzero(terms.percents("step") & (holds_amounts(upper) | np.isinf(upper)))[
        :1
    ]:
        reason = "the step is in per cent, but of what? Write 0.05*current, or an amount"
        raise terms.error(row, "step", reason)
    return read_limits(terms, "step", np.nan)


def _values(terms: Table) -> list[list[float] | None]:
    terms.claim("values")
    cells = [terms.cell(row, "values") for row in range(len(terms))]
    marks = decimal_marks({part.strip() for cell in set(cells) for part in cell.split("|")})
    shown = marks.pop() if len(marks) == 1 else None
    lists: list[list[float] | None] = []
    for row, cell in enumerate(cells):
        if isinstance(cell, Exact | Uncomputed):
            lists.append(terms.numbers("values", None, np.array([row])).tolist())
            continue
        parts = [part.strip() for part in cell.split("|") if part.strip()]
        try:
            lists.append([to_number(part, shown or terms.mark_for(part)) for part in parts] or None)
        except InputError as error:
            hint = "" if len(parts) > 1 else "; put | between values, as in 1.99 | 2.49"
            raise terms.error(row, "values", f"{error}{hint}") from None
    for row in [k for k, cell in enumerate(cells) if _LIKE_A_LIST.fullmatch(cell)][:1]:
        value = (lists[row] or [np.nan])[0]
        terms.warn(row, f"'{cells[row]}' is read as the one value {value:.10g}; | separates values")
    return lists
