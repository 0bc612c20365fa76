"""A curve's knots, shared among the stretches between its jumps."""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.cells import Cells
from plmodel.curves.function import Function
from plmodel.knots.density import density

_LEAST_SHARE = 1e-9  # of a knot, so that stretches that want none can still share them
_GRID = 16  # cells over which a stretch's bend is measured


@quiet
def shared_counts(function: Function, parts: Cells, counts: Array) -> Array:
    """Give each stretch its share of its curve's knots, so that all pieces have like errors.

    `function` has a member for each stretch.
    """
    wide = np.flatnonzero(parts.lo < parts.hi)
    result, term = np.zeros(len(parts), dtype=int), parts.term[wide]
    several = np.bincount(term, minlength=len(counts))[term] > 1
    result[wide[~several]] = counts[term[~several]]
    if several.any():
        own, term = wide[several], term[several]
        mass = density(function.take(own), parts.lo[own], parts.hi[own], _GRID).mass.sum(axis=0)
        pieces = counts + np.bincount(term, minlength=len(counts))
        wanted = (
            np.maximum(pieces[term] * mass / np.bincount(term, mass)[term] - 1, 0.0) + _LEAST_SHARE
        )
        # Rounding the running total keeps each curve's sum right.
        reached = np.cumsum(counts[term] * wanted / np.bincount(term, wanted)[term])
        result[own] = np.diff(np.round(reached), prepend=0.0)
    return result
