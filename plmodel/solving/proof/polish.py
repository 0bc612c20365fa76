"""Local improvement on the true curves, by linear programmes over a shrinking neighbourhood."""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.cells import Cells
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.solvers.segments import SegmentProgram, Segments, Step
from plmodel.solving.standard.form import Form

_LADDER = 3.0 ** np.arange(-4, 1)[:, None]


@quiet
def local_step(
    form: Form, runs: Cells, x: Array, radius: Array, width: Array, clock: Clock
) -> Step:
    """Minimize a convex model that lies above the curves near x. Integers stay as they are."""
    term = np.flatnonzero(form.curved & ~form.integer & (radius > 0))
    function, centre = form.function.take(term), x[term]
    value, tangent = function.jet(centre, 1)
    run = runs.find(term, centre)
    segments = Segments.linear(form, ~form.curved & ~form.integer, x)
    for side, bound, edge in ((1, form.upper, runs.hi), (-1, form.lower, runs.lo)):
        # The run's end is one of the stops, so that a step can land exactly on a kink.
        to_edge = side * (edge[run] - centre)
        to_edge = np.where(to_edge > 1e-3 * _LADDER[0] * radius[term], to_edge, np.inf)
        reach = np.minimum(radius[term], side * (bound[term] - centre))
        stops = np.sort(np.minimum(np.vstack([_LADDER * radius[term], to_edge]), reach), axis=0)
        length = np.diff(stops, axis=0, prepend=0.0)
        at = np.clip(centre + side * stops, form.lower[term], form.upper[term])
        slope = np.diff(function(at), axis=0, prepend=value[None]) / length
        # Over a very short step the difference is mostly rounding.
        slope = np.where(length > 1e-3 * _LADDER[0] * radius[term], slope, -np.inf)
        slope[0] = np.fmax(slope[0], np.where(np.isfinite(tangent), side * tangent, -np.inf))
        slope = np.maximum.accumulate(slope)
        used = (length > 0) & np.isfinite(slope)
        step = side * length[used]
        owner = np.broadcast_to(term, used.shape)[used]
        segments += Segments(owner, np.minimum(step, 0), np.maximum(step, 0), side * slope[used])
    unit = np.where(form.curved, np.minimum(width, 10 * radius), width)
    return SegmentProgram(form, x, segments, unit).solve(clock)


def polished(
    form: Form, runs: Cells, x: Array, radius: Array, width: Array, clock: Clock, enough: float
) -> tuple[Array, Array | None]:
    """Step until the gain is less than `enough`; return the point and the rows' prices at it."""
    value, prices, idle = form.values(x).sum(), None, 0
    for _ in range(30):
        step = local_step(form, runs, x, radius, width, clock)
        if step.x is None or step.ending != "optimal":
            break
        moved, prices = form.snapped(step.x), step.prices
        gain = value - form.values(moved).sum()
        distance = np.abs(moved - x)
        if gain >= 0 and np.isfinite(gain) and (form.is_feasible(moved) or not form.is_feasible(x)):
            x, value = moved, value - gain
            radius = np.maximum(radius / 9, 2 * distance)
        elif not form.is_feasible(x):
            x, value = moved, value - gain
        else:
            radius = radius / 9
        idle = idle + 1 if not gain > enough else 0
        radius = np.maximum(radius, 1e-5 * width)
        if idle >= 2 or (idle and enough > 0):
            break
    return x, prices
