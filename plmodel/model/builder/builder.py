"""Curves and products of sums, rows, and the finished problem."""

from plmodel._errors import InputError
from plmodel._tolerances import FEASIBILITY, ROUNDING
from plmodel.curves.parsing.syntax import MAX_LENGTH
from plmodel.model.builder.assembly import Row, assembled, nesting
from plmodel.model.builder.columns import Columns, Contradiction
from plmodel.model.builder.products import product, ratio, switched
from plmodel.model.builder.quadratics import with_squares
from plmodel.model.builder.sums import Sum, substituted
from plmodel.model.builder.values import least_size
from plmodel.model.problem import Problem
from plmodel.model.reformulations.auxiliary import Step
from plmodel.model.reformulations.domains import within_domains

_NEW_VARIABLE = "give its argument a variable of its own, with a constraint that the two are equal"
_GUARDED_DIVISOR = (
    "a divisor in one branch of Expr_if needs bounds that keep it away from zero in the other too; "
    "multiply it out, or divide by max(divisor, its least value in that branch)"
)


class Builder:
    """Collects columns and rows. `curved` gathers the columns that get curves or are factors.

    A pattern is a formula in which a capital letter stands for an operand: A for the first, and so
    on.
    """

    def __init__(self) -> None:
        self.columns = Columns()
        self.curved: set[int] = set()
        self.is_separable = True  # as it was written
        self.scale = 1.0  # of the limit of the row in hand, where it has one
        self._rows: list[Row] = []

    def flattened(self, total: Sum, is_capped: bool = True, is_floored: bool = True) -> Sum:
        """Return a sum with no products in it, given from which sides its value is held."""
        if not total.products:
            return total
        self.curved.update(*total.products)
        total = with_squares(total, self.columns, is_capped, is_floored)
        self.curved.update(column for column, _ in total.curves)
        return self.columns.without_products(total)

    def share_a_column(self, operands: list[Sum]) -> bool:
        """Say whether some operands together depend on only one column, or one sum of them."""
        if any(operand.products for operand in operands):
            return False
        return len(set().union(*map(self.columns.directions, operands))) < 2

    def curve(self, kind: str, pattern: str, operands: list[Sum]) -> Sum:
        """Put operands into a pattern. They must share a column, unless all but one are numbers."""
        operands = list(map(self._in_one_column, operands))
        used = set[int]().union(*(operand.columns() for operand in operands))
        if not used:  # the variables cancel, as in max(x + 1, x)
            used = {self.columns.add("constant", (0.0, 0.0))}
        formula = substituted(pattern, [operand.formula() for operand in operands])
        if len(formula.template) > MAX_LENGTH:
            raise InputError(f"a {kind} in it is too long to be one curve; {_NEW_VARIABLE}")
        self.curved |= used
        (column,) = used
        return Sum(curves={(column, formula): 1.0})

    def _in_one_column(self, total: Sum) -> Sum:
        if self.share_a_column([total]):
            return self.columns.in_one_column(total)
        (total,) = self._factors(total)
        return total if total.is_constant else self.columns.defined(total)

    def is_nested(self, total: Sum) -> bool:
        """Say whether a function of this sum needs a column for it that is not a linear one."""
        is_computed = not total.curves and any(map(self.columns.is_nested, total.linear))
        return is_computed or not self.share_a_column([total])

    def boundable(self, total: Sum) -> Sum:
        """Rewrite a sum as a multiple of one column, whose bounds then bound the sum."""
        (total,) = self._factors(total)
        return self.columns.boundable(self._fixed(total) if total.is_constant else total)

    def _fixed(self, total: Sum) -> Sum:
        return Sum(total.constant, {self.columns.add("constant", (0.0, 0.0)): 1.0}, size=total.size)

    def at_a_jump(self, total: Sum) -> Sum:
        """Give a sum of products a column that can be put exactly on a jump, whole if they are."""
        columns = self.columns
        if total.curves or not (total.products or total.linear.keys() & columns.products.keys()):
            return total
        self.is_separable, total = False, columns.without_products(total)
        if total.is_constant:
            return total
        result = columns.boundable(Sum(linear=total.linear))
        (column,) = result.linear
        parts = columns.definitions[column].linear if column in columns.definitions else {column: 1}
        columns.integer[column] = all(columns.is_whole(k) and v % 1 == 0 for k, v in parts.items())
        return result.add(Sum(total.constant, size=total.size), 1.0)

    def nonnegative(self, total: Sum) -> Sum:
        """Do so for the operand of a root or a log, and keep it where those have a value."""
        total = self.boundable(total)
        ((column, slope),) = total.linear.items()
        lower, upper = self.columns.bounds[column]
        lower, upper = (max(lower, 0.0), upper) if slope > 0 else (lower, min(upper, 0.0))
        if lower > upper:
            raise InputError(f"a root or a log of '{self.columns.names[column]}' has no value")
        self.columns.bounds[column] = lower, upper
        return total

    def product(self, left: Sum, right: Sum) -> Sum:
        """Multiply two sums."""
        if left.is_constant or right.is_constant or self.share_a_column([left, right]):
            return self.curve("product", "(A*B)", [left, right])
        return product(self.columns, *self._factors(left, right))

    def ratio(self, top: Sum, bottom: Sum, always_counts: bool) -> Sum:
        """Divide two sums. If the result always counts, no point has a divisor of zero."""
        if top.is_constant or bottom.is_constant or self.share_a_column([top, bottom]):
            return self.curve("quotient", "(A/B)", [top, bottom])
        top, bottom = self._factors(top, bottom)
        if top.is_constant or bottom.is_constant:  # its products have cancelled
            return self.ratio(top, bottom, always_counts)
        if self.columns.range_of(bottom) == (0, 0):
            raise InputError("it divides by zero; check the bounds of its divisor")
        if not (always_counts or least_size(self.columns, bottom) > 0):
            raise InputError(_GUARDED_DIVISOR)
        result = ratio(self.columns, top, bottom)
        for column in result.linear:
            self.curved.update((column, *self.columns.products[column][:2]))
        return result

    def by_cases(self, binary: int, cases: list[Sum], held: list[dict[int, float]]) -> Sum:
        """Return the first case where a binary is 0, and else the second.

        `held` has the values that some columns are known to have in each.
        """
        first, second = self._factors(*cases)
        common = Sum(
            linear={k: value for k, value in first.linear.items() if k in second.linear},
            curves={k: value for k, value in first.curves.items() if k in second.curves},
        )
        result = Sum().add(common, 1.0)
        for on, case in enumerate((first, second)):
            rest = Sum().add(case, 1.0).add(common, -1.0).pruned()
            result.add(switched(self.columns, binary, on, rest, held[1 - on], self.scale), 1.0)
        self.curved |= result.columns()
        return result.pruned()

    def _factors(self, *operands: Sum) -> list[Sum]:
        factors, self.is_separable = list(map(self.flattened, operands)), False
        self.curved.update(*(factor.columns() for factor in factors))
        return factors

    def step(self, pattern: str, operands: list[Sum]) -> Step | None:
        """Describe a comparison or a rounding that is part of a curve; None if it is constant."""
        operands = list(map(self._in_one_column, operands))
        for column in set[int]().union(*(operand.columns() for operand in operands)):
            level = substituted(pattern, [operand.formula() for operand in operands])
            slope = sum(abs(operand.linear.get(column, 0.0)) for operand in operands)
            return Step(column, level, sum(operand.size for operand in operands) / (slope or 1.0))
        return None

    def choice(self, kind: str, pattern: str, tested: list[Sum], values: list[Sum]) -> Sum:
        """Return what picks one of two values, using pick(a, b) = b + pick(a - b, 0)."""
        first, second = values
        is_plain = second.curves or len(first.columns() | second.columns()) < 2
        if is_plain and self.share_a_column(tested + values):
            return self.curve(kind, pattern, tested + values)
        difference = Sum().add(first, 1.0).add(second, -1.0).pruned()
        if difference.is_constant or not tested or self.share_a_column([*tested, difference]):
            return self.curve(kind, pattern, [*tested, difference, Sum()]).add(second, 1.0)
        is_first = self.curve(kind, pattern, [*tested, Sum(1.0, size=1.0), Sum()])
        binary = self.columns.define(is_first, is_integer=True)
        self.columns.bounds[binary] = 0.0, 1.0
        return self.by_cases(binary, [second, first], [{}, {}])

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
        sums = {k: Sum(linear=linear) for k, linear in columns.arguments.items()}
        sums |= columns.definitions
        for column, total in sums.items():
            body = Sum().add(total, 1.0).add(Sum(linear={column: 1.0}), -1.0)
            rows.append(
                Row(columns.names[column], body, 0.0 - total.constant, 0.0 - total.constant)
            )
        problem = within_domains(assembled(cost, rows, columns, sense))
        if columns.definitions or columns.products:
            problem._nesting = nesting(columns, sums, len(self._rows))
        return problem
