"""The values that a term cannot take: between off and on, and just on the open side of a jump."""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, greatest, is_first, items_of, quiet
from plmodel._errors import refuse, renumbered
from plmodel._tolerances import (
    DEFAULT_GAP,
    FEASIBILITY_IN_RANGE,
    OPEN_SIDE,
    VISIBLE,
)
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.solving.form.form import Form

_DIP = (
    "the curve improves steeply towards its jump at x = {:.10g}, where it has no best value; "
    "keep x away from there with a bound, or let the jump include that point"
)


def gaps_when_off(switched: Array, lower: Array, upper: Array, integer: Array) -> Cells:
    """Return the gaps on each side of 0, for terms that are on from `lower` to `upper`."""
    parts = []
    for side, near, far in ((-1, upper, lower), (1, lower, upper)):
        term = np.flatnonzero(switched & (side * far > 0))
        margin = np.where(integer[term], 1.0, OPEN_SIDE * np.minimum(side * far[term], 1.0))
        is_open = side * near[term] <= 0
        edge = np.where(is_open, side * margin, near[term])
        sign = (side * (is_open & ~integer[term])).astype(np.int8)
        parts.append(Cells(term, np.minimum(edge, 0.0), np.maximum(edge, 0.0), sign, 0.0 * edge))
    return Cells.gather(parts)


def with_jumps(form: Form, lower: Array, upper: Array) -> Form:
    """Add a gap for each jump of a curved term's curves on these finite ranges."""
    term, links = np.flatnonzero(form.curved), form.links
    found = [_jumps(form.function.take(term), term, lower, upper)] if len(term) else []
    found += [_jumps(links.function, links.source, lower, upper)] if len(links) else []
    if sum(map(len, found)):
        span, blur = upper - lower, _blur(form, lower, upper)
        excluded = Cells.gather(
            [form.excluded, *(_widened(own, form, span, blur) for own in found)]
        )
        form = replace(form, excluded=merged(excluded))
    excluded, tracks = form.excluded, links.tracks
    excluded = excluded[
        (excluded.sign != 0)
        & (excluded.lo >= lower[excluded.term])
        & (excluded.hi <= upper[excluded.term])
    ]
    track, own = items_of(excluded.term, tracks.source)
    _refuse_dips(form.function.take(excluded.term), excluded)
    _refuse_dips(tracks.function.take(track), excluded[own])
    return form


@quiet
def _refuse_dips(function: Function, excluded: Cells) -> None:
    """Refuse a curve whose best values are within the margin that is kept beside a jump."""
    if not len(excluded):
        return
    jump, edge = np.where(excluded.sign > 0, [excluded.lo, excluded.hi], [excluded.hi, excluded.lo])
    *ends, inside = function(np.array([jump, edge, np.nextafter(jump, edge)]))
    dips = inside < np.min(ends, axis=0) - DEFAULT_GAP * np.abs(ends).max(axis=0)
    with renumbered(excluded.term):
        refuse(dips, _DIP, jump)


def _jumps(function: Function, term: Array, lower: Array, upper: Array) -> Cells:
    with renumbered(term):
        return function.jumps(lower[term], upper[term]).renumber(term)


@quiet
def _blur(form: Form, lower: Array, upper: Array) -> Array:
    """Return the least step of each term that no row of its own takes for rounding."""
    rows, limits = form.rows, np.abs([form.row_lower, form.row_upper])
    implied = np.where(form.integer, 0.0, np.maximum(np.abs(lower), np.abs(upper)))
    size = np.minimum(np.nan_to_num(limits, posinf=0).max(axis=0), rows.sizes @ implied)
    step = greatest(VISIBLE * size[rows.row] / np.abs(rows.value), rows.term, len(lower))
    return np.minimum(step, FEASIBILITY_IN_RANGE * (upper - lower))


def _widened(jumps: Cells, form: Form, span: Array, blur: Array) -> Cells:
    whole, size = form.integer[jumps.term], np.maximum(-jumps.lo, jumps.hi)
    ordinary = np.minimum(span[jumps.term], 1.0)
    margin = OPEN_SIDE * np.where(size > OPEN_SIDE * ordinary, size, ordinary)
    margin = np.fmax(margin, blur[jumps.term])
    return replace(
        jumps,
        lo=np.where(whole, np.floor(jumps.lo), jumps.lo - margin * (jumps.sign < 0)),
        hi=np.where(whole, np.ceil(jumps.hi), jumps.hi + margin * (jumps.sign > 0)),
        sign=jumps.sign * ~whole,
    )


def merged(excluded: Cells) -> Cells:
    """Join gaps that overlap, as those of two curves with one jump do."""
    while True:
        excluded = excluded[np.lexsort((excluded.hi, excluded.lo, excluded.term))]
        starts = is_first(excluded.term) | (excluded.lo >= np.roll(excluded.hi, 1))
        if starts.all():
            return excluded
        excluded = replace(
            excluded[starts], hi=np.maximum.reduceat(excluded.hi, np.flatnonzero(starts))
        )
