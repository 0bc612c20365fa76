"""The least maximum error on one convex or concave run: every piece has the same error."""

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.calculus import tangent_points
from plmodel.curves.shape.cells import Cells
from plmodel.knots.by_number.density import Density, floored

_ATTEMPTS = 200  # a curve that starts upright, as x^0.3 does, comes level slowly


def level_errors(function: Function, start: Array, sign: Array) -> tuple[Array, Array]:
    """Return knots with a column per curve, and whether each curve's errors came level."""
    x, pieces = start.copy(), len(start) - 1
    going = np.arange(function.size)
    for attempt in range(_ATTEMPTS):
        checkpoint()
        members, grid = function.take(going), x[:, going]
        y = members(grid)
        slope = np.diff(y, axis=0) / np.diff(grid, axis=0)
        term = np.tile(np.arange(len(going)), pieces)
        cells = Cells(term, grid[:-1].ravel(), grid[1:].ravel(), sign[going][term], 0.0 * term)
        peak = tangent_points(members, cells, slope.ravel(), 1e-4).reshape(slope.shape)
        mass = floored(np.sqrt(np.abs(members(peak) - y[:-1] - slope * (peak - grid[:-1]))))
        uneven = ~(mass.max(axis=0) <= (1 + 2e-5) * mass.min(axis=0))
        going = going[uneven]
        if not len(going):
            break
        moved = Density(grid[:, uneven], mass[:, uneven]).even_knots(pieces - 1)
        x[:, going] = moved if attempt < 10 else (moved + grid[:, uneven]) / 2
    return x, ~np.isin(np.arange(function.size), going)
