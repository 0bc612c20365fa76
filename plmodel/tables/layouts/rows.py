"""The constraints table, with its coefficients or its conditions."""

import logging
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plmodel._arrays import Array
from plmodel._errors import InputError, listed
from plmodel.model.periods import Periods
from plmodel.model.problem import Problem
from plmodel.model.row_curves import Entries
from plmodel.tables.contents.asides import (
    HAS_X,
    is_total,
    without_asides,
    without_notes,
    without_totals_in,
)
from plmodel.tables.contents.cells import is_figure
from plmodel.tables.contents.table import Table
from plmodel.tables.formats.sheet import Sheet
from plmodel.tables.layouts.bounds import holds_amounts, switches
from plmodel.tables.layouts.columns import COEFFICIENTS, CONSTRAINTS, ONE_SIDED
from plmodel.tables.layouts.expressions import read_definitions
from plmodel.tables.layouts.limits import Shares, read_row_limits
from plmodel.tables.layouts.matrix import entries_in, from_matrix, matrix_shape
from plmodel.tables.layouts.points import PointsTable
from plmodel.tables.layouts.where import Groups
from plmodel.tables.notices.unused import warn_of_unused

logger = logging.getLogger(__name__)


def row_tables(sheets: Mapping[str, Sheet], names: list[str]) -> tuple[Table | None, Table | None]:
    """Return the constraints and coefficients tables. `names` may still include totals."""
    limits = (
        sheets["constraints"].table(CONSTRAINTS, *ONE_SIDED) if "constraints" in sheets else None
    )
    if "coefficients" not in sheets:
        return limits, None
    row_names = [] if limits is None else limits.text("name", required=False)
    return limits, sheets["coefficients"].table(COEFFICIENTS, matrix_shape(names, row_names))


@dataclass
class Rows:
    """The constraints and their entries, without totals and notes."""

    limits: Table | None
    entries: Table | None
    names: list[str]
    is_written: bool
    periods: Periods | None = None
    shares: Shares = field(default_factory=dict)  # the limits that follow the budget, once read

    @classmethod
    def of(
        cls, limits: Table | None, entries: Table | None, names: list[str], written: set[str]
    ) -> "Rows":
        """Tidy the tables, given the terms' names and the rows that `write_problem` wrote."""
        is_matrix = entries is not None and entries.shape is not COEFFICIENTS
        if entries is not None and is_matrix:
            known = [] if limits is None else limits.text("name", required=False)
            entries = from_matrix(entries, names, known)
        if limits is not None and entries:
            limits = _without_asides(limits, _referred_to(entries) | written, is_matrix)
        elif limits is not None:
            limits, entries = _with_own_matrix(limits, entries, names, written)
        row_names = [] if limits is None else limits.unique("name")
        if entries is not None:
            entries = _entries_without_asides(entries, set(names), set(row_names))
        return cls(limits, entries, row_names, bool(written))

    def read(self, terms: Table, names: list[str], points: PointsTable) -> dict[str, Any]:
        """Return the arguments of `Problem` that make its rows."""
        limits, entries = self.limits, self.entries
        shape = len(self.names), len(names)
        row = column = np.zeros(0, dtype=int)
        if entries is not None:
            row = entries.references("constraint", self.names, "constraint")
            column = entries.references("variable", names, "term")
        if limits is None or not self.names:
            return {}
        A, curves = _by_where(limits, Groups(terms, self.periods), row), None
        if not len(row) and not A.nnz and not self.is_written:
            raise InputError(
                f"{limits.place} has constraints, but there are no coefficients for them; "
                "give a coefficients table, or a column 'where' such as region=North"
            )
        if len(idle := np.setdiff1d(np.flatnonzero(np.diff(A.indptr) == 0), row)):
            others = f"; nor have {listed([self.names[k] for k in idle[1:]])}" * (len(idle) > 1)
            reason = f"this constraint has no coefficients{others}"
            logger.warning("%s", limits.error(idle[0], None, reason))
        A, summed = _with_expressions(limits, terms, A, points)
        if entries is not None and len(row):
            is_linear = _linear(entries, row, column, self.names, names)
            values = entries.finite_numbers("coefficient")
            A = A + sparse.csr_array((values * is_linear, (row, column)), shape=shape)
            if len(curved := np.flatnonzero(~is_linear)):
                table = entries.beside(curved, terms, column[curved])
                definitions = read_definitions(
                    table, partial(points.of, column[curved], row[curved])
                )
                curves = Entries(row[curved], column[curved], values[curved], definitions)
                for name in definitions.parameters:
                    terms.claim(name)
                    entries.claim(name)
            warn_of_unused(entries, ["expression"])
        lower, upper, self.shares = read_row_limits(limits)
        warn_of_unused(limits, ["where", "expression", "lower", "upper"])
        spare = [header for k, header in enumerate(limits.headers) if k not in limits.used]
        if spare := _among(spare, names):
            text = "%s: the coefficients table is used, and not the columns %s"
            logger.warning(text, limits.place, listed(spare))
        return {
            "A": A,
            "row_lower": lower,
            "row_upper": upper,
            "row_names": self.names,
            "row_curves": Entries.join([curves, summed]),
        }

    def check_units(self, problem: Problem) -> None:
        """Refuse a percentage as the limit on a sum of amounts, and point out a summed switch."""
        if self.limits is None or not self.names:
            return
        A, is_amount = problem.A, holds_amounts(problem.upper, problem.current)
        for side, limit in (("lower", problem.row_lower), ("upper", problem.row_upper)):
            is_percent = self.limits.percents(side)  # the periods' budgets come after these rows
            for row in np.flatnonzero(is_percent & (limit[: len(is_percent)] != 0)).tolist():
                span = slice(*A.indptr[row : row + 2])
                is_sum = (A.data[span] == 1).all() and is_amount[A.indices[span]].any()
                if is_sum:
                    reason = (
                        "this limit is in per cent, but its terms are amounts; give an amount, "
                        "or a share of the budget as in 0.4*budget"
                    )
                    raise self.limits.error(row, side, reason)
        is_switch = switches(problem.integer, problem.lower, problem.upper)
        if is_switch.any() and self.limits.has("where"):
            for row in np.flatnonzero(self.limits.text("where", required=False)).tolist():
                members = A.indices[slice(*A.indptr[row : row + 2])]
                if is_switch[members].any() and not is_switch[members].all():
                    counted = listed([problem.names[k] for k in members[is_switch[members]]])
                    self.limits.warn(row, f"its sum counts the 0/1 switch {counted} as an amount")


