"""Rows of knots in the form that linopy reads.

linopy writes SOS sets, which HiGHS refuses, for a row in which x repeats. So a short row ends in
NaN, and the two knots of a jump stay apart by rounding.

It writes an LP of the slopes for a row that is convex or concave. A row with a jump at an end of
its range can be either, and no solver takes that slope. A knot inside the jump makes the row bend
both ways, and leaves its graph as it was.
"""

import numpy as np

from plmodel._arrays import EPSILON, Array, is_first, is_last, spread


def nan_padded(x: Array, y: Array, after_jump: Array | None) -> tuple[Array, Array]:
    """Return rows in which x rises strictly, with NaN after a short row's last knot."""
    kept = np.diff(x, axis=1, prepend=-np.inf) > 0
    row, knots = np.nonzero(kept)[0], np.array([x[kept], y[kept]])
    if after_jump is not None:
        row, knots = _with_end_jumps_split(row, knots, after_jump[kept])
    counts = np.bincount(row)
    tables = np.full((2, len(x), counts.max(initial=0)), np.nan)
    tables[:, *spread(counts)] = knots
    return tables[0], tables[1]


def _with_end_jumps_split(row: Array, knots: Array, after_jump: Array) -> tuple[Array, Array]:
    """Add a knot to each jump that begins or ends a row, so that its inner half is the steeper."""
    x, y = knots
    right = np.flatnonzero(after_jump)
    right = right[is_first(row)[right - 1] != is_last(row)[right]]
    inward = np.where(is_last(row)[right], -1, 1)
    end = right - (inward > 0)
    inner, beyond = end + inward, end + 2 * inward
    # The jump may be one float wide, with no room for a knot.
    step = np.maximum(abs(x[inner] - x[end]), EPSILON * (abs(x[end]) + abs(x[beyond])))
    fits = 4 * step < abs(x[beyond] - x[end])
    added = np.array([x[end] + inward * step, y[end] + (y[inner] - y[end]) / 4])[:, fits]
    x[inner[fits]] = (x[end] + 2 * inward * step)[fits]
    at = right[fits]
    return np.insert(row, at, row[at]), np.insert(knots, at, added, axis=1)
