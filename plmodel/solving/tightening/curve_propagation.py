"""Bounds that rows imply through their curves, before any range is known to be finite."""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._stopping import checkpoint
from plmodel._tolerances import RESIDUE
from plmodel.curves.enclosures.interval import Interval, choose
from plmodel.curves.function import Function
from plmodel.solving.form.form import Form, whole_bounds
from plmodel.solving.tightening.propagation import propagate

_ROUNDS = 30  # each passes a bound through one more curve
_EDGES = 16.0 ** np.arange(-3, 14)  # where an open range is tried to be cut
_TAILS = _EDGES[4::4]  # where a series is tried to take over; each try is slow
_CLOSE_ENOUGH = 1e-3  # of how far an end has come; the floors do the rest
_SHAVINGS = 60  # steps that halve on failure, which is enough to resolve any double


@quiet
def propagate_through_curves(form: Form, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Narrow bounds by the rows and by enclosures of their curves, while open sides close."""
    links, bounds = form.links, np.array(propagate(form, lower, upper))
    for _ in range(_ROUNDS if len(links) else 0):
        if (bounds[0] > bounds[1]).any():
            break
        before = np.isinf(bounds).sum()
        value = _values(links.function, *bounds[:, links.source])
        bounds[0, links.column] = np.fmax(bounds[0, links.column], value.lo)
        bounds[1, links.column] = np.fmin(bounds[1, links.column], value.hi)
        bounds = np.array(propagate(form, *bounds))
        for side, best in enumerate((greatest, least)):
            ends = best(_shaved(form, bounds, side), links.source, len(lower))
            bounds[side] = (np.maximum, np.minimum)[side](bounds[side], ends)
        bounds = np.array(propagate(form, *whole_bounds(form.integer, *bounds)))
        if np.isinf(bounds).sum() == before:
            break
    return bounds[0], bounds[1]


def _values(function: Function, lower: Array, upper: Array) -> Interval:
    """Enclose curves on ranges that may be open, where intervals alone end in inf - inf."""
    ends = np.array([lower, upper])
    at_ends = np.array([function(lower), function(upper)])
    is_pole = np.isfinite(ends) & np.isinf(at_ends)
    inner = np.where(is_pole, _just_inside(ends, ends[::-1]), ends)
    (value,) = function.enclose(inner[0], inner[1], 0)
    both = np.vstack([np.where(is_pole, at_ends, value.lo), value.lo, value.hi])
    value = Interval(both.min(axis=0), both.max(axis=0))
    own = np.flatnonzero(np.isinf(value.lo) & np.isinf(value.hi) & np.isinf(ends).any(axis=0))
    if not len(own):
        return value
    function, ends, lo, hi = function.take(own), ends[:, own], value.lo.copy(), value.hi.copy()
    size = np.maximum(np.abs(np.nan_to_num(ends, posinf=0, neginf=0)).max(axis=0), 1.0)
    for edges in np.outer([-1, 1], size) * _TAILS[:, None, None]:
        middle = np.where(np.isinf(ends), edges, ends)
        (whole,) = function.enclose(middle[0], middle[1], 0)
        for edge, end in zip(edges, ends, strict=True):
            tail = choose(np.isinf(end), function.beyond(edge, 0 * edge), whole)
            whole = Interval(np.minimum(whole.lo, tail.lo), np.maximum(whole.hi, tail.hi))
        lo[own], hi[own] = np.fmax(lo[own], whole.lo), np.fmin(hi[own], whole.hi)
    return Interval(lo, hi)


def _shaved(form: Form, bounds: Array, side: int) -> Array:
    """Return each link's source's end, moved in if it is open or the curve is infinite there."""
    links, outward = form.links, (-1.0, 1.0)[side]
    ends = bounds[side, links.source]
    allowed = bounds[:, links.column]
    is_wild = np.isinf(ends) | np.isinf(links.function(ends))
    own = np.flatnonzero(is_wild & np.isfinite(allowed).any(axis=0))
    if not len(own):
        return ends
    function, end, other = links.function.take(own), ends[own], bounds[1 - side, links.source[own]]
    limits = Interval(
        *(
            allowed
            + RESIDUE * np.outer([-1, 1], np.nan_to_num(np.abs(allowed), posinf=0).max(axis=0))
        )[:, own]
    )
    end = (
        np.where(np.isinf(end), _first_edge_beyond(function, other, outward, limits), end)
        if np.isinf(end).any()
        else end
    )
    end = _off_poles(function, end, other, limits)
    step = np.where(np.isfinite(other), np.abs(end - other), np.abs(end)) / 2
    for _ in range(_SHAVINGS if np.isfinite(end).any() else 0):
        checkpoint()
        trial = outward * np.maximum(outward * end - step, outward * other)
        is_cut = np.isfinite(end) & _misses(function, trial, end, limits)
        end, step = np.where(is_cut, trial, end), np.where(is_cut, step, step / 2)
        if not (
            step > _CLOSE_ENOUGH * np.abs(end - np.nan_to_num(ends[own], posinf=0, neginf=0))
        ).any():
            break
    ends[own] = end
    return ends


def _just_inside(end: Array, other: Array) -> Array:
    """Step in by rounding. An enclosure that touches a pole cannot tell its sign."""
    return end + np.sign(other - end) * np.minimum(RESIDUE * np.abs(end), np.abs(other - end) / 2)


def _off_poles(function: Function, end: Array, other: Array, limits: Interval) -> Array:
    """Step off an end at which a curve is infinite, if the rows would not have it there."""
    inner = _just_inside(end, other)
    values = np.array([function(end), function(inner)])
    is_cut = np.isfinite(inner) & _outside(Interval(values.min(axis=0), values.max(axis=0)), limits)
    return np.where(is_cut, inner, end)


def _first_edge_beyond(function: Function, other: Array, outward: float, limits: Interval) -> Array:
    """Return the nearest edge from which each curve stays outside its limits for ever, if any."""
    start = np.where(np.isfinite(other), outward * np.maximum(outward * other, 0.0), 0.0)
    edges = start + outward * _EDGES[:, None] * np.maximum(np.abs(start), 1.0)
    member, edge = np.tile(np.arange(len(start)), len(_EDGES)), edges.ravel()
    tail, every = np.sort([edge, edge + outward * np.inf], axis=0), function.take(member)
    (values,), own = (
        every.enclose(tail[0], tail[1], 0),
        Interval(limits.lo[member], limits.hi[member]),
    )
    is_cut = _outside(values, own)
    # Intervals end in inf - inf on x**2 - x. Series do not, but they are slow.
    if len(vague := np.flatnonzero(np.isinf(values.lo) & np.isinf(values.hi))):
        far = every.take(vague).beyond(edge[vague], np.zeros(len(vague)))
        is_cut[vague] = _outside(far, Interval(own.lo[vague], own.hi[vague]))
    return outward * np.where(is_cut.reshape(edges.shape), outward * edges, np.inf).min(axis=0)


def _misses(function: Function, a: Array, b: Array, limits: Interval) -> Array:
    return _outside(function.enclose(np.minimum(a, b), np.maximum(a, b), 0)[0], limits)


def _outside(values: Interval, limits: Interval) -> Array:
    return (values.lo > limits.hi) | (values.hi < limits.lo)
