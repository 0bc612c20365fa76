"""The arguments `periods` and `draws` of a `Problem`, applied to its terms and rows."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plmodel._arrays import Array, as_floats
from plmodel._errors import InputError, suggestion
from plmodel.curves.definitions import Definitions
from plmodel.model.arguments import Rows, Terms, as_values, checked_names
from plmodel.model.draws import DrawTable
from plmodel.model.overrides import Overrides, as_frame, by_row
from plmodel.model.periods import BUDGET, Periods, numbered
from plmodel.model.row_curves import Entries


def over_periods(terms: Terms, rows: Rows, given: Any) -> tuple[Terms, Rows, Periods]:
    """Repeat each term for each period, unless a reader has. A row then sums over all periods."""
    if isinstance(given, Periods):
        return terms, _with_budgets(rows, given), given
    is_count = isinstance(given, Integral) and not isinstance(given, bool)
    given = {"period": numbered(int(given), len(terms.names))} if is_count else given
    table = as_frame("period", given)
    keys = [key for key in table if key != "name"]
    parameters = [key for key in keys if _uses(key, terms, rows).any()]
    budget = _numbers(table, BUDGET) if BUDGET in keys and BUDGET not in parameters else None
    with by_row("period"):
        overrides = Overrides.of_frame("period", table, terms.names)
        periods = Periods.of(terms.names, overrides, budget)
    columns = {key: values[periods.term] for key, values in terms.columns.items()}
    for key in (key for key in keys if key not in ("period", BUDGET)):
        if key in columns:
            cells = as_values(list(table[key])) if key == "values" else _numbers(table, key)
            row = overrides.rows(~pd.isna(cells)).ravel()
            columns[key] = np.where(row >= 0, cells[row], columns[key])
        elif key not in parameters:
            hint = suggestion(key, [*columns, *terms.definitions.parameters, BUDGET])
            raise InputError(f"periods has a column '{key}', which nothing uses{hint}")
    changes = {key: overrides.numbers(_numbers(table, key)).ravel() for key in parameters}
    names = checked_names("names", periods.names, len(periods.term), "term", "x")
    terms = Terms(terms.definitions.take(periods.term).with_parameters(changes), names, columns)
    rows = replace(
        rows, A=rows.A[:, periods.term], entries=_repeated(rows.entries, periods, changes)
    )
    return terms, _with_budgets(rows, periods), periods


def _numbers(table: pd.DataFrame, key: str) -> Array:
    return as_floats(f"the periods' column '{key}'", table[key])


def _repeated(entries: Entries | None, periods: Periods, changes: dict[str, Array]) -> Any:
    if entries is None:
        return None
    entries = entries.take(np.repeat(np.arange(len(entries.term)), len(periods.labels)))
    term = periods.repeats_of(entries.term[:: len(periods.labels)])
    definitions = entries.definitions.with_parameters({k: v[term] for k, v in changes.items()})
    return replace(entries, term=term, definitions=definitions)


def _with_budgets(rows: Rows, periods: Periods) -> Rows:
    """Add a row, such as budget@3, for each period that has a budget."""
    capped, size = np.flatnonzero(~np.isnan(periods.budgets)), len(periods.term)
    sums = sparse.csr_array((np.ones(size), (periods.period, np.arange(size))))[capped]
    names = (*rows.names, *(f"{BUDGET}@{periods.labels[period]}" for period in capped))
    return Rows(
        sparse.vstack([rows.A, sums], format="csr"),
        np.append(rows.lower, np.full(len(capped), -np.inf)),
        np.append(rows.upper, periods.budgets[capped]),
        checked_names("row_names", names, len(names), "row", "row"),
        rows.entries,
    )


def over_draws(
    terms: Terms, rows: Rows, periods: Periods | None, given: Any
) -> tuple[Terms, Rows, DrawTable]:
    """Replace each curve that has a drawn parameter, in the objective or in a row, by its mean."""
    names = terms.names if periods is None else periods.terms
    source = np.arange(len(names)) if periods is None else periods.term

    def users(parameter: str) -> Array:
        return np.bincount(source, _uses(parameter, terms, rows), len(names)) > 0

    if not isinstance(table := given, DrawTable):
        frame = as_frame("draw", given)
        uses = {key: users(key) for key in frame if key not in ("draw", "name")}
        with by_row("draw"):
            table = DrawTable.of_frame(frame, names, uses)
        table.warn_of_certain_terms(uses)

    def averaged(definitions: Definitions, term: Array) -> Definitions:
        drawn = {name: values[source[term]] for name, values in table.means.items()}
        for name in drawn.keys() & definitions.parameters.keys() if periods else ():
            given = np.where(np.isnan(drawn[name]), np.nan, definitions.parameters[name])
            if (pd.Series(given).groupby(source[term]).nunique() > 1).any():
                raise InputError(
                    f"'{name}' differs both by period and by draw; give the periods a factor of "
                    "their own, as in season*hill"
                )
        return definitions.with_parameters(drawn).averaged(table.draws, source[term])

    terms = replace(terms, definitions=averaged(terms.definitions, np.arange(len(source))))
    if entries := rows.entries:
        entries = replace(entries, definitions=averaged(entries.definitions, entries.term))
    return terms, replace(rows, entries=entries), table


def _uses(parameter: str, terms: Terms, rows: Rows) -> Array:
    """Mark the terms that have a parameter in any of their curves."""
    marks = terms.definitions.uses(parameter)
    if entries := rows.entries:
        marks[entries.term[entries.definitions.uses(parameter)]] = True
    return marks
