"""The price of one more unit of a row's limit.

Where a term sits on a kink or a bound, or rows repeat each other, many sets of prices agree with
the terms' slopes. What one more unit changes is the highest of them, taken for each row alone.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import (
    BINDING,
    KINK_DISTANCE,
    KINK_JUMP,
    PRICE_ACCURACY,
    PRICE_PRECISION,
    ROUNDING,
    TIGHT_TOLERANCE,
    UNDERFLOW,
)
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.highs import Highs
from plmodel.solving.form.form import Form
from plmodel.solving.form.row_tolerance import row_tolerance
from plmodel.solving.form.rows import Rows

_MOST_WORK = 5e6  # LPs times their coefficients: a second or two
_ROUNDS = 50  # of carrying a settled price on to the next row


@quiet
def local_size(form: Form, x: Array) -> Array:
    """Return a unit for each term that comes from the point, and so not from generous bounds."""
    rows, span = form.rows, form.upper - form.lower
    row_size, limit = rows.sizes @ np.abs(x), np.abs([form.row_lower, form.row_upper]).min(axis=0)
    row_size[row_size <= BINDING * limit] = 0.0  # a row that is all but empty says nothing of sizes
    sizes = row_size[rows.row] / np.abs(rows.value)
    size = least(np.where(sizes > 0, sizes, np.inf), rows.term, len(x))
    return np.minimum(np.where(size < np.inf, size, np.maximum(np.abs(x), 1.0)), span)


def kink_distance(size: Array, x: Array) -> Array:
    """Return how near a kink or a bound must be for a term to count as on it."""
    return np.maximum(KINK_DISTANCE * size, ROUNDING * np.abs(x))


@dataclass(frozen=True)
class Slopes:
    """A point's prices, and the terms' slopes to the left and right. A bound is an infinite one."""

    rows: Rows
    prices: Array
    left: Array
    right: Array
    at_lower: Array  # by row
    at_upper: Array
    urge: Array  # by term: the direction, if any, in which it would gain at an infinite rate

    @classmethod
    @quiet
    def at(cls, form: Form, x: Array, prices: Array) -> "Slopes":
        """Measure them in a plain form. Integer terms are held still."""
        distance = kink_distance(local_size(form, x), x)
        beside = np.clip([x - distance, x, x + distance], form.lower, form.upper)
        left, here, right = np.where(form.curved, form.relations.cost.jet(beside, 1)[1], form.slope)
        can_fall = ~form.integer & (x - distance > form.lower) & np.isfinite(left)
        can_rise = ~form.integer & (x + distance < form.upper) & np.isfinite(right)
        urge = np.isinf(here) * (
            1 * (can_rise & ~can_fall & (right < 0)) - (can_fall & ~can_rise & (left > 0))
        )
        below, above = form.to_limits(x)
        near = row_tolerance(form, x) + form.rows.sizes @ (distance * ~form.integer)
        return cls(
            form.rows,
            prices,
            np.where(can_fall & (urge == 0), left, -np.inf),
            np.where(can_rise & (urge == 0), right, np.inf),
            (below >= -near) | (prices > 0),
            (above <= near) | (prices < 0),
            urge,
        )

    def _room(self) -> tuple[Array, Array, Array]:
        """Return how far each column's price A'y can fall and rise, and its size."""
        column_price = self.rows.transposed @ self.prices
        fall, rise = (
            column_price - np.minimum(self.left, self.right),
            np.maximum(self.left, self.right) - column_price,
        )
        return fall, rise, self.rows.transposed_sizes @ np.abs(self.prices)

    @quiet
    def margins(self) -> Array:
        """Return the share by which each column's price can change before its term would move."""
        fall, rise, size = self._room()
        return np.nan_to_num(np.minimum(fall, rise) / size, posinf=np.inf, neginf=-np.inf)

    def hold_at(self, form: Form, x: Array, roughly: bool = False) -> bool:
        """Check the optimality conditions: no term would move, and no priced row is slack.

        They hold `roughly` if they hold well enough for the prices to be right.
        """
        would_move = self.margins() < -(PRICE_ACCURACY if roughly else PRICE_PRECISION)
        rows, tolerance = self.rows, row_tolerance(form, x, ignores_jumps=True)
        if roughly:  # a term has no say in any price unless it can move a row that is at its limit
            moves = np.abs(rows.value) * (form.upper - form.lower)[rows.term] > tolerance[rows.row]
            has_say = moves & (self.at_lower | self.at_upper)[rows.row]
            would_move &= np.bincount(rows.term, has_say, len(x)) > 0
        if would_move.any():
            return False
        below, above = np.abs(form.to_limits(x))
        off = np.where(self.prices > 0, below, np.where(self.prices < 0, above, form.violation(x)))
        return bool((off <= BINDING * (form.rows.sizes @ np.abs(x)) + tolerance).all())

    @quiet
    def for_one_more_unit(self) -> Array:
        """Return what the minimized objective changes by as each row's limit rises."""
        rows, (fall, rise, size) = self.rows, self._room()
        is_smooth = fall + rise <= KINK_JUMP * size
        fall, rise = (np.where(is_smooth, 0.0, np.maximum(v, 0.0)) for v in (fall, rise))
        is_free = _unsettled(rows, self.at_lower | self.at_upper, is_smooth)
        # A price keeps the sign that its limit gives it.
        lowest = np.where(self.at_upper, -np.inf, -self.prices)
        highest = np.where(self.at_lower, np.inf, -self.prices)
        result, held = self.prices.copy(), np.isfinite(fall) | np.isfinite(rise)
        if is_free.any():
            matrix = rows.matrix[:, held][is_free].tocsc()
            bounds = lowest[is_free], highest[is_free]
            result[is_free] += _highest(Rows(matrix), -fall[held], rise[held], *bounds)
        # A term with an infinite slope makes priceless the one row that holds it back. But if
        # smooth terms settle that row's price, they could give way, so next to nothing is lost.
        pull = self.urge[rows.term] * np.sign(rows.value)
        blocks = ((pull > 0) & self.at_upper[rows.row]) | ((pull < 0) & self.at_lower[rows.row])
        alone = np.bincount(rows.term, blocks, len(size))[rows.term] == 1
        priceless = np.bincount(rows.row, blocks & alone & (pull > 0), rows.count) > 0
        if (priceless := priceless & is_free).any():
            priceless[is_free] &= ~_settled_together(rows.matrix[:, is_smooth][is_free])
        result[priceless] = -np.inf
        return result


