"""Reduced-cost bound tightening.

For prices y, every feasible x costs at least L(y) + r_j(x_j), where r_j is column j's part of the
Lagrangian above its minimum. So values with L(y) + r_j(x_j) above the cutoff can be removed. For a
nonconvex curve they may lie in the middle of its range, which leaves a hole.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import CANCELLED
from plmodel.solving.certificate.dual_bound import Lagrangian, least_by_column, off_values
from plmodel.solving.form.relations.underestimators import not_positive
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.tightening.propagation import narrowed


@quiet
def pruned(lagrangian: Lagrangian, cutoff: float, holes: bool = True) -> Domain:
    """Cut away the values at which the objective would be above the cutoff."""
    domain, form = lagrangian.domain, lagrangian.domain.form
    room = cutoff - lagrangian.bound
    if not 0 <= room < np.inf:
        return domain
    room, slope = room * (1 + CANCELLED), lagrangian.reduced_slope
    excess = _reduced_cost(lagrangian) - room
    kept = domain.with_cell_ends(*not_positive(domain.under.vertices, excess))
    lower = np.where(slope < 0, form.upper + room / slope, kept.form.lower)
    upper = np.where(slope > 0, form.lower + room / slope, kept.form.upper)
    return narrowed(kept if holes else domain, lower, upper)


def _reduced_cost(lagrangian: Lagrangian) -> Array:
    """Return r_j, but as 0 from a term's off value to its best value.

    The cost of being off is in the indicator's reduced slope. The values in between are kept
    because a hole there would cost the model another binary.
    """
    domain, reduced = lagrangian.domain, lagrangian.reduced_cost
    if not len(domain.indicators):
        return reduced
    distance = np.abs(domain.under.vertices - off_values(domain))
    to_best = least_by_column(domain, np.where(reduced == 0, np.nan_to_num(distance), np.inf))
    return np.where(distance <= to_best[domain.cells.term], 0.0, reduced)
