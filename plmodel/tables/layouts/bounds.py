"""Bounds as they are typed: numbers, formulas such as 0.7*current, and percentages."""

import logging
import re

import numpy as np
import pandas as pd

from plmodel._arrays import Array, quiet, without_noise
from plmodel._errors import InputError, refuse, renumbered, suggestion
from plmodel.curves.definitions import Definitions
from plmodel.curves.parsing.syntax import lift_numbers, parse
from plmodel.tables.contents.asides import HAS_X
from plmodel.tables.contents.cells import NO_VALUE, Uncomputed
from plmodel.tables.contents.formulas import formulas_mark, plain_formula, with_amounts
from plmodel.tables.contents.numbers import readings
from plmodel.tables.contents.table import Table

logger = logging.getLogger(__name__)

LARGEST_SHARE = 2.0  # a greater figure is an amount, and not a share or a factor
_FAR = 5  # a current value this many times its upper bound is in other units
_SHARE_OF_BUDGET = "; for a share of the budget, give a constraint whose where is name=..."
# A percentage is read only where it multiplies, since current + 30% could mean two things.
_PERCENT = re.compile(
    r"(?:(?<=\*)|(?<=\(1[-+])|(?<![\w.])(?=[0-9.]+%\*))([0-9]+\.?[0-9]*)%",
)


def read_limits(table: Table, name: str, empty: float) -> Array:
    """Return a column whose cells are numbers, or formulas of their row's other columns."""
    try:
        return table.numbers(name, empty)
    except InputError:
        cells = table.find(name) or []
        formulas = {
            c for c in set(cells) if re.search(r"[^\W\d]", c) and not readings(c.strip("' "))
        }
        if not formulas:
            raise
    is_formula = np.array([cell in formulas for cell in cells])
    values, rows = np.empty(len(table)), np.flatnonzero(is_formula)
    values[~is_formula] = table.numbers(name, empty, np.flatnonzero(~is_formula))
    values[rows] = _evaluated(table, name, rows)
    return values


def _evaluated(table: Table, name: str, rows: Array) -> Array:
    cells = table.find(name) or []
    text_of, distinct = pd.factorize(np.array([cells[row] for row in rows.tolist()], dtype=object))
    mark, texts = formulas_mark(distinct, table.decimal_mark), list[str]()
    uses: dict[str, list[int]] = {}
    for place, row in enumerate(rows[np.unique(text_of, return_index=True)[1]].tolist()):
        cell = table.cell(row, name)
        try:
            text, names = _formula(cell, table, name, mark)
        except InputError as error:
            reason = f"'{cell}' is not a number, nor a formula of other columns: {error}"
            reason = NO_VALUE if isinstance(cell, Uncomputed) else reason
            raise table.error(row, name, reason) from None
        texts.append(text)
        for column in names:
            uses.setdefault(column, []).append(place)
    columns = {column: np.full(len(rows), np.nan) for column in uses}
    for column, places in uses.items():
        uses_it = np.isin(text_of, places)
        columns[column][uses_it] = table.numbers(column, None, rows[uses_it])
    with table.located(name), renumbered(rows):
        values = Definitions(texts, text_of, columns).compile()(np.zeros(len(rows)))
        refuse(~np.isfinite(values), "its formula has no finite value")
    return without_noise(values)


def _formula(
    cell: str, table: Table, bound_column: str, mark: str | None
) -> tuple[str, tuple[str, ...]]:
    text = re.sub(r"%\s+of\s+", "%*", cell, flags=re.IGNORECASE)
    for header in table.headers:  # such as Current spend, which a formula could not name
        if " " in header and table.aliases.get("current") == table.headers.index(header):
            text = re.sub(re.escape(header), "current", text, flags=re.IGNORECASE)
    text = with_amounts(plain_formula(text, mark, table.decimal_mark), table.headers)
    text = _PERCENT.sub(r"(\1/100)", re.sub(r"\s*([-+*%(])\s*", r"\1", text))
    if HAS_X.search(text):
        raise InputError("a bound cannot depend on x; write * to multiply")
    names = parse(lift_numbers(text)[0]).names
    for name in names:
        if not table.has(name):
            hint = _SHARE_OF_BUDGET if name.lower() == "budget" else suggestion(name, table.headers)
            raise InputError(f"there is no column '{name}'{hint}")
        if table.column(name) == table.column(bound_column):
            raise InputError("it refers to itself")
    if not names:
        raise InputError("it names none")
    return text, names


def read_bounds(terms: Table, current: Array | None) -> tuple[Array, Array]:
    """Return the terms' bounds, where a percentage beside a current amount is of that amount."""
    bounds = np.array([read_limits(terms, "lower", -np.inf), read_limits(terms, "upper", np.inf)])
    is_percent = np.array([terms.percents("lower"), terms.percents("upper")])
    if (is_percent & (bounds != 0)).any():
        bounds = _from_percents(terms, bounds, is_percent, current)
    if current is not None:
        _warn_of_other_units(terms, bounds, current)
    return bounds[0], bounds[1]


