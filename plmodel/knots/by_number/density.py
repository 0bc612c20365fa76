"""The asymptotically best density of knots on a run.

The area between a curve and a short chord of width h is about |f''| * h^3 / 12. The cube root of
that area is called the cell's mass. Masses add up when cells are joined, so the total mass M does
not depend on the knots, and the sum of their cubes is least when all are equal. With n pieces the
area error is then about M^3 / n^2. Knots that share the mass equally are the starting point of the
exact methods.

Grids and knots have one column per curve.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.knots.by_number.equal import equal_knots

_PASSES = 24
_UNEVEN = 3.5  # a cell with this many times the mean mass is too coarse to measure the density
_VALLEY = 0.8  # of the peaks on both sides; a shallower dip may come from the coarse grid
_LEAST_SHARE = 1e-9  # of the largest mass: too little to move a knot
_LEAST_MASS = 1e-100  # for a linear curve, whose masses are all zero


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
        # Adding 2 * column to the shares, which are from 0 to 1, lets one search serve all curves.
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
        """Mark curves whose curvature has two peaks, so their knots have several local optima."""
        height = self.mass / np.diff(self.grid, axis=0)
        peak = low = height[0]  # the highest so far, and the lowest since
        valley = ~np.isfinite(height.sum(axis=0))
        for here in height[1:]:
            valley |= (low < _VALLEY * peak) & (low < _VALLEY * here)
            low = np.where(here > peak, here, np.minimum(low, here))
            peak = np.maximum(peak, here)
        return valley


def with_least_mass(mass: Array) -> Array:
    """Give every cell some mass, so that shares of it are well defined."""
    return mass + (_LEAST_SHARE * mass.max(axis=0) + _LEAST_MASS)


def sags(function: Function, grid: Array) -> Array:
    """Return how far the curve is from each cell's chord at its middle."""
    y, middle = function(grid), function(grid[:-1] + np.diff(grid, axis=0) / 2)
    return np.abs(y[:-1] + y[1:] - 2 * middle) / 2


def _masses(function: Function, grid: Array) -> Array:
    return with_least_mass(np.cbrt(2 * sags(function, grid) * np.diff(grid, axis=0) / 3))


def density(function: Function, lo: Array, hi: Array, cells: int) -> Density:
    """Move a grid on each run until no cell holds much more than its share of the mass."""
    grid = equal_knots(lo, hi, cells - 1)
    mass = _masses(function, grid)
    for _ in range(_PASSES):
        checkpoint()
        uneven = np.flatnonzero(mass.max(axis=0) > _UNEVEN * mass.mean(axis=0))
        if not len(uneven):
            break
        moved = Density(grid[:, uneven], mass[:, uneven]).even_knots(cells - 1)
        grid[:, uneven], mass[:, uneven] = moved, _masses(function.take(uneven), moved)
    return Density(grid, mass)
