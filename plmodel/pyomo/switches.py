"""The model's binaries as switches: which expressions have just one, and what it turns off."""

import math
from collections import defaultdict
from itertools import islice
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from plmodel.pyomo.components import active
from plmodel.pyomo.linearity import is_linear

# By a binary's id and its value: the variables that can then have only one value, with that value.
Held = dict[tuple[int, int], list[tuple[Any, float]]]


def first_variables(node: Any, count: int) -> list[Any]:
    """Return up to so many of an expression's free variables."""
    return list(islice(identify_variables(node, include_fixed=False), count))


def is_binary(variable: Any) -> bool:
    """Say whether a variable is 0 or 1, by its domain or by its bounds."""
    return variable.is_integer() and variable.bounds == (0, 1)


def held_variables(model: Any) -> Held:
    """Find them from the constraints on a binary and one other variable, such as x <= 10*on."""
    ranges: dict[tuple[int, int, int], tuple[Any, float, float]] = {}
    for constraint in active(model, pyo.Constraint):
        for binary, of_binary, variable, slope, limits in _as_variable_bounds(constraint):
            for value in (0, 1):
                key = id(binary), value, id(variable)
                _, lower, upper = ranges.get(key) or (variable, *_finite_or_not(*variable.bounds))
                first, last = sorted((limit - of_binary * value) / slope for limit in limits)
                ranges[key] = variable, max(lower, first), min(upper, last)
    held: Held = defaultdict(list)
    for (binary, value, _), (variable, lower, upper) in ranges.items():
        if lower == upper:
            held[binary, value].append((variable, lower))
    return held


def _as_variable_bounds(constraint: Any) -> list[tuple[Any, float, Any, float, list[float]]]:
    """Return the binary and the other variable, each with its coefficient, and the limits."""
    if len(first_variables(constraint.expr, 3)) != 2 or not is_linear(constraint.expr):
        return []
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        row = generate_standard_repn(body, quadratic=False)
    except (TypeError, ValueError, ArithmeticError):  # the reader names the fault when it is there
        return []
    pairs = list(zip(row.linear_vars, row.linear_coefs, strict=True))
    limits = [limit - row.constant for limit in _finite_or_not(lower, upper)]
    orders = [pairs, pairs[::-1]] if len(pairs) == 2 and all(row.linear_coefs) else []
    return [(*first, *second, limits) for first, second in orders if is_binary(first[0])]


def _finite_or_not(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
