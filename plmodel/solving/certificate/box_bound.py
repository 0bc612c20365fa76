"""The dual bound of linear rows on a box, at a node where every relation has become such rows.

It is L(y) of `dual_bound.py` with no curves: each column's minimum is at an end of its range. So it
is true for any prices y. With no cost, L(y) > 0 is a Farkas certificate.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import CANCELLED, FARTHEST_VALUE, RESIDUE, ROUNDING
from plmodel.solving.backends.repeated_lp import BoxRows
from plmodel.solving.certificate.dual_bound import Proven, sum_down


@quiet
def bound_on_box(
    rows: BoxRows, cost: Array, prices: Array, unit: Array, rounding: float = ROUNDING
) -> tuple[Proven, Array]:
    """Return L(y) and the reduced costs, given each column's natural unit."""
    limit = np.where(prices > 0, rows.limits[0], rows.limits[1])
    is_used = np.isfinite(limit)
    prices, limit = prices * is_used, np.where(is_used, limit, 0.0)
    parts, (lower, upper) = rows.value * prices[rows.row], rows.box
    reduced = cost - np.bincount(rows.column, parts, len(cost))
    size = np.abs(cost) + np.bincount(rows.column, np.abs(parts), len(cost))
    end, centre = np.where(reduced > 0, lower, upper), np.minimum(np.maximum(lower, 0.0), upper)
    # A slope that is only the solver's rounding must not run off to a far or missing bound.
    is_level = np.abs(reduced) <= CANCELLED * size
    end = np.where(is_level & ~(np.abs(end - centre) < FARTHEST_VALUE * unit), centre, end)
    bound = sum_down(np.append(reduced * end, prices * limit), size @ np.abs(end), rounding)
    return bound, np.where(is_level, 0.0, reduced)


def is_empty_by(rows: BoxRows, ray: Array | None, unit: Array) -> bool:
    """Say whether the weights show that no point of the box meets the rows."""
    return ray is not None and bound_on_box(rows, np.zeros(len(unit)), ray, unit, RESIDUE)[0] > 0
