"""Substitution: mend the broken rows one at a time, each by computing one of its terms.

A row's tolerance is a share of its own terms. In a chain such as stock[t] = 0.3 * stock[t - 1]
those fall to 1e-30, far below what an LP can see, so its solution breaks every such row. Computing
stock[t] from the row is exact at any size. The term that is computed is the one that does least
harm to its other rows, and those are mended next. No term moves twice, so it ends.

Where many rows of one chain are broken, as when total[t] = total[t - 1] + cost[t] sums true curves,
two such mends can run into each other. The rows are then put in triangular order, in which each has
a term that is in no earlier one, and solved by forward substitution.
"""

import heapq
from collections import deque
from typing import Any

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._stopping import checkpoint
from plmodel._tolerances import FEASIBILITY, UNDERFLOW
from plmodel.solving.form.form import Form

_LONGEST_ROW = 20  # terms that are looked at; a longer row is for an LP to mend


@quiet
def substituted(form: Form, x: Array, width: Array) -> Array | None:
    """Return a point to be checked, or None if some row has no term left to compute."""
    may_move = ~form.integer & ~form.is_computed & ~form.relations.is_curved_in_rows
    may_move &= ~form.is_in_a_product
    point = _by_least_harm(form, x.copy(), width, may_move.copy())
    return _in_triangular_order(form, x.copy(), may_move) if point is None else point


def _by_least_harm(form: Form, x: Array, width: Array, may_move: Array) -> Array | None:
    rows, (lower, upper) = form.rows, form.subdomain_at(x)
    by_row, by_column, scale = rows.matrix.tocsr(), rows.matrix, rows.sizes @ width
    activity, size = rows.matrix @ x, rows.sizes @ np.abs(x)
    waiting = deque(np.flatnonzero(form.excess(x)).tolist())

    def after_moving(term: int, value: float) -> tuple[Array, Array]:
        """Return a term's rows, and their activities if it had this value."""
        span = slice(by_column.indptr[term], by_column.indptr[term + 1])
        row = by_column.indices[span]
        return row, activity[row] + by_column.data[span] * (value - x[term])

    def harm(move: tuple[int, float]) -> float:
        row, moved = after_moving(*move)
        beyond = np.maximum(form.row_lower[row] - moved, moved - form.row_upper[row])
        is_broken = beyond > FEASIBILITY * size[row]
        return float((beyond / (scale[row] + UNDERFLOW))[is_broken].sum())

    while waiting:
        checkpoint()
        span = slice(by_row.indptr[row := waiting.popleft()], by_row.indptr[row + 1])
        terms, coefficients = by_row.indices[span], by_row.data[span]
        parts = coefficients * x[terms]
        activity[row], size[row] = parts.sum(), np.abs(parts).sum()
        limit = min(max(activity[row], form.row_lower[row]), form.row_upper[row])
        if abs(limit - activity[row]) <= FEASIBILITY * size[row]:
            continue
        if len(terms) > _LONGEST_ROW:
            return None
        others = np.where(np.eye(len(terms), dtype=bool), 0.0, parts).sum(axis=1)
        values = (limit - others) / coefficients
        fits = may_move[terms] & (values >= lower[terms]) & (values <= upper[terms])
        if not fits.any():
            return None
        term, value = min(zip(terms[fits], values[fits], strict=True), key=harm)
        touched, moved = after_moving(term, value)
        activity[touched], x[term], may_move[term] = moved, value, False
        waiting += touched[touched != row].tolist()
    return x


def _in_triangular_order(form: Form, x: Array, may_move: Array) -> Array | None:
    """Solve the equalities and the broken rows in turn, as far as the bounds allow."""
    by_row, (lower, upper) = form.rows.matrix.tocsr(), form.subdomain_at(x)
    is_broken, is_short = form.excess(x) > 0, np.diff(by_row.indptr) <= _LONGEST_ROW
    is_wanted = is_short & (is_broken | (form.row_lower == form.row_upper))
    pivots = _pivots(form, by_row, is_wanted, np.where(may_move, upper - lower, 0.0))
    if not pivots.keys() >= set(np.flatnonzero(is_broken).tolist()):
        return None
    for row, term in reversed(pivots.items()):
        checkpoint()
        span = slice(by_row.indptr[row], by_row.indptr[row + 1])
        terms, coefficients = by_row.indices[span], by_row.data[span]
        parts, is_pivot = coefficients * x[terms], terms == term
        limit = min(max(parts.sum(), form.row_lower[row]), form.row_upper[row])
        value = (limit - parts[~is_pivot].sum()) / coefficients[is_pivot][0]
        x[term] = min(max(value, lower[term]), upper[term])
    return x


def _pivots(form: Form, by_row: Any, is_wanted: Array, room: Array) -> dict[int, int]:
    """Peel off rows that have a term of their own, roomiest first. Return each row's term."""
    rows, is_left, pivots = form.rows, is_wanted.copy(), {}
    count = np.bincount(rows.term, is_wanted[rows.row], len(room))
    ready = sorted((-room[term], term) for term in np.flatnonzero((count == 1) & (room > 0)))
    while ready:
        checkpoint()
        term = int(heapq.heappop(ready)[1])
        in_rows = rows.row[rows.matrix.indptr[term] : rows.matrix.indptr[term + 1]]
        for row in in_rows[is_left[in_rows]].tolist():  # one, unless another term has taken it
            terms = by_row.indices[by_row.indptr[row] : by_row.indptr[row + 1]]
            pivots[row], is_left[row] = term, False
            count[terms] -= 1
            for freed in terms[(count[terms] == 1) & (room[terms] > 0)]:
                heapq.heappush(ready, (-room[freed], freed))
    return pivots
