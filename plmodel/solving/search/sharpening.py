"""Which cells are too coarse for the next MILP, and can be halved without costing it a binary.

A knot in a convex cell only adds a tangent. A knot in a concave cell costs a binary, so it is added
only where reduced-cost tightening is then likely to prune the cell's middle.
"""

import numpy as np

from plmodel._arrays import Array, greatest
from plmodel.curves.shape.cells import CONCAVE, CONVEX
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import Lagrangian
from plmodel.solving.relaxation.domain import Domain

# What the underestimators may fall short by, over all terms. It falls with the gap, round by round.
_ERROR_IN_TOLERANCE, _ERROR_IN_GAP = 0.3, 0.15
_GAP_WITHOUT_POINT = 0.1  # of the bound; a guess
_LOCAL_ERROR = 0.3  # of a term's share, for a curve in a row that integers turn on and off
_MOST_EVEN_CELLS = 40  # on one term; with more, knots go only where solutions are
_ERROR_IN_REDUCED_COST = 0.2  # a cell that costs much at the prices may be coarser
_NEAR_PRUNING = 1.2  # twice the reduced cost at a concave cell's middle, over the gap
_LOOSE_IN_A_ROW = 1e-8  # of an auxiliary's range; a hundred times the slack that analysis aims for


def allowed_error(domain: Domain, certificate: Certificate) -> float:
    """Return how far each term's underestimator may fall short."""
    gap = certificate.difference
    if certificate.x is None:
        gap = _GAP_WITHOUT_POINT * abs(certificate.bound)
    of_gap = _ERROR_IN_GAP * gap if gap < np.inf else 0
    total = max(_ERROR_IN_TOLERANCE * certificate.gap_tolerance, of_gap)
    return total / max(domain.form.curved.sum(), 1)


def coarse_cells(
    lagrangian: Lagrangian, incumbent: float, allowed: float, local_weights: Array | None
) -> Array:
    """Return the cells to halve. `local_weights` are the relations' weights at local optima."""
    domain, error, reduced = lagrangian.domain, lagrangian.error, lagrangian.reduced_cost
    term, sign, room = domain.cells.term, domain.under.cell_sign, incumbent - lagrangian.bound
    is_coarse = error > np.maximum(allowed, _ERROR_IN_REDUCED_COST * reduced.min(axis=0))
    if local_weights is not None:
        is_few = np.bincount(term)[term] < _MOST_EVEN_CELLS
        is_coarse |= is_few & (_local_error(domain, local_weights) > _LOCAL_ERROR * allowed)
    may_prune = (reduced[0] + reduced[2] + error > _NEAR_PRUNING * room) & (error > room / 2)
    return np.flatnonzero(np.where(sign == CONVEX, is_coarse, (sign == CONCAVE) & may_prune))


def _local_error(domain: Domain, weights: Array) -> Array:
    """Return what each cell's curves in rows can fall short by, at the local optima's prices.

    The LP's own prices say little of a row that a fractional integer turns off.
    """
    relations, under = domain.form.relations, domain.under
    width = np.where(relations.is_cost, 0.0, domain.width[relations.column])
    over_range = weights * width
    typical = np.median(over_range[over_range > 0]) if over_range.any() else 0.0
    weights = np.where(over_range > 0, over_range, typical) / np.where(width > 0, width, np.inf)
    return greatest(weights[under.curve] * under.error, under.cell, len(domain.cells))


def loose_cells(domain: Domain, allowed: float) -> Array:
    """Mark the cells whose slack, which was small beside the whole range, has come to matter."""
    relations, under, cells = domain.form.relations, domain.under, domain.cells
    limit = np.where(relations.is_cost, allowed, _LOOSE_IN_A_ROW * domain.width[relations.column])
    is_loose = (under.slack > limit[under.curve]) & relations.function.certified()[under.curve]
    return (under.total(is_loose) > 0) & (cells.lo < cells.hi)
