"""Pyomo's expression trees as sums of one-variable curves and of products."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pyomo.common.numeric_types import native_types, value
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.visitor import identify_variables

from plmodel._errors import InputError
from plmodel.model.builder.builder import Builder
from plmodel.model.builder.sums import Sum
from plmodel.pyomo.cases import both_cases
from plmodel.pyomo.piecewise import PiecewiseFunctions, is_piecewise
from plmodel.pyomo.steps import LEVELS, PyomoStep, where_variables_meet
from plmodel.pyomo.switches import Known, Switched, Switches, as_switched
from plmodel.pyomo.variables import Variables

# Patterns for the builder, in which A stands for the function's argument.
_ARCSINE = "2*arctan(A/(1+sqrt(1-A**2)))"
_FUNCTIONS = {
    **{name: f"{name}(A)" for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tanh", "abs")},
    "atan": "arctan(A)",
    "tan": "(sin(A)/cos(A))",
    "sinh": "((exp(A)-exp(-A))/2)",
    "cosh": "((exp(A)+exp(-A))/2)",
    "asin": f"({_ARCSINE})",
    "acos": f"(pi/2-{_ARCSINE})",
    "asinh": "log(A+sqrt(A**2+1))",
    "acosh": "log(A+sqrt(A**2-1))",
    "atanh": "((log1p(A)-log1p(-A))/2)",
}


class Translator:
    """Walks expressions, and has its `builder` make a sum of each."""

    def __init__(self, model: Any) -> None:
        self.builder, self.switches = Builder(), Switches(model)
        self.variables = Variables(self.builder.columns)
        self.steps: list[PyomoStep] = []
        self._piecewise = PiecewiseFunctions(self.builder, self._add_step)
        self._shared: dict[int, Sum] = {}  # named expressions that were met more than once
        self._is_literal = False  # whether products and quotients by numbers stay as written
        self._integer_sum: Any = None  # the part of a literal expression that gets a column
        self._case: dict[int, Any] = {}  # by id: the variables' values in the case at hand
        self._always_counts = True  # whether what is being read must have a value at every point

    @contextmanager
    def _with(self, **state: Any) -> Iterator[None]:
        before = {name: getattr(self, name) for name in state}
        vars(self).update(state)
        yield
        vars(self).update(before)

    def sum_of(self, expression: Any) -> Sum:
        """Translate an expression. Nested linear parts use a stack, so any depth is safe."""
        total, waiting, seen = Sum(), [(expression, 1.0)], set[int]()
        while waiting:
            node, factor = waiting.pop()
            if _is_number(node := self._case.get(id(node), node)):
                total.constant += (part := factor * _number(node))
                total.size += abs(part)
            elif node.is_variable_type():
                column = self.variables.column(node)
                total.linear[column] = total.linear.get(column, 0.0) + factor
            elif node is self._integer_sum:
                total.add(self._whole_sum(node), factor)
            elif node.is_named_expression_type():
                if node.expr is None:
                    raise InputError(f"'{node.name}' has no expression; give it one")
                if not self._is_literal and (id(node) in seen or id(node) in self._shared):
                    total.add(self._named(node), factor)
                else:
                    seen.add(id(node))
                    waiting.append((node.expr, factor))
            elif (parts := self._linear_parts(node, factor)) is not None:
                waiting += parts
            else:
                total.add(self._nonlinear(node), factor)
        return total.pruned()

    def _named(self, node: Any) -> Sum:
        if id(node) not in self._shared:
            self._shared[id(node)] = self.sum_of(node.expr)
        self.builder.curved.update(column for column, _ in self._shared[id(node)].curves)
        return self._shared[id(node)]

    def _linear_parts(self, node: Any, factor: float) -> list[tuple[Any, float]] | None:
        """Return the operands of a linear operation with their factors, last first."""
        if isinstance(node, numeric.SumExpression):
            return [(operand, factor) for operand in reversed(node.args)]
        if isinstance(node, numeric.NegationExpression):
            return [(node.args[0], -factor)]
        if self._is_literal:
            return None
        if isinstance(node, numeric.ProductExpression):
            for number, other in (node.args, node.args[::-1]):
                if _is_number(number):
                    scale = factor * _number(number)
                    return [(other, scale)] if scale or _is_variable(other) else []
        if isinstance(node, numeric.DivisionExpression) and _is_number(node.args[1]):
            return [(node.args[0], factor / _divisor(_number(node.args[1])))]
        return None

    def _nonlinear(self, node: Any) -> Sum:
        if isinstance(node, numeric.Expr_ifExpression):
            return self._choice(*node.args)
        if is_piecewise(node):
            arguments = list(map(self.sum_of, node.args))
            return self._piecewise.sum_of(node, arguments, self._always_counts)
        if not isinstance(node, _OPERATIONS):
            raise InputError(
                f"'{node.getname()}' ({type(node).__name__}) cannot be translated; write it with "
                "arithmetic, Pyomo's own functions and Expr_if, or use plmodel.add_piecewise"
            )
        if isinstance(node, _MULTIPLICATIVE) and not self._is_literal:
            switched = as_switched(node)
            if switched and id(switched.binary) not in self._case:
                return self._by_cases(node, switched)
        name = node.getname()
        rounds = name in ("floor", "ceil")
        operands = self._at_a_jump(node.args) if rounds else list(map(self.sum_of, node.args))
        if all(operand.is_constant for operand in operands):
            return _evaluated(node, [operand.constant for operand in operands])
        if _needs_nonnegative(node, operands):
            operands[0] = self._nonnegative(node.args[0], operands[0])
        if isinstance(node, numeric.UnaryFunctionExpression):
            if name not in _FUNCTIONS and not rounds:
                raise InputError(f"the function '{name}' is unknown; write it with Pyomo's own")
            curve = self.builder.curve(name, _FUNCTIONS.get(name, f"{name}(A)"), operands)
            if rounds:
                self._add_step(name, node.args, operands)
            return curve
        if isinstance(node, numeric.MaxExpression | numeric.MinExpression):
            result = operands[0]
            for other in operands[1:]:
                result = self.builder.choice(name, f"{name}(A,B)", [], [result, other])
            return result
        return self._arithmetic(node, *operands)

    def _arithmetic(self, node: Any, left: Sum, right: Sum) -> Sum:
        if isinstance(node, numeric.PowExpression):
            if right.is_constant and right.constant in (0, 1):
                return left if right.constant else Sum(1.0, size=1.0)
            return self._power(left, right)
        if isinstance(node, numeric.DivisionExpression):
            if right.is_constant and not self._is_literal:
                return Sum().add(left, 1 / _divisor(right.constant))
            return self.builder.ratio(left, right, self._always_counts)
        for number, other in ((left, right), (right, left)):
            if number.is_constant and not self._is_literal:
                return Sum().add(other, number.constant)
        return self.builder.product(left, right)

    def _power(self, base: Sum, exponent: Sum) -> Sum:
        builder = self.builder
        if base.is_constant or exponent.is_constant or builder.share_a_column([base, exponent]):
            return builder.curve("power", "(A**B)", [base, exponent])
        logarithm = builder.curve("log", "log(A)", [base])
        return builder.curve("exp", "exp(A)", [builder.product(exponent, logarithm)])

    def _nonnegative(self, node: Any, operand: Sum) -> Sum:
        if not (self._always_counts and self.builder.is_nested(operand)):
            return operand
        operand = self.builder.nonnegative(operand)
        self._add_step("<=", (0, node), [Sum(), operand])  # rounding must not take Pyomo below 0
        return operand

    def _by_cases(self, node: Any, switched: Switched) -> Sum:
        column = self.variables.column(switched.binary)
        known = [self.switches.known(switched.binary, v) for v in (0, 1)]
        cases = both_cases(node, switched, known, self._in_case)
        return self.builder.by_cases(column, cases, list(map(self.variables.by_column, known)))

    def _in_case(self, node: Any, values: Known) -> Sum:
        with self._with(_case={**self._case, **values}, _shared={} if values else self._shared):
            return self.sum_of(node)

    def _at_a_jump(self, nodes: Sequence[Any]) -> list[Sum]:
        """Translate the operands of a comparison or a rounding.

        Arithmetic on one variable, or on one sum of integer variables, stays as it is written:
        (n - 1)/3 is whole where n/3 - 1/3 may not be.
        """
        free = {id(v): v for node in nodes for v in identify_variables(node, include_fixed=False)}
        is_integer_sum = len(free) > 1 and all(v.is_integer() for v in free.values())
        part = where_variables_meet(nodes) if is_integer_sum else None
        operands = self._operands(nodes, len(free) == 1 or part is not None, part)
        return list(map(self.builder.at_a_jump, operands))

    def _operands(self, nodes: Sequence[Any], is_literal: bool, integer_sum: Any) -> list[Sum]:
        with self._with(_is_literal=is_literal, _integer_sum=integer_sum):
            return list(map(self.sum_of, nodes))

    def _whole_sum(self, node: Any) -> Sum:
        total = self.builder.at_a_jump(self._operands([node], False, None)[0])
        self.builder.columns.keep_whole(total)
        return total

    def _add_step(self, kind: str, nodes: Sequence[Any], operands: list[Sum]) -> None:
        if not self._case and (step := self.builder.step(LEVELS[kind][0], operands)):
            self.steps.append(PyomoStep(step, kind, nodes))

    def _choice(self, condition: Any, then: Any, otherwise: Any) -> Sum:
        while type(condition) not in native_types and condition.is_named_expression_type():
            condition = condition.expr
        if type(condition) in native_types or condition.is_fixed():
            return self.sum_of(then if _number(condition) else otherwise)
        if not isinstance(condition, _COMPARISONS):
            raise InputError(
                "the condition of an Expr_if must be one comparison, such as x <= 5; "
                "nest Expr_if for more"
            )
        tests = self._tests(condition)
        with self._with(_always_counts=False):
            result, other = self.sum_of(then), self.sum_of(otherwise)
        for kind, nodes, sides in tests:
            for relation in ("<=", ">=") if kind == "==" else (kind,):
                pattern = f"if(A{relation}B,C,D)"
                result = self.builder.choice("Expr_if", pattern, sides, [result, other])
            self._add_step(kind, nodes, sides)
        return result

    def _tests(self, condition: Any) -> list[tuple[str, Sequence[Any], list[Sum]]]:
        """Return each comparison in a condition, with its two sides as nodes and as sums."""
        operands, kinds, tests = self._at_a_jump(condition.args), ["=="], []
        if not isinstance(condition, relational.EqualityExpression):
            strict = condition.strict if len(operands) > 2 else [condition.strict]
            kinds = ["<" if is_strict else "<=" for is_strict in strict]
        for place, kind in enumerate(kinds):
            left, right = operands[place : place + 2]
            if len(left.columns() | right.columns()) > 1:
                left, right = Sum().add(left, 1.0).add(right, -1.0).pruned(), Sum()
                self.builder.columns.keep_whole(left)
            tests.append((kind, condition.args[place : place + 2], [left, right]))
        return tests


_MULTIPLICATIVE = numeric.ProductExpression, numeric.DivisionExpression
_OPERATIONS = (
    *(*_MULTIPLICATIVE, numeric.PowExpression),
    *(numeric.UnaryFunctionExpression, numeric.MaxExpression, numeric.MinExpression),
)
_COMPARISONS = (
    relational.InequalityExpression,
    relational.RangedExpression,
    relational.EqualityExpression,
)


def _needs_nonnegative(node: Any, operands: list[Sum]) -> bool:
    if isinstance(node, numeric.PowExpression):
        return operands[1].is_constant and operands[1].constant % 1 != 0
    return node.getname() in ("sqrt", "log", "log10")


def _is_variable(node: Any) -> bool:
    return type(node) not in native_types and node.is_variable_type()


def _is_number(node: Any) -> bool:
    if type(node) in native_types or not node.is_potentially_variable():
        return True
    return node.is_variable_type() and node.fixed


def _number(node: Any) -> float:
    try:
        number = float(node if type(node) in native_types else value(node, exception=False))
    except (TypeError, ValueError, ArithmeticError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"'{node}' has no finite value; give it one")
    return number


def _divisor(number: float) -> float:
    if not number:
        raise InputError("it divides by zero; check its parameters and fixed variables")
    return number


def _evaluated(node: Any, operands: list[float]) -> Sum:
    try:
        number = _number(node._apply_operation(operands))
    except (ValueError, ArithmeticError):
        raise InputError(
            f"'{node}' has no finite value; check its parameters and fixed variables"
        ) from None
    return Sum(number, size=abs(number))
