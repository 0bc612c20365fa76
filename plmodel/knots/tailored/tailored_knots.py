"""Knots that lose least in the true objective at the prices that a term is likely to face.

A polyline loses in two ways. Its knots may miss the term's best response to a price; `clusters`
minimizes this regret. And where a cost is concave, as on the toe (the slow start) of an S-shaped
response, a chord lies below the curve, so a solver may stop on it at a point that is worse than it
seems. The expected loss from that is called the risk.

Each curve takes whichever has the least regret plus risk: knots of least area, clustered knots, or
clustered knots with one moved to the toe. With few curves, `swaps` then improves them. This is a
heuristic, and no bound rests on it.
"""

from collections.abc import Callable

import numpy as np

from plmodel._arrays import Array, blocks, members_by_label, quiet
from plmodel._errors import renumbered
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.knots.by_number.placement import place_block
from plmodel.knots.piecewise import block_size
from plmodel.knots.tailored.clusters import Responses
from plmodel.knots.tailored.supply import Supply
from plmodel.knots.tailored.swaps import swapped

_MOST_SEARCHED = 300  # curves; with more, one hardly moves the prices, and clusters do as well
_MOST_KNOTS = 12  # with more, half of them can be spared for the whole range
_SEARCHED_PRICES, _CLUSTERED_PRICES = 256, 96  # for each curve; a search would overfit fewer
_LARGE_IMPACT = 0.25  # of its price; a term that can move it further can push another one off
_SAME_PLACE = 1e-9  # of x; responses to one price may differ by rounding
_DEPTHS = np.linspace(0, 1, 10)[1:-1, None, None]  # where a piece is compared with its curve
_FINE_DEPTHS = np.linspace(0, 1, 41)[1:-1, None, None]


def tailored_knots(
    function: Function,
    ranges: tuple[Array, Array],
    counts: Array,
    whole: Array,
    supply: Callable[[Array], Supply],
) -> tuple[Array, Array]:
    """Return the curve and the place of each knot, ends included. The curves are costs.

    `whole` marks the integer terms, and `supply` gives what some of the curves face.
    """
    found = [(np.zeros(0, dtype=int), np.zeros(0))]
    is_few = function.size <= _MOST_SEARCHED
    for count, members in members_by_label(counts):
        for block in blocks(len(members), max(block_size(count) // 4, 1)):
            checkpoint()
            curves = members[block]
            faced = supply(curves).blurred(_SEARCHED_PRICES if is_few else _CLUSTERED_PRICES, count)
            part = function.take(curves)
            with renumbered(curves):
                x = _clustered(
                    part, ranges[0][curves], ranges[1][curves], whole[curves], count, faced
                )
            if is_few and count <= _MOST_KNOTS:
                x = _on_deepest(part, swapped(part, x, whole[curves], faced), whole[curves], faced)
            found.append((np.repeat(curves, len(x)), x.T.ravel()))
    curve, x = map(np.concatenate, zip(*found, strict=True))
    return curve, x


@quiet
def _clustered(
    function: Function, lower: Array, upper: Array, whole: Array, count: int, supply: Supply
) -> Array:
    """Choose among knots of least area, clustered knots, and those with one moved to a toe."""

    def rounded(x: Array) -> Array:
        return np.where(whole, np.round(x), x)

    def least_area(knots: int) -> Array:
        return rounded(place_block(function, lower, upper, knots, "optimized", "area")[0].T)

    if not count:
        return np.array([lower, upper])
    responses = Responses(function, lower, upper, whole, supply.price, supply.weight)
    if count > _MOST_KNOTS:
        clustered_count = min(count // 2, len(supply.price) // 2)
        spread = least_area(count - clustered_count)
        x = np.sort(np.vstack([responses.clustered(clustered_count)[1:-1], spread]), axis=0)
        return _filled(x, least_area(count))
    plain = least_area(count)
    full, fewer = (_filled(responses.clustered(knots), plain) for knots in (count, count - 1))
    risk, deepest = _risks(function, fewer, supply)
    toe = rounded(np.take_along_axis(deepest, risk.argmax(axis=0)[None], axis=0))
    choices = np.array([plain, full, np.sort(np.vstack([fewer, toe]), axis=0)])
    losses = [responses.regret(x) + _risks(function, x, supply)[0].sum(axis=0) for x in choices]
    return np.take_along_axis(choices, np.argmin(losses, axis=0)[None, None], axis=0)[0]


@quiet
def _on_deepest(function: Function, x: Array, whole: Array, supply: Supply) -> Array:
    """Move a knot that is alone on a toe to where its neighbours' chord is furthest below.

    The coordinate search sees one term at a time, but a solver can exploit the chords of several
    large terms together.
    """
    if len(x) < 4:
        return x
    price_impact = supply.weight @ supply.stiffness * (x[-1] - x[0])
    is_large = price_impact > _LARGE_IMPACT * np.abs(supply.weight @ supply.price)
    is_bent = is_large & (function.jet(x[1:-1], 2)[2] < 0)
    beside = np.pad(is_bent, ((1, 1), (0, 0)))
    y, at = function(x), x[:-2] + _FINE_DEPTHS * (x[2:] - x[:-2])
    at = np.where(whole, np.round(at), at)
    depth = function(at) - y[:-2] - (at - x[:-2]) * (y[2:] - y[:-2]) / (x[2:] - x[:-2])
    deepest = np.take_along_axis(at, depth.argmax(axis=0)[None], axis=0)[0]
    is_moved = is_bent & ~beside[:-2] & ~beside[2:] & (depth.max(axis=0) > 0)
    return np.vstack([x[0], np.where(is_moved, deepest, x[1:-1]), x[-1]])


def _risks(function: Function, x: Array, supply: Supply) -> tuple[Array, Array]:
    """Return the mean loss from ending where a piece is below its curve, and the worst place.

    A term ends inside a piece with the chance `density * stiffness * length`, where the density
    is that of the prices at the piece's slope.
    """
    y, length = function(x), np.diff(x, axis=0)
    at, rise = x[:-1] + _DEPTHS * length, np.diff(y, axis=0)
    depth = np.maximum(function(at) - y[:-1] - _DEPTHS * rise, 0.0)
    chance = np.minimum(supply.density(rise / length) * supply.stiffness.mean(axis=0) * length, 1.0)
    deepest = np.take_along_axis(at, depth.argmax(axis=0)[None], axis=0)[0]
    return np.nan_to_num(chance * depth.mean(axis=0)), deepest


def _filled(x: Array, spare: Array) -> Array:
    """Move each knot that repeats another to the spare place that is furthest from any knot."""
    near = _SAME_PLACE * np.abs(x[1:-1])
    is_idle = (x[1:-1] - x[:-2] <= near) | (x[-1] - x[1:-1] <= near)
    x, column, distance = x.copy(), np.arange(x.shape[1]), np.full(spare.shape, np.inf)
    for placed in x:
        checkpoint()
        distance = np.minimum(distance, np.abs(spare - placed))
    for knot in np.flatnonzero(is_idle.any(axis=1)) + 1:
        x[knot] = np.where(is_idle[knot - 1], spare[distance.argmax(axis=0), column], x[knot])
        distance = np.minimum(distance, np.abs(spare - x[knot]))
    return np.sort(x, axis=0)
