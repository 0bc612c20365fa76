"""How far a row may be off at a feasible point, and what that means beside a jump.

Ordinarily a row may be off by a share FEASIBILITY of its terms' sizes. That changes the objective
by next to nothing, unless it carries a term across a jump: x - y - d = 0, with x = y = 1e6, would
pass with d = 0.001 or -0.001. So the rows that can move a term get less when it is beside a jump.

    On the open side      their rounding. The term also keeps well clear of that.
    On the closed side    a share RESIDUE, so that decimals which add up still do.
    On a closed side that is the term's bound, as when a fixed charge is not paid
                          that share, and the ordinary one of the limit, which may be typed short.

How far rows that are a little off could move a term is its drift; see `drift.py`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import (
    BESIDE_A_JUMP,
    CLEARANCE,
    FEASIBILITY,
    FEASIBILITY_IN_RANGE,
    INDISTINCT,
    LEAST_CLEARANCE,
    MOST_CURVED,
    RESIDUE,
    ROUNDING,
    WHOLE,
    WIDEST_MARGIN,
)
from plmodel.solving.form.drift import Drift, drift_at

if TYPE_CHECKING:
    from plmodel.solving.form.form import Form
    from plmodel.solving.form.relations.table import Relations


@quiet
def row_tolerance(form: Form, x: Array, ignores_jumps: bool = False) -> Array:
    """Return how far each row may be off at x."""
    play, rounding = _play_and_rounding(form, x)
    if ignores_jumps or not len(form.jumps):
        return play + rounding
    drift = drift_at(form, x, rounding)
    is_open, is_closed = _sides(form, x, drift)
    is_inside = is_closed & (x > form.lower) & (x < form.upper)
    limit = np.nan_to_num(np.abs([form.row_lower, form.row_upper]), posinf=0).max(axis=0)
    residue = play * (RESIDUE / FEASIBILITY)
    for terms, allowed in (
        (is_closed, residue + 2 * FEASIBILITY * limit),
        (is_inside, residue),
        (is_open, 0.0),
    ):
        terms = form.relations.to_auxiliaries(terms)
        can_move_them = np.isin(drift.block[len(x) :], drift.block[: len(x)][terms])
        play = np.where(can_move_them, np.minimum(play, allowed), play)
    return play + rounding


@quiet
def is_beside_jump(form: Form, x: Array) -> Array:
    """Mark the terms that a row's tolerance could have carried across a jump."""
    if not len(form.jumps):
        return np.zeros(len(x), dtype=bool)
    is_open, is_closed = _sides(form, x, drift_at(form, x, _play_and_rounding(form, x)[1]))
    return is_open | is_closed


