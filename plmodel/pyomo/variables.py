"""The column of each free variable of a Pyomo model."""

import math
from collections.abc import Mapping
from typing import Any

from plmodel._errors import InputError
from plmodel.model.builder.columns import Columns, Contradiction


class Variables:
    """Gives each variable a column when it is first met."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._column_by_id: dict[int, int] = {}
        self._by_column: dict[int, Any] = {}

    def column(self, variable: Any) -> int:
        """Return a variable's column."""
        if (column := self._column_by_id.get(id(variable))) is None:
            column = self._columns.add(variable.name, _bounds(variable), _is_integer(variable))
            self._column_by_id[id(variable)], self._by_column[column] = column, variable
        return column

    def by_column(self, by_id: Mapping[int, float]) -> dict[int, float]:
        """Return the values of those variables that have been met, by column."""
        columns = self._column_by_id
        return {columns[key]: number for key, number in by_id.items() if key in columns}

    def listed(self) -> list[Any]:
        """Return each column's variable, or None for a column that the builder added."""
        return [self._by_column.get(column) for column in range(len(self._columns))]


def _bounds(variable: Any) -> tuple[float, float]:
    lower, upper = variable.bounds
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if lower > upper:
        raise Contradiction(
            f"variable '{variable.name}': its lower bound ({lower:.10g}) is above its upper "
            f"bound ({upper:.10g})"
        )
    return float(lower), float(upper)


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    start, end, step = variable.domain.get_interval() or (None, None, None)
    if step == 1 and not (start or 0) % 1:
        return True
    if step == 0 or (start is not None and start == end):
        return False
    raise InputError(
        f"the domain of '{variable.name}' is neither an interval nor a run of whole numbers; "
        "write it as a multiple of an integer variable, or choose its value with binaries"
    )