def _among(headers: list[str], names: list[str]) -> list[str]:
    found = set(headers).intersection(names) if headers else ()
    return [header for header in headers if header in found]


def _referred_to(entries: Table) -> set[str]:
    rows, terms = (entries.text(name, required=False) for name in ("constraint", "variable"))
    names = set(rows)
    for name in [name for name in names if is_total(name)] if "" in terms else ():
        if not any(term for row, term in zip(rows, terms, strict=True) if row == name):
            names.remove(name)  # the coefficients' own Total row
    return names


def _with_own_matrix(
    limits: Table, entries: Table | None, names: list[str], written: set[str]
) -> tuple[Table, Table | None]:
    """Take the coefficients from the constraints' columns that are named after terms, if any."""
    standard = {limits.column(name) for name in (*CONSTRAINTS.required, "where", "expression")}
    spare = [header for k, header in enumerate(limits.headers) if k not in standard]
    if not (columns := _among(spare, names)):
        return _without_asides(limits, written, False), entries
    labels = enumerate(limits.text("name", required=False))
    filled = {name for k, name in labels if any(is_figure(limits.cell(k, c)) for c in columns)}
    limits = _without_asides(limits, filled, True)
    for header in spare:
        if header not in columns and any(map(is_figure, limits.find(header) or ())):
            logger.warning(
                "%s: the column '%s' is no term's, and is not used", limits.place, header
            )
    return limits, entries_in(limits, "name", dict(zip(columns, columns, strict=True)))


