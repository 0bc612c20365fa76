"""A given number of knots that may leave the curve: the best places and values together.

On one run, chords are best for the maximum error once they are shifted, and they are the best
underestimator of a concave curve. Other curves become dense tables. The least maximum error is then
the narrowest corridor that has a path with so few pieces, and the least area is found by Newton's
method from several starts.

A table only approximates its curve. So a polyline that must be under or over the curve is finally
shifted by its proven errors against the curve itself.
"""

import numpy as np

from plmodel._arrays import EPSILON, Array, is_first, quiet, spread
from plmodel.curves.function import Function, Negated
from plmodel.curves.shape.cells import CONCAVE, Cells
from plmodel.curves.shape.description import main_runs
from plmodel.knots.by_number.equal import equal_knots
from plmodel.knots.by_number.grid import Grid, dense_grid
from plmodel.knots.by_number.optimized import optimized_knots
from plmodel.knots.by_tolerance.minimum_link import narrowest
from plmodel.knots.free.least_area import any_curve, smooth_curves
from plmodel.knots.sides import piece_errors, shifted

# A table with n nodes to a piece is within about 3/n² of the curve, as a share of the error.
_NODES_PER_PIECE = 48
_NODES_PER_RUN = 24  # a small wave needs nodes, even if it gets no knot
_LEAST_NODES = {"area": 256, "max": 512}  # few knots leave room for more
_ROUNDING = 64 * EPSILON  # of the largest value: a corner no higher than this is none


@quiet
def free_knots(
    function: Function, runs: Cells, knots: int, measure: str, side: str
) -> tuple[Array, Array]:
    """Return knots and values with a row per curve."""
    lower, upper = runs.ranges()
    if side == "over":
        mirrored = Cells(runs.term, runs.lo, runs.hi, -runs.sign, runs.slack)
        x, y = free_knots(Negated(function), mirrored, knots, measure, "under")
        return x, 0.0 - y
    main, count = main_runs(function, runs)
    sign = main.sign[is_first(main.term)]
    # On one run, chords are best: for the maximum error once moved, and under a concave curve.
    chords = (count == 1) & ((measure == "max") | ((side == "under") & (sign == CONCAVE)))
    pending = ~chords & (lower < upper) & ~((count == 1) & (sign == 0))
    x = equal_knots(lower, upper, knots)
    if len(members := np.flatnonzero(chords)):
        x[:, members] = optimized_knots(function.take(members), runs.of(members), knots, measure)
    x, y = x.T.copy(), function(x).T.copy()
    for number in (1, 2) if measure == "area" else ():
        if len(members := np.flatnonzero(pending & (count == number))):
            for rows, *found in smooth_curves(
                function.take(members), main.of(members), knots, side
            ):
                x[members[rows]], y[members[rows]] = found
                pending[members[rows]] = False
    for members in np.flatnonzero(pending)[:, None]:
        x[members], y[members] = _searched(
            function.take(members), runs.of(members), knots, measure, side
        )
    if side == "free" and measure == "area":
        return x, y
    return x, shifted(y, *piece_errors(function, function.cells(lower, upper), x, y), side)


def _searched(
    function: Function, runs: Cells, knots: int, measure: str, side: str
) -> tuple[Array, Array]:
    bent = 0 if len(function.corners()[0]) else len(runs)
    wanted = max(_NODES_PER_PIECE * (knots + 1), _NODES_PER_RUN * bent, _LEAST_NODES[measure])
    grid = dense_grid(function, runs, knots, measure, wanted)
    corners = _corners(grid)
    if len(corners) <= knots + 2:
        return _padded(grid.x[corners], grid.y[corners], knots)
    x, y = (
        narrowest(*grid.scaled(), knots + 1)
        if measure == "max"
        else any_curve(grid, bent, knots, side)
    )
    x = np.append(grid.x[0] + x[:-1] * np.ptp(grid.x), grid.x[-1])
    distinct = np.append(x[:-1] < np.minimum.accumulate(x[::-1])[-2::-1], True)
    return _padded(x[distinct], grid.y[0] + y[distinct] * np.ptp(grid.y), knots)


def _corners(grid: Grid) -> Array:
    """Return the fewest nodes that are known to give the whole table."""
    x, y, noise = grid.x, grid.y, _ROUNDING * np.abs(grid.y).max()
    nodes = np.union1d(grid.kinks, [0, len(x) - 1])
    a, b, c = nodes[:-2], nodes[1:-1], nodes[2:]
    height = y[b] - y[a] - (y[c] - y[a]) * (x[b] - x[a]) / (x[c] - x[a])
    nodes = np.union1d(b[np.abs(height) > noise], [0, len(x) - 1])
    exact = np.abs(np.interp(x, x[nodes], y[nodes]) - y).max() <= noise
    return nodes if exact else np.arange(len(x))


def _padded(x: Array, y: Array, knots: int) -> tuple[Array, Array]:
    """Spread any knots that are left over along the polyline, which they do not change."""
    spare = np.round((knots + 2 - len(x)) * (x - x[0]) / (x[-1] - x[0])).astype(int)
    counts = 1 + np.diff(spare)
    piece, rank = spread(counts)
    x, y = (np.append(v[piece] + np.diff(v)[piece] * rank / counts[piece], v[-1]) for v in (x, y))
    return x, y
