"""The tables `periods` and `draws`, whose cells take the place of those of the terms."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plmodel._arrays import Array, spread
from plmodel._errors import InputError, TermError, listed, suggestion
from plmodel.curves.catalog import with_families
from plmodel.curves.definitions import Definitions
from plmodel.model.draws import NOT_DRAWN, SAME_IN_ALL_DRAWS, DrawTable
from plmodel.model.overrides import EVERY_TERM, MIDNIGHT, Overrides
from plmodel.model.periods import BUDGET, Periods
from plmodel.tables.contents.asides import is_marked_note, may_be_total, without_asides
from plmodel.tables.contents.cells import Exact, Percent, is_figure
from plmodel.tables.contents.headers import Shape, filled, header_key
from plmodel.tables.contents.table import Table
from plmodel.tables.layouts.columns import LAYOUT, OPTIONAL_COLUMNS, TERMS

logger = logging.getLogger(__name__)

_SENTENCE = 5  # a label with this many words, and no figure beside it, is a note
_STATISTICS = ("mean", "average", "avg", "median", "sd", "std", "stdev", "min", "max")
_CELLS_LOOKED_AT = 1000  # to tell a column of figures from one of words


def _rows(table: Table, unit: str, names: Sequence[str]) -> tuple[Table, Overrides, list[int]]:
    """Return the table without totals and notes, what each row is for, and its other columns."""

    def is_data(row: int) -> bool:
        label = given.cell(row, unit)
        is_short = len(label.split()) < _SENTENCE or any(map(is_figure, given.row(row)))
        return is_short and any(map(str.isalnum, label)) and not is_marked_note(label)

    given = _without_summaries(table, unit)
    table = without_asides(given, unit, is_data=is_data, warn_if_kept=False)
    if not len(table):
        raise InputError(f"{table.place} has no {unit}s")
    if not table.has("name") and table.shape:
        for place in table.shape.candidates("name", table.headers)[:1]:
            table.aliases["name"] = place
    if unit in table.aliases:
        logger.warning(
            "%s: reading '%s' as %s", table.place, table.headers[table.aliases[unit]], unit
        )
    labels = [label.removesuffix(MIDNIGHT) for label in table.text(unit)]
    with table.located():
        try:
            rows = Overrides.of(unit, labels, table.text("name", required=False), names)
        except TermError as fault:
            hint = "" if table.has("name") else "; if the rows are for different terms, add 'name'"
            hint = "; number the draws across all chains" if table.has("chain") else hint
            raise TermError(fault.index, fault.reason + hint * ("twice" in fault.reason)) from None
    keys = table.column(unit), table.column("name")
    others = [k for k, header in enumerate(table.headers) if header and k not in keys]
    return (
        table,
        rows,
        [k for k in others if table.column(table.headers[k]) is not None and any(table.cells[k])],
    )


def _without_summaries(table: Table, unit: str) -> Table:
    """Leave out rows such as Q1 total and Mean, wherever they stand."""
    labels = table.text(unit, required=False)
    found = {k for k in set(labels) if may_be_total(k) or header_key(k) in _STATISTICS}
    if not found:
        return table
    is_summary = np.array([label in found for label in labels])
    reason = f"read as sums or statistics, and left out: {listed(sorted(found))}"
    table.warn(int(is_summary.argmax()), reason)
    return table.take(np.flatnonzero(~is_summary))


def _has_figures(cells: list[str]) -> bool:
    return any(map(is_figure, filled(cells)[:_CELLS_LOOKED_AT]))


def _names_in(texts: Iterable[str]) -> set[str]:
    """Return the names that some formulas have, in lower case, with those of their families."""
    formulas = (with_families(text, lambda _: False).formula for text in set(texts))
    return {name.lower() for formula in formulas for name in re.findall(r"[^\W\d]\w*", formula)}


@dataclass
class Repeated:
    """The terms with a row for each period, and the columns that the periods' table added."""

    terms: Table
    periods: Periods
    table: Table
    added: list[str]

    @classmethod
    def of(cls, terms: Table, table: Table) -> "Repeated":
        """Repeat the terms, and put in the periods' cells."""
        names = terms.unique("name")
        table, rows, places = _rows(table, "period", names)
        parameters = _names_in(terms.text("expression", required=False))
        is_cap = BUDGET not in parameters
        budget = _budgets(table) if is_cap and table.has(BUDGET) else None
        with table.located():
            periods = Periods.of(names, rows, budget)
        labels = np.array(periods.labels, dtype=object)[periods.period].tolist()
        terms = terms.take(periods.term).with_column("name", periods.names)
        terms = terms.with_column("period", labels)
        terms.claim("period")
        added = []
        for place in (k for k in places if not is_cap or k != table.column(BUDGET)):
            header, cells = table.headers[place], _unambiguous(table, place)
            if not terms.has(header) and header_key(header) not in parameters:
                header = _as_a_bound(table, header)
            row = rows.rows(np.array([bool(cell.strip()) for cell in cells])).ravel()
            added += [header] * (not terms.has(header) or _has_figures(cells))
            terms = terms.overlaid(header, cells, row, table)
        return cls(terms, periods, table, added)

    def warn_of_unused(self, terms: Table, known: Iterable[str]) -> None:
        """Name the periods' figures that nothing has read, now that the terms have been."""
        unused = [header for header in self.added if terms.column(header) not in terms.used]
        if spare := [header for header in unused if _has_figures(self.table.find(header) or [])]:
            hint = suggestion(spare[0], [*known, *LAYOUT["terms"], *OPTIONAL_COLUMNS, BUDGET])
            logger.warning(
                "%s: nothing uses the column %s%s", self.table.place, listed(spare), hint
            )
        for header in spare:
            terms.find(header)

    def references(self, table: Table | None) -> Table | None:
        """Repeat each row that names a term for its periods, except those that have their own."""
        if table is None:
            return None
        names, rows = (table.text(key, required=False) for key in ("variable", "constraint"))
        term = pd.Index(self.periods.terms).get_indexer(names)
        row, period = spread(np.where(term >= 0, len(self.periods.labels), 1))
        cells = [
            f"{names[k]}@{self.periods.labels[p]}" if term[k] >= 0 else names[k]
            for k, p in zip(row.tolist(), period.tolist(), strict=True)
        ]
        specific = {(names[k], rows[k]) for k in np.flatnonzero(term < 0).tolist()}
        is_kept = [
            term[k] < 0 or (cell, rows[k]) not in specific
            for k, cell in zip(row, cells, strict=True)
        ]
        return table.take(row).with_column("variable", cells).take(np.flatnonzero(is_kept))


