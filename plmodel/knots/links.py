"""The polyline with the fewest pieces that stays in a corridor.

The corridor is a lower and an upper polyline over the same x.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint

Point = tuple[float, float]
_MOST_STARTS = 120


def fewest_on_curve(x: Array, y: Array, lower: Array, upper: Array) -> Array:
    """Return the nodes of a shortest path with knots at points (x, y), found breadth first."""
    last = len(x) - 1
    parent = np.full(len(x), -1)
    parent[0] = 0
    starts, window = np.array([0]), 256
    while parent[last] < 0:
        checkpoint()
        ahead = np.arange(starts[0] + 1, min(starts[-1] + window, last) + 1)
        run, level = x[ahead] - x[starts, None], y[starts, None]
        # The slopes that stay in the corridor narrow, from each start, as the piece grows.
        least = np.maximum.accumulate(
            np.where(run > 0, (lower[ahead] - level) / run, -np.inf), axis=1
        )
        most = np.minimum.accumulate(
            np.where(run > 0, (upper[ahead] - level) / run, np.inf), axis=1
        )
        if ahead[-1] < last and (least[:, -1] <= most[:, -1]).any():
            window *= 2
            continue
        slope = (y[ahead] - level) / run
        joins = (run > 0) & (least <= slope) & (slope <= most) & (parent[ahead] < 0)
        reached = joins.any(axis=0)
        parent[ahead[reached]] = starts[joins.argmax(axis=0)[reached]]
        window, starts = max(256, 2 * (ahead[reached][-1] - starts[-1])), ahead[reached]
        # The farthest node is not always the best start, but most of the good ones are near it.
        breaks = np.flatnonzero(np.diff(starts) > 1)
        stride = len(starts) // (_MOST_STARTS * (4 if len(breaks) > 1 else 1)) + 1
        edges = np.concatenate([breaks, breaks + 1])[:: len(breaks) // _MOST_STARTS + 1]
        starts = np.unique(np.concatenate([starts[::stride], starts[edges], starts[-30:]]))
    path = [last]
    while path[-1]:
        path.append(parent[path[-1]])
    return np.array(path[::-1])


class _Line(NamedTuple):
    start: Point
    end: Point

    def at(self, x: float) -> float:
        return self.end[1] + _slope(self.start, self.end) * (x - self.end[0])


def _slope(a: Point, b: Point) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])


def fewest_free(x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the knots of a path that may turn anywhere, after Imai and Iri (1986).

    Each piece goes as far as a line can. The next must cross the stretch of it between its last
    touch of one wall and its exit through the other.
    """
    # Side 0 is the lower wall and side 1 the upper; `sign` turns each into the lower one's case.
    walls = [list(zip(x.tolist(), wall.tolist(), strict=True)) for wall in (lower, upper)]
    hulls = [deque([wall[0]]) for wall in walls]
    # The line that ends on each wall: the least steep that fits, and the steepest.
    limits: list[_Line | None] = [None, None]
    links: list[tuple[_Line, float]] = []  # each line, and where it leaves the corridor
    for k in range(1, len(x)):
        for side, sign in ((0, 1), (1, -1)):
            line, (at, wall) = limits[1 - side], walls[side][k]
            if line is not None and sign * (wall - line.at(at)) > 0:
                before, height = walls[side][k - 1]
                inside = max(sign * (line.at(before) - height), 0.0)
                share = min(inside / (inside + sign * (wall - line.at(at))), 1 - 1e-6)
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
