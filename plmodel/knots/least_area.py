"""Where the search for free knots of least area starts, as the area has many local minima."""

from collections.abc import Iterator

import numpy as np

from plmodel._arrays import Array, blocks
from plmodel.curves.cells import Cells
from plmodel.curves.function import Function
from plmodel.knots.density import Density, density
from plmodel.knots.equal import equal_knots
from plmodel.knots.fit import Fit, fitted
from plmodel.knots.grid import Grid, node_weights
from plmodel.knots.optimized import splits
from plmodel.knots.search import MOST_SEARCHED, rough_knots

# Nodes to a piece, by the curve's bend and evenly: the table is then within 0.3% of the error.
_BY_BEND, _EVENLY = 32, 8
_LEAST_PIECES = 4  # few knots leave room for a finer table
_AT_ONCE = 1 << 15  # nodes, so that the work arrays stay in the cache
_CANDIDATES = 8, 48  # places for a knot in the rough search: for each piece, and at least
_MOVES = 3  # so many of the idlest knots are each tried in so many of the worst pieces
_ROUNDS = 8  # of such moves, at most
_GAIN = 2e-3  # a round that gains a smaller share of the area is the last
_TIE = 1e-4  # areas this close count as equal, so that units do not choose between them


def smooth_curves(
    function: Function, runs: Cells, knots: int, side: str
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield members with their knots, for curves that all have one run, or all two.

    A curve whose bend has several peaks on a run is left out.
    """
    number, pieces = len(runs) // function.size, max(knots + 1, _LEAST_PIECES)
    ends = (zip(runs.lo.reshape(-1, number).T, runs.hi.reshape(-1, number).T, strict=True))
    parts = [density(function, lo, hi, 4 * pieces) for lo, hi in ends]
    grids = [parts[0].grid[:1], *(part.grid[1:] for part in parts)]
    whole = Density(np.vstack(grids), np.vstack([part.mass for part in parts]))
    share = parts[0].mass.sum(axis=0) / whole.mass.sum(axis=0)
    lower, upper = whole.grid[0], whole.grid[-1]
    starts = [whole.even_knots(knots)]
    if number == 2 and knots:
        starts = [np.vstack([lower, whole.quantiles(s), upper]) for s in splits(share, knots)]
    evenly = equal_knots(lower, upper, _EVENLY * pieces)[1:-1]
    t = np.sort(np.vstack([whole.even_knots(_BY_BEND * pieces), evenly]), axis=0)
    t, f, x = t.T, function(t).T, np.transpose(starts, (2, 0, 1))
    plain = (np.diff(x) > 0).all(axis=(1, 2)) & (t[:, -2] < upper) & (np.ptp(f, axis=1) > 0)
    for part, own in zip(parts, (share, 1 - share), strict=False):
        plain &= ~part.has_valley() | (own * (knots + 1) < 0.3)
    members = np.flatnonzero(plain)
    for block in blocks(len(members), max(1, _AT_ONCE // (t.shape[1] * len(starts)))):
        rows = members[block]
        start, length = t[rows, :1], (upper - lower)[rows, None]
        level, height = f[rows, :1], np.ptp(f[rows], axis=1, keepdims=True)
        table = (t[rows] - start) / length, (f[rows] - level) / height
        at, y, _ = _best(*table, (x[rows] - start[..., None]) / length[..., None], side)
        yield rows, np.hstack([start + at[:, :-1] * length, t[rows, -1:]]), level + y * height


def any_curve(grid: Grid, knots: int, side: str) -> tuple[Array, Array]:
    """Return knots in the grid's scaled units, from many starts and then by moving single knots."""
    t, f = (v[None] for v in grid.scaled())
    starts = [t[0, grid.even_nodes(knots + 2)], np.linspace(0, 1, knots + 2)]
    searched = 0 < knots <= MOST_SEARCHED
    if searched:
        count = max(_CANDIDATES[0] * (knots + 1), _CANDIDATES[1])
        paths = rough_knots(grid, grid.candidates(count, count), knots, side)
        starts += [t[0, path] for path in paths]
    x, y, area = _best(t, f, np.array(starts)[None], side)
    for _ in range(_ROUNDS * searched):
        *moved, less = _best(t, f, _moves(Fit(t, f, x, y))[None], side)
        if not less < (1 - _GAIN) * area:
            break
        (x, y), area = moved, less
    return x[0], y[0]


def _moves(fit: Fit) -> Array:
    """Return knots in which one that does little has gone to a piece with much area."""
    x, y = fit.x[0], fit.y[0]
    width = np.diff(x)
    corner = np.abs(np.diff(np.diff(y) / width)) * width[:-1] * width[1:]
    area = fit.gather(node_weights(fit.t) * np.abs(fit.gap))[0]
    idlest, worst = (np.argsort(v, kind="stable")[:_MOVES] for v in (corner, -area))
    middle = x[:-1] + width / 2
    return np.sort([np.append(np.delete(x, k + 1), middle[p]) for k in idlest for p in worst])


def _best(t: Array, f: Array, starts: Array, side: str) -> tuple[Array, Array, Array]:
    """Improve each table's starts, which run along the second axis, and keep its best."""
    size, tries, width = starts.shape
    found = fitted(t.repeat(tries, 0), f.repeat(tries, 0), starts.reshape(-1, width), side)
    area = found[2].reshape(size, tries)
    best = (area <= (1 + _TIE) * area.min(axis=1, keepdims=True)).argmax(axis=1)
    x, y, area = (v[np.arange(size) * tries + best] for v in found)
    return x, y, area
