"""One curve as a dense table, for the methods that search among nodes.

Cells are divided until each holds about the same mass: the cube root of its area error, or the
square root of its maximum error. A part of the nodes is spread evenly, so that linear parts have
some too. Every kink is a node, since the best knots often lie exactly on kinks.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import EPSILON, Array
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.description import is_sliver, kinks_of
from plmodel.curves.shape.sandwich import sandwich

_ROUNDING = 8 * EPSILON  # of the largest value
# Added before rounding, so that an exact half rounds the same way in any units.
_NODE_TIE, _COUNT_TIE = 1e-4, 1e-6
_LEAST_FLOATS = 64  # a cell with fewer is not divided


@dataclass(frozen=True)
class Grid:
    """Nodes, values, the mass up to each node, and the nodes that are kinks."""

    x: Array
    y: Array
    mass: Array
    kinks: Array

    def scaled(self) -> tuple[Array, Array]:
        """Return the nodes and values with a span of 1 each."""
        x, y = self.x, self.y
        return (x - x[0]) / (x[-1] - x[0]), (y - y[0]) / (np.ptp(y) or 1.0)

    def even_nodes(self, count: int) -> Array:
        """Pick distinct nodes, the ends among them, that share the mass equally."""
        rank, size = np.arange(count), len(self.mass)
        shares = np.linspace(0, self.mass[-1], count)
        nodes = np.rint(np.interp(shares, self.mass, np.arange(size)) + _NODE_TIE)
        nodes[0] = 0
        spare = np.minimum(np.maximum.accumulate(nodes.astype(int) - rank), size - count)
        spare[-1] = size - count
        return spare + rank

    def candidates(self, count: int, kinks: int) -> Array:
        """Pick up to `count` nodes of equal mass, and up to `kinks` of the sharpest kinks."""
        x, y = self.scaled()
        turn = np.abs(np.diff(np.diff(y) / np.diff(x)))[self.kinks - 1]
        sharpest = self.kinks[np.argsort(-turn, kind="stable")[:kinks]]
        return np.union1d(self.even_nodes(min(count, len(x))), sharpest)


def node_weights(x: Array) -> Array:
    """Return the weights of the trapezoid rule along the last axis."""
    edges = np.concatenate([x[..., :1], x, x[..., -1:]], axis=-1)
    return (edges[..., 2:] - edges[..., :-2]) / 2


def dense_grid(function: Function, runs: Cells, knots: int, measure: str, wanted: int) -> Grid:
    """Return about `wanted` nodes on a batch of one curve, spread as the measure needs them."""
    lower, upper = runs.ranges()
    kink_term, kink_x = kinks_of(function, runs, lower, upper)
    cells = runs[~is_sliver(runs, lower, upper)].split_terms(kink_term, kink_x)
    for rounds_left in range(60, -1, -1):
        checkpoint()
        width = cells.hi - cells.lo
        shape = sandwich(function, cells)
        # On a table's straight pieces the depth is rounding, which must not attract nodes.
        depth = shape.depth * (shape.depth > _ROUNDING * np.abs([shape.left, shape.right]).max())
        mass = np.sqrt(depth) if measure == "max" else np.cbrt(depth * width)
        mass = mass / (mass.sum() or 1.0) + min(0.25, 2 / (knots + 1)) * width / width.sum()
        counts = np.clip(np.round(mass / mass.sum() * wanted + _COUNT_TIE), 1, 6).astype(int)
        counts[width < _LEAST_FLOATS * np.spacing(np.abs(cells.hi))] = 1
        if counts.max() <= 2 or not rounds_left:
            break
        cells = cells.divide(counts)
    starts = cells.lo[1:][cells.lo[1:] == cells.hi[:-1]]
    x = np.unique(np.concatenate([lower, starts, kink_x, upper]))
    total = np.interp(x, np.append(cells.lo[0], cells.hi), np.append(0, np.cumsum(mass)))
    return Grid(x, function(x[:, None])[:, 0], total, np.searchsorted(x, kink_x))
