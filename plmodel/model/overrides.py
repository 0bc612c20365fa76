"""Tables whose rows replace columns of the terms: once for each period, or for each draw."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError, TermError
from plmodel._labels import places_in

EVERY_TERM = -1
MIDNIGHT = " 00:00:00"  # a date that is only a day is given this time


@dataclass(frozen=True)
class Overrides:
    """Which version of which term each row of such a table is for. A fault gives the row."""

    labels: tuple[str, ...]  # of the versions, in the order of their first rows
    version: Array
    term: Array  # EVERY_TERM where a row has no name
    size: int  # the number of terms

    @classmethod
    def of(
        cls, unit: str, labels: Sequence[str], names: Sequence[str], terms: Sequence[str]
    ) -> "Overrides":
        """Match the rows' `names` to the terms. `unit` is what a version is called."""
        version, distinct = pd.factorize(np.array(labels, dtype=object))
        term = places_in([*terms, ""], names, "term")
        term[term == len(terms)] = EVERY_TERM
        for row in np.flatnonzero(pd.Index(version * (len(terms) + 1) + term).duplicated())[:1]:
            whose = f" for '{names[row]}'" * bool(names[row])
            raise TermError(row, f"the {unit} '{labels[row]}' is given twice{whose}")
        return cls(tuple(distinct), version, term, len(terms))

    @classmethod
    def of_frame(cls, unit: str, table: pd.DataFrame, terms: Sequence[str]) -> "Overrides":
        """Take a table with a column named `unit`, and perhaps `name`."""
        labels = as_texts(table[unit])
        if "" in labels:
            raise TermError(labels.index(""), f"its {unit} is missing")
        names = as_texts(table["name"]) if "name" in table else [""] * len(table)
        return cls.of(unit, labels, names, terms)

    def rows(self, is_filled: Array) -> Array:
        """Return, by term and version, the row whose cell counts, or -1. One with a name wins."""
        result = np.full((self.size, len(self.labels)), -1)
        general = np.flatnonzero(is_filled & (self.term == EVERY_TERM))
        named = np.flatnonzero(is_filled & (self.term != EVERY_TERM))
        result[:, self.version[general]] = general
        result[self.term[named], self.version[named]] = named
        return result

    def numbers(self, column: Array) -> Array:
        """Return a column's value by term and version. NaN is an empty cell."""
        return np.append(column, np.nan)[self.rows(~np.isnan(column))]


def as_frame(unit: str, given: Any) -> pd.DataFrame:
    """Return a table of periods or draws that was given in Python."""
    try:
        table = pd.DataFrame(given)
    except (ValueError, TypeError):
        raise InputError(f"{unit}s must be a table with a column '{unit}', not {given!r}") from None
    in_index = [name for name in table.index.names if name in (unit, "name") and name not in table]
    table = (table.reset_index(in_index) if in_index else table).rename(columns=str)
    if unit not in table or table.empty or table.columns.has_duplicates:
        raise InputError(f"{unit}s needs some rows, a column '{unit}', and no column twice")
    return table.reset_index(drop=True)


@contextmanager
def by_row(unit: str) -> Iterator[None]:
    """Report a fault by its row in such a table, counted from 0."""
    try:
        yield
    except TermError as fault:
        raise InputError(f"{unit}s, row {fault.index}: {fault.reason}") from None


def as_texts(column: pd.Series) -> list[str]:
    """Return labels as they would be typed: 3 and not 3.0, and a date without midnight."""
    codes, distinct = pd.factorize(column)
    texts = [
        str(int(v) if isinstance(v, float) and v.is_integer() else v).removesuffix(MIDNIGHT)
        for v in distinct.tolist()
    ]
    return np.array([*texts, ""], dtype=object)[codes].tolist()
