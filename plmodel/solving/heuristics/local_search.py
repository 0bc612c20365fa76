"""Local improvement on the true curves, by linear programmes over a shrinking neighbourhood."""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import RESIDUE
from plmodel.curves.shape.cells import Cells
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.linear_program import Step
from plmodel.solving.certificate.prices import Slopes, kink_distance, local_size
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import near
from plmodel.solving.relaxation.segments import Segments, along

_LADDER = 3.0 ** np.arange(-4, 1)[:, None]  # the stops on each side, as shares of the radius
_LEAST_RUNG = 1e-3 * _LADDER[0]  # over a shorter step the difference is mostly rounding
_SHRINK = 9  # the radius keeps two rungs of the ladder below the last step's resolution
_MOST_STEPS = 30
_STEPS_ALONG_CURVES = 12  # they converge quadratically, or go round in circles
_UNIT_IN_RADII = 10  # a term's unit in the programme
_FIRST_RADIUS = 1e-2  # of a term's size, for a point that is nearly optimal already


@quiet
def _local_step(
    form: Form, runs: Cells, x: Array, radius: Array, width: Array, clock: Clock
) -> Step:
    """Minimize a convex model that lies above the curves near x. Integers stay as they are."""
    term = np.flatnonzero(form.curved & ~form.integer & (radius > 0))
    function, centre, own = form.function.take(term), x[term], radius[term]
    value, tangent = function.jet(centre, 1)
    run = runs.find(term, centre)
    segments = Segments.linear(form, ~form.curved & ~form.integer, x)
    for side, bound, edge in ((1, form.upper, runs.hi), (-1, form.lower, runs.lo)):
        # The run's end is one of the stops, so that a step can land exactly on a kink.
        to_edge = side * (edge[run] - centre)
        to_edge = np.where(to_edge > _LEAST_RUNG * own, to_edge, np.inf)
        implied = np.minimum(own, side * (bound[term] - centre))
        stops = np.sort(np.minimum(np.vstack([_LADDER * own, to_edge]), implied), axis=0)
        length = np.diff(stops, axis=0, prepend=0.0)
        at = np.clip(
            centre + side * np.stack([stops, stops - length / 2]),
            form.lower[term],
            form.upper[term],
        )
        (values, _), (_, halfway) = function.jet(at, 1)
        slope = np.diff(values, axis=0, prepend=value[None]) / length
        # The derivative stands in for a difference that rounding has blurred.
        blur = RESIDUE * (np.abs(values) + np.abs(halfway * centre)) / length
        slope = np.where(np.abs(slope - side * halfway) <= blur, side * halfway, slope)
        slope = np.where(length > 0, slope, -np.inf)
        slope[0] = np.fmax(slope[0], np.where(np.isfinite(tangent), side * tangent, -np.inf))
        slope = np.maximum.accumulate(slope)
        used = (length > 0) & np.isfinite(slope)
        step = side * length[used]
        owner = np.broadcast_to(term, used.shape)[used]
        segments += Segments(owner, np.minimum(step, 0), np.maximum(step, 0), side * slope[used])
    # Linear terms only answer the curved ones' moves, so their units shrink in step.
    shares = (_UNIT_IN_RADII * own / width[term])[width[term] > 0]
    share = min(shares.max(), 1.0) if len(shares) else 1.0
    unit = np.where(
        form.curved, np.minimum(_UNIT_IN_RADII * radius, np.maximum(width, radius)), share * width
    )
    return along(form, x, segments, unit).solve(clock)


def local_optimum(
    form: Form, runs: Cells, x: Array, radius: Array, width: Array, clock: Clock, enough: float
) -> tuple[Array, Array | None]:
    """Step until the gain is no more than `enough`. With curves in rows, return prices too."""
    if len(form.links):
        return _along_curved_rows(form, runs, x, radius, width, clock, enough)
    value, local = form.values(x).sum() if form.is_feasible(x) else np.inf, near(form, x)
    for _ in range(_MOST_STEPS):
        step = _local_step(local, runs, x, radius, width, clock)
        if step.x is None or step.ending != "optimal":
            break
        moved = form.snapped(step.x)
        gain = value - (new_value := form.values(moved).sum())
        if not gain > 0 or not np.isfinite(new_value):
            break
        x, value, radius = moved, new_value, np.maximum(radius / _SHRINK, 2 * np.abs(moved - x))
        if gain <= enough:
            break
    return x, None


def _along_curved_rows(
    form: Form, runs: Cells, x: Array, radius: Array, width: Array, clock: Clock, enough: float
) -> tuple[Array, Array | None]:
    """Take every step, as each mends the rows that the last one broke. Prices give the bend."""
    prices, largest = None, radius
    for _ in range(_STEPS_ALONG_CURVES):
        step = _local_step(near(form, x, prices), runs, x, radius, width, clock)
        if step.ending == "infeasible" and (radius < 2 * largest).any():
            radius = 4 * largest  # the rows may be further off than the last steps suggest
            continue
        if (
            step.x is None
            or step.prices is None
            or not np.isfinite(moved := form.snapped(step.x)).all()
        ):
            break
        change = abs(form.values(moved).sum() - form.values(x).sum())
        radius = np.clip(2 * np.abs(moved - x), radius / 4, 4 * largest)
        x, prices = moved, step.prices
        if not change + np.abs(prices) @ form.excess(x) > enough:
            break
    return x, prices


def stationary(form: Form, runs: Cells, x: Array, clock: Clock) -> tuple[Array, Slopes | None]:
    """Step until the rows' prices match the terms' slopes; return the point, and both."""
    for function, owner in (
        (form.function, np.arange(len(x))),
        (form.links.function, form.links.source),
    ):
        member, corner = function.corners()
        wanted = form.curved[owner[member]]
        runs = runs.split_terms(owner[member[wanted]], corner[wanted])
    slopes, local = None, near(form, x)
    size = local_size(local, x)
    radius = _FIRST_RADIUS * size
    for _ in range(_MOST_STEPS):
        step = _local_step(local, runs, x, radius, size, clock)
        if step.x is None or step.prices is None or step.ending != "optimal":
            break
        moved = form.snapped(step.x)
        if not np.isfinite(form.values(moved).sum() + moved.sum()):
            moved = x
        x, distance, local = moved, np.abs(moved - x), near(form, moved, step.prices)
        slopes, size = Slopes.at(local, x, step.prices), local_size(local, x)
        finest = kink_distance(size, x)
        is_met = not len(form.links) or form.is_feasible(x)
        if (is_met and slopes.agree()) or (radius <= finest * _SHRINK).all():
            break
        radius = np.maximum(np.maximum(radius / _SHRINK, 2 * distance), finest)
    return x, slopes
