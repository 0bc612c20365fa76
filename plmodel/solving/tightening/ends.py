"""What may be cut off the ends of a range: an infinite cost, or a tail that only gets worse.

The second is reduced-cost tightening on an infinite range. Beyond an edge, a column's part of the
Lagrangian is bounded from below by enclosures of its curves, or of their slopes. If that is above
the column's minimum by more than the gap, no better point lies out there.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.dual_bound import Lagrangian
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.relaxation.analysis import Analysis
from plmodel.solving.relaxation.domain import Domain

_STEP = 1e-12  # of the range: how far an infinite end is moved in, too little to hide an optimum
_LEAST_FLOATS = 16  # and at least this many floats, so that the new end differs after rounding
_LARGEST_COST = 1e100  # the step grows until the cost is below this, and sums cannot overflow
_HALVINGS = 50  # of the range, which leaves about its last digit


def analysed(form: Form, bounds: Bounds, clock: Clock, analysis: Analysis | None = None) -> Domain:
    """Return the first domain of a form that has its jumps, within finite bounds."""
    return (analysis or Analysis()).domain(form, *_off_infinite_ends(form, *bounds), clock)


@quiet
def _off_infinite_ends(form: Form, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Step in from an end where the cost is infinite, as log(x) is at 0 when maximizing."""
    bounds, span = np.array([lower, upper]), upper - lower
    for side, inward in enumerate((1.0, -1.0)):
        term = np.flatnonzero(
            form.curved & (form.relations.cost(bounds[side]) == np.inf) & (span > 0)
        )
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
        rest = function.enclose(np.minimum(end, moved), np.maximum(end, moved), 0)[0]
        worse = (rest.lo >= kept) | ~function.certified()
        worse = (worse | (form.integer[term] & (step <= 1))) & (step < span[term])
        bounds[side, term[worse]] = moved[worse]
    return bounds[0], bounds[1]


@quiet
def rises_beyond(lagrangian: Lagrangian, box: Array, cutoff: float) -> Array:
    """Mark the box's sides beyond which the Lagrangian is too high, all the way out."""
    form = lagrangian.domain.form
    column_price = form.rows.transposed @ lagrangian.prices
    function = form.relations.weighted_sum(form.relations.weights(column_price))
    result = []
    for edge, outward in zip(box, (-1.0, 1.0), strict=True):
        tail = np.sort([edge, np.full(len(edge), outward * np.inf)], axis=0)
        value, slope, bend = function.enclose(*tail)
        start, tangent = function.jet(edge, 1)
        least_slope = slope.lo if outward > 0 else -slope.hi
        least_slope = np.where(bend.lo >= 0, np.fmax(least_slope, outward * tangent), least_slope)
        lowest = np.where(outward * column_price <= 0, value.lo, -np.inf)
        lowest = np.where(least_slope >= outward * column_price, start, lowest)
        needed = lagrangian.minimum + (cutoff - lagrangian.bound)
        rises = lowest - column_price * edge > needed
        # Intervals end in inf - inf on x**4 - x**3; the curve's series far out does not.
        term = np.flatnonzero(form.curved & ~rises & (outward * edge > 0))
        if len(term):
            far = function.take(term).beyond(edge[term], column_price[term])
            rises[term] = far.lo > needed[term]
        result.append(rises)
    return np.array(result)
