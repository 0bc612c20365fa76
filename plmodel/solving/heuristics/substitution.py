"""Substitution: mend the broken rows one at a time, each by computing one of its terms.

A row's tolerance is a share of its own terms. In a chain such as stock[t] = 0.3 * stock[t - 1]
those fall to 1e-30, far below what an LP can see, so its solution breaks every such row. Computing
stock[t] from the row is exact at any size. The term that is computed is the one that does least
harm to its other rows, and those are mended next. No term moves twice, so it ends.
"""

from collections import deque

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._stopping import checkpoint
from plmodel._tolerances import FEASIBILITY, UNDERFLOW
from plmodel.solving.form.form import Form

_LONGEST_ROW = 20  # terms that are looked at; a longer row is for an LP to mend


@quiet
def substituted(form: Form, x: Array, width: Array) -> Array | None:
    """Return the point at which that ends, or None if some row has no term left to compute."""
    rows, x, (lower, upper) = form.rows, x.copy(), form.subdomain_at(x)
    by_row, by_column, scale = rows.matrix.tocsr(), rows.matrix, rows.sizes @ width
    activity, size = rows.matrix @ x, rows.sizes @ np.abs(x)
    may_move = ~form.integer & ~form.is_auxiliary & ~form.relations.is_curved_in_rows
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
