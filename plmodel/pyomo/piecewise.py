"""`pyomo.contrib.piecewise` functions of one variable as exact curves.

A function becomes its first line, plus ``bend*max(x - point, 0)`` at each breakpoint, and a step
where it jumps. Written as a choice among its lines, it would have jumps wherever rounding keeps two
of them from meeting. Its domain becomes bounds on the argument's column.

A function with too many breakpoints for one formula is a sum of parts, each on its own copy of the
argument.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from plmodel._errors import InputError
from plmodel._tolerances import ROUNDING
from plmodel.model.builder.builder import Builder
from plmodel.model.builder.columns import Contradiction
from plmodel.model.builder.sums import Formula, Sum, substituted
from plmodel.pyomo.components import PIECEWISE_TO_MILP

_MOST_CORNERS = 100  # in one part, so that a few functions of a variable fit in a formula
_TRANSFORM = f"first apply TransformationFactory('{PIECEWISE_TO_MILP}')"

AddStep = Callable[[str, Sequence[Any], list[Sum]], None]


class _Piece(NamedTuple):
    """A line on an interval. Where two meet, Pyomo takes the one with the lower `place`."""

    start: float
    end: float
    slope: float
    intercept: float
    place: int


class PiecewiseFunctions:
    """Makes a sum of each call. `add_step` notes a comparison on which Pyomo must agree with us."""

    def __init__(self, builder: Builder, add_step: AddStep) -> None:
        self._builder, self._columns, self._add_step = builder, builder.columns, add_step
        self._pieces: dict[int, list[_Piece]] = {}

    def sum_of(self, node: Any, arguments: list[Sum], always_counts: bool) -> Sum:
        """Translate a call. If it always counts, keep its argument within the function's domain."""
        function, written, argument = node.pw_linear_function, node.args[0], arguments[0]
        if all(argument.is_constant for argument in arguments):
            return _evaluated(function, [argument.constant for argument in arguments])
        if len(arguments) > 1:
            raise InputError(f"'{function.name}' has several arguments; {_TRANSFORM}")
        if argument.curves or self._builder.is_nested(argument):
            argument = self._builder.boundable(argument)
        if id(function) not in self._pieces:
            self._pieces[id(function)] = _pieces(function)
        pieces = self._pieces[id(function)]
        if any(_jump(*pair) for pair in pairwise(pieces)):
            self._columns.keep_whole(argument)
        argument = self._columns.in_one_column(argument)
        start, end = pieces[0].start, pieces[-1].end
        lowest, highest = self._columns.range_of(argument)
        if not always_counts and not start <= lowest <= highest <= end:
            raise InputError(
                f"in a branch of Expr_if, the argument of '{function.name}' needs bounds that "
                "keep it within the function's domain"
            )
        self._confine(argument, start, end, function.name)
        if not written.is_variable_type():  # Pyomo raises if rounding takes it past an end
            self._add_step("<=", (start, written), [Sum(start), argument])
            self._add_step("<=", (written, end), [argument, Sum(end)])
        total = Sum()
        for first, last in pairwise(_cuts(pieces)):
            own = self._copy(argument) if first else argument
            total.add(self._curve(written, own, pieces[first : last + 1], not first), 1.0)
        return total

    def _curve(self, written: Any, argument: Sum, pieces: list[_Piece], is_first: bool) -> Sum:
        (column,), x, terms = argument.linear, argument.formula(), []
        if is_first:  # as a linear term, a steep line would widen its row's tolerance
            start, _, slope, intercept, _ = pieces[0]
            terms.append(_filled("B+C*(A-D)", x, slope * start + intercept, slope, start))
        for left, right in pairwise(pieces):
            terms.append(_filled("B*max(A-C,0)", x, right.slope - left.slope, left.end))
            if jump := _jump(left, right):
                relation = "<=" if left.place < right.place else "<"
                terms.append(_filled(f"if(A{relation}B,0,C)", x, left.end, jump))
                self._add_step(relation, (written, left.end), [argument, Sum(left.end)])
        template = "+".join(term.template for term in terms)
        numbers = tuple(number for term in terms for number in term.numbers)
        self._builder.curved.add(column)
        return Sum(curves={(column, Formula(f"({template})", numbers)): 1.0})

    def _confine(self, argument: Sum, start: float, end: float, name: str) -> None:
        ((column, slope),) = argument.linear.items()
        shift = argument.constant
        first, last = (start - shift) / slope, (end - shift) / slope
        while slope * first + shift < start:
            first = math.nextafter(first, slope * math.inf)
        while slope * last + shift > end:
            last = math.nextafter(last, -slope * math.inf)
        lower, upper = self._columns.bounds[column]
        lower, upper = max(lower, min(first, last)), min(upper, max(first, last))
        if lower > upper:
            raise Contradiction(
                f"the argument of '{name}' cannot be in its domain, {start:.10g} to {end:.10g}"
            )
        self._columns.bounds[column] = lower, upper

    def _copy(self, argument: Sum) -> Sum:
        columns, ((column, slope),) = self._columns, argument.linear.items()
        copy = columns.add(columns.names[column], columns.bounds[column], columns.integer[column])
        columns.arguments[copy] = dict(columns.arguments.get(column, {column: 1.0}))
        return Sum(argument.constant, {copy: slope}, size=argument.size)


