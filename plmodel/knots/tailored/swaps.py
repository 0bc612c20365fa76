"""Moves knots one at a time to wherever the polyline's own choices lose least."""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, blocks, quiet
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.knots.tailored.supply import Supply

_PASSES = 2
_AT_ONCE = 4  # curves, so that work arrays stay in the cache
_SHARES = (np.arange(10) + 0.5) / 10  # of the range, and of the places where the term has been
_NUDGES = np.array([0.1, 0.3, 0.6])[:, None]  # of the way to each neighbour
_NOTABLE = 1e-9  # of a curve's span; a move that gains less may be rounding
_STIFFER = 4  # the others are polylines too, and have other rows, so they give way less readily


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
        own, rest = x[knot], np.sort(np.delete(x, knot, axis=0), axis=0)
        near = (own + _NUDGES * (side - own) for side in _around(rest, own[None])[1])
        tried = np.vstack([own, even, visited, *near])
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
    promised, true = _on_pieces(function, np.array([x[:-1], x[1:]]), whole, supply)
    # The piece that is cut is no longer there, so the best of the others may be the runner-up.
    first = promised.argmin(axis=0)[None]
    best = [np.take_along_axis(part, first, axis=0) for part in (promised, true)]
    np.put_along_axis(promised, first, np.inf, axis=0)
    second, is_cut = promised.argmin(axis=0)[None], piece[:, None] == first
    least, cost = (
        np.where(is_cut, np.take_along_axis(part, second, axis=0), own)
        for part, own in zip((promised, true), best, strict=True)
    )
    for half in np.array([[ends[0], tried], [tried, ends[1]]]):
        promised, true = _on_pieces(function, half, whole, supply)
        least, cost = np.minimum(least, promised), np.where(promised < least, true, cost)
    return supply.weight @ cost


def _on_pieces(
    function: Function, ends: Array, whole: Array, supply: Supply
) -> tuple[Array, Array]:
    """Return the least cost that each piece promises in each scenario, and the true one there."""
    (left, right), (low, high) = ends[:, :, None], [function(end)[:, None] for end in ends]
    slope = np.where(right > left, (high - low) / (right - left), 0.0)
    at = np.fmin(np.fmax(supply.x + (supply.price - slope) / supply.stiffness, left), right)
    if whole.any():
        at = np.where(whole, np.round(at), at)
    others = supply.cost(at)
    promised = low + slope * (at - left) + others
    inside, true = np.flatnonzero((at > left) & (at < right)), promised.copy()
    if len(inside):
        values = function.take(inside % function.size)(at.take(inside))
        true.put(inside, values + others.take(inside))
    return promised, true
