"""What can be told of a sum's value from its columns' bounds, or from some of their values."""

import math
from collections.abc import Mapping

from plmodel._errors import InputError
from plmodel.model.builder.columns import Columns
from plmodel.model.builder.sums import Sum, enclosed, evaluated


def least_size(columns: Columns, total: Sum) -> float:
    """Return a lower bound on the absolute value of a sum that has no products."""
    lower, upper = columns.range_of(Sum(total.constant, total.linear))
    for (column, formula), value in total.curves.items():
        ends = sorted(value * end for end in enclosed(formula, *columns.bounds[column]))
        lower, upper = lower + ends[0], upper + ends[1]
    return lower if lower > 0 else -upper if upper < 0 else 0.0


def value_of(columns: Columns, total: Sum, known: Mapping[int, float]) -> float:
    """Return a sum's value, if it follows from those of some columns. Otherwise it is NaN."""
    at = {column: _value(columns, column, known) for column in total.columns()}
    if not all(map(math.isfinite, at.values())):
        return math.nan
    curves = sum(v * evaluated(formula, at[k]) for (k, formula), v in total.curves.items())
    return total.constant + curves + sum(v * at[k] for k, v in total.linear.items())


def _value(columns: Columns, column: int, known: Mapping[int, float]) -> float:
    if column in known or not known:
        return known.get(column, math.nan)
    if column in columns.arguments:
        return value_of(columns, Sum(linear=columns.arguments[column]), known)
    if column in columns.definitions:
        return value_of(columns, columns.definitions[column], known)
    if column not in columns.products:
        return math.nan
    *operands, is_ratio = columns.products[column]
    first, second = (_value(columns, operand, known) for operand in operands)
    if not is_ratio:
        return 0.0 if 0 in (first, second) else first * second
    if second == 0:
        raise InputError(f"it divides by '{columns.names[operands[1]]}', which a binary holds at 0")
    return first / second
