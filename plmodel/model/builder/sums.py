"""Sums of one-variable curves, and their formulas.

A formula is kept as a template and its numbers, so that terms of one shape make one batch. In a
template, `#` is a number, `@` a factor, `~` an added multiple of x, and `&` an added constant.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.definitions import Definitions

# How each slot is written, and the value with which it can be left out.
_SLOTS = {"#": ("{}", np.nan), "@": ("{}*", 1.0), "~": ("+{}*x", 0.0), "&": ("+{}", 0.0)}
_SLOT = re.compile("([#@~&])")
_SLOT_OR_X = re.compile(r"([#@~&]|\bx\b)")
_LINE = "(@x&)"
_SQUARE, _TWO_LINES = f"({_LINE}**#)", f"({_LINE}*{_LINE})"


class Formula(NamedTuple):
    """A function of x."""

    template: str
    numbers: tuple[float, ...]


@dataclass(slots=True)
class Sum:
    """A constant, a coefficient for each column, for each curve of a column, and for each pair."""

    constant: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    curves: dict[tuple[int, Formula], float] = field(default_factory=dict)
    size: float = 0.0  # the summed magnitudes of the constant's parts, which set its rounding
    products: dict[tuple[int, int], float] = field(default_factory=dict)  # until they get columns

    @property
    def is_constant(self) -> bool:
        return not self.linear and not self.curves and not self.products

    def add(self, other: "Sum", factor: float) -> "Sum":
        """Add a multiple of another sum to this one, and return this one."""
        self.constant += factor * other.constant
        self.size += abs(factor) * other.size
        for column, value in other.linear.items():
            self.linear[column] = self.linear.get(column, 0.0) + factor * value
        for curve, value in other.curves.items():
            self.curves[curve] = self.curves.get(curve, 0.0) + factor * value
        for pair, value in other.products.items():
            self.products[pair] = self.products.get(pair, 0.0) + factor * value
        return self

    def divided(self, divisor: float) -> "Sum":
        """Return a sum that has no products, over a number."""
        linear = {column: value / divisor for column, value in self.linear.items()}
        curves = {curve: value / divisor for curve, value in self.curves.items()}
        return Sum(self.constant / divisor, linear, curves, self.size / abs(divisor))

    def pruned(self) -> "Sum":
        """Drop the parts that are zero, and return the sum."""
        if not all(self.linear.values()):
            self.linear = {column: value for column, value in self.linear.items() if value}
        if not all(self.curves.values()):
            self.curves = {curve: value for curve, value in self.curves.items() if value}
        if not all(self.products.values()):
            self.products = {pair: value for pair, value in self.products.items() if value}
        return self

    def columns(self) -> set[int]:
        """Return the columns that it depends on."""
        return {*self.linear, *(column for column, _ in self.curves)}.union(*self.products)

    def parts(self) -> dict[int, "Sum"]:
        """Return what each column adds, in a sum that has no products."""
        parts = {column: Sum(linear={column: value}) for column, value in self.linear.items()}
        for curve, value in self.curves.items():
            parts.setdefault(curve[0], Sum()).curves[curve] = value
        return parts

    def by_column(self) -> dict[int, list[tuple[float, Formula]]]:
        """Return each curved column's curves, with their coefficients."""
        result: dict[int, list[tuple[float, Formula]]] = {}
        for (column, formula), value in self.curves.items():
            result.setdefault(column, []).append((value, formula))
        return result

    def formula(self) -> Formula:
        """Return the formula of a sum that depends on at most one column."""
        if self.is_constant:
            return Formula("#", (self.constant,))
        curves = [(value, formula) for (_, formula), value in self.curves.items()]
        return added(curves, sum(self.linear.values()), self.constant)


def added(curves: Sequence[tuple[float, Formula]], slope: float, constant: float = 0.0) -> Formula:
    """Write a weighted sum of curves and a line."""
    if not curves:
        return Formula(_LINE, (slope, constant))
    template = "+@".join(formula.template for _, formula in curves)
    numbers = [number for value, formula in curves for number in (value, *formula.numbers)]
    return Formula(f"(@{template}~&)", (*numbers, slope, constant))


