"""Moving knots off the curve, so that the polyline is under it, over it or centred on it.

For `under`, each knot is lowered by the greater of the proven amounts by which its two pieces are
above the curve. Both ends of a piece then fall by at least that piece's excess, so all of it is
under the curve. `over` is the mirror image. For `free`, the whole polyline is moved so that its
greatest errors above and below are equal.
"""

import numpy as np

from plmodel._arrays import Array, greatest
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.knots.errors import as_polylines, deviation

SIDES = ("on", "under", "over", "free")


def piece_errors(function: Function, runs: Cells, x: Array, y: Array) -> tuple[Array, Array]:
    """Return proven limits on how far each piece is above and below its curve, by row."""
    line = as_polylines(x, y)
    difference = deviation(function, runs, line)
    # Pieces of no width are not in the polyline, and have no error.
    real = np.diff(x, axis=1, append=x[:, -1:]) > 0
    real[:, 0] |= ~real.any(axis=1)
    pieces = np.delete(np.arange(len(line.x)), line.last)
    results = np.zeros((2, *x.shape))
    for result, values in zip(results, difference.limits(), strict=True):
        result[real] = np.maximum(greatest(values, difference.piece, len(line.x))[pieces], 0.0)
    return results[0, :, :-1], results[1, :, :-1]


def shifted(y: Array, above: Array, below: Array, side: str) -> Array:
    """Move knots that are on the curve by their pieces' errors."""
    if side == "on":
        return y
    if side == "free":
        return y + (below.max(axis=1) - above.max(axis=1))[:, None] / 2
    shift = np.pad(above if side == "under" else below, ((0, 0), (1, 1)))
    shift = np.maximum(shift[:, :-1], shift[:, 1:])
    return y - shift if side == "under" else y + shift
