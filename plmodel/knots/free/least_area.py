"""Multistart search for the free knots of least area.

The area has many local minima, and `fit` finds only the nearest. A curve with one or two runs
starts from knots that share its mass equally, with each likely number before the inflection. Any
other starts from dynamic programming on a coarse grid, and is then improved by local search: a knot
that adds little is moved to a piece with a large error, and the fit is run again. The result is not
proven best.
"""

from collections.abc import Iterator

import numpy as np

from plmodel._arrays import Array, blocks
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.knots.by_number.density import Density, density
from plmodel.knots.by_number.dynamic_program import MOST_SEARCHED, rough_knots
from plmodel.knots.by_number.equal import equal_knots
from plmodel.knots.by_number.grid import Grid
from plmodel.knots.by_number.optimized import splits
from plmodel.knots.free.fit import fitted
from plmodel.knots.free.residuals import Fit, Tables

# Nodes to a piece, by curvature and evenly: the table is then within 0.3% of the error.
_BY_CURVATURE, _EVENLY = 32, 8
_LEAST_PIECES = 4  # few knots leave room for a finer table
_IDLE_MASS = 0.3  # of a piece's: a run with less gets no knot, so its shape does not matter
_AT_ONCE = 1 << 15  # nodes, so that the work arrays stay in the cache
# Places for a knot in the rough search, whose time grows as the cube of their number.
_PER_PIECE, _PER_RUN, _CANDIDATES = 8, 6, (48, 320)
_MOVES = 3  # this many of the least useful knots are each tried in as many of the worst pieces
_NUDGES = -0.4, -0.15, 0.15, 0.4  # of the way to the nearer knot, to get past a few kinks
_ROUNDS = 8  # of such moves, at most
_GAIN = 2e-3  # a round that gains a smaller share of the area is the last
_TIE = 1e-4  # areas this close count as equal, so that units do not choose between them


def smooth_curves(
    function: Function, runs: Cells, knots: int, side: str
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield members with their knots, for curves that all have one run, or all two.

    A curve whose curvature has several peaks on a run is left out.
    """
    number, pieces = len(runs) // function.size, max(knots + 1, _LEAST_PIECES)
    ends = zip(runs.lo.reshape(-1, number).T, runs.hi.reshape(-1, number).T, strict=True)
    parts = [density(function, lo, hi, 4 * pieces) for lo, hi in ends]
    grids = [parts[0].grid[:1], *(part.grid[1:] for part in parts)]
    whole = Density(np.vstack(grids), np.vstack([part.mass for part in parts]))
    share = parts[0].mass.sum(axis=0) / whole.mass.sum(axis=0)
    lower, upper = whole.grid[0], whole.grid[-1]
    starts = [whole.even_knots(knots)]
    if number == 2 and knots:
        starts = [np.vstack([lower, whole.quantiles(s), upper]) for s in splits(share, knots)]
    evenly = equal_knots(lower, upper, _EVENLY * pieces)[1:-1]
    t = np.sort(np.vstack([whole.even_knots(_BY_CURVATURE * pieces), evenly]), axis=0)
    t, f, x = t.T, function(t).T, np.transpose(starts, (2, 0, 1))
    plain = (np.diff(x) > 0).all(axis=(1, 2)) & (t[:, -2] < upper) & (np.ptp(f, axis=1) > 0)
    for part, run_share in zip(parts, (share, 1 - share), strict=False):
        plain &= ~part.has_valley() | (run_share * (knots + 1) < _IDLE_MASS)
    members = np.flatnonzero(plain)
    for block in blocks(len(members), max(1, _AT_ONCE // (t.shape[1] * len(starts)))):
        rows = members[block]
        start, length = t[rows, :1], (upper - lower)[rows, None]
        level, height = f[rows, :1], np.ptp(f[rows], axis=1, keepdims=True)
        tables = Tables.of((t[rows] - start) / length, (f[rows] - level) / height)
        fit = _best(tables, (x[rows] - start[..., None]) / length[..., None], side)
        yield (
            rows,
            np.hstack([start + fit.x[:, :-1] * length, t[rows, -1:]]),
            level + fit.y * height,
        )


def any_curve(grid: Grid, runs: int, knots: int, side: str) -> tuple[Array, Array]:
    """Return knots in the grid's scaled units, from many starts and then by moving single knots."""
    t, f = grid.scaled()
    tables = Tables.of(t[None], f[None])
    starts = [t[grid.even_nodes(knots + 2)], np.linspace(0, 1, knots + 2)]
    searched = 0 < knots <= MOST_SEARCHED
    if searched:
        count = max(_PER_PIECE * (knots + 1), int(np.clip(_PER_RUN * runs, *_CANDIDATES)))
        paths = rough_knots(grid, grid.candidates(count, count), knots, side)
        starts += [t[path] for path in paths]
    fit = _best(tables, np.array(starts)[None], side)
    for _ in range(_ROUNDS * searched):
        rivals = [_moves(fit), *(_nudges(fit.x[0]) if len(grid.kinks) else ())]
        moved = _best(tables, np.vstack(rivals)[None], side)
        if not moved.area(side) < (1 - _GAIN) * fit.area(side):
            break
        fit = moved
    return fit.x[0], fit.y[0]


def _moves(fit: Fit) -> Array:
    """Return knots in which one that does little has gone to a piece with much area."""
    x, y = fit.x[0], fit.y[0]
    width = np.diff(x)
    corner = np.abs(np.diff(np.diff(y) / width)) * width[:-1] * width[1:]
    area = fit.gather(fit.tables.weights * np.abs(fit.residual))[0]
    idlest, worst = (np.argsort(v, kind="stable")[:_MOVES] for v in (corner, -area))
    middle = x[:-1] + width / 2
    return np.sort([np.append(np.delete(x, k + 1), middle[p]) for k in idlest for p in worst])


def _nudges(x: Array) -> list[Array]:
    """Return knots with every other one moved aside, since a kink can hold a knot back."""
    room = np.pad(np.minimum(np.diff(x)[1:], np.diff(x)[:-1]), 1)
    odd = np.arange(len(x)) % 2
    return [x + share * room * chosen for share in _NUDGES for chosen in (odd, 1 - odd)]


def _best(tables: Tables, starts: Array, side: str) -> Fit:
    """Improve each table's starts, which run along the second axis, and keep its best."""
    size, tries, width = starts.shape
    found = fitted(tables.take(np.arange(size).repeat(tries)), starts.reshape(-1, width), side)
    area = np.nan_to_num(found.area(side), nan=np.inf).reshape(size, tries)
    best = (area <= (1 + _TIE) * area.min(axis=1, keepdims=True)).argmax(axis=1)
    return found.take(np.arange(size) * tries + best)
