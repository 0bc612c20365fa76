"""Integer terms that switch others on and off, where a solver's tolerances do most harm."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import RESIDUE, ROUNDING
from plmodel.formulations.polylines import Polylines
from plmodel.solving.form.form import Form
from plmodel.solving.form.rows import Rows


@quiet
def without_big_m(form: Form, lower: Array, upper: Array) -> Form:
    """Shrink integer terms' coefficients that are larger than their one-sided rows need.

    In x <= 1e9 * is_open with x at most 4, a solver's tolerance would swallow x whole.
    """
    rows = form.rows
    if not form.integer.any():
        return form
    lower, upper = np.where(form.integer, [form.lower, form.upper], [lower, upper])
    ends = np.sort(rows.value * [lower[rows.term], upper[rows.term]], axis=0)
    # A side that the terms' own bounds already meet is no side.
    own = np.sort(rows.value * [form.lower[rows.term], form.upper[rows.term]], axis=0)
    has_lower = (rows.total(own[0]) < form.row_lower) | (form.row_lower == form.row_upper)
    has_upper = (rows.total(own[1]) > form.row_upper) | (form.row_lower == form.row_upper)
    sign = 1.0 * has_upper - has_lower  # turns a one-sided row into <=
    most = np.where(sign[rows.row] > 0, ends[1], -ends[0])
    limit = np.where(sign > 0, form.row_upper, -form.row_lower)
    # The most by which the row can be broken; one step of an integer need undo no more.
    excess = rows.total(most) - limit + RESIDUE * (rows.total(np.abs(most)) + np.abs(limit))
    excess = np.where(sign != 0, excess, np.nan)[rows.row]
    large = form.integer[rows.term] & (excess > 0) & (np.abs(rows.value) > 2 * excess)
    if not large.any():
        return form
    matrix = rows.matrix.copy()
    matrix.data = np.where(large, np.sign(rows.value) * excess, rows.value)
    # The old parts go first: they often cancel the limit exactly, and their rounding is large.
    limit -= rows.total(np.where(large, most, 0.0))
    limit += rows.total(np.where(large, most / rows.value * matrix.data, 0.0))
    changed = rows.total(large) > 0
    return replace(
        form,
        rows=Rows(matrix),
        row_lower=np.where(changed, np.where(sign < 0, -limit, -np.inf), form.row_lower),
        row_upper=np.where(changed, np.where(sign > 0, limit, np.inf), form.row_upper),
    )


@dataclass(frozen=True)
class Indicators:
    """Each curved `term` is held at `rest`, an end of its range, while its `binary` is `off`.

    The term and its binary are then relaxed together, which is the perspective of its curve.
    """

    term: Array
    rest: Array
    binary: Array
    off: Array  # 0 or 1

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
    return Indicators(*(column[first] for column in columns))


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


def exact_when_off(form: Form, lines: Polylines, switches: Indicators) -> Form:
    """Charge each binary, while it is off, what its term's floor falls short by at rest.

    Under an infinite slope, as sqrt(x) has at 0, knots could never make that small enough.
    """
    if not len(switches):
        return form
    term, size = switches.term, len(form.lower)
    first, last = np.searchsorted(lines.term, term), np.searchsorted(lines.term, term, "right") - 1
    floor = lines.y[np.where(switches.rest == form.lower[term], first, last)]
    short = np.maximum(form.function.take(term)(switches.rest) - floor, 0.0)
    slope, level = switches.while_on(-short, size)
    level += np.bincount(switches.binary, short, size)
    return replace(form, slope=form.slope + slope, level=form.level + level)
