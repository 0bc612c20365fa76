"""A product with a function of one binary, as two cases: where that is 0, and where it is 1."""

import math
from collections.abc import Callable
from typing import Any

from pyomo.core.expr.numeric_expr import DivisionExpression

from plmodel._errors import InputError
from plmodel.model.builder.sums import Sum
from plmodel.pyomo.switches import Known, Switched, value_where

Translate = Callable[[Any, Known], Sum]  # an expression, given some more variables' values


def both_cases(
    node: Any, switched: Switched, known: list[Known], translate: Translate
) -> list[Sum]:
    """Return them, given what is known in each."""
    if cases := _as_hull(node, switched, known, translate):
        return cases
    levels = [value_where(switched.factor, values) for values in known]
    if isinstance(node, DivisionExpression):
        levels = [1 / level if level else math.nan for level in levels]
    for value, level in enumerate(levels):
        if not math.isfinite(level):
            raise InputError(f"it has no finite value where '{switched.binary.name}' is {value}")
    total = translate(switched.other, {})
    return [Sum().add(total, level).pruned() for level in levels]


def _as_hull(node: Any, switched: Switched, known: list[Known], translate: Translate) -> list[Sum]:
    """Return the cases of an operand that has the binary in it too, as gdp.hull writes one.

    While it is off, its variables must be held where the other case has a value as well.
    """
    binary = id(switched.binary)
    for off in (0, 1) if binary in switched.variables else ():
        if switched.variables <= known[off].keys():
            levels = [value_where(node, {**known[off], binary: value}) for value in (0.0, 1.0)]
            if all(map(math.isfinite, levels)):
                cases = [
                    Sum(levels[off], size=abs(levels[off])),
                    translate(node, {binary: 1.0 - off}),
                ]
                return cases[::-1] if off else cases
    return []
