"""Repair: a feasible point from one that is nearly so.

A solver's point meets the rows only to its tolerance, in its units, and with polylines in place of
the curves. So the point is moved the least distance, in the 1-norm, that makes it meet the
linearized rows. That LP is scaled to the size of the violation, which puts the solver's tolerance
far below ours. With curves in the rows the step is repeated, which is Newton's method. What
is too small for any LP is left to substitution, and so is a point from which the steps go astray.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import CANCELLED, LP_TOLERANCE, RESIDUE, WIDEST_INTEGER
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.linear_program import LpSolution
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import linearized
from plmodel.solving.form.routes import Route
from plmodel.solving.form.row_tolerance import is_beside_jump, row_tolerance
from plmodel.solving.form.scaling import working_widths
from plmodel.solving.heuristics.substitution import substituted
from plmodel.solving.relaxation.segments import Segments, lp_along

_ATTEMPTS = 3  # each mends what the solver's tolerance left of the one before
_NEWTON_ATTEMPTS = 10  # with curves in the rows, each also mends what their tangents missed
_MOST_CONVERGING = 40  # attempts; where rows only just meet, each halves the distance and no more
_CONVERGING = 0.5  # of the last violation
_MOST_MOVED = 0.2  # of the terms of a large problem; those with most room are enough
_MOST_MOVED_IN_ALL = 20_000
_UNIT_IN_VIOLATIONS = 100  # in such units the solver's tolerance is a tiny part of a violation
_LEAST_UNIT = 1e-6  # of a width; the terms may have to move much further than the violation
_INTEGERS_PER_ROW = 10  # wide integers that may step to mend a row
_MOST_STEPS = 1000  # that each may take
_NODES = 200  # of the search for those steps


def repaired(form: Form, x: Array, width: Array, clock: Clock) -> Array | None:
    """Return a feasible point at or near x, if one is found. Only wide integers may move."""
    x, width = form.snapped(x), working_widths(form, width)
    if not np.isfinite(x).all():
        return None
    # On a steep curve even the last digit counts.
    x = _onto_ends(form, x, RESIDUE * np.minimum(np.abs(x), width))
    is_wide = form.integer & (np.maximum(width, np.abs(x - form.centre)) > WIDEST_INTEGER)
    attempts, noise = _NEWTON_ATTEMPTS if form.has_curved_rows else _ATTEMPTS, CANCELLED * width
    start, violation = x, np.inf
    for attempt in range(_MOST_CONVERGING):
        if form.is_feasible(x):
            return x
        # A solver's noise around a bound at zero would break a row that has nothing else in it.
        cleaned = np.clip(np.where(np.abs(x) <= noise, 0.0, x), *form.subdomain_at(x))
        cleaned = _onto_ends(form, cleaned, noise)
        if form.is_feasible(cleaned):
            return cleaned
        excess = form.excess(x)
        is_tiny = (excess <= LP_TOLERANCE * (form.rows.sizes @ width)).all()
        if is_tiny and (computed := by_substitution(form, x, width)) is not None:
            return computed
        before, violation = violation, excess.sum()
        if attempt >= attempts and not (form.has_curved_rows and violation < _CONVERGING * before):
            break
        # If the terms with most room have not mended the rows by now, it may take the others.
        moved = _onto_rows(form, x, width, is_wide, clock, moves_all=attempt >= _ATTEMPTS).x
        if moved is None or not np.isfinite(x := form.snapped(moved)).all():
            break
    return by_substitution(form, start, width) if form.has_curved_rows else None


def repair_ray(form: Form, x: Array, width: Array, clock: Clock) -> Array | None:
    """Return weights on the rows that may show why x cannot be mended, however little it lacks."""
    form = replace(form, integer=np.zeros_like(form.integer))
    return _onto_rows(form, x, width, form.integer, clock).ray


def can_be_exact(form: Form, x: Array, width: Array, clock: Clock) -> bool:
    """Say whether a feasible point of a plain form can be made to need next to no tolerance."""
    tolerance = 2 * RESIDUE * (form.rows.sizes @ np.abs(x))
    if (form.violation(x) <= tolerance).all():
        return True
    is_wide = np.zeros(len(x), dtype=bool)
    return _onto_rows(form, x, width, is_wide, clock, True, tolerance).ending != "infeasible"


def by_substitution(form: Form, x: Array, width: Array) -> Array | None:
    """Return a feasible point, if computing some terms from their rows gives one."""
    point = substituted(form, x, width)
    return form.completed(point) if point is not None and form.is_feasible(point) else None


def _onto_ends(form: Form, x: Array, distance: Array) -> Array:
    """Move each term onto an end of its subdomain, if it is within the distance of one."""
    for end in form.subdomain_at(x):
        x = np.where(np.abs(x - end) <= distance, end, x)
    return form.snapped(x)


def _onto_rows(
    form: Form,
    x: Array,
    width: Array,
    is_wide: Array,
    clock: Clock,
    moves_all: bool = False,
    tolerance: Array | None = None,
) -> LpSolution:
    """Look for the nearest point that meets the rows, in units as fine as x's excess."""
    given, excess, form = form, form.excess(x), linearized(form, x)
    rows, room = form.rows, np.minimum(x - form.lower, form.upper - x)
    term = np.flatnonzero(~form.integer & (form.lower < form.upper) & (width > 0))
    if Route.PARTIAL_REPAIR.is_taken(len(term)) and not moves_all:
        count = min(int(_MOST_MOVED * len(term)), _MOST_MOVED_IN_ALL) // rows.count + 2
        term = np.intersect1d(term, rows.best_of_each(np.where(form.integer, 0.0, room), count))
    if is_wide.any():
        roomy = rows.best_of_each(np.where(is_wide, room, -1.0), _INTEGERS_PER_ROW)
        term = np.union1d(term, roomy[is_wide[roomy]])
    row_range = rows.sizes @ (width * (is_wide | ~form.integer))
    share = (excess / np.where(row_range > 0, row_range, np.inf)).max()
    unit = np.where(is_wide, 1.0, width * np.clip(_UNIT_IN_VIOLATIONS * share, _LEAST_UNIT, 1))
    most = np.where(is_wide, _MOST_STEPS, np.inf)
    zero, cost = np.zeros(len(term)), 1 / unit[term]
    moves = Segments(term, zero, np.minimum(form.upper - x, most)[term], cost)
    moves += Segments(term, np.maximum(form.lower - x, -most)[term], zero, -cost)
    centre = x
    if tolerance is None and is_beside_jump(given, x).any():
        tolerance = row_tolerance(given, x)
    if tolerance is not None:  # an LP can see one so fine only if x is left out of it
        limits = form.to_limits(x) + np.outer([-1, 1], tolerance / 2)
        centre, form = 0 * x, replace(form, row_lower=limits[0], row_upper=limits[1])
    program = lp_along(form, centre, moves, unit, whole=True)
    program.highs.set(mip_max_nodes=_NODES)
    lp = program.solve(clock)
    return lp if lp.x is None else replace(lp, x=lp.x + (x - centre))
