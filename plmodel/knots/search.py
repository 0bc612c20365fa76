"""The best knots on any one curve, by dynamic programming.

A coarse grid finds the few arrangements that are worth a closer look. Each is then moved through
ever finer windows of a dense grid, on which every kink is a node.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.cells import Cells
from plmodel.curves.function import Function
from plmodel.curves.sandwich import sandwich
from plmodel.curves.shape import is_sliver, kinks_of
from plmodel.knots.links import fewest_on_curve

_NODES_PER_PIECE = 240
_MOST_SEARCHED = 300  # with more knots, equal shares of the mass are as good a start
_LEAST_CUT = 0.003
_RIVALS = {"area": (3, 1.03), "max": (2, 1.25), "signed-area": (6, 4.0)}  # how many, how close


@dataclass(frozen=True)
class _Table:
    x: Array
    y: Array
    measure: str

    def costs(self, left: Array, right: Array) -> Array:
        """Return the error of the chord from each left node to each right node."""
        span = slice(left[0], max(left[0], right[-1]) + 1)
        x, y = self.x[span], self.y[span]
        run = self.x[right] - self.x[left, None]
        slope = (self.y[right] - self.y[left, None]) / run
        gap = slope[..., None] * (x - self.x[left, None])[:, None]
        gap -= (y - self.y[left, None])[:, None]
        gap *= x <= self.x[right, None]
        if len(left) > 1:
            gap *= (x >= self.x[left, None])[:, None]
        if self.measure == "max":
            cost = np.abs(gap, out=gap).max(axis=2)
        else:
            edges = np.concatenate([x[:1], x, x[-1:]])
            weights = (edges[2:] - edges[:-2]) / 2
            cost = (
                np.abs(gap, out=gap) @ weights if self.measure == "area" else (gap @ weights) ** 2
            )
        # The slight tilt settles ties, as on a symmetric curve, the same way in any units.
        return np.where(run > 0, (cost + 1e-13 * run**2) * (1 + 1e-7 * self.x[right]), np.inf)

    def join(self, a: Array, b: Array) -> Array:
        return np.maximum(a, b) if self.measure == "max" else a + b


def search_knots(function: Function, runs: Cells, knots: int, measure: str) -> Array:
    """Return the ends and the knots of a batch of one curve."""
    x, y, mass, kinks = _dense_grid(function, runs, knots, measure)
    if len(x) < knots + 2:
        return np.linspace(x[0], x[-1], knots + 2)
    table = _Table((x - x[0]) / (x[-1] - x[0]), (y - y[0]) / (np.ptp(y) or 1.0), measure)
    if knots > _MOST_SEARCHED:
        starts, stride = [_even_nodes(mass, knots + 2)], _NODES_PER_PIECE // 8
    else:
        count = int(np.clip(12 * len(runs), 160, 400))
        nodes = _even_nodes(mass, min(max(count, 8 * (knots + 1)), len(x)))
        turn = np.abs(np.diff(np.diff(table.y) / np.diff(table.x)))[kinks - 1]
        nodes = np.union1d(nodes, kinks[np.argsort(-turn, kind="stable")[: max(knots, 64)]])
        starts, stride = _arrangements(table, nodes, knots), len(x) // len(nodes)
    found = [_polish(table, start, max(stride, 1)) for start in starts]
    error, path = min(found, key=lambda pair: pair[0])
    if measure == "max" and knots <= _MOST_SEARCHED:
        path = _undercut(table, error, path)
    return x[path]


def _undercut(table: _Table, error: float, path: Array) -> Array:
    """Ask for a path within a little less than the best maximum error, until there is none.

    One piece decides this measure, so a coarse grid misjudges arrangements by too much.
    """
    met, step = error, _LEAST_CUT
    while met > 1e-9:
        checkpoint()
        allowed = (1 - step) * met
        rival = fewest_on_curve(table.x, table.y, table.y - allowed, table.y + allowed)
        if len(rival) > len(path):
            if step == _LEAST_CUT:
                break
            step = _LEAST_CUT
            continue
        # Knots to spare are put where they change least, and mean that more can be asked.
        spare = np.setdiff1d(np.arange(len(table.x)), rival)[: len(path) - len(rival)]
        step = min(3 * step, 0.5) if len(spare) else step
        rival_error, rival = _polish(table, np.union1d(rival, spare), 27)
        if rival_error < error:
            error, path = rival_error, rival
        met = min(error, allowed)
    return path


def _dense_grid(
    function: Function, runs: Cells, knots: int, measure: str
) -> tuple[Array, Array, Array, Array]:
    """Return nodes, values, the mass up to each node, and the nodes that are kinks."""
    lower, upper = runs.ranges()
    kink_term, kink_x = kinks_of(function, runs, lower, upper)
    cells = runs[~is_sliver(runs, lower, upper)].split_terms(kink_term, kink_x)
    wanted = max(2048, (knots + 1) * (_NODES_PER_PIECE if knots <= _MOST_SEARCHED else 32))
    wanted *= 3 if measure == "max" else 1  # it moves with a knot's error, not with its square
    for rounds_left in range(60, -1, -1):
        checkpoint()
        width = cells.hi - cells.lo
        depth = sandwich(function, cells).depth
        mass = np.sqrt(depth) if measure == "max" else np.cbrt(depth * width)
        mass = mass / (mass.sum() or 1.0) + min(0.25, 2 / (knots + 1)) * width / width.sum()
        counts = np.clip(np.round(mass / mass.sum() * wanted + 1e-6), 1, 6).astype(int)
        counts[width < 64 * np.spacing(np.abs(cells.hi))] = 1
        if counts.max() <= 2 or not rounds_left:
            break
        cells = cells.divide(counts)
    starts = cells.lo[1:][cells.lo[1:] == cells.hi[:-1]]
    x = np.unique(np.concatenate([lower, starts, kink_x, upper]))
    total = np.interp(x, np.append(cells.lo[0], cells.hi), np.append(0, np.cumsum(mass)))
    return x, function(x[:, None])[:, 0], total, np.searchsorted(x, kink_x)


def _even_nodes(mass: Array, count: int) -> Array:
    """Pick distinct nodes, the ends among them, that share the mass equally."""
    rank = np.arange(count)
    nodes = np.rint(np.interp(np.linspace(0, mass[-1], count), mass, np.arange(len(mass))) + 1e-4)
    nodes[0] = 0
    spare = np.minimum(np.maximum.accumulate(nodes.astype(int) - rank), len(mass) - count)
    spare[-1] = len(mass) - count
    return spare + rank


def _arrangements(table: _Table, nodes: Array, knots: int) -> list[Array]:
    """Return the best choices of knots among the nodes that differ in more than detail."""
    size = len(nodes)
    band = size - 1 if size <= 480 else min(size - 1, max(8 * size // (knots + 1), 64))
    samples = np.union1d(nodes, (nodes[1:] + nodes[:-1]) // 2)
    coarse = _Table(table.x[samples], table.y[samples], table.measure)
    place = np.searchsorted(samples, nodes)
    onward = np.full((size, band), np.inf)  # [i, d] is the piece from node i to node i + d + 1
    backward = np.full((size, band), np.inf)  # the same, with the nodes in reverse order
    for node in range(size - 1):
        checkpoint()
        (cost,) = coarse.costs(place[node : node + 1], place[node + 1 : node + 1 + band])
        reach = np.arange(len(cost))
        onward[node, reach] = backward[size - 2 - node - reach, reach] = cost
    to_end, following = _paths(table, onward, knots)
    to_start, preceding = _paths(table, backward, knots)
    through = table.join(to_end, to_start[::-1, ::-1])  # [k, i]: knot k + 1 sits on node i
    padded = np.pad(through, ((0, 0), (2, 2)), constant_values=np.inf)
    most, closeness = _RIVALS[table.measure]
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
        roaming = total[0] < best * (1 - 1e-4) and np.abs(moved - path).max() >= 3 * stride
        path, best = moved, total[0]
        if not roaming and stride == 1:
            break
        stride = stride if roaming else (stride + 2) // 3
    return best, path
