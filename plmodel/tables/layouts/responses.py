"""Tables of response curves: long, wide, or as Meridian exports them."""

import logging
from collections.abc import Collection
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError, listed
from plmodel.tables.contents.asides import (
    HAS_X,
    is_total,
    without_asides,
    without_notes,
    without_totals_in,
)
from plmodel.tables.contents.cells import is_figure
from plmodel.tables.contents.headers import Row, Shape, filled, words
from plmodel.tables.contents.numbers import readings, to_number
from plmodel.tables.contents.table import Table
from plmodel.tables.layouts.columns import AMOUNT, POINTS, TERM
from plmodel.tables.notices.unused import names_a_rule, warn_of_unused

logger = logging.getLogger(__name__)

# Columns that pick one of several estimates of each point, and the estimates that are wanted.
_ESTIMATES = {"metric": ("mean", "median"), "distribution": ("posterior",)}
_MULTIPLIER = "spend_multiplier"  # Meridian's: 1 marks today's spend
_INTERVALS = {"ci", "lo", "hi", "low", "high", "hdi"}
_COUNTERS = {"index", "id", "no", "point", "step", "row", "#"}


def _has_curves_across(header: Row, below: Row) -> bool:
    amount = _WIDE.candidates("x", header)[0]
    is_label = any(" ".join(words(cell)) in TERM for cell in header)
    is_over_figures = all(map(is_figure, filled(below[:amount]))) and not any(
        map(HAS_X.search, below)
    )
    has_names = not all(map(readings, filled([*header[:amount], *header[amount + 1 :]])))
    return has_names and bool(below) and is_over_figures and not is_label


def _has_curves_down(header: Row, below: Row) -> bool:
    amounts = filled(header)[1:]
    return len(amounts) > 1 and all(map(readings, amounts))


_WIDE = Shape(("x",), {"x": AMOUNT}, _has_curves_across)
_TURNED = Shape(("variable",), {"variable": TERM}, _has_curves_down)
CURVES = (POINTS, _WIDE, _TURNED)


def read_points(table: Table, known: Collection[str] = ()) -> Table:
    """Return a table with a row for each point, whichever shape it has. `known` are the terms."""
    if table.shape is _WIDE:
        return _from_wide(table, known)
    if table.shape is _TURNED:
        return _from_turned(table, known)
    table = one_estimate(_without_totals(table, ("x", "y"), known))
    table.adopt(_MULTIPLIER)
    for name in (*POINTS.required, "constraint", _MULTIPLIER):
        table.find(name)
    check_one_curve_each(table)
    warn_of_unused(table, ["constraint"])
    return table


def terms_of(points: Table) -> Table:
    """Return the terms table that a table of curves stands for."""
    spelt: dict[str, str] = {}  # an accent may be stored in two ways
    typed = points.text("variable")
    labels = np.array([spelt.setdefault(normalize("NFC", n), n) for n in typed], dtype=object)
    first = np.flatnonzero(~pd.Index(labels).duplicated())
    empty = [""] * len(first)
    columns: dict[str, Any] = {
        "name": labels[first],
        "expression": ["points"] * len(first),
        "lower": empty,
        "upper": empty,
    }
    today = ""
    if points.has(_MULTIPLIER):
        rows = np.flatnonzero(np.isclose(points.numbers(_MULTIPLIER, np.nan), 1))
        spend = dict(zip(labels[rows], points.numbers("x", None, rows).tolist(), strict=True))
        if len(spend) == len(first):
            columns["current"] = [spend[name] for name in labels[first]]
            today = f"; current is where {_MULTIPLIER} is 1"
    if len(first):
        text = "%s: reading the curves of %s, each from its first point to its last%s"
        logger.warning(text, points.place, listed(labels[first].tolist(), 12), today)
    return points.derived(first, **columns)


def _without_totals(table: Table, needed: tuple[str, ...], known: Collection[str]) -> Table:
    """Leave out notes, a curve called Total, and a Total where x should be."""
    for name in ("variable", *needed[:1]):
        table = without_totals_in(table, name, known)

    def is_data(row: int) -> bool:
        is_filled = all(table.cell(row, name) for name in needed)
        return is_filled and any(map(is_figure, table.row(row)))

    return without_notes(table, "variable", known, is_data)