def _as_a_bound(table: Table, header: str) -> str:
    """Return lower or upper for a header such as Max, and any other as it is."""
    for side in ("lower", "upper"):
        if TERMS.candidates(side, [header]) and not table.has(side):
            logger.warning("%s: reading '%s' as each term's %s", table.place, header, side)
            table.aliases[side] = table.headers.index(header)
            return side
    return header


def _budgets(table: Table) -> Array:
    follows = [BUDGET in cell.lower() for cell in table.find(BUDGET) or ()]
    for row in np.flatnonzero(table.percents(BUDGET) | follows)[:1]:
        reason = (
            "an amount is needed; for a share of the whole, add a constraint whose upper is as "
            f"in 0.2*budget, and whose where is period={table.cell(row, 'period')}"
        )
        raise table.error(row, BUDGET, reason)
    return table.numbers(BUDGET, np.nan)


def _unambiguous(table: Table, place: int) -> list[str]:
    """Return a column's cells, with its numbers read by this table's own decimal mark."""
    header, cells = table.headers[place], list(table.cells[place])
    texts = {cell for cell in set(cells) if type(cell) is str and re.search("[.,]", cell)}
    numbers = {cell for cell in texts if is_figure(cell.lstrip("'"))}
    rows = np.flatnonzero([type(cell) is str and cell in numbers for cell in cells])
    is_percent = table.percents(header)
    for row, value in zip(rows.tolist(), table.numbers(header, None, rows).tolist(), strict=True):
        cells[row] = Percent(value) if is_percent[row] else Exact(value)
    return cells


