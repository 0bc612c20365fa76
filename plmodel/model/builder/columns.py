"""The problem's columns: the user's variables, and auxiliary ones for arguments that are sums."""

import math
from collections import Counter

from plmodel._errors import InputError
from plmodel.model.builder.sums import Sum

_DIGITS = 13  # arguments whose proportions agree to so many differ only by rounding
_MOST_SHOWN = 3  # variables in the name of an argument


class Contradiction(InputError):
    """One bound or constraint that cannot hold, whatever the rest of the model says."""


class Columns:
    """Numbers variables and arguments as they are met, and keeps their names and bounds."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.bounds: list[tuple[float, float]] = []
        self.integer: list[bool] = []
        self.arguments: dict[int, dict[int, float]] = {}  # each auxiliary column's sum
        self._by_direction: dict[tuple, int] = {}

    def __len__(self) -> int:
        return len(self.names)

    def add(self, name: str, bounds: tuple[float, float], is_integer: bool = False) -> int:
        """Add a column and return its number."""
        self.integer.append(is_integer)
        self.names.append(name)
        self.bounds.append(bounds)
        return len(self.names) - 1

    def in_one_column(self, total: Sum, may_add: bool = True) -> Sum:
        """Rewrite a sum's linear part as a multiple of one auxiliary column, new if need be."""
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
        ends = [sorted(value * end for end in self.bounds[part]) for part, value in linear.items()]
        lower, upper = map(math.fsum, zip(*ends, strict=True))
        words = [
            f"{'-' if value < 0 else '+'} {f'{abs(value):g}*' * (abs(value) != 1)}{self.names[k]}"
            for k, value in list(linear.items())[:_MOST_SHOWN]
        ]
        name = " ".join(words).removeprefix("+ ") + " + ..." * (len(linear) > _MOST_SHOWN)
        self.arguments[column := self.add(name, (lower, upper))] = dict(linear)
        return column


def distinct(names: list[str]) -> list[str]:
    """Make names unique, by numbering the repeats of each."""
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result