def _unsettled(rows: Rows, binding: Array, is_smooth: Array) -> Array:
    """Mark the binding rows whose price no smooth term fixes, alone or with settled rows."""
    entry, is_free = np.flatnonzero(is_smooth[rows.term]), binding.copy()
    for _ in range(_ROUNDS):
        entry = entry[is_free[rows.row[entry]]]
        alone = entry[np.bincount(rows.term[entry])[rows.term[entry]] == 1]
        if not len(alone):
            break
        is_free[rows.row[alone]] = False
    return is_free


def _settled_together(matrix: Any) -> Array:
    """Mark the rows whose prices are fixed by some terms' slopes, as a system of equations."""
    if not 0 < matrix.shape[0] ** 2 * matrix.shape[1] <= _MOST_WORK * _ROUNDS:
        return np.zeros(matrix.shape[0], dtype=bool)
    dense = matrix.toarray()
    for axis in (1, 0):
        dense /= np.maximum(np.abs(dense).max(axis=axis, keepdims=True), UNDERFLOW)
    return np.abs(null_space(dense.T)).max(axis=1, initial=0.0) <= PRICE_PRECISION


def _highest(rows: Rows, lower: Array, upper: Array, lowest: Array, highest: Array) -> Array:
    """Return the greatest of each y within its bounds and `lower <= rows' y <= upper`.

    Where there is none, one more unit is impossible, and the least gives the price of the last.
    """
    shared = np.diff(rows.matrix.indptr) > 1
    alone = ~shared[rows.term]
    ends = np.sort([lower[rows.term] / rows.value, upper[rows.term] / rows.value], axis=0)
    lowest = np.maximum(lowest, greatest(ends[0, alone], rows.row[alone], rows.count))
    highest = np.minimum(highest, least(ends[1, alone], rows.row[alone], rows.count))
    result = np.where(np.isfinite(highest), highest, np.where(np.isfinite(lowest), lowest, 0.0))
    if shared.any():
        matrix = rows.matrix[:, shared].tocsr()
        tied = np.diff(matrix.indptr) > 0
        unit = _price_units(rows, ends, np.array([lowest, highest]))[tied]
        scaled = sparse.diags_array(unit) @ matrix[tied]
        bounds = lowest[tied] / unit, highest[tied] / unit
        result[tied] = unit * _by_lps(scaled, (lower[shared], upper[shared]), bounds)
    return result


def _price_units(rows: Rows, ends: Array, bounds: Array) -> Array:
    """Return a size for each row's price: the mean of its limits, or else like the others'."""
    sizes = np.abs(np.append(ends, bounds))
    usable = (sizes > 0) & (sizes < np.inf)
    owner = np.append(np.tile(rows.row, 2), np.tile(np.arange(rows.count), 2))[usable]
    logs = np.bincount(owner, np.log(sizes[usable]), rows.count)
    unit = np.exp(logs / np.bincount(owner, minlength=rows.count))
    largest = greatest(np.abs(rows.value), rows.row, rows.count)
    sizes = (unit * largest)[np.isfinite(unit * largest)]
    return np.where(np.isfinite(unit), unit, (np.median(sizes) if len(sizes) else 1.0) / largest)


def _by_lps(matrix: Any, limits: tuple[Array, Array], bounds: tuple[Array, Array]) -> Array:
    size = abs(matrix).max(axis=0).toarray().ravel()
    matrix = sparse.csr_array(matrix @ sparse.diags_array(1 / size))
    count, clock = matrix.shape[0], Clock(np.inf)
    result = np.zeros(count)
    if count * matrix.nnz > _MOST_WORK:
        graph = sparse.block_array([[None, matrix], [matrix.T, None]])
        parts, part = connected_components(graph, directed=False)
        for label in range(parts if parts > 1 else 0):
            rows, terms = part[:count] == label, part[count:] == label
            block_limits = (limits[0] / size)[terms], (limits[1] / size)[terms]
            result[rows] = _by_lps(
                matrix[rows][:, terms], block_limits, (bounds[0][rows], bounds[1][rows])
            )
        return result
    highs = Highs(
        np.zeros(count),
        bounds,
        (limits[0] / size, limits[1] / size),
        (matrix.indptr, matrix.indices, matrix.data),
    )
    highs.set(presolve="off", primal_feasibility_tolerance=TIGHT_TOLERANCE)
    for row in range(count):
        for direction in (1.0, -1.0):
            highs.solver.changeColCost(row, -direction)
            outcome = highs.run_here(clock)
            highs.solver.changeColCost(row, 0.0)
            if outcome.ending == "optimal" and outcome.values is not None:
                result[row] = outcome.values[row]
                break
    return result
