"""Optimization-based bound tightening (OBBT): one LP for each bound.

The LP takes x_j as far as it goes in the relaxation, with the objective held under a cutoff. Its
optimum is not used. Its multipliers are, y on the rows and m on the objective: the new bound is the
dual bound of minimizing -x_j + m (objective - cutoff), which is true whatever they are.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import CANCELLED
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.linear_program import LinearProgram
from plmodel.solving.certificate.dual_bound import allowed_prices, at_vertices, bound_from_vertices
from plmodel.solving.relaxation.domain import Domain

_MOST_FAILURES = 20  # open sides that stay open; after so many, the rest will too


def obbt(
    domain: Domain, program: LinearProgram, sides: Array, clock: Clock, cutoff: float | None = None
) -> Array:
    """Return the bounds, with the marked lower (first row) and upper ones tightened.

    `program` is the domain's LP relaxation, and is used up.
    """
    bounds, failures = np.array([domain.form.lower, domain.form.upper]), 0
    if cutoff is not None:
        program.cost_to_row(cutoff)
    for side, term in np.argwhere(sides).tolist():
        direction = 1.0 if side else -1.0
        if multipliers := program.maximize(term, direction, clock):
            furthest = _furthest(domain, term, direction, *multipliers, cutoff or 0.0)
            bounds[side, term] = direction * min(furthest, direction * bounds[side, term])
        failures += np.isinf(bounds[side, term])
        if failures > _MOST_FAILURES:
            break
    return bounds


@quiet
def _furthest(
    domain: Domain, term: int, direction: float, prices: Array, weight: float, cutoff: float
) -> float:
    """Return an upper bound on `direction * x[term]`."""
    form, prices = domain.form, allowed_prices(domain.form, prices)
    values, slope = at_vertices(domain, prices, weight), weight * form.slope
    slope[term] -= direction
    if len(domain.cells):
        values = values - direction * (domain.cells.term == term) * domain.under.vertices
    constants = weight * np.array([form.level.sum(), -cutoff])
    return -bound_from_vertices(domain, prices, values, slope, constants, CANCELLED)[0]
