"""A stationary point near a given one, and the prices that hold there.

The local search's LP gives prices at each step. Steps go on, with a shrinking radius, until those
prices match the terms' slopes, which is the Karush-Kuhn-Tucker condition.
"""

from collections.abc import Iterator

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.shape.cells import Cells
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.prices import Slopes, kink_distance, local_size
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import linearized
from plmodel.solving.heuristics.interior_point import interior_point
from plmodel.solving.heuristics.local_search import MOST_STEPS, SHRINK, local_step, within_radius

# Of a term's size, for a point that is nearly optimal already. The second is for curves that turn
# so fast that steps of the first go astray.
_FIRST_RADII = (1e-2, 1e-5)
_STEPS_WITH_PRODUCTS = 4  # they settle a point at a vertex, and more would settle no other


def stationary(form: Form, runs: Cells, x: Array, clock: Clock) -> tuple[Array, Slopes | None]:
    """Return the last point, and the prices and slopes there, which may still disagree."""
    runs, found = split_at_corners(form, runs), []
    for start, share in _starts(form, x, clock):
        found.append(_steps(form, runs, start, share, clock))
        point, slopes = found[-1]
        if slopes is not None and slopes.hold_at(form, point, roughly=True):
            return point, slopes
    return found[0]


def _starts(form: Form, x: Array, clock: Clock) -> Iterator[tuple[Array, float]]:
    """Yield points and first radii. LP steps do not see a product bend, so Newton's come first."""
    if not len(form.products):
        yield from ((x, share) for share in _FIRST_RADII)
        return
    yield x, _FIRST_RADII[-1]
    size = local_size(linearized(form, x), x)
    yield form.snapped(interior_point(form, x, size, clock, is_near=True)[0]), _FIRST_RADII[-1]


def split_at_corners(form: Form, runs: Cells) -> Cells:
    """Cut the runs at the kinks that lie inside them, as those of tables do."""
    relation, corner = form.relations.function.corners()
    return runs.split_terms(form.relations.argument[relation], corner)


@quiet
def _steps(
    form: Form, runs: Cells, x: Array, share: float, clock: Clock
) -> tuple[Array, Slopes | None]:
    slopes, local = None, linearized(form, x)
    size = local_size(local, x)
    radius = share * size
    for _ in range(_STEPS_WITH_PRODUCTS if len(form.products) else MOST_STEPS):
        step = local_step(within_radius(form, local, x, radius), runs, x, radius, size, clock)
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
