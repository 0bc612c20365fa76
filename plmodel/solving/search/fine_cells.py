"""Cells that are as fine as the gap needs, for spatial branching, where knots cost no binaries.

Each cell may have a share of the gap tolerance as its error, and a larger one where its reduced
cost makes a good point unlikely. An error falls with the square of the width, so a cell with k
times its share is cut into sqrt(k) parts. Knots only raise the underestimators, so any choice is
valid.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.shape.cells import CONVEX
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import lagrangian_at
from plmodel.solving.relaxation.domain import Domain

_TOTAL_ERROR = 0.5  # of the gap tolerance; a true error is about half of its estimate
_CELLS_PER_TERM, _MOST_CELLS = 400, 10_000  # that are added; each slows every LP
_PASSES = 4  # of dividing cells evenly
_MOST_CONVEX_PARTS = 3  # of a cell in one pass; the next pass sees which of them cost too much


@quiet
def with_fine_cells(domain: Domain, prices: Array, certificate: Certificate) -> Domain:
    """Divide cells until their errors together are within the gap, or there are too many."""
    domain = domain.split_terms(*domain.form.relations.cost.corners())
    spare = min(_CELLS_PER_TERM * domain.form.curved.sum(), _MOST_CELLS)
    for _ in range(_PASSES):
        most = np.where(domain.under.cell_sign == CONVEX, _MOST_CONVEX_PARTS, spare + 1)
        # The error falls with the square of a cell's width.
        parts = np.ceil(np.sqrt(np.fmax(_excess(domain, prices, certificate), 1.0)))
        more = np.minimum(parts, most) - 1
        more = (more * min(spare / max(more.sum(), 1), 1.0)).astype(int)
        if not more.any():
            break
        finer = domain.cells.divide(1 + more)
        domain, spare = domain.split_terms(finer.term, finer.lo), spare - more.sum()
    return domain


def _excess(domain: Domain, prices: Array, certificate: Certificate) -> Array:
    """Return each cell's error as a multiple of what it may have."""
    form, under, lagrangian = domain.form, domain.under, lagrangian_at(domain, prices)
    # At most one term for each row is inside a concave cell.
    terms = form.curved.sum()
    share = 1 / np.where(under.cell_sign == CONVEX, terms, np.clip(form.rows.count, 1, terms))
    # A good point's reduced costs add up to no more than the gap, so few terms can be in cells
    # where they are high, and such a cell may be coarser.
    gap = certificate.value - lagrangian.bound
    share = np.fmax(share, lagrangian.reduced_cost.min(axis=0) / gap)
    error = under.of_costs(under.error - under.slack)
    return error / (share * _TOTAL_ERROR * certificate.gap_tolerance)
