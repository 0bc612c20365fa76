"""Coordinate search on the knots of a term that is large enough to move its price.

In each scenario a solver picks the x that minimizes the polyline plus the cost to the rest of the
problem (see `supply`), and then pays the true curve at that x. The mean of this true cost is what
the knots should minimize. Each knot in turn is taken out, tried at a few dozen places, and put back
at the best. Its present place is among those tried, so the mean never rises.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, blocks, quiet
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.knots.tailored.supply import Supply

_PASSES = 2
_AT_ONCE = 12  # curves, so that work arrays stay in the cache
_SHARES = (np.arange(10) + 0.5) / 10  # of the range, and of the places where the term has been
_NUDGES = np.array([0.1, 0.3, 0.6])[:, None]  # of the way to each neighbour
_NOTABLE = 1e-9  # of a curve's span; a move that gains less may be rounding
_STIFFER = 4  # factor on the stiffness: the other terms are polylines too, and have other rows


def swapped(function: Function, x: Array, whole: Array, supply: Supply) -> Array:
    """Improve sorted knots, which have a column for each curve."""
    supply = replace(supply, stiffness=_STIFFER * supply.stiffness)
    parts = blocks(function.size, _AT_ONCE)
    return np.hstack([_swapped(function.take(b), x[:, b], whole[b], supply[b]) for b in parts])


@quiet
def _swapped(function: Function, x: Array, whole: Array, supply: Supply) -> Array:
    column, notable = np.arange(function.size), _NOTABLE * np.ptp(function(x), axis=0)
    even = x[0] + _SHARES[:, None] * (x[-1] - x[0])
    visited = np.quantile(supply.x, _SHARES, axis=0, method="nearest")
    for knot in list(range(1, len(x) - 1)) * _PASSES:
        checkpoint()
        current, rest = x[knot], np.sort(np.delete(x, knot, axis=0), axis=0)
        near = (current + _NUDGES * (side - current) for side in _around(rest, current[None])[1])
        tried = np.vstack([current, even, visited, *near])
        tried = np.clip(np.where(whole, np.round(tried), tried), rest[0], rest[-1])
        cost = _costs_with(function, rest, tried, whole, supply)
        cost[0] -= notable
        x[knot] = tried[np.nan_to_num(cost, nan=np.inf).argmin(axis=0), column]
    return np.sort(x, axis=0)


def _around(x: Array, at: Array) -> tuple[Array, Array]:
    """Return the piece that holds each place, and its two ends."""
    piece = (x[1:-1, None] < at).sum(axis=0)
    return piece, np.array([np.take_along_axis(x, piece + end, axis=0) for end in (0, 1)])


def _costs_with(function: Function, x: Array, tried: Array, whole: Array, supply: Supply) -> Array:
    """Return the mean true cost if each of the places tried were one more knot."""
    piece, ends = _around(x, tried)
    modelled, true = _on_pieces(function, np.array([x[:-1], x[1:]]), whole, supply)
    # The piece that is cut is no longer there, so the best of the others may be the runner-up.
    first = modelled.argmin(axis=0)[None]
    best = [np.take_along_axis(part, first, axis=0) for part in (modelled, true)]
    np.put_along_axis(modelled, first, np.inf, axis=0)
    second, is_cut = modelled.argmin(axis=0)[None], piece[:, None] == first
    least, cost = (
        np.where(is_cut, np.take_along_axis(part, second, axis=0), of_best)
        for part, of_best in zip((modelled, true), best, strict=True)
    )
    for half in np.array([[ends[0], tried], [tried, ends[1]]]):
        modelled, true = _on_pieces(function, half, whole, supply)
        least, cost = np.minimum(least, modelled), np.where(modelled < least, true, cost)
    return supply.weight @ cost


def _on_pieces(
    function: Function, ends: Array, whole: Array, supply: Supply
) -> tuple[Array, Array]:
    """Return each piece's least modelled cost in each scenario, and the true cost there."""
    (left, right), (low, high) = ends[:, :, None], [function(end)[:, None] for end in ends]
    slope = np.where(right > left, (high - low) / (right - left), 0.0)
    at = np.fmin(np.fmax(supply.x + (supply.price - slope) / supply.stiffness, left), right)
    if whole.any():
        at = np.where(whole, np.round(at), at)
    others = supply.cost(at)
    modelled = low + slope * (at - left) + others
    inside, true = np.flatnonzero((at > left) & (at < right)), modelled.copy()
    if len(inside):
        values = function.take(inside % function.size)(at.take(inside))
        true.put(inside, values + others.take(inside))
    return modelled, true