@quiet
def clear_of_jumps(form: Form, x: Array) -> tuple[Array, Array]:
    """Return the excluded intervals' ends, with each open side as far off as it must be at x."""
    excluded, term = form.excluded, form.excluded.term
    if not excluded.sign.any():
        return excluded.lo, excluded.hi
    drift = drift_at(form, x, _play_and_rounding(form, x)[1], uses_slacks=True)
    jump = np.abs(np.where(excluded.sign > 0, excluded.lo, excluded.hi))
    # A jump at 0 has no size of its own.
    has_size, span = jump > excluded.hi - excluded.lo, (form.upper - form.lower)[term]
    largest = np.nan_to_num(np.abs(x), posinf=0).max(initial=1.0)
    margin = LEAST_CLEARANCE * drift.direct[term]
    for amount, share, size_at_zero in (
        (LEAST_CLEARANCE * drift.indirect, WIDEST_MARGIN, 1.0),
        (CLEARANCE * drift.indirect, FEASIBILITY_IN_RANGE, largest),
        (CLEARANCE * drift.by_curve, FEASIBILITY_IN_RANGE, 1.0),
    ):
        size = np.minimum(span, np.where(has_size, jump, size_at_zero))
        margin = np.fmax(margin, np.minimum(amount[term], share * size))
    # A power of two does not change as the point moves a little to keep it.
    margin = np.nan_to_num(np.exp2(np.ceil(np.log2(margin))), posinf=0.0)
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
    for level in form.levels:  # a product has no range of its own to cap it, but its factors have
        chosen = level.products[~level.products.is_ratio]
        w, a, b = chosen.product, chosen.left, chosen.right
        from_factors = size[a] * (play * ~integer)[b] + size[b] * (play * ~integer)[a]
        play[w] = np.where(integer[a] & integer[b], play[w], np.minimum(play[w], from_factors))
        # A factor such as x - c is zero only to the rounding of x.
        rounding[w] += size[a] * (rounding * ~integer)[b] + size[b] * (rounding * ~integer)[a]
        rounding[level.argument] += abs(level.matrix) @ (rounding * ~integer)
    if len(curves := form.relations.definitions):
        # A curve's value is as uncertain as its x, also where its parts cancel.
        _, slope, bend = np.abs(np.nan_to_num(curves.derivatives(x, 2), posinf=0, neginf=0))
        column, at = curves.column, size[curves.argument]
        from_x = slope * (play * ~integer)[curves.argument]
        play[column] = uncapped[column] + np.minimum(from_x, MOST_CURVED * size[column])
        rounding[column] += 2 * ROUNDING * slope * at
        rounding[column] += _cancellation(curves, x, bend, play[column])
    row_play, row_rounding = rows.sizes @ (play * ~integer), rows.sizes @ (rounding * ~integer)
    # Where the terms cancel, as in a balance, the limit is smaller than they are and earns less.
    share = (1 + np.fmin(np.abs(rows.matrix @ x) / (rows.sizes @ size), 1.0)) / 2
    if integer.any():
        # Integer terms earn a row little, or x + 1e9 * off <= 1e9 would let x be 1.
        movable = rows.sizes @ (np.minimum(span, np.maximum(size, 1.0)) * ~integer)
        most = np.where(movable > 0, FEASIBILITY_IN_RANGE * movable, np.inf)
        row_rounding += np.minimum(rows.sizes @ (rounding * integer), most)
        # With no continuous term to take it up, 0.3333333333 * 3 must pass for 1.
        is_rigid = rows.total(~integer[rows.term]) == 0
        row_rounding += is_rigid * np.where(rows.is_whole, WHOLE, share * (rows.sizes @ uncapped))
    return row_play / 2 if form.is_widened else share * row_play, row_rounding


def _cancellation(curves: Relations, x: Array, bend: Array, play: Array) -> Array:
    """Return what each curve may lose where its parts cancel, as those of x**2 - 2*c*x + c**2 do.

    Its bend tells how large such parts would be. But (x - c)**2 has none, and far from zero that
    estimate would excuse any violation. So where it counts, an enclosure measures the loss.
    """
    at = x[curves.argument]
    estimate = 2 * ROUNDING * bend * at**2
    if not (counts := estimate > play).any():
        return estimate
    value = curves.function.enclose(at, at, 0)[0]
    # At the bottom of a curve, repair closes in only by halves, and must be able to end.
    measured = 2 * (value.hi - value.lo) + bend * (INDISTINCT * at) ** 2
    return np.where(counts, np.fmin(estimate, measured), estimate)


def _sides(form: Form, x: Array, drift: Drift) -> tuple[Array, Array]:
    """Mark the terms that are beside a jump on its open side, and those on its closed side."""
    jumps, at = form.jumps, x[form.jumps.term]
    factor = LEAST_CLEARANCE * FEASIBILITY / ROUNDING  # from a row's rounding to all its tolerance
    reach = factor * np.fmax(drift.indirect, drift.by_curve)[jumps.term]
    reach = np.fmax(reach, BESIDE_A_JUMP * (jumps.hi - jumps.lo))
    is_near = (at >= jumps.lo - reach) & (at <= jumps.hi + reach)
    is_open = jumps.sign * (at - (jumps.lo / 2 + jumps.hi / 2)) > 0
    return (
        np.bincount(jumps.term, is_near & is_open, len(x)) > 0,
        (np.bincount(jumps.term, is_near & ~is_open, len(x)) > 0) & ~(form.can_be_off & (x == 0)),
    )
