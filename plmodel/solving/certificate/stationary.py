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

# Of a term's size, for a point that is nearly optimal already. The second is for curves that turn
# so fast that steps of the first go astray.
_FIRST_RADII = (1e-2, 1e-5)


def stationary(form: Form, runs: Cells, x: Array, clock: Clock) -> tuple[Array, Slopes | None]:
    """Return the last point, and the prices and slopes there, which may still disagree."""
    runs, found = split_at_corners(form, runs), []
    for share in _FIRST_RADII:
        found.append(_steps(form, runs, x, share, clock))
        point, slopes = found[-1]
        if slopes is not None and slopes.hold_at(form, point, roughly=True):
            return point, slopes
    return found[0]


def split_at_corners(form: Form, runs: Cells) -> Cells:
    """Cut the runs at the kinks that lie inside them, as those of tables do."""
    relation, corner = form.relations.function.corners()
    return runs.split_terms(form.relations.argument[relation], corner)


def _steps(
    form: Form, runs: Cells, x: Array, share: float, clock: Clock
) -> tuple[Array, Slopes | None]:
    slopes, local = None, linearized(form, x)
    size = local_size(local, x)
    radius = share * size
    for _ in range(MOST_STEPS):
        step = local_step(local, runs, x, radius, size, clock)
        if step.ending == "infeasible" and (radius < size).any():
            radius = np.minimum(SHRINK * radius, size)  # the rows are further off than that
            continue
        if step.x is None or step.prices is None or step.ending != "optimal":
            break
        moved = form.snapped(step.x)
        # Until there are prices, the LP lacks the curvature of the rows, and its step is no guide.
        is_blind = slopes is None and form.has_curved_rows
        if is_blind or not np.isfinite(form.values(moved).sum() + moved.sum()):
            moved = x
        x, distance, local = moved, np.abs(moved - x), linearized(form, moved, step.prices)
        slopes, size = Slopes.at(local, x, step.prices), local_size(local, x)
        finest = kink_distance(size, x)
        if slopes.hold_at(form, x) and (not form.has_curved_rows or form.is_feasible(x)):
            break
        if (radius <= finest * SHRINK).all():
            break
        if not is_blind:
            radius = np.maximum(np.maximum(radius / SHRINK, 2 * distance), finest)
    return x, slopes
