"""Minimum-link paths: the polyline with the fewest pieces that stays in a corridor.

The corridor lies between two walls, which are polylines over the same x. A line stays in it if it
does so at every node.

With knots on the curve, two nodes are joined if their chord stays in the corridor, and
breadth-first search gives the path with the fewest links. With free knots, each piece is extended
greedily as far as any line can go. The convex hulls of the two walls give the steepest and the
least steep line that still fit, so one pass over the nodes is enough.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint

Point = tuple[float, float]
_MOST_STARTS = 120  # for each piece: in practice enough, and the time grows with them
_GROUP = 48  # starts at once, so that the work arrays stay in the cache
_LEAST_WINDOW = 256  # nodes to look ahead; fewer save no time
_BEFORE_NODE = 1e-6  # of a cell: an exit stays this far before a node, so no slope is 0/0
_FINEST = 1e-13  # of the span: a narrower corridor is lost in rounding
_CLOSE = 5e-4  # the narrowest corridor is found to this share, about as well as the table is known


def fewest_on_curve(
    x: Array, y: Array, lower: Array, upper: Array, every_start: bool = False
) -> Array:
    """Return the nodes of a shortest path with knots at points (x, y), found breadth first.

    Unless `every_start` is asked for, a path through a very narrow opening can be missed.
    """
    last = len(x) - 1
    parent = np.full(len(x), -1)
    parent[0] = 0
    starts, window = np.array([0]), _LEAST_WINDOW
    while parent[last] < 0:
        found = []
        for group in np.split(starts, range(_GROUP, len(starts), _GROUP)):
            reached, origin, window = _reachable(x, y, lower, upper, group, parent, window)
            parent[reached] = origin
            found.append(reached)
        starts = np.sort(np.concatenate(found))
        if not every_start:
            starts = _likeliest(starts)
    path = [last]
    while path[-1]:
        path.append(parent[path[-1]])
    return np.array(path[::-1])


def _reachable(
    x: Array, y: Array, lower: Array, upper: Array, starts: Array, parent: Array, window: int
) -> tuple[Array, Array, int]:
    """Return the new nodes that one piece reaches, from which start, and how far to look next."""
    while True:
        checkpoint()
        ahead = slice(starts[0] + 1, min(starts[-1] + window, len(x)))
        run, level = x[ahead] - x[starts, None], y[starts, None]
        # The slopes that stay in the corridor narrow, from each start, as the piece grows.
        least = np.where(run > 0, (lower[ahead] - level) / run, -np.inf)
        most = np.where(run > 0, (upper[ahead] - level) / run, np.inf)
        if ahead.stop == len(x) or (least.max(axis=1) > most.min(axis=1)).all():
            break
        window *= 2
    least, most = np.maximum.accumulate(least, axis=1), np.minimum.accumulate(most, axis=1)
    seen = ahead.start + (least <= most).any(axis=0).sum() - starts[-1]
    new = np.flatnonzero(parent[ahead] < 0)
    slope = (y[ahead][new] - level) / run[:, new]
    joins = (run[:, new] > 0) & (least[:, new] <= slope) & (slope <= most[:, new])
    reached = joins.any(axis=0)
    origin = starts[joins.argmax(axis=0)[reached]]
    return ahead.start + new[reached], origin, max(_LEAST_WINDOW, seen + seen // 4)


def _likeliest(starts: Array) -> Array:
    """Keep a sample of the reached nodes as starts, with all of the farthest, which are best."""
    breaks = np.flatnonzero(np.diff(starts) > 1)
    stride = len(starts) // (_MOST_STARTS * (4 if len(breaks) > 1 else 1)) + 1
    edges = np.concatenate([breaks, breaks + 1])[:: len(breaks) // _MOST_STARTS + 1]
    return np.unique(np.concatenate([starts[::stride], starts[edges], starts[-30:]]))


class _Line(NamedTuple):
    start: Point
    end: Point

    def at(self, x: float) -> float:
        return self.end[1] + _slope(self.start, self.end) * (x - self.end[0])


def _slope(a: Point, b: Point) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])


def fewest_free(x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the knots of a path that may turn anywhere, after Imai and Iri (1986).

    Each piece goes as far as a line can. The next must cross the part of it between its last
    touch of one wall and its exit through the other.
    """
    # Side 0 is the lower wall and side 1 the upper; `sign` turns each into the lower one's case.
    walls = [list(zip(x.tolist(), wall.tolist(), strict=True)) for wall in (lower, upper)]
    hulls = [deque([wall[0]]) for wall in walls]
    # The line that ends on each wall: the least steep that fits, and the steepest.
    limits: list[_Line | None] = [None, None]
    links: list[tuple[_Line, float]] = []  # each line, and where it leaves the corridor
    for k in range(1, len(x)):
        if not k % 4096:
            checkpoint()
        for side, sign in ((0, 1), (1, -1)):
            line, (at, wall) = limits[1 - side], walls[side][k]
            if line is not None and sign * (wall - line.at(at)) > 0:
                before, height = walls[side][k - 1]
                inside = max(sign * (line.at(before) - height), 0.0)
                share = min(inside / (inside + sign * (wall - line.at(at))), 1 - _BEFORE_NODE)
                exit_x = before + share * (at - before)
                links.append((line, exit_x))
                hulls[side] = deque([(exit_x, line.at(exit_x))])
                while hulls[1 - side][0][0] < line.end[0]:
                    hulls[1 - side].popleft()
                limits[side] = _Line(line.end, hulls[side][0]) if exit_x > line.end[0] else None
                limits[1 - side] = None
                break
        for side, sign in ((0, 1), (1, -1)):
            line, point, other = limits[side], walls[side][k], hulls[1 - side]
            if line is None or sign * (point[1] - line.at(point[0])) > 0:
                while (
                    len(other) > 1
                    and sign * (_slope(other[1], point) - _slope(other[0], point)) >= 0
                ):
                    other.popleft()
                limits[side] = _Line(other[0], point)
        for side, sign in ((0, 1), (1, -1)):
            hull, point = hulls[side], walls[side][k]
            while (
                len(hull) > 1 and sign * (_slope(hull[-2], point) - _slope(hull[-2], hull[-1])) > 0
            ):
                hull.pop()
            hull.append(point)
    ends = [(at, sum(line.at(at) for line in limits if line) / 2) for at in (x[-2], x[-1])]
    return _corners([*links, (_Line(*ends), x[-1])], x[0])


