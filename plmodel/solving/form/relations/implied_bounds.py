"""Bounds that y = f(x) implies both ways, by interval arithmetic, on ranges that may be open.

Forward, an enclosure of f over the range of x bounds y. Backward, a piece at the end of that range
can be cut off if its enclosure misses the bounds of y. Enclosures hold every value, so neither
step removes a feasible point.

This is for before the curves are analysed, when a range may still be infinite or end at a pole.
Afterwards, the underestimators give sharper bounds for less work.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._stopping import checkpoint
from plmodel._tolerances import RESIDUE
from plmodel.curves.enclosures.interval import Interval, choose
from plmodel.curves.function import Function

_EDGES = 16.0 ** np.arange(-3, 14)  # where an open range is tried to be cut
_TAILS = _EDGES[4::4]  # where a series is tried to take over; each try is slow
_CLOSE_ENOUGH = 1e-3  # of how far an end has come; the underestimators do the rest
_MOST_CUTS = 60  # steps that halve on failure, which is enough to resolve any double


@quiet
def end_values(function: Function, end: Array, other: Array) -> Array:
    """Return the curves' values at one end of their ranges. A pole has its sign from inside.

    Floating point does not know from which side a zero is reached: it gives -1/(x - 5) as -inf.
    """
    values = function(end)
    if len(pole := np.flatnonzero(np.isinf(values) & np.isfinite(end))):
        function, end, span = function.take(pole), end[pole], (other - end)[pole]
        size = np.where(end == 0, np.minimum(np.abs(span), 1.0), np.abs(end))
        step = np.sign(span) * np.minimum(RESIDUE * size, np.abs(span) / 2)
        near, further = function(end + step), function(end + 2 * step)
        is_growing = np.sign(near - further) * near > 0
        values = values.copy()
        values[pole] = np.where(is_growing, near * np.inf, values[pole])
    return values


def value_range(function: Function, lower: Array, upper: Array) -> Interval:
    """Enclose curves on ranges that may be open, where intervals alone end in inf - inf."""
    ends = np.array([lower, upper])
    at_ends = np.array([end_values(function, lower, upper), end_values(function, upper, lower)])
    is_pole = np.isfinite(ends) & np.isinf(at_ends)
    inner = np.where(is_pole, _just_inside(ends, ends[::-1]), ends)
    (value,) = function.enclose(inner[0], inner[1], 0)
    both = np.vstack([np.where(is_pole, at_ends, value.lo), value.lo, value.hi])
    lo, hi = both.min(axis=0), both.max(axis=0)
    vague = np.flatnonzero(np.isinf(lo) & np.isinf(hi) & np.isinf(ends).any(axis=0))
    if not len(vague):
        return Interval(lo, hi)
    function, ends = function.take(vague), ends[:, vague]
    size = np.maximum(np.abs(np.nan_to_num(ends, posinf=0, neginf=0)).max(axis=0), 1.0)
    for edges in np.outer([-1, 1], size) * _TAILS[:, None, None]:
        middle = np.where(np.isinf(ends), edges, ends)
        (whole,) = function.enclose(middle[0], middle[1], 0)
        for edge, end in zip(edges, ends, strict=True):
            tail = choose(np.isinf(end), function.beyond(edge, 0 * edge), whole)
            whole = Interval(np.minimum(whole.lo, tail.lo), np.maximum(whole.hi, tail.hi))
        lo[vague], hi[vague] = np.fmax(lo[vague], whole.lo), np.fmin(hi[vague], whole.hi)
    return Interval(lo, hi)


def argument_end(
    function: Function, ranges: Array, allowed: Array, side: int, every_end: bool = False
) -> Array:
    """Return each range's lower (0) or upper (1) end, moved in if it is infinite or a pole.

    What is cut off has no value within the `allowed` ones. With `every_end`, others move too.
    """
    ends, outward = ranges[side].copy(), (-1.0, 1.0)[side]
    at_ends = function(ends)
    is_wild = np.isinf(ends) | np.isinf(at_ends)
    is_wild |= every_end & _outside(Interval(at_ends, at_ends), Interval(*allowed))
    wild = np.flatnonzero(is_wild & np.isfinite(allowed).any(axis=0))
    if not len(wild):
        return ends
    function, end, other = function.take(wild), ends[wild], ranges[1 - side, wild]
    room = RESIDUE * np.nan_to_num(np.abs(allowed[:, wild]), posinf=0).max(axis=0)
    limits = Interval(allowed[0, wild] - room, allowed[1, wild] + room)
    if np.isinf(end).any():
        end = np.where(np.isinf(end), _first_edge_beyond(function, other, outward, limits), end)
    end = _off_poles(function, end, other, limits)
    start = np.nan_to_num(ends[wild], posinf=0, neginf=0)
    step = np.where(np.isfinite(other), np.abs(end - other), np.where(end, np.abs(end), 1.0)) / 2
    for _ in range(_MOST_CUTS if np.isfinite(end).any() else 0):
        checkpoint()
        trial = outward * np.maximum(outward * end - step, outward * other)
        (values,) = function.enclose(np.minimum(trial, end), np.maximum(trial, end), 0)
        is_cut = np.isfinite(end) & _outside(values, limits)
        end, step = np.where(is_cut, trial, end), np.where(is_cut, step, step / 2)
        if not (step > _CLOSE_ENOUGH * np.abs(end - start)).any():
            break
    ends[wild] = end
    return ends


def _just_inside(end: Array, other: Array) -> Array:
    """Step in by rounding. An enclosure that touches a pole cannot tell its sign."""
    return end + np.sign(other - end) * np.minimum(RESIDUE * np.abs(end), np.abs(other - end) / 2)


def _off_poles(function: Function, end: Array, other: Array, limits: Interval) -> Array:
    """Step off an end at which a curve is infinite, if its limits rule that end out."""
    inner = _just_inside(end, other)
    values = np.array([end_values(function, end, other), function(inner)])
    is_cut = np.isfinite(inner) & _outside(Interval(values.min(axis=0), values.max(axis=0)), limits)
    return np.where(is_cut, inner, end)


def _first_edge_beyond(function: Function, other: Array, outward: float, limits: Interval) -> Array:
    """Return the nearest edge from which each curve stays outside its limits for ever, if any."""
    start = np.where(np.isfinite(other), outward * np.maximum(outward * other, 0.0), 0.0)
    edges = start + outward * _EDGES[:, None] * np.maximum(np.abs(start), 1.0)
    member, edge = np.tile(np.arange(len(start)), len(_EDGES)), edges.ravel()
    tail, every = np.sort([edge, edge + outward * np.inf], axis=0), function.take(member)
    (values,) = every.enclose(tail[0], tail[1], 0)
    lo, hi = limits.lo[member], limits.hi[member]
    is_cut = _outside(values, Interval(lo, hi))
    # Intervals end in inf - inf on x**2 - x. Series do not, but they are slow.
    if len(vague := np.flatnonzero(np.isinf(values.lo) & np.isinf(values.hi))):
        far = every.take(vague).beyond(edge[vague], np.zeros(len(vague)))
        is_cut[vague] = _outside(far, Interval(lo[vague], hi[vague]))
    return outward * np.where(is_cut.reshape(edges.shape), outward * edges, np.inf).min(axis=0)


def _outside(values: Interval, limits: Interval) -> Array:
    return (values.lo > limits.hi) | (values.hi < limits.lo)