def one_estimate(table: Table) -> Table:
    """Keep the mean, where a table also gives each point's interval."""
    for name, wanted in _ESTIMATES.items():
        if (place := table.column(name)) is None:
            continue
        cells = np.array([cell.strip().lower() for cell in table.cells[place]], dtype=object)
        for estimate in [choice for choice in wanted if choice in set(cells)][:1]:
            if not (cells == estimate).all():
                rest = listed(sorted(set(cells) - {estimate}))
                text = "%s: reading the rows whose %s is '%s', and not %s"
                logger.warning(text, table.place, name, estimate, rest)
                table = table.take(np.flatnonzero(cells == estimate))
    return table


def check_one_curve_each(table: Table) -> None:
    """Notice an unread column, such as geo, whose values each have a curve over the same range."""
    table.find("x")
    for place in [k for k, cells in enumerate(table.cells) if k not in table.used and any(cells)]:
        keys = {name: table.text(name, required=False) for name in ("variable", "constraint")}
        frame = pd.DataFrame({**keys, "part": table.cells[place], "x": table.finite_numbers("x")})
        parts = frame.groupby([*keys, "part"])["x"].agg(["min", "max", "size"])
        is_whole = (parts["min"] < parts["max"]).groupby(level=[0, 1]).transform("all")
        parts = parts[is_whole].sort_values("min", kind="stable")
        reached = parts.groupby(level=[0, 1])["max"].cummax().groupby(level=[0, 1]).shift()
        for name, *_ in parts.index[parts["min"] < reached][:1]:
            whose = f"'{name}' has" if name else "there is"
            reason = f"{table.place}: {whose} a curve for each '{table.headers[place]}'"
            if table.aliases:
                raise InputError(f"{reason}; keep one, or give each a name of its own")
            logger.warning("%s, and they are read as one", reason)


def _from_wide(table: Table, known: Collection[str]) -> Table:
    def is_data(row: int) -> bool:
        return is_figure(table.cell(row, "x"))

    amount = table.column("x") or 0
    for header in table.headers[:amount]:
        table = without_totals_in(table, header, ())
    table = without_asides(table, "x", is_data=is_data)
    names, passed_over = list[str](), list[str]()
    for place, (header, cells) in enumerate(zip(table.headers, table.cells, strict=True)):
        if header and place != amount and any(cells):
            is_curve = any(map(is_figure, cells))
            is_aside = not is_curve or is_total(header) or _is_band(header, table.headers)
            (passed_over if is_aside and header not in known else names).append(header)
            if is_curve:
                table.claim(header)
    check_one_curve_each(table)
    if passed_over:
        logger.warning("%s: not read as curves, and not used: %s", table.place, listed(passed_over))
    y = np.array([table.numbers(name, np.nan) for name in names]).reshape(-1, len(table))
    curve, row = np.nonzero(~np.isnan(y))
    labels, x = np.array(names, dtype=object), table.finite_numbers("x")
    return _as_points(table, row, labels[curve], x[row], y[curve, row])


def _is_band(header: str, headers: list[str]) -> bool:
    """Say whether a column is no curve, but a counter, a limit or an interval (tv_ci_lo)."""
    header_words = set(words(header))
    is_marked = bool(_INTERVALS & header_words) or names_a_rule(header, limits_only=True)
    if header_words <= _COUNTERS or header_words & {"multiplier", "unnamed"}:
        return True
    is_about = (
        any(set() < set(words(other)) < header_words for other in headers) if is_marked else False
    )
    return is_about or (is_marked and all(w in _INTERVALS or names_a_rule(w) for w in header_words))


def _from_turned(table: Table, known: Collection[str]) -> Table:
    table = _without_totals(table, (), known)
    label = table.column("variable")
    headers = [header for k, header in enumerate(table.headers) if header and k != label]
    try:
        x = np.array([to_number(header, table.mark_for(header)) for header in headers])
    except InputError as error:
        raise InputError(f"{table.place}, in the header: {error}") from None
    y = np.array([table.numbers(header, np.nan) for header in headers]).T
    row, point = np.nonzero(~np.isnan(y))
    names = np.array(table.unique("variable"), dtype=object)
    return _as_points(table, row, names[row], x[point], y[row, point])


def _as_points(table: Table, rows: Array, names: Array, x: Array, y: Array) -> Table:
    in_header = any("%" in header and readings(header) for header in table.headers)
    if in_header or table.percents("x").any():
        logger.warning("%s: its amounts are in per cent, and 100%% is read as 1", table.place)
    if not len(rows):
        raise InputError(f"{table.place} has no column of responses beside its amounts")
    warn_of_unused(table)
    return table.derived(rows, variable=names, x=x.tolist(), y=y.tolist())
