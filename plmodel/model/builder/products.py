"""Products and ratios of sums.

A product of linear sums is multiplied out, so that its parts are shared with other rows, and a
quadratic can be seen whole. Any other factor becomes one column. So does one whose parts may all
but cancel, as those of x - 30000 may: multiplied out, it would lose its digits.

A product with a binary z needs no relaxation. If x is at x0 whenever z is 0, then z*f(x) is
f(x) - (1 - z)*f(x0), and the solver takes the perspective of that curve. Where the model does not
hold x so, the new variable x0 + z*(x - x0) does. If f(x0) is so large that the difference would
lose its digits, it stays the product of z and f(x).
"""

import math
from collections.abc import Mapping

from plmodel._tolerances import RESIDUE
from plmodel.model.builder.columns import Columns
from plmodel.model.builder.sums import Sum, shifted, square
from plmodel.model.builder.values import least_size, value_of

_MOST_EXPANDED = 12  # products that two sums are multiplied out into; each is relaxed on its own
_MOST_CANCELLED = 100  # a sum whose parts are so many times larger would lose digits by it
_LARGEST_LEVEL = 1e4  # of f(x0) over what else matters; a row earns 1e-9 of it as tolerance


def product(columns: Columns, left: Sum, right: Sum) -> Sum:
    """Multiply two sums that have no products left in them."""
    counts = len(left.linear), len(right.linear)
    is_small = min(counts) <= 1 or math.prod(counts) <= _MOST_EXPANDED
    left, right = (_as_factor(columns, total, is_small) for total in (left, right))
    result = Sum().add(left, right.constant).add(Sum(linear=right.linear), left.constant)
    for first, a in left.linear.items():
        for second, b in right.linear.items():
            pair = Sum(products={(min(first, second), max(first, second)): 1.0})
            result.add(square(Sum(linear={first: 1.0})) if first == second else pair, a * b)
    return result.pruned()


def _as_factor(columns: Columns, total: Sum, may_expand: bool) -> Sum:
    if total.curves or not may_expand:
        return columns.defined(total)
    return columns.defined(total) if _may_cancel(columns, total) else total


def _may_cancel(columns: Columns, total: Sum) -> bool:
    if all(columns.integer[k] for k in total.linear) and abs(total.constant) <= _MOST_CANCELLED:
        return False  # small whole numbers are exact
    lower, upper = columns.range_of(total)
    parts = sum(abs(v) * max(map(abs, columns.bounds[k])) for k, v in total.linear.items())
    least, most = least_size(columns, total), max(-lower, upper)
    return abs(total.constant) > _MOST_CANCELLED * least or parts > _MOST_CANCELLED * most


def ratio(columns: Columns, top: Sum, bottom: Sum) -> Sum:
    """Divide two sums that have no products left in them."""
    ((first, a),), ((second, b),) = (columns.defined(t).linear.items() for t in (top, bottom))
    if first == second:
        return Sum(a / b, size=abs(a / b))
    column = columns.product(first, second, is_ratio=True)
    if ends := _weighted_mean_range(columns, top, bottom):
        lower, upper = sorted(end * b / a for end in ends)
        columns.bounds[column] = lower - RESIDUE * abs(lower), upper + RESIDUE * abs(upper)
    return Sum(linear={column: a / b})


def _weighted_mean_range(columns: Columns, top: Sum, bottom: Sum) -> tuple[float, float] | None:
    """Bound a ratio that is a mean with nonnegative weights, as a blend's quality is.

    That holds however small the weights are, where the two ranges alone would give no bound.
    """
    pairs = [
        (top.linear.get(k, 0.0), bottom.linear.get(k, 0.0)) for k in top.linear | bottom.linear
    ]
    pairs += [(top.constant, bottom.constant)] if top.constant or bottom.constant else []
    is_mean = all(columns.bounds[k][0] >= 0 for k in bottom.linear) and all(b > 0 for _, b in pairs)
    if top.curves or bottom.curves or not is_mean:
        return None
    return min(a / b for a, b in pairs), max(a / b for a, b in pairs)


def switched(
    columns: Columns, binary: int, on: int, total: Sum, held: Mapping[int, float], scale: float
) -> Sum:
    """Return a sum where the binary is `on`, and else zero. Then some columns are `held`.

    `scale` is the size of the numbers that the result will be compared with.
    """
    is_on, is_off = (Sum(1.0 - v, {binary: 2.0 * v - 1}, size=1.0 - v) for v in (on, 1 - on))
    result = Sum().add(is_on, total.constant)
    for column, part in total.parts().items():
        level, origin = value_of(columns, part, held), None
        if math.isnan(level) and part.curves and not columns.is_nested(column):
            origin = min(max(0.0, columns.bounds[column][0]), columns.bounds[column][1])
            level = value_of(columns, part, {column: origin})
        is_small = abs(level) <= _LARGEST_LEVEL * max(scale, abs(total.constant))
        if not (is_small or abs(level) <= _LARGEST_LEVEL * least_size(columns, part)):
            result.add(product(columns, is_on, part), 1.0)
            continue
        if origin is None:
            result.add(part, 1.0).add(is_off, -level)
            continue
        offset = columns.define(Sum(-origin, {column: 1.0}, size=abs(origin)))
        moved = columns.product(columns.define(is_on, is_integer=True), offset)
        result.add(Sum(curves={(moved, shifted(part.formula(), origin)): 1.0}), 1.0)
        result.add(is_off, -level)
    return result.pruned()
