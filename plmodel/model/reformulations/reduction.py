"""A problem with other terms that stands for the user's, and the maps between their points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array
from plmodel.curves.definitions import Definitions
from plmodel.model.builder.columns import distinct
from plmodel.model.problem import Problem
from plmodel.model.row_curves import Entries


@dataclass(frozen=True)
class Reduction:
    """`problem` has a term and a row for each of those that are `stated`, and then any helpers.

    This base class is for one that has no helpers, and keeps the meaning of each x.
    """

    stated: Problem
    problem: Problem
    helped: Array  # for each helper term, the stated term that it serves

    @property
    def owner(self) -> Array:
        """The stated term that each of the problem's terms stands for or serves."""
        return np.append(np.arange(len(self.stated.names)), self.helped)

    def forward(self, x: Array) -> Array:
        """Return the problem's point for a stated one, or for one near it."""
        return x

    def back(self, x: Array) -> Array:
        """Return the stated point for one of the problem's."""
        return x[: len(self.stated.names)]

    def knots_back(self, term: Array, x: Array) -> tuple[Array, Array]:
        """Return the stated term and place of some knots. The term is -1 for one not to show."""
        return np.where(term < len(self.stated.names), term, -1), x


@dataclass
class Draft:
    """The parts of a problem, to be changed and added to."""

    stated: Problem

    def __post_init__(self) -> None:
        given = self.stated
        self.definitions, self.names = given._definitions, list(given.names)
        self.columns = {
            key: getattr(given, key).copy() for key in ("lower", "upper", "integer", "can_be_off")
        }
        self.A, self.row_names = given.A, list(given.row_names)
        self.limits = np.array([given.row_lower, given.row_upper])
        self.entries = given._row_curves.entries() if given._row_curves else None

    def set_terms(self, term: Array, definitions: Definitions, **columns: Any) -> None:
        """Give some terms other curves in the objective, and other bounds or flags."""
        self.definitions = self.definitions.replaced(term, definitions)
        for key, values in columns.items():
            self.columns[key][term] = values

    def add_terms(
        self, names: Sequence[str], definitions: Definitions, bounds: Array, integer: bool
    ) -> Array:
        """Append terms that are in no row yet, and return their numbers."""
        first, count = len(self.names), len(names)
        self.definitions = Definitions.join([self.definitions, definitions])
        self.names += names
        more = {"lower": bounds[0], "upper": bounds[1], "integer": integer, "can_be_off": False}
        for key, values in more.items():
            self.columns[key] = np.append(self.columns[key], np.broadcast_to(values, count))
        self.A = sparse.hstack([self.A, sparse.csr_array((self.A.shape[0], count))], format="csr")
        return first + np.arange(count)

    def add_rows(self, names: Sequence[str], limits: Array | float) -> Array:
        """Append empty rows, and return their numbers. One limit for each makes equalities."""
        first, count = len(self.row_names), len(names)
        self.row_names += names
        self.limits = np.hstack([self.limits, np.broadcast_to(limits, (2, count))])
        self.A = sparse.vstack([self.A, sparse.csr_array((count, len(self.names)))], format="csr")
        return first + np.arange(count)

    def put(self, row: Array, term: Array, coefficient: Array | float) -> None:
        """Add linear entries."""
        entries = np.broadcast_to(coefficient, len(row)), (row, term)
        self.A = self.A + sparse.csr_array(entries, self.A.shape)

    def take_entries(self, is_taken: Array) -> Entries | None:
        """Remove the marked terms' curves from the rows, and return them."""
        if (entries := self.entries) is None:
            return None
        self.entries = Entries.join([entries.take(np.flatnonzero(~is_taken[entries.term]))])
        return Entries.join([entries.take(np.flatnonzero(is_taken[entries.term]))])

    def add_entries(self, entries: Entries | None) -> None:
        """Add curves to the rows."""
        self.entries = Entries.join([self.entries, entries])

    def finished(self, ladders_left: Array) -> Problem:
        """Return the problem, in which the marked terms still have their ladders."""
        given = self.stated
        problem = Problem(
            self.definitions,  # type: ignore[arg-type]
            **self.columns,
            A=self.A,
            row_lower=self.limits[0],
            row_upper=self.limits[1],
            sense="maximize" if given._better_at_jumps > 0 else "minimize",
            names=distinct(self.names),
            row_names=distinct(self.row_names),
            row_curves=self.entries,  # type: ignore[arg-type]
        )
        ladders = given._ladders and given._ladders.only(ladders_left)
        return problem._changed(
            sense=given.sense,
            _ladders=ladders,
            _stock_rows=given._stock_rows,
            _keeps_off_state=tuple(np.flatnonzero(given._is_semicontinuous)),
        )


def zeros(size: int) -> Definitions:
    """Return the curves of terms that add nothing to the objective."""
    return Definitions.of_formula("0", size)
