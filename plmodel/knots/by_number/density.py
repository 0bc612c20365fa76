"""Where a run needs knots. With many of them, the best ones share |f''|^(1/3) out equally.

Grids and knots have one column per curve.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.knots.by_number.equal import equal_knots

_PASSES = 24


@dataclass(frozen=True)
class Density:
    """A grid, and the mass of each of its cells: the cube root of the area under the chord."""

    grid: Array
    mass: Array

    def quantiles(self, shares: Array) -> Array:
        """Return the points that have the given shares of the mass to their left."""
        cells, size = self.mass.shape
        total = np.zeros((size, cells + 1))
        np.cumsum(self.mass.T, axis=1, out=total[:, 1:])
        total /= total[:, -1:]
        # One search serves all curves once each has its own stretch of the number line.
        column = np.arange(size)[:, None]
        wanted = np.broadcast_to(shares.T, (size, len(shares)))
        place = np.searchsorted((total + 2 * column).ravel(), wanted + 2 * column, side="right")
        place = np.minimum(place - 1, column * (cells + 1) + cells - 1)
        total, grid = total.ravel(), self.grid.T.ravel()
        part = (wanted - total[place]) / (total[place + 1] - total[place])
        return (grid[place] + np.clip(part, 0, 1) * (grid[place + 1] - grid[place])).T

    def even_knots(self, knots: int) -> Array:
        """Return the ends and the knots that share the mass equally."""
        inner = self.quantiles(np.linspace(0, 1, knots + 2)[1:-1, None])
        return np.ascontiguousarray(np.vstack([self.grid[0], inner, self.grid[-1]]))

    def has_valley(self) -> Array:
        """Mark curves whose bend has two peaks: their knots have several local optima."""
        height = self.mass / np.diff(self.grid, axis=0)
        peak = low = height[0]  # the highest so far, and the lowest since
        valley = ~np.isfinite(height.sum(axis=0))
        for here in height[1:]:
            valley |= (low < 0.8 * peak) & (low < 0.8 * here)
            low = np.where(here > peak, here, np.minimum(low, here))
            peak = np.maximum(peak, here)
        return valley


def floored(mass: Array) -> Array:
    """Give every cell some mass, so that shares of it are well defined."""
    return mass + (1e-9 * mass.max(axis=0) + 1e-100)


def sags(function: Function, grid: Array) -> Array:
    """Return how far the curve is from each cell's chord at its middle."""
    y, middle = function(grid), function(grid[:-1] + np.diff(grid, axis=0) / 2)
    return np.abs(y[:-1] + y[1:] - 2 * middle) / 2


def _masses(function: Function, grid: Array) -> Array:
    return floored(np.cbrt(2 * sags(function, grid) * np.diff(grid, axis=0) / 3))


def density(function: Function, lo: Array, hi: Array, cells: int) -> Density:
    """Move a grid on each run until no cell holds much more than its share of the mass."""
    grid = equal_knots(lo, hi, cells - 1)
    mass = _masses(function, grid)
    for _ in range(_PASSES):
        checkpoint()
        uneven = np.flatnonzero(mass.max(axis=0) > 3.5 * mass.mean(axis=0))
        if not len(uneven):
            break
        moved = Density(grid[:, uneven], mass[:, uneven]).even_knots(cells - 1)
        grid[:, uneven], mass[:, uneven] = moved, _masses(function.take(uneven), moved)
    return Density(grid, mass)
