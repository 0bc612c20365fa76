"""The problem's columns: the model's free variables, and the affine arguments of its functions."""

import math
from collections import Counter
from typing import Any

from plmodel._errors import InputError
from plmodel.pyomo.sums import Sum

_DIGITS = 13  # arguments whose proportions agree to so many differ only by rounding
_MOST_SHOWN = 3  # variables in the name of an argument


class Contradiction(InputError):
    """One bound or constraint that cannot hold, whatever the rest of the model says."""


class Columns:
    """Numbers variables and arguments as they are met, and keeps their names and bounds."""

    def __init__(self) -> None:
        self.variables: list[Any] = []  # None for a column that is not in the model
        self.names: list[str] = []
        self.bounds: list[tuple[float, float]] = []
        self.integer: list[bool] = []
        self.arguments: dict[int, dict[int, float]] = {}  # what each such column equals
        self._by_id: dict[int, int] = {}
        self._by_direction: dict[tuple, int] = {}

    def __len__(self) -> int:
        return len(self.names)

    def add(self, name: str, bounds: tuple[float, float], variable: Any = None) -> int:
        """Add a column and return its number."""
        self.integer.append(variable is not None and _is_integer(variable))
        self.variables.append(variable)
        self.names.append(name)
        self.bounds.append(bounds)
        return len(self.names) - 1

    def of(self, variable: Any) -> int:
        """Return a variable's column."""
        if (column := self._by_id.get(id(variable))) is None:
            column = self._by_id[id(variable)] = self.add(
                variable.name, _bounds(variable), variable
            )
        return column

    def in_one_column(self, total: Sum, may_add: bool = True) -> Sum:
        """Write a sum's linear part as a multiple of one column, which stands for that part."""
        if len(total.linear) < 2 or not (may_add or self.arguments):
            return total
        first = min(total.linear)
        direction = tuple(
            (column, f"{value / total.linear[first]:.{_DIGITS}e}")
            for column, value in sorted(total.linear.items())
        )
        if direction not in self._by_direction:
            if not may_add:
                return total
            self._by_direction[direction] = self._add_argument(total.linear)
        column = self._by_direction[direction]
        factor = total.linear[first] / self.arguments[column][first]
        return Sum(total.constant, {column: factor}, total.curves, total.size)

    def _add_argument(self, linear: dict[int, float]) -> int:
        ends = [sorted(value * end for end in self.bounds[own]) for own, value in linear.items()]
        lower, upper = map(math.fsum, zip(*ends, strict=True))
        words = [
            f"{'-' if value < 0 else '+'} {f'{abs(value):g}*' * (abs(value) != 1)}{self.names[own]}"
            for own, value in list(linear.items())[:_MOST_SHOWN]
        ]
        name = " ".join(words).removeprefix("+ ") + " + ..." * (len(linear) > _MOST_SHOWN)
        self.arguments[column := self.add(name, (lower, upper))] = dict(linear)
        return column


def distinct(names: list[str]) -> list[str]:
    """Number the repeats of a name."""
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result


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
