"""Excluded intervals: the values that a column may not take, though they are within its bounds.

A curve that jumps has its value at the jump from one side, the closed one. The other side is open,
and an optimum may only be approached there. So a narrow interval is excluded on the open side, its
margin. What is left between such intervals are closed subdomains, on each of which every curve is
continuous. Every relaxation and every bound is for those subdomains.

A term that can be off has a wide excluded interval, between 0 and its lower bound. An integer
needs no margin: it loses nothing if all is excluded between the two whole numbers around a jump.

The intervals are `Cells`, whose ends are allowed. Their sign is 1 if the lower end is a jump and
the upper end only stands in for its open side, -1 the other way round, and 0 if both are closed.
`row_tolerance.py` keeps a row's tolerance from carrying a point across one.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, is_first, items_of, quiet
from plmodel._errors import refuse, renumbered
from plmodel._tolerances import DEFAULT_GAP, OPEN_SIDE
from plmodel.curves.shape.cells import Cells
from plmodel.solving.form.form import Form

_DIP = (
    "the curve improves steeply towards its jump at x = {:.10g}, where it has no best value; "
    "keep x away from there with a bound, or let the jump include that point"
)


def excluded_when_off(can_be_off: Array, lower: Array, upper: Array, integer: Array) -> Cells:
    """Return the intervals on each side of 0, for terms that are on from `lower` to `upper`."""
    parts = []
    for side, near, far in ((-1, upper, lower), (1, lower, upper)):
        term = np.flatnonzero(can_be_off & (side * far > 0))
        margin = np.where(integer[term], 1.0, OPEN_SIDE * np.minimum(side * far[term], 1.0))
        is_open = side * near[term] <= 0
        edge = np.where(is_open, side * margin, near[term])
        sign = (side * (is_open & ~integer[term])).astype(np.int8)
        parts.append(Cells(term, np.minimum(edge, 0.0), np.maximum(edge, 0.0), sign, 0.0 * edge))
    return Cells.gather(parts)


def with_jumps(form: Form, lower: Array, upper: Array, margin: Array | None = None) -> Form:
    """Exclude an interval at each jump that a curve has on these finite ranges.

    A `margin` for each column replaces the solver's, in a model that someone else will solve.
    """
    relations = form.relations
    with renumbered(relations.argument):
        ranges = lower[relations.argument], upper[relations.argument]
        found = relations.function.jumps(*ranges) if len(relations) else Cells.none()
    jumps = found.renumber(relations.argument)
    if len(jumps):
        width = _margins(form, jumps, upper - lower) if margin is None else margin[jumps.term]
        form = replace(form, excluded=_excluded(form, jumps, width))
    if margin is None:
        _refuse_dips(form, jumps, lower, upper)
    return form


def _margins(form: Form, jumps: Cells, span: Array) -> Array:
    """Return a share of each jump's x, or of an ordinary step for a jump at zero.

    A margin ends at a given bound, since a term can be put exactly there with no row's help.
    """
    size, ordinary = np.maximum(-jumps.lo, jumps.hi), np.minimum(span[jumps.term], 1.0)
    term, margin = jumps.term, OPEN_SIDE * np.where(size > OPEN_SIDE * ordinary, size, ordinary)
    room = np.where(jumps.sign > 0, form.upper[term] - jumps.hi, jumps.lo - form.lower[term])
    return np.clip(room, 0.0, margin)


def _excluded(form: Form, jumps: Cells, margin: Array) -> Cells:
    whole = (form.integer | _is_implied_integer(form))[jumps.term]
    exact = replace(
        jumps,
        lo=np.where(whole, np.floor(jumps.lo), jumps.lo),
        hi=np.where(whole, np.ceil(jumps.hi), jumps.hi),
        sign=jumps.sign * ~whole,
    )
    wide = replace(
        exact, lo=exact.lo - margin * (exact.sign < 0), hi=exact.hi + margin * (exact.sign > 0)
    )
    excluded = _merged(Cells.gather([form.excluded, wide]))
    if len(excluded) == len(form.excluded) + len(wide):
        return excluded
    return _keeping_closed_ends(excluded, Cells.gather([form.excluded, exact]))


def _merged(intervals: Cells) -> Cells:
    """Join intervals that overlap, as those of two curves with one jump do."""
    while True:
        intervals = intervals[np.lexsort((intervals.hi, intervals.lo, intervals.term))]
        starts = is_first(intervals.term) | (intervals.lo >= np.roll(intervals.hi, 1))
        if starts.all():
            return intervals
        hi = np.maximum.reduceat(intervals.hi, np.flatnonzero(starts))
        intervals = replace(intervals[starts], hi=hi)


def _keeping_closed_ends(excluded: Cells, exact: Cells) -> Cells:
    """Split the intervals where one jump's margin would swallow the closed end of another."""
    term = np.append(exact.term[exact.sign >= 0], exact.term[exact.sign <= 0])
    x = np.append(exact.lo[exact.sign >= 0], exact.hi[exact.sign <= 0])
    around = (joined := _merged(exact))[joined.find(term, x)]
    is_allowed = (x <= around.lo) | (x >= around.hi)
    term, x = term[is_allowed], x[is_allowed]
    excluded = excluded.split_terms(term, x)
    starts_closed, ends_closed = (
        np.isin(excluded.term + 1j * end, term + 1j * x) for end in (excluded.lo, excluded.hi)
    )
    sign = np.where(starts_closed | ends_closed, 1 * starts_closed - ends_closed, excluded.sign)
    return replace(excluded, sign=sign.astype(np.int8))


@quiet
def _is_implied_integer(form: Form) -> Array:
    """Mark the columns that an equality makes a sum of whole multiples of integers."""
    rows = form.rows
    is_continuous = ~form.integer[rows.term]
    unit = rows.total(rows.value * is_continuous)
    is_whole = (form.row_lower == form.row_upper) & (rows.total(is_continuous) == 1)
    is_whole &= np.fmod(form.row_lower, unit) == 0
    is_whole &= rows.total(np.fmod(rows.value, unit[rows.row]) != 0) == 0
    return np.bincount(rows.term, is_whole[rows.row], len(form.lower)) > 0


@quiet
def _refuse_dips(form: Form, jumps: Cells, lower: Array, upper: Array) -> None:
    """Refuse a curve whose best values are within a margin, where no point may be."""
    excluded, relations = form.excluded, form.relations
    is_inside = (excluded.lo >= lower[excluded.term]) & (excluded.hi <= upper[excluded.term])
    excluded = excluded[(excluded.sign != 0) & is_inside]
    if not len(excluded):
        return
    jump, edge = np.where(excluded.sign > 0, [excluded.lo, excluded.hi], [excluded.hi, excluded.lo])
    # A jump may take several floats, and the open side begins after the last of them.
    nearest, jumps = np.nextafter(jump, edge), jumps[np.isin(jumps.term, excluded.term)]
    place = excluded.find(jumps.term, jumps.lo)
    is_within = (jumps.lo >= excluded.lo[place]) & (jumps.hi <= excluded.hi[place])
    for side, end, furthest in ((1, jumps.hi, np.maximum), (-1, jumps.lo, np.minimum)):
        chosen = is_within & (excluded.sign[place] == side)
        furthest.at(nearest, place[chosen], end[chosen])
    curve, place = items_of(excluded.term, relations.argument)
    *ends, inside = relations.function.take(curve)(np.array([jump, edge, nearest])[:, place])
    dips = inside < np.min(ends, axis=0) - DEFAULT_GAP * np.abs(ends).max(axis=0)
    with renumbered(excluded.term[place]):
        refuse(dips, _DIP, jump[place])
