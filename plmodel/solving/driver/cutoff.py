"""Bounds that the objective implies, once there is a feasible point.

No better point costs more than the incumbent, so "objective <= cutoff" can be taken for one more
row. Its curves get auxiliary columns like those of any row. Whatever the rows then imply, by
propagation, OBBT or probing, holds for every feasible point that costs no more than the cutoff.

The incumbent may owe something to the rows' tolerance. So their limits are first moved out until
it meets them exactly, and the bounds always hold it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, quiet
from plmodel.solving.backends.clock import Clock
from plmodel.solving.driver.probing import off_poles, propagated
from plmodel.solving.form.form import Form, whole_bounds
from plmodel.solving.form.rows import Rows
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.segments import lp_over_bounds
from plmodel.solving.tightening.obbt import obbt

_MOST_SIDES_BY_LP = 200  # each takes an LP, and reduced costs may close them all at once


def under_cutoff(
    form: Form, bounds: Array, sides: Array, x: Array, cutoff: float, clock: Clock
) -> Array:
    """Tighten bounds by a cutoff that is no less than the cost of x. Work on the marked sides."""
    size = len(x)
    capped = _with_cutoff_row(form.with_bounds(*bounds), x, cutoff)
    sides = np.pad(sides, [(0, 0), (0, len(capped.lower) - size)])
    given = np.array([capped.lower, capped.upper])
    cut = propagated(capped, (capped.lower, capped.upper), clock)
    if (stuck := sides & (given == cut)).any() and not (cut[0] > cut[1]).any():
        # An open curve is bounded through its value, which only several rows together may limit.
        wanted = capped.relations.to_auxiliaries(stuck.any(axis=0)) & np.isinf(cut)
        if 0 < wanted.sum() <= _MOST_SIDES_BY_LP:
            linear = Domain.linear(capped.with_bounds(*cut))
            cut = whole_bounds(
                capped.integer, *obbt(linear, lp_over_bounds(linear.form), wanted, clock)
            )
        cut = off_poles(capped, cut, stuck & np.isfinite(given) & (given == cut), clock)
    if (cut[0] > cut[1]).any():  # x refutes that, so none of it is trusted
        return bounds
    return np.clip([np.minimum(cut[0][:size], x), np.maximum(cut[1][:size], x)], *bounds)


@quiet
def _with_cutoff_row(form: Form, x: Array, cutoff: float) -> Form:
    """Return a form with no objective, whose last row and last columns stand for this one's."""
    relations, size, values = form.relations, len(x), form.values(x)
    is_straight = relations.is_cost & ~np.isnan(relations.slope)
    slope = form.slope.copy()
    slope[relations.argument[is_straight]] = relations.slope[is_straight]
    relations = relations.take(np.flatnonzero(~is_straight))
    costs, count = relations.is_cost, int(relations.is_cost.sum())
    level = np.where(relations.costs.is_argument, form.level, values - slope * x)
    column = np.where(costs, size - 1 + np.cumsum(costs), relations.column)
    matrix = sparse.hstack([form.rows.matrix, sparse.csc_array((form.rows.count, count))])
    widened, off = form.widened(), form.violation(x)
    return Form(
        replace(relations, size=size + count, column=column),
        np.pad(form.lower, (0, count), constant_values=-np.inf),
        np.pad(form.upper, (0, count), constant_values=np.inf),
        np.pad(form.integer, (0, count)),
        Rows(sparse.vstack([matrix, sparse.csc_array([np.append(slope, np.ones(count))])])),
        np.append(widened.row_lower - off, -np.inf),
        np.append(widened.row_upper + off, cutoff - level.sum()),
        np.zeros(size + count),
        np.zeros(size + count),
        form.excluded,
        np.pad(form.can_be_off, (0, count)),
    )