@dataclass
class Drawn:
    """The draws' table, with its columns of figures."""

    table: Table
    rows: Overrides
    columns: dict[str, Array]
    names: Sequence[str]

    @classmethod
    def of(cls, table: Table, names: Sequence[str]) -> "Drawn":
        """Read the table, given the terms' names without any periods."""
        table, rows, places = _rows(table, "draw", names)
        headers = [table.headers[k] for k in places if _has_figures(table.cells[k])]
        for header in (
            h for h in headers if header_key(h) in (*LAYOUT["terms"], *OPTIONAL_COLUMNS)
        ):
            raise InputError(f"{table.place}: {SAME_IN_ALL_DRAWS.format(header)}")
        table.claimed |= set(headers)
        return cls(
            table, rows, {header: table.numbers(header, np.nan) for header in headers}, names
        )

    def filled_in(self, terms: Table, source: Array) -> Table:
        """Put each parameter's mean where the terms have no value, so that formulas can be read."""
        texts = terms.text("expression", required=False)
        for header, column in self.columns.items():
            mean = pd.DataFrame(self.rows.numbers(column)).mean(axis=1).to_numpy()[source]
            place = terms.column(header)
            cells = [""] * len(terms) if place is None else list(terms.cells[place])
            for row in (row for row, cell in enumerate(cells) if not cell.strip()):
                if not np.isnan(mean[row]):
                    cells[row] = Exact(mean[row])
                elif place is None and header_key(header) in _names_in([texts[row]]):
                    self._refuse_if_absent(source[row], header)
            terms = terms.with_column(header, cells)
            if place is None:  # so that it is not taken for a description
                terms.claim(header)
        return terms

    def _refuse_if_absent(self, term: int, header: str) -> None:
        if not np.isin([term, EVERY_TERM], self.rows.term).any():
            name = self.names[term]
            raise InputError(
                f"{self.table.place} has no rows for '{name}', whose formula uses '{header}'; "
                "add them, or give it a value in the terms"
            )

    def read(self, curves: Sequence[tuple[Definitions, Array]]) -> DrawTable:
        """Return the draws of the parameters in some curves, each given with its term."""
        uses, columns, table = dict[str, Array](), {}, self.table
        for definitions, term in curves:
            for name in definitions.parameters:
                same = [h for h in self.columns if header_key(h) == name.lower()]
                if same := [name] if name in same else same:
                    columns[name] = self.columns[same[0]]
                    marks = uses.setdefault(name, np.zeros(len(self.names), dtype=bool))
                    marks[term[definitions.uses(name)]] = True
        spare = [
            h for h, cells in self.columns.items() if all(cells is not c for c in columns.values())
        ]
        for header in (header for header in spare if header_key(header) in NOT_DRAWN):
            raise InputError(f"{table.place}: {SAME_IN_ALL_DRAWS.format(header)}")
        known = [name for definitions, _ in curves for name in definitions.parameters]
        if not columns:
            needed = f", such as {listed(known)}" if known else ", and the formulas have none"
            raise InputError(f"{table.place} needs a column for a formula's parameter{needed}")
        if spare:
            hint = suggestion(spare[0], [name for name in known if name not in columns])
            logger.warning("%s: no formula uses the column %s%s", table.place, listed(spare), hint)
        with table.located():
            draws = DrawTable.of(self.rows, columns, self.names, uses)
        draws.warn_of_certain_terms(uses)
        return draws


def refuse_other_keys(
    overrides: dict[str, Table | None], limits: Table | None, *by_term: Table | None
) -> None:
    """A column period or draw in another table would be passed over, and its rows added up."""
    for unit in (unit for unit in ("period", "draw") if overrides[f"{unit}s"] is not None):
        for table in (t for t in (limits, *by_term) if t is not None and t.has(unit)):
            for row in np.flatnonzero(table.text(unit, required=False))[:1]:
                label = table.cell(row, unit).removesuffix(MIDNIGHT)
                advice = f"write the term as in tv@{label}"
                advice = f"write period={label} in where" if table is limits else advice
                advice = "only a formula's parameters can be drawn" if unit == "draw" else advice
                raise table.error(row, unit, f"this table has no {unit}s; {advice}")


def table_of(shape: Shape, frame: pd.DataFrame, labels: list[str]) -> Table:
    """Return a table that was given in Python, with its `labels`, as if it had been read."""

    def cell(value: object) -> str:
        if isinstance(value, list | tuple | np.ndarray):
            return " | ".join(map(str, value))
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return "" if pd.isna(value) else Exact(value) if is_number else str(value)

    (unit,) = shape.required
    cells = [labels if key == unit else list(map(cell, frame[key].tolist())) for key in frame]
    return Table(f"{unit}s", list(frame), cells, np.arange(len(frame)), ".", False, shape)
