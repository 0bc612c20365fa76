"""A stationary point near a given one, and the prices that hold there.

The local search's LP gives prices at each step. Steps go on, with a shrinking radius, until those
prices match the terms' slopes, which is the Karush-Kuhn-Tucker condition.
"""

import numpy as np

from plmodel._arrays import Array
from plmodel.curves.shape.cells import Cells
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.prices import Slopes, kink_distance, local_size
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import linearized
from plmodel.solving.heuristics.local_search import MOST_STEPS, SHRINK, local_step

_FIRST_RADIUS = 1e-2  # of a term's size, for a point that is nearly optimal already


def stationary(form: Form, runs: Cells, x: Array, clock: Clock) -> tuple[Array, Slopes | None]:
    """Return the last point, and the prices and slopes there."""
    relation, corner = form.relations.function.corners()
    runs = runs.split_terms(form.relations.argument[relation], corner)
    slopes, local = None, linearized(form, x)
    size = local_size(local, x)
    radius = _FIRST_RADIUS * size
    for _ in range(MOST_STEPS):
        step = local_step(local, runs, x, radius, size, clock)
        if step.x is None or step.prices is None or step.ending != "optimal":
            break
        moved = form.snapped(step.x)
        if not np.isfinite(form.values(moved).sum() + moved.sum()):
            moved = x
        x, distance, local = moved, np.abs(moved - x), linearized(form, moved, step.prices)
        slopes, size = Slopes.at(local, x, step.prices), local_size(local, x)
        finest = kink_distance(size, x)
        is_met = not form.has_curved_rows or form.is_feasible(x)
        if (is_met and slopes.agree()) or (radius <= finest * SHRINK).all():
            break
        radius = np.maximum(np.maximum(radius / SHRINK, 2 * distance), finest)
    return x, slopes
