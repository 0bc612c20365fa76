"""Whether an expression is linear as it is written, so that any MILP solver's writer takes it.

Being linear in value is not enough. Pyomo's writers refuse ``Expr_if`` and ``max`` even of
parameters, ``x**p`` where p is 1 today, and ``0*log(y)``. They all take sums, products with a
factor that has no free variable, quotients by such a factor, and functions of one.
"""

from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr.expr_common import ExpressionType

_CONSTANT, _LINEAR, _NONLINEAR = range(3)
_ADDITIVE = numeric.SumExpression, numeric.NegationExpression
_FUNCTIONS = numeric.UnaryFunctionExpression, numeric.PowExpression


def is_linear(expression: Any) -> bool:
    """Judge an expression or a comparison, with no recursion and each shared part only once."""
    kinds: dict[int, int] = {}
    waiting = [expression]
    while waiting:
        node = waiting[-1]
        if _plain_kind(node) is not None or id(node) in kinds:
            waiting.pop()
            continue
        operands = [kinds.get(id(operand), _plain_kind(operand)) for operand in node.args]
        if None in operands:
            waiting += [part for part, k in zip(node.args, operands, strict=True) if k is None]
        elif kinds.setdefault(id(node), _kind(node, operands)) == _NONLINEAR:
            return False
    return True


def _plain_kind(node: Any) -> int | None:
    """Return the kind of a number, a variable or a weighted sum of variables, and else None."""
    if type(node) in native_types or not node.is_potentially_variable():
        return _CONSTANT
    if node.is_variable_type():
        return _CONSTANT if node.fixed else _LINEAR
    if isinstance(node, numeric.MonomialTermExpression):
        return _plain_kind(node.args[1])
    return None


def _kind(node: Any, operands: list[Any]) -> int:
    if isinstance(node, _ADDITIVE) or node.is_named_expression_type() or _is_relation(node):
        return max(operands, default=_CONSTANT)
    if isinstance(node, numeric.ProductExpression):
        return sum(operands)
    if isinstance(node, numeric.DivisionExpression):
        return operands[0] if operands[1] == _CONSTANT else _NONLINEAR
    is_constant = isinstance(node, _FUNCTIONS) and max(operands) == _CONSTANT
    return _CONSTANT if is_constant else _NONLINEAR


def _is_relation(node: Any) -> bool:
    return node.is_expression_type(ExpressionType.RELATIONAL)
