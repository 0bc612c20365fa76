"""The points table, which holds the curves of terms and of entries in rows."""

import numpy as np

from plmodel._arrays import Array, items_of
from plmodel._errors import TermError
from plmodel.tables.contents.table import Table

_OWN = -1  # in place of a row's number: the points are for the objective


class PointsTable:
    """Hands out points by term, and by row where a `constraint` column names one."""

    def __init__(self, table: Table | None, names: list[str], row_names: list[str]) -> None:
        self.table, self.names, self.size = table, names, len(names)
        self.term = self.row = np.zeros(0, dtype=int)
        self.x = self.y = np.zeros(0)
        if table is not None:
            self.term = table.references("variable", names, "term")
            self.row = table.references("constraint", ["", *row_names], "constraint", False) - 1
            self.x, self.y = table.finite_numbers("x"), table.finite_numbers("y")
        self.is_used = np.zeros(len(self.term), dtype=bool)

    def of(self, term: Array, row: Array | None, tabled: Array) -> tuple[Array, ...]:
        """Return the place, x and y of the points of the marked terms, or entries in rows."""
        place = np.flatnonzero(tabled)
        keys, wanted = self._key(self.term, self.row), self._key(term[place], _OWN)
        if row is not None:
            exact = self._key(term[place], row[place])
            wanted = np.where(np.isin(exact, keys), exact, wanted)
        if len(lacking := place[~np.isin(wanted, keys)]):
            raise TermError(lacking[0], "the points table has no points for this term")
        order = np.argsort(keys, kind="stable")
        owner, point = items_of(keys[order], wanted)
        self.is_used[order[point]] = True
        return place[owner], self.x[order[point]], self.y[order[point]]

    def refuse_unused(self) -> None:
        """Points that no expression asks for are a mistake that would change the answer."""
        if self.table is not None and not self.is_used.all():
            stray = int(np.argmin(self.is_used))
            name = self.names[self.term[stray]]
            whose = f"the expression of '{name}'" + " in that constraint" * bool(
                self.row[stray] != _OWN
            )
            raise self.table.error(stray, "variable", f"{whose} is a formula, not 'points'")

    def _key(self, term: Array, row: Array | int) -> Array:
        return (row - _OWN) * self.size + term