def substituted(pattern: str, operands: Sequence[Formula]) -> Formula:
    """Write operands into a pattern, in which A stands for the first, B for the second, up to D."""
    formulas = dict(zip("ABCD", operands, strict=False))
    template = "".join([formulas[c].template if c in formulas else c for c in pattern])
    numbers = tuple([n for c in pattern if c in formulas for n in formulas[c].numbers])
    return Formula(template, numbers)


def square(line: Sum) -> Sum:
    """Return the square of a line in one column."""
    ((column, slope),) = line.linear.items()
    return Sum(
        curves={(column, Formula(_SQUARE, (1.0, line.constant / slope + 0.0, 2.0))): slope**2}
    )


def as_two_lines(formula: Formula) -> tuple[float, ...] | None:
    """Return a, c, b and d, if the formula is written as (a*x + c) * (b*x + d), or as a square."""
    if formula.template == _SQUARE and formula.numbers[-1] == 2:
        return formula.numbers[:2] * 2
    return formula.numbers if formula.template == _TWO_LINES else None


def shifted(formula: Formula, origin: float) -> Formula:
    """Return f(x + origin)."""
    words, given, numbers = _SLOT_OR_X.split(formula.template), iter(formula.numbers), []
    for place in range(1, len(words), 2):
        word = words[place]
        numbers += ([] if word == "x" else [next(given)]) + [origin] * (word in "x~")
        words[place] = {"x": "(x&)", "~": "+#*(x&)"}.get(word, word)
    return Formula("".join(words), tuple(numbers)) if origin else formula


@lru_cache(maxsize=1024)
@quiet
def evaluated(formula: Formula, x: float) -> float:
    """Return f(x)."""
    return float(as_definitions([formula]).compile()(np.array([x], dtype=float))[0])


@lru_cache(maxsize=1024)
@quiet
def enclosed(formula: Formula, lower: float, upper: float) -> tuple[float, float]:
    """Return bounds on f(x) over a range. They are infinite where they are not known."""
    ends = np.array([[lower], [upper]], dtype=float)
    (value,) = as_definitions([formula]).compile().enclose(ends[0], ends[1], 0)
    return float(value.lo[0]), float(value.hi[0])


def as_text(formula: Formula, name: str) -> str:
    """Write a formula for a message, with a name in place of x."""
    text = _written(formula.template, np.array([formula.numbers]))[0]
    return re.sub(r"(?<!\w)\(x\)|\bx\b", lambda _: name, text)


def as_definitions(formulas: Sequence[Formula]) -> Definitions:
    """Make one batch of each template, with parameters for the numbers that differ."""
    groups: dict[str, list[int]] = {}
    for place, formula in enumerate(formulas):
        groups.setdefault(formula.template, []).append(place)
    expressions: list[str] = []
    expression_of, parameters = np.zeros(len(formulas), dtype=int), dict[str, Array]()
    for template, members in groups.items():
        text, varying = _written(template, np.array([formulas[k].numbers for k in members]))
        expression_of[members] = len(expressions)
        expressions.append(text)
        for name, values in varying.items():
            if name not in parameters:
                parameters[name] = np.full(len(formulas), np.nan)
            parameters[name][members] = values
    return Definitions(expressions, expression_of, parameters)


def _written(template: str, numbers: Array) -> tuple[str, dict[str, Array]]:
    words, varying = _SLOT.split(template), dict[str, Array]()
    for place, values in zip(range(1, len(words), 2), numbers.T, strict=True):
        pattern, neutral = _SLOTS[words[place]]
        if (values != values[0]).any():
            varying[name := f"p{len(varying)}"] = values
            words[place] = pattern.format(name)
        elif values[0] == neutral:
            words[place] = ""
        else:
            number = repr(float(values[0])).removesuffix(".0")
            words[place] = pattern.format(f"({number})" if number[0] == "-" else number)
    return "".join(words), varying
