"""Knots with the least maximum error on one convex or concave run.

A chord's error grows when either of its ends moves outward. So if all pieces have the same error,
no other knots can do better: they would have a piece that contains one of these. A chord's error is
about proportional to the square of its width, so the knots are moved to share the square roots of
the present errors equally, until the errors agree.
"""

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.calculus import tangent_points
from plmodel.curves.shape.cells import Cells
from plmodel.knots.by_number.density import Density, with_least_mass

_ATTEMPTS = 200  # a curve with an infinite slope at an end, such as x^0.3, converges slowly
_UNDAMPED = 10  # attempts; later steps are halved, so that they cannot cycle
_PEAK_PRECISION = 1e-4  # of a piece; its error is then right to about the square of this
_EQUAL = 2e-5  # square roots of errors that agree to this share count as equal


def level_errors(function: Function, start: Array, sign: Array) -> tuple[Array, Array]:
    """Return knots with a column per curve, and whether each curve's errors became equal."""
    x, pieces = start.copy(), len(start) - 1
    going = np.arange(function.size)
    for attempt in range(_ATTEMPTS):
        checkpoint()
        members, grid = function.take(going), x[:, going]
        y = members(grid)
        slope = np.diff(y, axis=0) / np.diff(grid, axis=0)
        term = np.tile(np.arange(len(going)), pieces)
        cells = Cells(term, grid[:-1].ravel(), grid[1:].ravel(), sign[going][term], 0.0 * term)
        peak = tangent_points(members, cells, slope.ravel(), _PEAK_PRECISION).reshape(slope.shape)
        mass = with_least_mass(np.sqrt(np.abs(members(peak) - y[:-1] - slope * (peak - grid[:-1]))))
        uneven = ~(mass.max(axis=0) <= (1 + _EQUAL) * mass.min(axis=0))
        going = going[uneven]
        if not len(going):
            break
        moved = Density(grid[:, uneven], mass[:, uneven]).even_knots(pieces - 1)
        x[:, going] = moved if attempt < _UNDAMPED else (moved + grid[:, uneven]) / 2
    return x, ~np.isin(np.arange(function.size), going)
