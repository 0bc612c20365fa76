"""Indicators: the user's own binaries that switch a curved term off.

If one value of a binary fills a row, as z = 0 does in x <= 10 z, every other term of the row is
then held at an end of its range, its off value. The term and its binary can be relaxed together,
to the convex hull of "off" and "on the curve". That is the perspective of the curve, and it is far
tighter than relaxing the two apart. `relaxation/perspective.py` writes it into a model, and
`certificate/dual_bound.py` into a bound.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import ROUNDING
from plmodel.solving.form.form import Form

_LEAST_STEP = 1e-3  # of a range; a smaller minimum gains nothing, and a solver could blur it


@dataclass(frozen=True)
class Indicators:
    """Each curved `term` is held at its `off_value` while its `binary` equals `off`.

    Otherwise it is no nearer to that value than its `on_end`.
    """

    term: Array
    off_value: Array
    binary: Array
    off: Array  # 0 or 1
    on_end: Array

    @property
    def leaves_off(self) -> Array:
        """Mark the terms that cannot be at their off value while the binary is on."""
        return self.on_end != self.off_value

    def __len__(self) -> int:
        return len(self.term)

    def while_on(self, amounts: Array, size: int) -> tuple[Array, Array]:
        """Return the binaries' slopes and levels that charge each amount only when it is on."""
        slope, level = amounts * (1 - 2 * self.off), amounts * self.off
        return np.bincount(self.binary, slope, size), np.bincount(self.binary, level, size)


@quiet
def find_indicators(form: Form) -> Indicators:
    """Find the rows that one value of a binary fills, which leaves their other terms no room."""
    rows, none = form.rows, np.zeros(0, dtype=int)
    is_binary = form.integer & ~form.curved & (form.lower == 0) & (form.upper == 1)
    is_curve = form.curved & ~form.integer & (form.lower < form.upper)
    found = [(none, 0.0 * none, none, none)]
    for sign, limit in ((1.0, form.row_upper), (-1.0, -form.row_lower)):
        if not (is_binary.any() and is_curve.any() and np.isfinite(limit).any()):
            continue
        value = sign * rows.value
        end = np.where(value > 0, form.lower[rows.term], form.upper[rows.term])
        room = _room_after_a_step(form, value * end, limit)
        fills = np.flatnonzero(is_binary[rows.term] & (room <= 0))
        filler = np.full(rows.count, -1)
        filler[rows.row[fills]] = fills
        held = np.flatnonzero(is_curve[rows.term] & (filler[rows.row] >= 0))
        entry = filler[rows.row[held]]
        found.append((rows.term[held], end[held], rows.term[entry], 1 * (value[entry] > 0)))
    columns = list(map(np.concatenate, zip(*found, strict=True)))
    first = np.unique(columns[0], return_index=True)[1]
    term, off_value, binary, off = (column[first] for column in columns)
    return Indicators(term, off_value, binary, off, _on_ends(form, term, off_value, binary, off))


def _on_ends(form: Form, term: Array, off_value: Array, binary: Array, off: Array) -> Array:
    """Propagate each term's rows once, with its binary on."""
    if not len(term):
        return off_value
    rows, away = form.rows, np.where(off_value == form.lower[term], 1.0, -1.0)
    owner, entry = rows.entries_of(term)
    row, furthest = rows.row[entry], away * off_value
    of_binary = rows.matrix[row, binary[owner]] if len(row) else np.zeros(0)
    for sign, limit in ((1.0, form.row_upper), (-1.0, -form.row_lower)):
        value = sign * rows.value
        lowest = value * np.where(value > 0, form.lower[rows.term], form.upper[rows.term])
        when_on = sign * of_binary * (1 - off[owner]) - np.minimum(sign * of_binary, 0.0)
        size = (rows.total(np.abs(lowest)) + np.abs(limit))[row] + np.abs(of_binary)
        room = (limit - rows.total(lowest))[row] - when_on + lowest[entry] + ROUNDING * size
        pushes = (away[owner] * value[entry] < 0) & np.isfinite(room)
        np.maximum.at(furthest, owner[pushes], (away[owner] * room / value[entry])[pushes])
    span = (form.upper - form.lower)[term]
    is_apart = furthest - away * off_value > _LEAST_STEP * span
    return np.where(is_apart, away * furthest, off_value)


def _room_after_a_step(form: Form, lowest: Array, limit: Array) -> Array:
    """Return for each entry the most room that its row has once its term has taken one step."""
    rows = form.rows
    parts = np.where(form.integer[rows.term], lowest, 0.0)
    step, size = np.abs(rows.value), rows.total(np.abs(parts))[rows.row]
    # The integers go first: a big-M part cancels exactly, and would hide the rest.
    room = limit[rows.row] - (rows.total(parts)[rows.row] + step)
    room -= rows.total(np.where(form.integer[rows.term], 0.0, lowest))[rows.row]
    is_alone = rows.total(parts != 0)[rows.row] == (parts != 0)
    is_exact = is_alone | (rows.is_whole[rows.row] & (ROUNDING * (size + step) < 1))
    return room + np.where(is_exact, 0.0, ROUNDING * (size + step))
