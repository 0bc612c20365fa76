"""The problem's columns: the user's variables, and those that are computed from them."""

import math
from collections import Counter
from fractions import Fraction

from plmodel._errors import InputError
from plmodel._tolerances import ROUNDING
from plmodel.model.builder.sums import Sum, as_text

_DIGITS = 13  # arguments whose proportions agree to so many differ only by rounding
_MOST_DENOMINATOR = 10_000  # with a larger one, a ratio may be near a fraction only by chance
_MOST_SHOWN = 3  # variables in the name of an argument
_LONGEST_NAME = 60  # of an operand, in the name of what is computed from it


class Contradiction(InputError):
    """One bound or constraint that cannot hold, whatever the rest of the model says."""


class Columns:
    """Numbers variables and arguments as they are met, and keeps their names and bounds."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.bounds: list[tuple[float, float]] = []
        self.integer: list[bool] = []
        self.arguments: dict[int, dict[int, float]] = {}  # each auxiliary column's sum
        self.definitions: dict[int, Sum] = {}  # the same for sums of nested expressions
        self.products: dict[int, tuple[int, int, bool]] = {}  # two operands, and whether it divides
        self._factors: dict[int, tuple] = {}  # of each product, so that their order is no matter
        self._by_direction: dict[tuple, int] = {}
        self._by_definition: dict[tuple, int] = {}

    def __len__(self) -> int:
        return len(self.names)

    def add(self, name: str, bounds: tuple[float, float], is_integer: bool = False) -> int:
        """Add a column and return its number."""
        self.integer.append(is_integer)
        self.names.append(name)
        self.bounds.append(bounds)
        return len(self.names) - 1

    def is_binary(self, column: int) -> bool:
        """Say whether a column is 0 or 1."""
        return self.integer[column] and self.bounds[column] == (0, 1)

    def is_nested(self, column: int) -> bool:
        """Say whether a column is neither the user's variable nor a weighted sum of those."""
        return column in self.definitions or column in self.products

    def product(self, first: int, second: int, is_ratio: bool = False) -> int:
        """Return the column of a product or a ratio, new if need be."""
        factors = [self._factors.get(column, (column,)) for column in (first, second)]
        key = ("/", first, second) if is_ratio else tuple(sorted(factors[0] + factors[1]))
        if key not in self._by_definition:
            name = "*/"[is_ratio].join(self._as_operand(column) for column in (first, second))
            self._by_definition[key] = column = self.add(name, (-math.inf, math.inf))
            self.products[column] = first, second, is_ratio
            self._factors[column] = (column,) if is_ratio else key
        return self._by_definition[key]

    def without_products(self, total: Sum) -> Sum:
        """Give each product in a sum its column."""
        if not total.products:
            return total
        result = Sum()
        for pair, value in total.products.items():
            result.add(Sum(linear={self.product(*pair): value}), 1.0)
        return result.add(Sum(total.constant, total.linear, total.curves, total.size), 1.0).pruned()

    def is_whole(self, column: int) -> bool:
        """Say whether a column is an integer, or a product of those."""
        return all(self.integer[factor] for factor in self._factors.get(column, (column,)))

    def define(self, total: Sum, is_integer: bool = False) -> int:
        """Return a column that equals a sum, new if need be."""
        if not total.constant and not total.curves and list(total.linear.values()) == [1]:
            return next(iter(total.linear))
        column = self._defined_as(total)
        self.integer[column] |= is_integer
        return column

    def _defined_as(self, total: Sum, name: str = "") -> int:
        if (key := _key(total)) not in self._by_definition:
            self._by_definition[key] = self.add(name or self._name(total), self.range_of(total))
            self.definitions[self._by_definition[key]] = total
        return self._by_definition[key]

    def defined(self, total: Sum) -> Sum:
        """Rewrite a sum as a multiple of one column, which its own multiples mostly share."""
        factor = min((total.curves or total.linear).items())[1]
        if len(total.linear) + len(total.curves) > 1:
            # Dividing by a power of two is exact, so the column is the sum to the last digit.
            factor = 2.0 ** (math.frexp(factor)[1] - 1)
            factor *= -1 if _key(total.divided(-factor)) in self._by_definition else 1
        return Sum(linear={self.define(total.divided(factor)): factor})

    def boundable(self, total: Sum) -> Sum:
        """Do as `defined`, with a column that can be given bounds: a product gets a copy."""
        ((column, lead),) = self.defined(total).linear.items()
        if column in self.products:
            column = self._defined_as(Sum(linear={column: 1.0}), self._as_operand(column))
        return Sum(linear={column: lead})

    def range_of(self, total: Sum) -> tuple[float, float]:
        """Return bounds on a sum. Those of a curve are left to the solver."""
        if total.curves:
            return -math.inf, math.inf
        ends = [sorted(value * end for end in self.bounds[k]) for k, value in total.linear.items()]
        lows, highs = zip([total.constant] * 2, *ends, strict=True)
        lower, upper = math.fsum(lows), math.fsum(highs)
        # Rounding must not keep a factor from 0: in a*b = 0, that would force the other to be.
        lower = 0.0 if 0 < lower <= ROUNDING * sum(map(abs, lows)) else lower
        return lower, 0.0 if 0 < -upper <= ROUNDING * sum(map(abs, highs)) else upper

    def in_one_column(self, total: Sum, may_add: bool = True) -> Sum:
        """Rewrite a sum's linear part as a multiple of one auxiliary column, new if need be."""
        if len(total.linear) < 2 or not (may_add or self.arguments) or total.products:
            return total
        direction = _direction(total.linear)
        if direction not in self._by_direction:
            if not may_add:
                return total
            self._by_direction[direction] = self._add_argument(total.linear)
        column, first = self._by_direction[direction], min(total.linear)
        factor = total.linear[first] / self.arguments[column][first]
        return Sum(total.constant, {column: factor}, total.curves, total.size)

    def directions(self, total: Sum) -> set[int | tuple]:
        """Return the columns that a sum would depend on if its linear part were in one."""
        linear: set[int | tuple] = set(total.linear)
        if len(linear) > 1 and not any(map(self.is_nested, total.linear)):
            direction = _direction(total.linear)
            linear = {self._by_direction.get(direction, direction)}
        return linear | {column for column, _ in total.curves}

    def keep_whole(self, total: Sum) -> None:
        """Make the auxiliary columns of a sum integer, where their values can only be whole."""
        columns = {column for column, _ in total.curves if column in self.arguments}
        is_plain = not total.products and not any(map(self.is_nested, total.linear))
        if is_plain and len(total.linear) > 1 and (whole := self._in_whole_numbers(total.linear)):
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
        total = Sum(linear=dict(linear))
        self.arguments[column := self.add(self._name(total), self.range_of(total))] = total.linear
        return column

    def _name(self, total: Sum) -> str:
        curves = list(total.curves.items())[: _MOST_SHOWN + 1]
        parts = [(as_text(formula, self._as_operand(k)), v) for (k, formula), v in curves]
        parts += [(self.names[k], v) for k, v in list(total.linear.items())[: _MOST_SHOWN + 1]]
        if total.constant:
            parts.append((f"{abs(total.constant):g}", math.copysign(1, total.constant)))
        words = [
            f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else f'{abs(value):g}*'}{name}"
            for name, value in parts[:_MOST_SHOWN]
        ]
        return " ".join(words).removeprefix("+ ") + " + ..." * (len(parts) > _MOST_SHOWN)

    def _as_operand(self, column: int) -> str:
        name = self.names[column]
        if not (self.is_nested(column) or column in self.arguments):
            return name
        return f"({name[:_LONGEST_NAME]}{'...' * (len(name) > _LONGEST_NAME)})"


def _key(total: Sum) -> tuple:
    return total.constant, frozenset(total.linear.items()), frozenset(total.curves.items())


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
