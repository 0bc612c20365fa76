"""Finding any feasible point, and mending one that is almost feasible."""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.solvers.clock import Clock, OutOfTime
from plmodel.solving.solvers.segments import SegmentProgram, Segments, Step, without_objective
from plmodel.solving.standard.form import Form, tightened
from plmodel.solving.standard.routes import Route
from plmodel.solving.standard.scaling import widths

_MOST_MOVED = 20_000


class Infeasible(Exception):
    """A relaxation of the problem has no point. Weights on the rows may come as the proof."""

    def __init__(self, weights: Array | None = None) -> None:
        self.weights = weights


class Unbounded(Exception):
    """The objective falls without end as some linear terms move, if there is a point at all."""

    def __init__(self, terms: Array) -> None:
        self.terms = terms


def refuse_rays(form: Form, lower: Array, upper: Array, clock: Clock) -> None:
    """Look for a direction that no bound or row limits, and along which the objective falls."""
    open_below, open_above = ~form.curved & np.isinf([lower, upper])
    if not ((open_below & (form.slope > 0)) | (open_above & (form.slope < 0))).any():
        return
    width, zero = widths(form, lower, upper), np.zeros(len(lower))
    below, above = (np.where(np.isinf(v), v, 0.0) for v in (form.row_lower, form.row_upper))
    cone = replace(
        form.with_bounds(-width * open_below, width * open_above), row_lower=below, row_upper=above
    )
    ray = (
        SegmentProgram(cone, zero, Segments.linear(cone, ~form.curved, zero), width).solve(clock).x
    )
    if ray is not None and form.slope @ ray < -1e-9 * np.abs(form.slope) @ np.abs(ray):
        raise Unbounded(np.flatnonzero(np.abs(ray) > 1e-9 * width))


def any_point(form: Form, clock: Clock) -> Step:
    """Solve the rows, the bounds and wholeness, with no objective."""
    if (form.lower > form.upper).any():
        return Step("infeasible")
    lower, upper = tightened(form, form.lower, form.upper)
    if (lower > upper).any():
        return Step("infeasible")
    return without_objective(form.with_bounds(lower, upper), whole=True).solve(clock)


def feasible_point(form: Form, clock: Clock) -> Array:
    """Return a point, or raise the reason why there is none."""
    step = any_point(form, clock)
    if step.x is None:
        raise Infeasible if step.ending == "infeasible" else OutOfTime
    return step.x


@quiet
def _feasible_ends(form: Form, start: Array, end: Array) -> list[Array]:
    """Return the last and the first feasible point on the way from start to end, if any."""
    base, rise = form.rows.matrix @ start, form.rows.matrix @ (end - start)
    limits = np.array([form.row_lower, form.row_upper])
    first, last = np.sort((limits - base) / rise, axis=0)[:, rise != 0]
    steps = (share * (end - start) for share in (last.min(initial=1), first.max(initial=0)))
    points = (form.snapped(start + np.where(form.integer, np.trunc(step), step)) for step in steps)
    return [x for x in points if form.is_feasible(x)]


def even_splits(form: Form, lower: Array, upper: Array) -> list[Array]:
    """Return the feasible points, if any, with every term the same share of the way up."""
    centre = np.clip(0.0, lower, upper)
    return _feasible_ends(form, *(np.where(np.isfinite(v), v, centre) for v in (lower, upper)))


def scaled_back(form: Form, x: Array) -> list[Array]:
    """Return x drawn toward the lower bounds until it is feasible, if that makes it so."""
    return _feasible_ends(form, np.where(np.isfinite(form.lower), form.lower, x), x)[:1]


def repaired(form: Form, x: Array, width: Array, clock: Clock) -> Array | None:
    """Return a feasible point at or near x with the same integers, if one is found."""
    x = form.snapped(x)
    if not np.isfinite(x).all():
        return None
    if form.is_feasible(x):
        return x
    # A solver's noise around a bound at zero would break a row that has nothing else in it.
    for bound in (form.lower, form.upper, np.clip(0.0, form.lower, form.upper)):
        x = np.where(np.abs(x - bound) <= 1e-11 * width, bound, x)
    for _ in range(3):
        if form.is_feasible(x):
            return x
        # In units of the violation, the solver's tolerance is a tiny part of it.
        reach = form.rows.sizes @ (width * ~form.integer)
        share = (form.excess(x) / np.where(reach > 0, reach, np.inf)).max()
        term = np.flatnonzero(~form.integer & (form.lower < form.upper) & (width > 0))
        if Route.PARTIAL_REPAIR.is_taken(len(term)):
            room = np.minimum(x - form.lower, form.upper - x) * ~form.integer
            term = np.intersect1d(
                term, form.rows.best_of_each(room, _MOST_MOVED // form.rows.count + 2)
            )
        zero, cost = np.zeros(len(term)), 1 / width[term]
        moves = Segments(term, zero, (form.upper - x)[term], cost)
        moves += Segments(term, (form.lower - x)[term], zero, -cost)
        step = SegmentProgram(form, x, moves, width * np.clip(100 * share, 1e-6, 1)).solve(clock)
        if step.x is None:
            return None
        x = form.snapped(step.x)
    return x if form.is_feasible(x) else None
