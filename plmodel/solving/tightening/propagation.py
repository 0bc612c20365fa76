"""What each row, taken alone, leaves for its terms."""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import FEASIBILITY, ROUNDING, WHOLE
from plmodel.solving.form.form import Form, whole_bounds

_ROUNDS = 8  # long chains of rows can pass a little on for ever
_WORTH_A_ROUND = 0.95  # some range must shrink to this share for another round to be made


@quiet
def propagate(form: Form, lower: Array, upper: Array, rounds: int = _ROUNDS) -> tuple[Array, Array]:
    """Narrow bounds by what each row leaves for a term. Crossed bounds mean no point exists."""
    rows, size = form.rows, len(lower)
    rising = rows.value > 0
    for _ in range(rounds if rows.count else 0):
        new_lower, new_upper = lower, upper
        for sign, limit in ((1.0, form.row_upper), (-1.0, -form.row_lower)):
            if not np.isfinite(limit).any():
                continue
            value, caps = sign * rows.value, rising == (sign > 0)
            lowest = value * np.where(caps, lower[rows.term], upper[rows.term])
            endless = np.isinf(lowest)
            lowest[endless] = 0.0
            rounding = ROUNDING * (rows.total(np.abs(lowest)) + np.abs(limit))
            room = limit - rows.total(lowest) + rounding
            room = np.where(
                rows.total(endless)[rows.row] > endless, np.inf, room[rows.row] + lowest
            )
            implied = room / value
            new_upper = np.minimum(new_upper, least(implied[caps], rows.term[caps], size))
            new_lower = np.maximum(new_lower, greatest(implied[~caps], rows.term[~caps], size))
        new_lower, new_upper = whole_bounds(form.integer, new_lower, new_upper)
        gained = (new_upper - new_lower < _WORTH_A_ROUND * (upper - lower)).any() or (
            np.isinf([new_lower, new_upper]).sum() < np.isinf([lower, upper]).sum()
        )
        lower, upper = new_lower, new_upper
        if not gained or (lower > upper).any():
            break
    # Bounds that cross by no more than the tolerance meet instead.
    meet = (lower > upper) & (lower - upper <= FEASIBILITY * (np.abs(lower) + np.abs(upper)))
    meet &= ~form.integer
    meet[form.excluded.term[form.excluded.sign != 0]] = (
        False  # that much is what keeps it off a jump
    )
    meet &= not (
        form.is_beside_jump(lower) | form.is_beside_jump(upper)
    ).any()  # or keeps another off one
    middle = np.clip((lower + upper) / 2, form.lower, form.upper)
    return np.where(meet, middle, lower), np.where(meet, middle, upper)


@quiet
def has_no_multiple(form: Form) -> bool:
    """Say whether a row of whole numbers can only step over its limits, as 2a - 2b = 1 does."""
    if not form.integer.any():
        return False
    rows, moving = form.rows, (form.lower < form.upper)[form.rows.term]
    is_exact = np.abs(rows.value) < 1 / ROUNDING
    counted = rows.is_whole & (rows.total(~is_exact | (moving & ~form.integer[rows.term])) == 0)
    entry = np.flatnonzero(counted[rows.row] & moving)
    step = np.zeros(rows.count, dtype=np.int64)
    np.gcd.at(step, rows.row[entry], rows.value[entry].astype(np.int64))
    fixed = np.where(moving, 0.0, rows.value * form.lower[rows.term])
    taken, size = rows.total(fixed), rows.total(np.abs(fixed))
    lower, upper = form.row_lower - taken, form.row_upper - taken
    play = WHOLE + FEASIBILITY * size + ROUNDING * np.minimum(np.abs(lower), np.abs(upper))
    return bool(((step > 0) & (np.ceil((lower - play) / step) * step > upper + play)).any())
