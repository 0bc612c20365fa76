"""What may be cut off the ends of a range: an infinite cost, or a tail that only gets worse.

The second is reduced-cost tightening on an infinite range. Beyond an edge, a column's part of the
Lagrangian is bounded from below by enclosures of its curves, or of their slopes. If that is above
the column's minimum by more than the gap, no better point lies out there.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.dual_bound import Lagrangian
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.relations.implied_bounds import value_range
from plmodel.solving.relaxation.analysis import Analysis
from plmodel.solving.relaxation.domain import Domain

_STEP = 1e-12  # of the range: how far an infinite end is moved in, too little to hide an optimum
_LEAST_FLOATS = 16  # and at least this many floats, so that the new end differs after rounding
_LARGEST_COST = 1e100  # the step grows until the cost is below this, and sums cannot overflow
_HALVINGS = 50  # of the range, which leaves about its last digit


def analysed(form: Form, bounds: Bounds, clock: Clock, analysis: Analysis | None = None) -> Domain:
    """Return the first domain of a form that has its jumps, within finite bounds."""
    domain = (analysis or Analysis()).domain(form, *_off_infinite_ends(form, *bounds), clock)
    return replace(domain, form=domain.form.relaxed())


def wild_ends(form: Form, bounds: Bounds | Array, for_knots: bool = False) -> Array:
    """Mark the curved terms' lower (first row) and upper bounds that are infinite or at a pole.

    A pole of the cost alone, on its dear side, is a wall. The analysis steps off that by itself,
    so it counts only `for_knots`, which need an end further in.
    """
    lower, upper = bounds
    rising, falling = form.relations.poles(lower, upper)
    if rising.any() and not for_knots:
        rising &= ~_walls(form, lower, upper) if form.has_curved_rows else False
    return (form.curved & np.isinf([lower, upper])) | rising | falling


def _walls(form: Form, lower: Array, upper: Array) -> Array:
    """Mark the bounds at which the cost rises without limit, and no row gains without limit."""
    rising = form.relations.costs.poles(lower, upper)[0]
    return rising & ~form.relations.in_rows.poles(lower, upper)[1] if rising.any() else rising


@quiet
def _off_infinite_ends(form: Form, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Step in from an end where the cost is infinite, as log(x) is at 0 when maximizing."""
    bounds, span = np.array([lower, upper]), upper - lower
    walls = _walls(form, lower, upper)
    for side, inward in enumerate((1.0, -1.0)):
        term = np.flatnonzero(walls[side])
        if not len(term):
            continue
        function, end = form.relations.cost.take(term), bounds[side, term]
        step = short = np.maximum(_STEP * span[term], _LEAST_FLOATS * np.abs(np.spacing(end)))
        step = np.where(function(end + inward * step) > _LARGEST_COST, span[term], step)
        # No further than it must: the rows may well ask for a value that is merely dear.
        for _ in range(_HALVINGS if (step > short).any() else 0):
            middle = (short + step) / 2
            is_short = function(end + inward * middle) > _LARGEST_COST
            short, step = np.where(is_short, middle, short), np.where(is_short, step, middle)
        moved = end + inward * np.where(form.integer[term], np.ceil(step), step)
        # What is cut off must be no better than the new end, or than a point as far again.
        further = np.clip(2 * moved - end, lower[term], upper[term])
        kept = np.fmin(function(moved), function(further))
        rest = value_range(function, np.minimum(end, moved), np.maximum(end, moved))
        worse = (rest.lo >= kept) | ~function.certified()
        worse = (worse | (form.integer[term] & (step <= 1))) & (step < span[term])
        bounds[side, term[worse]] = moved[worse]
    return bounds[0], bounds[1]


@quiet
def rises_beyond(lagrangian: Lagrangian, box: Array, outer: Array, cutoff: float) -> Array:
    """Mark the box's sides beyond which the Lagrangian is too high, out to the `outer` bounds."""
    form = lagrangian.domain.form
    column_price = form.rows.transposed @ lagrangian.prices
    function = form.relations.weighted_sum(form.relations.weights(column_price))
    result = []
    for edge, end, outward in zip(box, outer, (-1.0, 1.0), strict=True):
        tail = np.sort([edge, end], axis=0)
        value, slope, bend = function.enclose(*tail)
        start, tangent = function.jet(edge, 1)
        least_slope = slope.lo if outward > 0 else -slope.hi
        least_slope = np.where(bend.lo >= 0, np.fmax(least_slope, outward * tangent), least_slope)
        lowest = value.lo.copy()
        if len(term := np.flatnonzero(np.isfinite(end) & (edge != end))):  # it may be a pole
            lowest[term] = value_range(function.take(term), *tail[:, term]).lo
        lowest -= np.where(outward * column_price <= 0, 0.0, column_price * (end - edge))
        lowest = np.where(least_slope >= outward * column_price, start, lowest)
        needed = lagrangian.minimum + max(cutoff - lagrangian.bound, 0.0)
        rises = (edge == end) | (lowest - column_price * edge > needed)
        # Intervals end in inf - inf on x**4 - x**3; the curve's series far out does not.
        term = np.flatnonzero(form.curved & ~rises & (outward * edge > 0) & np.isinf(end))
        if len(term):
            far = function.take(term).beyond(edge[term], column_price[term])
            rises[term] = far.lo > needed[term]
        result.append(rises)
    return np.array(result)
