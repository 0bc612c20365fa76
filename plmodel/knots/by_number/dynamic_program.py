"""Knots on any one curve, by dynamic programming over the nodes of a grid.

Let c(i, j) be the error of the chord from node i to node j. The least error from node i to the end,
with k more knots, is

    E(k, i) = min over j > i of c(i, j) + E(k - 1, j)

with a maximum in place of the sum for the maximum error. This is exact on the grid whatever the
curve's shape, but costs the square of the number of nodes. So it is run on a coarse grid, from both
ends, which gives the best solution through every node, and so the few distinct local optima that
are nearly best. Each is then improved by the same recursion on ever finer windows of a dense grid.
The result is not proven best.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.knots.by_number.grid import Grid, dense_grid, node_weights
from plmodel.knots.by_tolerance.minimum_link import fewest_on_curve

_NODES_PER_PIECE = 240
MOST_SEARCHED = 300  # with more knots, equal shares of the mass are as good a start
_LEAST_GAIN = 0.003  # of the maximum error; the dense grid cannot resolve much less
# How many local optima are refined, and the factor within which they must be of the best.
_ALTERNATIVES = {"area": (3, 1.03), "max": (2, 1.25), "signed-area": (6, 4.0)}
_PIECE_COST = 1e-13  # times a piece's squared width: among exact fits, even spacing wins
_TILT = 1e-7  # of a piece's error, times its place: settles ties alike in any units
_EXACT = 1e-9  # of the span: a smaller maximum error is not worth improving
_STALLED = 1e-4  # a pass that gains a smaller share of the error moves on to finer windows


@dataclass(frozen=True)
class _Table:
    x: Array
    y: Array
    measure: str
    # With "free" or "under", each chord is shifted to that side as if it were not joined to the
    # next. "all under" charges as if the whole polyline were lowered with it, which makes a narrow
    # dip costly enough to get knots.
    side: str = "on"

    def costs(self, left: Array, right: Array) -> Array:
        """Return the error of the chord from each left node to each right node."""
        span = slice(left[0], max(left[0], right[-1]) + 1)
        x, y = self.x[span], self.y[span]
        run = self.x[right] - self.x[left, None]
        slope = (self.y[right] - self.y[left, None]) / run
        distance = slope[..., None] * (x - self.x[left, None])[:, None]
        distance -= (y - self.y[left, None])[:, None]
        distance *= x <= self.x[right, None]
        if len(left) > 1:
            distance *= (x >= self.x[left, None])[:, None]
        if self.measure == "max":
            cost = np.abs(distance, out=distance).max(axis=2)
        elif self.measure == "signed-area":
            cost = (distance @ node_weights(x)) ** 2
        elif self.side == "on":
            cost = np.abs(distance, out=distance) @ node_weights(x)
        elif self.side == "under":
            cost = distance.max(axis=2) * run - distance @ node_weights(x)
        elif self.side == "all under":
            cost = distance.max(axis=2) - distance @ node_weights(x)
        else:
            distance -= (distance @ node_weights(x) / run)[..., None] * (x <= self.x[right, None])
            cost = np.abs(distance, out=distance) @ node_weights(x)
        return np.where(
            run > 0, (cost + _PIECE_COST * run**2) * (1 + _TILT * self.x[right]), np.inf
        )

    def join(self, a: Array, b: Array) -> Array:
        return np.maximum(a, b) if self.measure == "max" else a + b


def search_knots(function: Function, runs: Cells, knots: int, measure: str) -> Array:
    """Return the ends and the knots of a batch of one curve."""
    wanted = max(2048, (knots + 1) * (_NODES_PER_PIECE if knots <= MOST_SEARCHED else 32))
    wanted *= 3 if measure == "max" else 1  # this error is first order in a knot's place
    grid = dense_grid(function, runs, knots, measure, wanted)
    x = grid.x
    if len(x) < knots + 2:
        return np.linspace(x[0], x[-1], knots + 2)
    table = _Table(*grid.scaled(), measure)
    if knots > MOST_SEARCHED:
        starts, stride = [grid.even_nodes(knots + 2)], _NODES_PER_PIECE // 8
    else:
        count = int(np.clip(12 * len(runs), 160, 400))
        nodes = grid.candidates(max(count, 8 * (knots + 1)), max(knots, 64))
        starts, stride = _arrangements(table, nodes, knots), len(x) // len(nodes)
    found = [_polish(table, start, max(stride, 1)) for start in starts]
    error, path = min(found, key=lambda pair: pair[0])
    if measure == "max" and knots <= MOST_SEARCHED:
        path = _tightened(table, error, path, len(runs) > 2)
    return x[path]


def rough_knots(grid: Grid, nodes: Array, knots: int, side: str) -> list[Array]:
    """Return choices among the nodes that suit chords, and chords that are moved to a side."""
    sides = ("on", "free") if side == "free" else ("on", "under", "all under")
    tables = (_Table(*grid.scaled(), "area", chord_side) for chord_side in sides)
    return [path for table in tables for path in _arrangements(table, nodes, knots)]


def _tightened(table: _Table, error: float, path: Array, wavy: bool) -> Array:
    """Lower the maximum error by finding paths in ever narrower corridors, until none fits.

    One piece decides this measure, so a coarse grid misjudges it by too much. On a `wavy` curve the
    best knots may fit only in a narrow opening, so the last failure is checked by an exhaustive
    search.
    """
    met, step = error, _LEAST_GAIN
    while met > _EXACT:
        checkpoint()
        allowed = (1 - step) * met
        corridor = table.x, table.y, table.y - allowed, table.y + allowed
        rival = fewest_on_curve(*corridor)
        if wavy and len(rival) > len(path) and step == _LEAST_GAIN:
            rival = fewest_on_curve(*corridor, every_start=True)
        if len(rival) > len(path):
            if step == _LEAST_GAIN:
                break
            step = _LEAST_GAIN
            continue
        # Spare knots go to the first free nodes, and show that a larger step can be tried.
        spare = np.setdiff1d(np.arange(len(table.x)), rival)[: len(path) - len(rival)]
        step = min(3 * step, 0.5) if len(spare) else step
        rival_error, rival = _polish(table, np.union1d(rival, spare), 27)
        if rival_error < error:
            error, path = rival_error, rival
        met = min(error, allowed)
    return path


def _arrangements(table: _Table, nodes: Array, knots: int) -> list[Array]:
    """Return the best few distinct local optima, as paths through the nodes."""
    size = len(nodes)
    band = size - 1 if size <= 480 else min(size - 1, max(8 * size // (knots + 1), 64))
    samples = np.union1d(nodes, (nodes[1:] + nodes[:-1]) // 2)
    coarse = replace(table, x=table.x[samples], y=table.y[samples])
    place = np.searchsorted(samples, nodes)
    onward = np.full((size, band), np.inf)  # [i, d] is the piece from node i to node i + d + 1
    backward = np.full((size, band), np.inf)  # the same, with the nodes in reverse order
    for node in range(size - 1):
        checkpoint()
        (cost,) = coarse.costs(place[node : node + 1], place[node + 1 : node + 1 + band])
        offset = np.arange(len(cost))
        onward[node, offset] = backward[size - 2 - node - offset, offset] = cost
    to_end, following = _paths(table, onward, knots)
    to_start, preceding = _paths(table, backward, knots)
    through = table.join(to_end, to_start[::-1, ::-1])  # [k, i]: knot k + 1 sits on node i
    padded = np.pad(through, ((0, 0), (2, 2)), constant_values=np.inf)
    most, closeness = _ALTERNATIVES[table.measure]
    rival = through <= sliding_window_view(padded, 5, axis=1).min(axis=2)
    knot, spot = np.nonzero(rival & (through <= closeness * through.min()))
    paths: list[Array] = []
    for choice in np.argsort(through[knot, spot], kind="stable")[: 8 * most + knots]:
        k, i = knot[choice], spot[choice]
        before = size - 1 - _follow(preceding[knots - 1 - k :], size - 1 - i)
        path = np.concatenate([before[:0:-1], _follow(following[k:], i)])
        if len(paths) < most and all(np.abs(path - other).max() > 3 for other in paths):
            paths.append(path)
    return [nodes[path] for path in paths]


def _paths(table: _Table, cost: Array, knots: int) -> tuple[Array, Array]:
    """Return for each knot and node the least cost from there to the end, and the next node."""
    size, band = cost.shape
    rest = np.full(size + band, np.inf)
    rest[size - 1] = 0.0
    least, following = np.empty((knots, size)), np.empty((knots, size), dtype=int)
    nodes = np.arange(size)
    for knot in range(knots - 1, -1, -1):
        checkpoint()
        options = table.join(cost, sliding_window_view(rest[1:], band))
        choice = options.argmin(axis=1)
        least[knot] = rest[:size] = options[nodes, choice]
        following[knot] = nodes + 1 + choice
    return least, following


def _follow(following: Array | list[Array], node: int) -> Array:
    path = [node]
    for row in following:
        path.append(row[path[-1]])
    return np.array(path)


def _polish(table: _Table, path: Array, stride: int) -> tuple[float, Array]:
    """Move all knots at once to the best nodes nearby, until no finer move gains."""
    last, best = len(table.x) - 1, np.inf
    for _ in range(60):
        moves = stride * np.arange(-3, 4)
        windows = [path[:1], *np.clip(path[1:-1, None] + moves, 1, last - 1), path[-1:]]
        total, choices = np.zeros(1), []
        for left, right in zip(windows[:-1], windows[1:], strict=True):
            checkpoint()
            options = table.join(total[:, None], table.costs(left, right))
            choices.append(options.argmin(axis=0))
            total = options.min(axis=0)
        picks = _follow(choices[::-1], 0)[::-1]
        moved = np.array([window[pick] for window, pick in zip(windows, picks, strict=True)])
        roaming = total[0] < best * (1 - _STALLED) and np.abs(moved - path).max() >= 3 * stride
        path, best = moved, total[0]
        if not roaming and stride == 1:
            break
        stride = stride if roaming else (stride + 2) // 3
    return best, path
