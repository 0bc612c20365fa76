"""The problem's columns: the user's variables, and auxiliary ones for arguments that are sums."""

import math
from collections import Counter
from fractions import Fraction

from plmodel._errors import InputError
from plmodel._tolerances import ROUNDING
from plmodel.model.builder.sums import Sum

_DIGITS = 13  # arguments whose proportions agree to so many differ only by rounding
_MOST_DENOMINATOR = 10_000  # with a larger one, a ratio may be near a fraction only by chance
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
        direction = _direction(total.linear)
        if direction not in self._by_direction:
            if not may_add:
                return total
            self._by_direction[direction] = self._add_argument(total.linear)
        column, first = self._by_direction[direction], min(total.linear)
        factor = total.linear[first] / self.arguments[column][first]
        return Sum(total.constant, {column: factor}, total.curves, total.size)

    def keep_whole(self, total: Sum) -> None:
        """Make the auxiliary columns of a sum integer, where their values can only be whole."""
        columns = {column for column, _ in total.curves if column in self.arguments}
        if len(total.linear) > 1 and (whole := self._in_whole_numbers(total.linear)):
            direction = _direction(total.linear)
            if direction not in self._by_direction:
                self._by_direction[direction] = self._add_argument(whole)
            columns.add(self._by_direction[direction])
        for column in columns:
            self.integer[column] = all(
                self.integer[part] and value % 1 == 0
                for part, value in self.arguments[column].items()
            )

    def _in_whole_numbers(self, linear: dict[int, float]) -> dict[int, float] | None:
        """Scale a sum of integer columns to coprime whole coefficients, if it has such a form."""
        if not all(self.integer[column] for column in linear):
            return None
        values = list(linear.values())
        if any(value % 1 for value in values):
            ratios = [value / abs(values[0]) for value in values]
            fractions = [Fraction(ratio).limit_denominator(_MOST_DENOMINATOR) for ratio in ratios]
            common = math.lcm(*(fraction.denominator for fraction in fractions))
            errors = (abs(near / ratio - 1) for near, ratio in zip(fractions, ratios, strict=True))
            if common > _MOST_DENOMINATOR or max(errors) > ROUNDING:
                return None
            values = [float(fraction * common) for fraction in fractions]
        divisor = math.gcd(*map(int, values))
        return {column: value / divisor for column, value in zip(linear, values, strict=True)}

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


def _direction(linear: dict[int, float]) -> tuple[tuple[int, str], ...]:
    """Return a key that all the multiples of a sum share."""
    first = linear[min(linear)]
    return tuple((k, f"{value / first:.{_DIGITS}e}") for k, value in sorted(linear.items()))


def distinct(names: list[str]) -> list[str]:
    """Make names unique, by numbering the repeats of each."""
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result
