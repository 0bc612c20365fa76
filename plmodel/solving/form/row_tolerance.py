"""How far a row may be off at a feasible point, and what that means beside a jump.

Ordinarily a row may be off by a share FEASIBILITY of its terms' sizes. That changes the objective
by next to nothing, unless it carries a term across a jump: x - y - d = 0, with x = y = 1e6, would
pass with d = 0.001 or -0.001. So two rules hold beside a jump.

1. On either side of it, the rows that can move the term hold to their rounding alone.
2. On its open side, the term keeps well clear of what that rounding could move it by.

What rows that are off by t could move a term by is its drift: t over the term's coefficient, for
each row at its limit. A row can also move a term by way of other terms and their rows.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from plmodel._arrays import Array, greatest, quiet
from plmodel._tolerances import (
    BESIDE_A_JUMP,
    BINDING,
    CLEARANCE,
    FEASIBILITY,
    FEASIBILITY_IN_RANGE,
    LEAST_CLEARANCE,
    MOST_CURVED,
    RESIDUE,
    ROUNDING,
    WHOLE,
)

if TYPE_CHECKING:
    from plmodel.solving.form.form import Form

_ROWS_AWAY = 3  # a drift is followed through so many rows


@quiet
def row_tolerance(form: Form, x: Array, ignores_jumps: bool = False) -> Array:
    """Return how far each row may be off at x."""
    play, rounding = _play_and_rounding(form, x)
    if ignores_jumps or not (is_beside := _is_beside_jump(form, x, rounding)).any():
        return play + rounding
    is_near = np.zeros(form.rows.count, dtype=bool)
    for _ in range(_ROWS_AWAY):
        is_near |= form.rows.sizes @ is_beside > 0
        is_beside = (form.rows.transposed_sizes @ is_near > 0) & _can_drift(form)
    return play * np.where(is_near, 0.0, RESIDUE / FEASIBILITY) + rounding


@quiet
def is_beside_jump(form: Form, x: Array) -> Array:
    """Mark the terms that a row's tolerance could carry across a jump, and their auxiliaries."""
    if not len(form.jumps):
        return np.zeros(len(x), dtype=bool)
    return _is_beside_jump(form, x, _play_and_rounding(form, x)[1])


@quiet
def clear_of_jumps(form: Form, x: Array) -> tuple[Array, Array]:
    """Return the excluded intervals' ends, with each open side as far off as it must be at x."""
    excluded = form.excluded
    if not excluded.sign.any():
        return excluded.lo, excluded.hi
    direct, indirect, by_curve = _drift(form, x, _play_and_rounding(form, x)[1])
    span, size = form.upper - form.lower, np.fmax(np.nan_to_num(np.abs(x), posinf=0), 1.0)
    margin = LEAST_CLEARANCE * direct
    for drift, scale in ((indirect, size.max()), (by_curve, size)):
        most = FEASIBILITY_IN_RANGE * np.minimum(span, scale)
        margin = np.fmax(margin, np.minimum(CLEARANCE * drift, most))
    # A power of two does not change as the point moves a little to keep it.
    margin = np.exp2(np.ceil(np.log2(margin)))
    margin = np.nan_to_num(margin, posinf=0.0)[excluded.term]
    return (
        np.minimum(excluded.lo, excluded.hi - margin * (excluded.sign < 0)),
        np.maximum(excluded.hi, excluded.lo + margin * (excluded.sign > 0)),
    )


def _play_and_rounding(form: Form, x: Array) -> tuple[Array, Array]:
    """Return the two parts of each row's ordinary tolerance."""
    rows, integer, span, size = form.rows, form.integer, form.upper - form.lower, np.abs(x)
    # Both shares are doubled, since the limit is as large as the terms.
    uncapped, rounding = 2 * FEASIBILITY * size, 2 * ROUNDING * size
    play = np.where(span > 0, np.minimum(uncapped, FEASIBILITY_IN_RANGE * span), uncapped)
    if len(curves := form.relations.definitions):
        # A curve's value is as uncertain as its x, also where its parts cancel.
        _, slope, bend = np.abs(np.nan_to_num(curves.derivatives(x, 2), posinf=0, neginf=0))
        column, at = curves.column, size[curves.argument]
        from_x = slope * (play * ~integer)[curves.argument]
        play[column] = uncapped[column] + np.minimum(from_x, MOST_CURVED * size[column])
        rounding[column] += 2 * ROUNDING * (slope * at + bend * at**2)
    row_play, row_rounding = rows.sizes @ (play * ~integer), rows.sizes @ (rounding * ~integer)
    if integer.any():
        # Integer terms earn a row little, or x + 1e9 * off <= 1e9 would let x be 1.
        movable = rows.sizes @ (np.minimum(span, np.maximum(size, 1.0)) * ~integer)
        most = np.where(movable > 0, FEASIBILITY_IN_RANGE * movable, np.inf)
        row_rounding += np.minimum(rows.sizes @ (rounding * integer), most)
        # With no continuous term to take it up, 0.3333333333 * 3 must pass for 1.
        is_rigid = rows.total(~integer[rows.term]) == 0
        row_rounding += is_rigid * np.where(rows.is_whole, WHOLE, rows.sizes @ uncapped)
    return row_play, row_rounding


def _can_drift(form: Form) -> Array:
    return ~form.integer & (form.lower < form.upper)


def _drift(form: Form, x: Array, amount: Array) -> tuple[Array, Array, Array]:
    """Return how far rows that are off by `amount` could move each column.

    The first result counts its own rows, the second other rows too, and the third its curves in
    rows. The last two can be far too large.
    """
    rows, curves, size = form.rows, form.relations.definitions, len(x)
    below, above = form.to_limits(x)
    is_binding = np.minimum(-below, above) <= BINDING * (rows.sizes @ np.abs(x))
    entry = np.flatnonzero(is_binding[rows.row] & ~form.integer[rows.term])
    row, column, value = rows.row[entry], rows.term[entry], np.abs(rows.value[entry])
    direct = indirect = np.maximum(greatest(amount[row] / value, column, size), 0.0)
    for _ in range(_ROWS_AWAY - 1):
        passed_on = greatest(value * (indirect * _can_drift(form))[column], row, rows.count)
        indirect = np.fmax(indirect, greatest(passed_on[row] / value, column, size))
    by_curve = np.zeros(size)
    if len(curves):
        moves = np.nan_to_num(indirect[curves.column] / abs(curves.derivatives(x, 1)[1]), posinf=0)
        by_curve = np.maximum(greatest(moves, curves.argument, size), 0.0)
    return direct, indirect, by_curve


def _is_beside_jump(form: Form, x: Array, rounding: Array) -> Array:
    jumps, size = form.jumps, len(x)
    if not len(jumps):
        return np.zeros(size, dtype=bool)
    factor = LEAST_CLEARANCE * FEASIBILITY / ROUNDING  # from a row's rounding to all its tolerance
    drift = factor * np.fmax(*_drift(form, x, rounding)[1:])
    term, width = jumps.term, jumps.hi - jumps.lo
    reach = np.fmax(drift[term], BESIDE_A_JUMP * width)
    is_near = (x[term] >= jumps.lo - reach) & (x[term] <= jumps.hi + reach)
    # Being off is like being at a bound, and earns the rows their ordinary tolerance.
    is_beside = (np.bincount(term, is_near, size) > 0) & ~(form.can_be_off & (x == 0))
    curves = form.relations.definitions
    is_beside[curves.column] = is_beside[curves.argument]
    return is_beside
