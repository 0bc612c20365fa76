"""Finite ranges for the curved terms, which underestimators need.

An open range is closed by propagation, then by OBBT on the linear rows, and last by the objective.
"""

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import refuse
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.findings import QUICK_SEARCH, Infeasible
from plmodel.solving.driver.box import closed_by_objective
from plmodel.solving.form.form import Bounds, Form, whole_bounds
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.segments import lp_over_bounds
from plmodel.solving.search.feasibility import any_point, refuse_rays
from plmodel.solving.tightening.obbt import obbt
from plmodel.solving.tightening.propagation import propagate

_OPEN_RANGE = "a nonlinear term needs finite bounds, given or implied, and this one has none {}"
_MOST_SIDES_BY_LP = 2000  # each takes an LP
_LONG_RANGE = 1000  # steps of an integer, over which branching alone may never end


def find_ranges(form: Form, clock: Clock, least_cutoff: float = -np.inf) -> Bounds:
    """Return bounds that hold an optimum, and are finite for every curved term.

    They also hold every feasible point that costs no more than `least_cutoff`.
    """
    implied = implied_by_rows(form, clock)
    refuse_rays(form, *implied, clock)
    if (form.integer & ~(implied[1] - implied[0] < _LONG_RANGE)).any():
        any_point(form, clock, QUICK_SEARCH).point()
    if (sides := is_open(form, *implied)).any():
        implied, sides = closed_by_objective(form, implied, sides, least_cutoff, clock)
        refuse_open(sides)
    return implied


def is_open(form: Form, lower: Array, upper: Array) -> Array:
    """Mark the curved terms' missing lower bounds (first row) and upper bounds (second)."""
    return form.curved & np.isinf([lower, upper])


def refuse_open(sides: Array) -> None:
    """Name the first term that has no finite range."""
    refuse(sides[0] | sides[1], _OPEN_RANGE, np.where(sides[0], "below", "above"))


def implied_by_rows(form: Form, clock: Clock) -> Bounds:
    """Return bounds that hold every feasible point. Some may still be infinite."""
    if (form.lower > form.upper).any():
        raise Infeasible
    lower, upper = propagate(form)
    if (lower > upper).any():
        raise Infeasible
    sides = is_open(form, lower, upper) & (np.diff(form.rows.matrix.indptr) > 0)
    if not 0 < sides.sum() <= _MOST_SIDES_BY_LP:
        return lower, upper
    linear = Domain.linear(form.with_bounds(lower, upper))
    bounds = obbt(linear, lp_over_bounds(linear.form), sides, clock)
    whole = whole_bounds(form.integer, *np.clip(bounds, form.lower, form.upper))
    return propagate(form, whole) if form.has_curved_rows else whole