def is_piecewise(node: Any) -> bool:
    """Recognize a call of a `PiecewiseLinearFunction`, without importing that extension."""
    return hasattr(node, "pw_linear_function")


def _pieces(function: Any) -> list[_Piece]:
    """Return the pieces from left to right. Pyomo has no public way to them."""
    x, pieces = pyo.Var(), []
    x.construct()
    pairs = zip(function._simplices, function._linear_functions, strict=False)
    for place, (ends, line) in enumerate(pairs):
        start, end = (float(pyo.value(function._points[index][0])) for index in ends)
        read = generate_standard_repn(line(x), quadratic=False)
        slope, intercept = float(sum(read.linear_coefs)), float(read.constant)
        is_line = read.is_linear() and all(variable is x for variable in read.linear_vars)
        if not (is_line and math.isfinite(start + end + slope + intercept) and start < end):
            raise InputError(
                f"the piece of '{function.name}' from {start:.10g} to {end:.10g} must be a finite "
                "line in its argument, from left to right"
            )
        pieces.append(_Piece(start, end, slope, intercept, place))
    if not pieces:
        raise InputError(f"'{function.name}' has no pieces; give it at least two points")
    pieces.sort()
    for left, right in pairwise(pieces):
        if left.end != right.start:
            raise InputError(
                f"the pieces of '{function.name}' do not meet at {left.end:.10g}; {_TRANSFORM}"
            )
    return pieces


def _cuts(pieces: list[_Piece]) -> list[int]:
    """Return the pieces at which the parts begin and end.

    A copy equals the argument only to a tolerance, and the slope at a cut multiplies that error. So
    each cut is at the flattest piece in reach.
    """
    cuts, last = [0], len(pieces) - 1
    while last - cuts[-1] > _MOST_CORNERS:
        reach = range(cuts[-1] + _MOST_CORNERS // 2, cuts[-1] + _MOST_CORNERS + 1)
        cuts.append(min(reach, key=lambda k: abs(pieces[k].slope)))
    return [*cuts, last]


def _jump(left: _Piece, right: _Piece) -> float:
    """Return the rise where two pieces meet, or 0 if it is only rounding."""
    rise = (right.slope * left.end + right.intercept) - (left.slope * left.end + left.intercept)
    size = sum(abs(p.slope) * max(-p.start, p.end) + abs(p.intercept) for p in (left, right))
    return rise if abs(rise) > ROUNDING * size else 0.0


def _filled(pattern: str, argument: Formula, *numbers: float) -> Formula:
    return substituted(pattern, [argument, *(Formula("#", (number,)) for number in numbers)])


def _evaluated(function: Any, point: list[float]) -> Sum:
    try:
        number = float(pyo.value(function(*point)))
    except ValueError:
        at = ", ".join(f"{number:.10g}" for number in point)
        raise Contradiction(f"'{function.name}' is fixed at {at}, outside its domain") from None
    return Sum(number, size=abs(number))