def _corners(links: list[tuple[_Line, float]], start: float) -> tuple[Array, Array]:
    points = [(start, links[0][0].at(start))]
    for (line, exit_x), (following, _) in zip(links, links[1:], strict=False):
        first = line.end[0]
        a, b = (following.at(at) - line.at(at) for at in (first, exit_x))
        at = first + min(max(a / (a - b), 0.0), 1.0) * (exit_x - first) if a != b else exit_x
        points.append((at, line.at(at)))
    line, end = links[-1]
    x, y = np.array([*points, (end, line.at(end))]).T
    return x, y


def narrowest(x: Array, y: Array, pieces: int) -> tuple[Array, Array]:
    """Return the path of at most `pieces` pieces with the least maximum error, by bisection."""
    best = x[[0, -1]], np.full(2, (y.max() + y.min()) / 2)
    too_small, enough, trial = _FINEST, np.ptp(y) / 2, 0.25 / pieces**2
    stride = _CLOSE  # grows, so that a count that hardly moves is soon bracketed
    while enough > (1 + _CLOSE) * too_small:
        checkpoint()
        path = fewest_free(x, y - trial, y + trial)
        count = len(path[0]) - 1
        if count <= pieces:
            best, enough = path, trial
        else:
            too_small = trial
        # The error falls as the square of the count. Where that says little, halve the bracket.
        middle = np.sqrt(too_small * enough)
        if count <= pieces:
            trial = max(trial * (count / (pieces + 1)) ** 2 * (1 - stride), middle)
        else:
            trial = min(trial * (count / pieces) ** 2 * (1 + stride), middle)
        stride *= 2
    return best
