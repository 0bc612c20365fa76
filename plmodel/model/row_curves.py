"""The curves that stand in a problem's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, distinct_rows
from plmodel._errors import InputError, suggestion
from plmodel.curves.curve import as_curve
from plmodel.curves.definitions import Definitions
from plmodel.curves.function import Function


@dataclass(frozen=True)
class Entries:
    """Curves in rows, as given: entry k adds coefficient[k] * curve_k(x[term[k]]) to row[k]."""

    row: Array
    term: Array
    coefficient: Array
    definitions: Definitions

    @classmethod
    def read(
        cls, given: Any, names: Sequence[str], row_names: Sequence[str], has_tables: bool
    ) -> "Entries":
        """Take a mapping from rows to curves, or to mappings from terms to curves.

        If the problem `has_tables` of periods or draws, they may hold a formula's parameters.
        """
        if isinstance(given, Entries):
            return given
        if not isinstance(given, Mapping):
            raise InputError('row_curves maps rows to their curves, as in {"cap": {"a": "x**2"}}')
        term_places, row_places = (
            {n: k for k, n in enumerate(labels)} for labels in (names, row_names)
        )
        rows, terms, parts = list[int](), list[int](), list[Definitions]()
        for row, curves in given.items():
            listed = dict(enumerate(curves)) if isinstance(curves, list | tuple) else curves
            pairs = listed.items() if isinstance(listed, Mapping) else [(None, listed)]
            for term, curve in (pair for pair in pairs if pair[1] is not None):
                chosen = range(len(names)) if term is None else [_place(term, term_places, "term")]
                if has_tables and isinstance(curve, str):
                    parts.append(Definitions.of_text(curve).repeated(len(chosen)))
                else:
                    parts.append(_definitions(curve, len(chosen), row))
                rows += [_place(row, row_places, "row")] * len(chosen)
                terms += chosen
        if not parts:
            raise InputError("row_curves has no curves; leave it out")
        return cls(np.array(rows), np.array(terms), np.ones(len(rows)), Definitions.join(parts))

    @classmethod
    def join(cls, parts: Sequence["Entries | None"]) -> "Entries | None":
        """Put entries one after another, if there are any."""
        given = [vars(part).values() for part in parts if part is not None and len(part.row)]
        if not given:
            return None
        *arrays, definitions = zip(*given, strict=True)
        row, term, coefficient = map(np.concatenate, arrays)
        return cls(row, term, coefficient, Definitions.join(definitions))

    def take(self, index: Array) -> "Entries":
        """Select entries."""
        row, term, coefficient = self.row[index], self.term[index], self.coefficient[index]
        return Entries(row, term, coefficient, self.definitions.take(index))


def _definitions(given: Any, size: int, row: object) -> Definitions:
    try:
        curve = as_curve(given)
    except InputError as error:
        raise InputError(f"row_curves, row '{row}': {error}") from None
    if len(curve) not in (1, size):
        raise InputError(f"row_curves, row '{row}': there are {len(curve)} curves for {size} terms")
    return curve._definitions if len(curve) == size else curve._definitions.repeated(size)


def _place(key: Any, places: dict[str, int], unit: str) -> int:
    if str(key) in places:
        return places[str(key)]
    if isinstance(key, int | np.integer) and 0 <= key < len(places):
        return int(key)
    raise InputError(f"row_curves names an unknown {unit}, '{key}'{suggestion(str(key), places)}")


@dataclass(frozen=True)
class RowCurves:
    """The distinct curves, sorted by term, and their coefficients with a column for each."""

    term: Array
    definitions: Definitions
    function: Function
    matrix: Any
    is_objective: (
        Array  # marks the curves that are the same as their terms' curves in the objective
    )

    @classmethod
    def of(cls, entries: Entries, objective: Definitions, rows: int, better: int) -> "RowCurves":
        """Merge the entries that have the same term and curve. An error gives an entry's number."""
        count = len(entries.term)
        both = Definitions.join([entries.definitions, objective.take(entries.term)]).compile(better)
        labels = both.labels()
        first, column = distinct_rows([labels[:count], entries.term])
        matrix = sparse.csr_array((entries.coefficient, (entries.row, column)), (rows, len(first)))
        matrix.eliminate_zeros()
        is_objective = labels[first] == labels[count + first]
        return cls(
            entries.term[first],
            entries.definitions.take(first),
            both.take(first),
            matrix,
            is_objective,
        )

    def entries(self) -> Entries:
        """Return an entry for each coefficient."""
        at = self.matrix.tocoo()
        return Entries(at.row, self.term[at.col], at.data, self.definitions.take(at.col))

    def without(self, rows: Array, terms: Array) -> "RowCurves":
        """Leave the marked terms' curves out of the marked rows."""
        at = self.matrix.tocoo()
        kept = ~(rows[at.row] & terms[self.term[at.col]])
        entries = at.data[kept], (at.row[kept], at.col[kept])
        return replace(self, matrix=sparse.csr_array(entries, at.shape))

    def by_term(self, values: Array, size: int) -> Any:
        """Return what each of `size` terms adds to each row, given the curves' values."""
        count = len(self.term)
        owned = sparse.csr_array((values, (np.arange(count), self.term)), (count, size))
        return (self.matrix @ owned).tocoo()

    def effects_at_zero(self, size: int, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Mark the terms whose curves at 0 may help to meet a row's limits, and may hinder it."""
        values = self.function(np.zeros(len(self.term)))
        added = self.by_term(values, size)
        has_limit = np.isfinite([lower, upper])[:, added.row]
        helps, hurts = np.where(added.data > 0, has_limit, has_limit[::-1]) & (added.data != 0)
        is_undefined = np.bincount(self.term, ~np.isfinite(values), size) > 0
        return (
            (np.bincount(added.col, helps, size) > 0) & ~is_undefined,
            (np.bincount(added.col, hurts, size) > 0) | is_undefined,
        )

    def over(self, lower: Array, upper: Array) -> "RowCurves":
        """Return the curves, prepared for evaluation within the terms' bounds."""
        return replace(self, function=self.function.over(lower[self.term], upper[self.term]))
