"""Sharing a curve's knots among the subdomains between its jumps.

Each subdomain gets pieces in proportion to its mass, the integral of |f''|^(1/3). All pieces then
have about the same area error, which is the condition for the least total; see `density`.
"""

import numpy as np

from plmodel._arrays import Array, is_first, quiet
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.knots.by_number.density import density

_LEAST_SHARE = 1e-9  # of a knot, so that linear subdomains can share the knots if all are linear
_GRID = 16  # cells over which a subdomain's mass is measured


@quiet
def shared_counts(function: Function, parts: Cells, counts: Array) -> Array:
    """Return each subdomain's number of knots; `function` has a member for each subdomain."""
    wide = np.flatnonzero(parts.lo < parts.hi)
    result, term = np.zeros(len(parts), dtype=int), parts.term[wide]
    several = np.bincount(term, minlength=len(counts))[term] > 1
    result[wide[~several]] = counts[term[~several]]
    if several.any():
        sharing, term = wide[several], term[several]
        mass = density(
            function.take(sharing), parts.lo[sharing], parts.hi[sharing], _GRID
        ).mass.sum(axis=0)
        pieces = counts + np.bincount(term, minlength=len(counts))
        wanted = (
            np.maximum(pieces[term] * mass / np.bincount(term, mass)[term] - 1, 0.0) + _LEAST_SHARE
        )
        # Rounding the running total keeps each curve's sum right.
        reached = np.cumsum(counts[term] * wanted / np.bincount(term, wanted)[term])
        result[sharing] = np.diff(np.round(reached), prepend=0.0)
    return result


def joined_rows(term: Array, x: Array, y: Array) -> tuple[Array, Array, Array | None]:
    """Put the subdomains' rows of knots end to end, and mark the knots that follow a jump."""
    if is_first(term).all():
        return x, y, None
    kept = np.diff(x, axis=1, prepend=-np.inf) > 0
    part, rank = np.nonzero(kept)
    counts = np.bincount(term[part])
    # A short row repeats its last knot.
    place = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
    is_new = place == np.arange(counts.max())
    place += (np.cumsum(counts) - counts)[:, None]
    return x[kept][place], y[kept][place], ((rank == 0) & ~is_first(term)[part])[place] & is_new