def _from_percents(terms: Table, bounds: Array, is_percent: Array, current: Array | None) -> Array:
    lower, upper = bounds
    rows = (is_percent & (bounds != 0)).any(axis=0)
    around_whole = is_percent.all(axis=0) & (lower > 0) & (lower < 1) & (upper > 1)
    if current is None:
        _warn_as_read(terms, bounds, around_whole, "as there is no column 'current'")
        return bounds
    is_share = terms.percents("current")
    is_inside = is_percent[1] & (lower <= current) & (current <= upper)
    # Shares of one total cannot be above 100%, and their minimums cannot add up to more.
    is_beyond = (is_percent[1] & (upper > 1)).any() or lower[is_percent[0]].sum() > 1
    if (is_share | (np.abs(current) <= 1) | is_inside)[rows].all():
        if (around_whole & ~is_inside)[rows].all():
            raise _unclear(terms, int(np.argmax(rows)))
        _warn_as_read(terms, bounds, rows & ~is_share & is_beyond, "and not as shares of current")
        return bounds
    rows &= ~(is_share | (is_inside & (current > 0) & (upper <= 1)))  # true shares among amounts
    return _of_current(terms, bounds, is_percent & rows, current)


@quiet
def _of_current(terms: Table, bounds: Array, marked: Array, current: Array) -> Array:
    """Read the marked bounds as shares of the current values, or as changes from them."""
    (lower, upper), rows = bounds, marked.any(axis=0)
    if is_change := (marked[0] & (lower < 0)).any():  # -30% to +30%
        unclear = (marked[0] & (lower > 0)) | (marked[1] & (upper < 0))
    else:
        is_beyond = (upper[marked[1]] > 1).any() or lower[marked[0]].sum() > 1
        has_plus = np.array([cell.startswith("+") for cell in terms.find("upper") or ()])
        unclear = rows & (has_plus | (not is_beyond))
    for row in np.flatnonzero(unclear | (rows & (current < 0)))[:1]:
        raise _unclear(terms, row)
    result = np.where(marked, without_noise((bounds + is_change) * current), bounds)
    row = int(np.argmax(rows))
    logger.warning(
        "%s: bounds in per cent are read as %s current, so '%s' is from %.10g to %.10g",
        *(terms.place, "changes from" if is_change else "shares of", terms.cell(row, "name")),
        *result[:, row],
    )
    return result


def _warn_as_read(terms: Table, bounds: Array, rows: Array, reason: str) -> None:
    for row in np.flatnonzero(rows)[:1]:
        terms.warn(
            row, f"its bounds are read as {bounds[0, row]:g} to {bounds[1, row]:g}, {reason}"
        )


def _unclear(terms: Table, row: int) -> InputError:
    reason = (
        "its bounds are in per cent, but of what? For a share of its current value write "
        "0.7*current; otherwise write plain numbers"
    )
    return terms.error(row, None, reason)


def _warn_of_other_units(terms: Table, bounds: Array, current: Array) -> None:
    """Point out bounds such as 0.7 and 1.3 beside a current 200."""
    rows = np.flatnonzero((current > LARGEST_SHARE) & (bounds[1] > 0) & np.isfinite(bounds[1]))
    lower, upper = bounds[:, rows]
    is_alike = np.all(lower == lower[:1]) and np.all(upper == upper[:1])
    in_points = is_alike and len(rows) > 1 and 0 < lower[0] < 100 < upper[0] <= 100 * LARGEST_SHARE
    is_off = current[rows] > upper * (1 if in_points else _FAR)
    is_factor = is_off & (lower > 0) & (upper <= LARGEST_SHARE)
    for row in rows[is_off if is_off.all() else is_factor][:1]:
        terms.warn(
            row,
            f"current ({current[row]:.10g}) is far above upper ({bounds[1, row]:.10g}), which is "
            "read as an amount; for a multiple, write 1.3*current",
        )
    for row in np.flatnonzero(terms.percents("current") & holds_amounts(bounds[1]))[:1]:
        terms.warn(row, f"current is read as {current[row]:g}, though its bounds are amounts")


def holds_amounts(upper: Array, current: Array | None = None) -> Array:
    """Mark the terms whose x is plainly not a share."""
    sizes = np.where(np.isfinite(upper), upper, 0.0)
    return np.maximum(sizes, 0.0 if current is None else current) > LARGEST_SHARE


def switches(integer: Array, lower: Array, upper: Array) -> Array:
    """Mark the 0/1 terms that stand among amounts."""
    is_binary = integer & (lower > -1) & (upper < 2)
    return is_binary & ~is_binary.all()
