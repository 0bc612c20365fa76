"""Curves of sums, rows, and the finished problem."""

from collections.abc import Mapping

from plmodel._errors import InputError
from plmodel._tolerances import FEASIBILITY, ROUNDING
from plmodel.curves.parsing.syntax import MAX_LENGTH
from plmodel.model.builder.assembly import Row, assembled
from plmodel.model.builder.columns import Columns, Contradiction
from plmodel.model.builder.sums import Sum, substituted
from plmodel.model.problem import Problem
from plmodel.model.reformulations.auxiliary import Step
from plmodel.model.reformulations.domains import within_domains

_NEW_VARIABLE = "give its argument a variable of its own, with a constraint that the two are equal"


class Builder:
    """Collects columns and rows. `curved` gathers the columns that get curves.

    A pattern is a formula in which a capital letter stands for an operand: A for the first, and so
    on. `advice` says, for each kind of operation, what to write where it is not separable.
    """

    def __init__(self, advice: Mapping[str, str]) -> None:
        self.columns = Columns()
        self.curved: set[int] = set()
        self._rows: list[Row] = []
        self._advice = advice

    def curve(self, kind: str, pattern: str, operands: list[Sum]) -> Sum:
        """Put operands into a pattern. Together they may depend on only one column or sum."""
        operands = [self.columns.in_one_column(operand) for operand in operands]
        used = set[int]().union(*(operand.columns() for operand in operands))
        if len(used) > 1:
            first, second = (self.columns.names[column] for column in sorted(used)[:2])
            raise InputError(
                f"the {kind} of '{first}' and '{second}' is not a sum of one-variable functions; "
                + self._advice.get(kind, _NEW_VARIABLE)
            )
        if not used:  # the variables cancel, as in max(x + 1, x)
            used = {self.columns.add("constant", (0.0, 0.0))}
        formula = substituted(pattern, [operand.formula() for operand in operands])
        if len(formula.template) > MAX_LENGTH:
            raise InputError(f"a {kind} in it is too long to be one curve; {_NEW_VARIABLE}")
        self.curved |= used
        return Sum(curves={(used.pop(), formula): 1.0})

    def step(self, pattern: str, operands: list[Sum]) -> Step | None:
        """Describe a comparison or a rounding that is part of a curve; None if it is constant."""
        operands = [self.columns.in_one_column(operand) for operand in operands]
        for column in set[int]().union(*(operand.columns() for operand in operands)):
            level = substituted(pattern, [operand.formula() for operand in operands])
            slope = sum(abs(operand.linear.get(column, 0.0)) for operand in operands)
            return Step(column, level, sum(operand.size for operand in operands) / (slope or 1.0))
        return None

    def choice(self, kind: str, pattern: str, tested: list[Sum], values: list[Sum]) -> Sum:
        """Return a curve that picks one of two values, using pick(a, b) = b + pick(a - b, 0)."""
        first, second = values
        if second.curves or len(first.columns() | second.columns()) < 2:
            return self.curve(kind, pattern, tested + values)
        difference = Sum().add(first, 1.0).add(second, -1.0).pruned()
        return self.curve(kind, pattern, [*tested, difference, Sum()]).add(second, 1.0)

    def add_row(self, name: str, body: Sum, lower: float, upper: float) -> None:
        """Add the row lower <= body <= upper."""
        if lower > upper:
            raise Contradiction(f"its lower limit ({lower:.10g}) is above its upper ({upper:.10g})")
        # Where the constant cancels a limit, what is left is rounding: make it exactly zero.
        noise = (FEASIBILITY if body.is_constant else ROUNDING) * body.size
        lower, upper = (
            0.0 if abs(limit - body.constant) <= noise else limit - body.constant
            for limit in (lower, upper)
        )
        if body.is_constant and not lower <= 0 <= upper:
            raise Contradiction("it has no free variable, and does not hold")
        self._rows.append(Row(name, body, lower, upper))

    def problem(self, cost: Sum, sense: str) -> Problem:
        """Return the problem. The rows that define auxiliary columns follow those added."""
        columns = self.columns
        # A linear row on an auxiliary column's sum limits that column directly.
        rows = [
            row if row.body.curves else row._replace(body=columns.in_one_column(row.body, False))
            for row in self._rows
        ]
        rows += [
            Row(columns.names[column], Sum(linear={**linear, column: -1.0}), 0.0, 0.0)
            for column, linear in columns.arguments.items()
        ]
        return within_domains(assembled(cost, rows, columns, sense))
