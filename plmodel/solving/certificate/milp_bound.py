"""When a solver's bound on a MILP is trusted.

It cannot be checked, so the model's numbers are measured instead. The bound is taken only if they
are in the range in which solvers have been found reliable, and what the solver's tolerances could
add to it is taken off.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import (
    FARTHEST_VALUE,
    LEAST_ENTRY,
    LEAST_REACH,
    LP_TOLERANCE,
    MIP_TOLERANCE,
)
from plmodel.solving.backends.highs import Outcome
from plmodel.solving.backends.model import Milp
from plmodel.solving.certificate.near_ties import has_near_tie


@quiet
def doubt_about(model: Milp, outcome: Outcome) -> str | None:
    """Return why the solver cannot be relied on here, if there is a reason."""
    if outcome.ending in ("failed", "unbounded"):
        return "the solver failed on a model"
    matrix, extent = model.matrix, np.abs(model.bounds).max(axis=0)
    size, furthest = np.abs(matrix.data), np.repeat(extent, np.diff(matrix.indptr))
    if ((size <= LEAST_ENTRY) & (size * furthest > model.tolerance)).any():
        return "the coefficients of a row differ too much in size for the solver"
    if model.tolerance < LP_TOLERANCE and has_near_tie(model):
        return "some whole numbers miss a row's limit by less than the solver can tell"
    if model.least_range < LEAST_REACH:
        return "a term's bounds are far wider than its rows allow"
    if outcome.values is not None and np.abs(outcome.values).max() > FARTHEST_VALUE:
        return "the terms differ too much in size for the solver"
    return None


def margin(model: Milp) -> float:
    """Return what the solver's tolerances can add to its bound, in the model's units."""
    return margin_of(model.cost, model.bounds, model.tolerance)


@quiet
def margin_of(cost: Array, bounds: tuple[Array, Array], tolerance: float) -> float:
    """Return the same for some columns of a model."""
    size = np.abs(cost)
    # A cost within the tolerance is not followed, however far it leads.
    distance = np.where(cost > 0, -bounds[0], bounds[1])
    unseen = (size * np.maximum(distance, 0.0))[(size > 0) & (size < LP_TOLERANCE)].sum()
    return float(2 * MIP_TOLERANCE + tolerance * size.max() + unseen)


def claimed_bound(model: Milp, outcome: Outcome) -> float:
    """Return the bound that may be taken, in the user's units; for no point at all, infinity."""
    # Without integers the prices prove as much, and they can be checked.
    if not model.integer.any() or doubt_about(model, outcome):
        return -np.inf
    if outcome.ending == "infeasible":
        return np.inf
    return model.offset + model.unit * (outcome.bound - margin(model))


def needed_for(model: Milp, bound: float) -> float:
    """Return the bound in the model's units from which this one would be taken."""
    return (bound - model.offset) / model.unit + margin(model)
