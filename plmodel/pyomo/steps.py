"""Comparisons and roundings in Pyomo's own arithmetic."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pyomo.common.numeric_types import value
from pyomo.core.expr.visitor import identify_variables

from plmodel.model.reformulations.auxiliary import Step

# Each kind's level: as a pattern for the builder, and as a function of the operands' values.
LEVELS: dict[str, tuple[str, Callable[..., float]]] = {
    "floor": ("floor(A)", math.floor),
    "ceil": ("ceil(A)", math.ceil),
    "<": ("if(A<B,1,0)", operator.lt),
    "<=": ("if(A<=B,1,0)", operator.le),
    "==": ("(if(A>B,1,0)-if(A<B,1,0))", lambda left, right: int(left > right) - int(left < right)),
}


class PyomoStep(NamedTuple):
    """A step of the problem, its kind in `LEVELS`, and its operands in the model."""

    step: Step
    kind: str
    operands: Sequence[Any]

    def level(self) -> float:
        """Evaluate it at the variables' present values. NaN if it has no value there."""
        try:
            return float(LEVELS[self.kind][1](*(value(o, exception=False) for o in self.operands)))
        except (TypeError, ValueError, ArithmeticError):
            return math.nan


def where_variables_meet(nodes: Sequence[Any]) -> Any:
    """Return the smallest part of some operands that has all their free variables, or None."""
    part = None
    while len(free := list(filter(_has_free_variable, nodes))) == 1:
        part = free[0]
        nodes = part.args if part.is_expression_type() else ()
    return part


def _has_free_variable(node: Any) -> bool:
    return next(identify_variables(node, include_fixed=False), None) is not None
