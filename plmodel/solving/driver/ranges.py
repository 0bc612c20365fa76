"""Finite ranges for the curved terms, which underestimators need.

An end is wild if it is infinite, or if a curve has a pole there. It is moved in by propagation,
then by OBBT or probing on the rows, and last by the objective.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array
from plmodel._errors import refuse
from plmodel.curves.function import require_finite
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.dual_bound import lagrangian_at
from plmodel.solving.certificate.findings import QUICK_SEARCH, Infeasible
from plmodel.solving.driver.box import closed_by_objective
from plmodel.solving.driver.probing import off_poles
from plmodel.solving.form.form import Bounds, Form, whole_bounds
from plmodel.solving.form.rows import Rows
from plmodel.solving.form.scaling import widths
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.segments import lp_over_bounds
from plmodel.solving.search.feasibility import any_point, refuse_rays
from plmodel.solving.tightening.ends import wild_ends
from plmodel.solving.tightening.obbt import obbt
from plmodel.solving.tightening.propagation import propagate, propagate_rows

_OPEN_RANGE = "a nonlinear term needs finite bounds, given or implied, and this one has none {}"
_MOST_SIDES_BY_LP = 2000  # each takes an LP
_LONG_RANGE = 1000  # steps of an integer, over which branching alone may never end


def find_ranges(
    form: Form, clock: Clock, least_cutoff: float = -np.inf, points: list[Array] | None = None
) -> Bounds:
    """Return bounds that hold an optimum, and are finite for every curved term.

    They also hold every feasible point that costs no more than `least_cutoff`. A pole that
    stays at an end is left for the analysis to refuse. A search that is to follow gives a list for
    the feasible `points` that are found on the way. Otherwise the ranges are for knots.
    """
    implied, sides = _implied_and_wild(form, clock, for_knots=points is None)
    refuse_rays(form, *implied, clock)
    if (form.integer & ~(implied[1] - implied[0] < _LONG_RANGE)).any():
        any_point(form, clock, QUICK_SEARCH).point()
    if sides.any():
        # No cutoff can keep a term from a pole at which its own cost falls without limit.
        sides &= ~form.relations.costs.poles(*implied)[1]
    if sides.any():
        implied, sides = closed_by_objective(form, implied, sides, least_cutoff, clock, points)
        refuse_open(sides & np.isinf(implied))
        if is_open(form, *implied).any():  # only because a pole stood in the way of the proof
            side, term = np.nonzero(sides)
            require_finite(term, np.array(implied)[side, term], ~sides[side, term], *implied)
            refuse_open(is_open(form, *implied))
    return implied


def is_open(form: Form, lower: Array, upper: Array) -> Array:
    """Mark the curved terms' missing lower bounds (first row) and upper bounds (second)."""
    return form.curved & np.isinf([lower, upper])


def refuse_open(sides: Array) -> None:
    """Name the first term that has no finite range."""
    refuse(sides[0] | sides[1], _OPEN_RANGE, np.where(sides[0], "below", "above"))


def implied_by_rows(form: Form, clock: Clock, for_knots: bool = False) -> Bounds:
    """Return bounds that hold every feasible point. Some may still be infinite, or at a pole."""
    return _implied_and_wild(form, clock, for_knots)[0]


def _implied_and_wild(form: Form, clock: Clock, for_knots: bool) -> tuple[Bounds, Array]:
    bounds = _closed_by_rows(form, clock)
    sides = wild_ends(form, bounds, for_knots)
    if form.rows.count and (poles := sides & np.isfinite(bounds)).any():
        bounds = off_poles(form.widened(), bounds, poles, clock)
        if (bounds[0] > bounds[1]).any():
            raise Infeasible
        sides = wild_ends(form, bounds, for_knots)
    return bounds, sides


def _closed_by_rows(form: Form, clock: Clock) -> Bounds:
    if (form.lower > form.upper).any():
        raise Infeasible
    # A row with no entries, such as one of curves that are all level, bounds no term to show it.
    is_empty = np.bincount(form.rows.row, minlength=form.rows.count) == 0
    if is_empty.any() and form.excess(form.centre)[is_empty].any():
        raise Infeasible
    lower, upper = _along_chains(form, (form.lower, form.upper), clock)
    if (lower > upper).any():
        raise Infeasible
    relaxed = form.with_bounds(lower, upper).relaxed()
    sides = is_open(form, lower, upper) | (form.is_factor & np.isinf([lower, upper]))
    sides &= np.diff(relaxed.rows.matrix.indptr) > 0
    if not 0 < sides.sum() <= _MOST_SIDES_BY_LP:
        return lower, upper
    linear = Domain.linear(relaxed)
    by_lps = obbt(linear, lp_over_bounds(linear.form), sides, clock)
    bounds = whole_bounds(form.integer, *np.clip(by_lps, form.lower, form.upper))
    if form.has_curved_rows or is_open(form, *bounds).any():
        bounds = _along_chains(form, bounds, clock)
    if is_open(form, *bounds).any() and (bounds[0] <= bounds[1]).all():
        bounds = _by_their_sum(form, bounds, clock)
    return bounds


def _by_their_sum(form: Form, bounds: Bounds, clock: Clock) -> Bounds:
    """Bound the sum of the equalities' terms that are open on one side, and so each of them.

    Around a cycle of decaying stocks, the prices that bound one alone are too small for an LP.
    """
    in_balance = form.rows.transposed_sizes @ (form.row_lower == form.row_upper) > 0
    below, above = np.isinf(bounds) & in_balance & ~form.is_auxiliary
    outward = (1.0 * above - below) / np.where(above | below, widths(form, *bounds), 1.0)
    linear = Domain.linear(form.with_bounds(*bounds))
    if not np.isfinite(outward).all() or not outward.any():
        return bounds
    pushed = Domain(replace(linear.form, slope=-outward))
    if (prices := lp_over_bounds(pushed.form).solve(clock).prices) is None:
        return bounds
    most = np.array([-lagrangian_at(pushed, prices).bound])
    total = replace(
        linear.form, rows=Rows(sparse.csc_array([outward])), row_lower=most - np.inf, row_upper=most
    )
    return propagate_rows(total, *bounds) if np.isfinite(most) else bounds


def _along_chains(form: Form, bounds: Bounds, clock: Clock) -> Bounds:
    """Propagate for as long as infinite sides close: along a chain, a round closes only one."""
    while True:
        before, bounds = np.isinf(bounds).sum(), propagate(form, bounds)
        is_settled = (bounds[0] > bounds[1]).any() or not is_open(form, *bounds).any()
        if is_settled or np.isinf(bounds).sum() == before:
            return bounds
        clock.check()