def _without_asides(limits: Table, referred_to: set[str], is_matrix: bool) -> Table:
    """Leave out totals and notes. In a matrix, a Total has coefficients like any constraint."""

    def is_data(row: int) -> bool:
        name = limits.cell(row, "name")
        has_limit = any(is_figure(limits.cell(row, side)) for side in ("lower", "upper"))
        # A row named Budget, or a lone Total, is probably a constraint with no coefficients yet.
        is_rule = not is_total(name) or len(limits) == 1 or "budget" in name.lower()
        return name in known or (has_limit and is_rule)

    names, conditions = limits.text("name", required=False), _conditions(limits, referred_to)
    known = referred_to | {
        name for name, condition in zip(names, conditions, strict=True) if condition
    }
    return without_asides(limits, "name", known=known, is_data=is_data, warn_if_kept=is_matrix)


def _entries_without_asides(entries: Table, names: set[str], row_names: set[str]) -> Table:
    entries = without_totals_in(entries, "constraint", row_names)
    entries = without_totals_in(entries, "variable", names)

    def is_data(row: int) -> bool:
        return bool(entries.cell(row, "variable")) and is_figure(entries.cell(row, "coefficient"))

    return without_notes(entries, "constraint", row_names, is_data)


def _conditions(limits: Table, with_entries: Container[str]) -> list[str]:
    """Return each row's `where`. A row that has only an expression is for all the terms."""
    columns = (limits.text(column, required=False) for column in ("name", "where", "expression"))
    return [
        where or "all" * bool(HAS_X.search(text) and name not in with_entries)
        for name, where, text in zip(*columns, strict=True)
    ]


def _with_expressions(
    limits: Table, terms: Table, A: Any, points: PointsTable
) -> tuple[Any, Entries | None]:
    """Replace the x in the rows that `where` made by their expressions, if they have any."""
    texts = np.array(limits.text("expression", required=False), dtype=object)
    is_curved = ~np.isin(texts, ["", "x", "X"])
    for place in np.flatnonzero(is_curved & (np.diff(A.indptr) == 0))[:1]:
        limits.warn(place, "its expression is not used, as that goes with 'where'")
    at = A.tocoo()
    row, term = at.row[is_curved[at.row]], at.col[is_curved[at.row]]
    if not len(row):
        return A, None
    table = replace(terms.take(term), known_mark=terms.decimal_mark)
    table = table.overlaid("expression", texts.tolist(), row, limits)
    definitions = read_definitions(table, partial(points.of, term, row))
    for name in definitions.parameters:
        terms.claim(name)
    linear = sparse.csr_array(A * ~is_curved[:, None])
    return linear, Entries(row, term, np.ones(len(row)), definitions)


def _by_where(limits: Table, groups: Groups, row: Array) -> Any:
    """Return the rows that `where` defines. A row that also has coefficients uses those."""
    members, names = [np.zeros(0, dtype=int)] * len(limits), limits.text("name")
    has_entries = np.bincount(row, minlength=len(limits)) > 0
    conditions = _conditions(limits, {names[place] for place in np.flatnonzero(has_entries)})
    overruled = []
    for place in (place for place, condition in enumerate(conditions) if condition):
        if has_entries[place]:
            overruled.append(place)
            continue
        try:
            members[place] = groups.members(conditions[place])
        except InputError as error:
            raise limits.error(place, "where", str(error)) from None
    for place in overruled[:1]:
        which = listed([names[other] for other in overruled])
        limits.warn(place, f"'where' is not used for {which}, since coefficients are given")
    groups.warn_of_missed()
    ends, terms_in = np.cumsum([0, *map(len, members)]), np.concatenate(members)
    shape = len(limits), len(groups.terms)
    return sparse.csr_array((np.ones(len(terms_in)), terms_in, ends), shape)


def _linear(
    entries: Table, row: Array, column: Array, row_names: list[str], names: list[str]
) -> Array:
    """Mark the entries that are plain x, having checked that none is given twice."""
    texts = np.array(entries.text("expression", required=False), dtype=object)
    is_linear = (texts == "") | (texts == "x") | (texts == "X")
    keys = pd.MultiIndex.from_arrays([row, column, pd.factorize(np.where(is_linear, "", texts))[0]])
    if len(again := np.flatnonzero(keys.duplicated())):
        pair = f"'{names[column[again[0]]]}' in '{row_names[row[again[0]]]}'"
        raise entries.error(again[0], None, f"the coefficient of {pair} is given twice")
    return is_linear
