"""The model's binaries as switches: what each multiplies, and what it holds at one value."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import ProductExpression
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from plmodel.pyomo.components import active
from plmodel.pyomo.evaluation import value_of
from plmodel.pyomo.linearity import is_linear

Known = Mapping[int, float]  # variables' values, by id


class Switched(NamedTuple):
    """A product with, or a quotient by, a `factor` that depends on one `binary` alone."""

    binary: Any
    factor: Any
    other: Any
    variables: set[int]  # of the other operand, by id


class _VariableBound(NamedTuple):
    """The range to which a constraint holds a variable, where a binary has some value."""

    binary: Any
    value: int
    variable: Any
    lower: float
    upper: float


class Switches:
    """It reads the constraints on a binary and one other variable, such as x <= 10*on."""

    def __init__(self, model: Any) -> None:
        self._model = model

    @cached_property
    def _bounds(self) -> list[tuple[Any, _VariableBound]]:
        rows = active(self._model, pyo.Constraint)
        return [(row, bound) for row in rows for bound in _variable_bounds(row)]

    @cached_property
    def _held(self) -> dict[tuple[int, int], dict[int, float]]:
        ranges: dict[tuple[int, int, int], tuple[float, float]] = {}
        for _, (binary, value, variable, first, last) in self._bounds:
            key = id(binary), value, id(variable)
            lower, upper = ranges.get(key) or _as_floats(*variable.bounds)
            ranges[key] = max(lower, first), min(upper, last)
        held = defaultdict[tuple[int, int], dict[int, float]](dict)
        for (binary, value, variable), (lower, upper) in ranges.items():
            if lower == upper:
                held[binary, value][variable] = lower + 0.0
        return held

    def known(self, binary: Any, value: int) -> Known:
        """Return what is known where a binary has a value, that value included."""
        return {id(binary): float(value)} | self._held[id(binary), value]

    def holding(self, values: Known) -> set[int]:
        """Return the ids of the constraints that hold a variable at one value, at a point."""
        return {
            id(row)
            for row, (binary, value, variable, *_) in self._bounds
            if values.get(id(binary)) == value and id(variable) in self._held[id(binary), value]
        }


def as_switched(node: Any) -> Switched | None:
    """Recognize such a product or quotient, unless the binary is its only variable."""
    orders = [node.args[::-1], node.args][: 1 + isinstance(node, ProductExpression)]
    for factor, other in orders:
        found = _first_variables(factor, 2)
        if len(found) == 1 and _is_binary(found[0]):
            variables = {id(v) for v in identify_variables(other, include_fixed=False)}
            return (
                Switched(found[0], factor, other, variables) if variables - {id(found[0])} else None
            )
    return None


def value_where(node: Any, known: Known) -> float:
    """Evaluate an expression whose free variables are all known. NaN if it has no value."""
    try:
        return value_of(replace_expressions(node, dict(known)))
    except (ValueError, ArithmeticError):
        return math.nan


def _first_variables(node: Any, count: int) -> list[Any]:
    return list(islice(identify_variables(node, include_fixed=False), count))


def _is_binary(variable: Any) -> bool:
    return variable.is_integer() and variable.bounds == (0, 1)


def _variable_bounds(constraint: Any) -> Iterator[_VariableBound]:
    if len(_first_variables(constraint.expr, 3)) != 2 or not is_linear(constraint.expr):
        return
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        row = generate_standard_repn(body, quadratic=False)
    except (TypeError, ValueError, ArithmeticError):  # the reader names the fault when it is there
        return
    pairs = [pair for pair in zip(row.linear_vars, row.linear_coefs, strict=True) if pair[1]]
    limits = [limit - row.constant for limit in _as_floats(lower, upper)]
    for (binary, step), (variable, slope) in [pairs, pairs[::-1]] if len(pairs) == 2 else []:
        for value in (0, 1) if _is_binary(binary) else ():
            first, last = sorted((limit - step * value) / slope for limit in limits)
            yield _VariableBound(binary, value, variable, first, last)


def _as_floats(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
