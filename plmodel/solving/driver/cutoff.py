"""Bounds that the objective implies, once there is a feasible point.

No better point costs more than the incumbent, so "objective <= cutoff" can be taken for one more
row. Its curves get auxiliary columns like those of any row. Whatever the rows then imply, by
propagation, OBBT or probing, holds for every feasible point that costs no more than the cutoff.

The incumbent may owe something to the rows' tolerance. So their limits are first moved out until
it meets them exactly, and the bounds always hold it.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel.solving.backends.clock import Clock
from plmodel.solving.driver.probing import off_poles, propagated
from plmodel.solving.form.epigraph import with_objective_row
from plmodel.solving.form.form import Form, whole_bounds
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
            linear = Domain.linear(capped.with_bounds(*cut).relaxed())
            cut = whole_bounds(
                capped.integer, *obbt(linear, lp_over_bounds(linear.form), wanted, clock)
            )
        # Far out, products are bounded far better than on the whole range.
        is_probed = np.isfinite(given) | (len(form.products) > 0)
        cut = off_poles(capped, cut, stuck & is_probed & (given == cut), clock)
    if (cut[0] > cut[1]).any():  # x refutes that, so none of it is trusted
        return bounds
    return np.clip([np.minimum(cut[0][:size], x), np.maximum(cut[1][:size], x)], *bounds)


def _with_cutoff_row(form: Form, x: Array, cutoff: float) -> Form:
    capped, constant, _ = with_objective_row(form.widened())
    off = form.violation(x)
    return replace(
        capped,
        row_lower=capped.row_lower - np.append(off, 0.0),
        row_upper=np.append(capped.row_upper[:-1] + off, cutoff - constant),
    )
