"""Floors that are as fine as the gap needs, for a search to which knots cost no binaries."""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.shape.cells import CONVEX
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import price
from plmodel.solving.relaxation.domain import Domain

_ERROR_IN_ALLOWANCE = 0.5  # over all terms; a floor's true error is about half of its estimate
_CELLS_PER_TERM, _MOST_CELLS = 400, 10_000  # that are added; each slows every programme
_PASSES = 4  # of dividing cells evenly
_MOST_CONVEX_PARTS = 3  # of a cell in one pass; the next pass sees which of them are dear


@quiet
def finely(domain: Domain, prices: Array, certificate: Certificate) -> Domain:
    """Divide cells until their errors together are within the allowance, or there are too many."""
    form, (term, corner) = domain.form, domain.form.function.corners()
    term, corner = term[form.curved[term]], corner[form.curved[term]]
    domain = domain.split(domain.cells.find(term, corner), corner)
    spare = min(_CELLS_PER_TERM * form.curved.sum(), _MOST_CELLS)
    for _ in range(_PASSES):
        cells = domain.cells
        more = np.ceil(np.sqrt(np.fmax(_excess(domain, prices, certificate), 1.0)))
        more = np.minimum(more, np.where(cells.sign == CONVEX, _MOST_CONVEX_PARTS, spare + 1)) - 1
        more = (more * min(spare / max(more.sum(), 1), 1.0)).astype(int)
        if not more.any():
            break
        finer = cells.divide(1 + more)
        domain, spare = domain.split(cells.find(finer.term, finer.lo), finer.lo), spare - more.sum()
    return domain


def _excess(domain: Domain, prices: Array, certificate: Certificate) -> Array:
    """Return each cell's error as a multiple of what it may have."""
    form, cells, priced = domain.form, domain.cells, price(domain, prices)
    # At most one term for each row is inside a concave cell.
    terms = form.curved.sum()
    share = 1 / np.where(cells.sign == CONVEX, terms, np.clip(form.rows.count, 1, terms))
    # A good point's regrets add up to no more than the gap, so a dear cell may be coarser.
    share = np.fmax(share, priced.reduced_cost.min(axis=0) / (certificate.value - priced.bound))
    return (domain.under.error - cells.slack) / (
        share * _ERROR_IN_ALLOWANCE * certificate.gap_tolerance
    )
