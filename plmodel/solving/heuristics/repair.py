"""Feasible points from points that are nearly so."""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import CANCELLED, RESIDUE, WIDEST_INTEGER
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.linear_program import Step
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import near
from plmodel.solving.form.routes import Route
from plmodel.solving.relaxation.segments import Segments, along

_ATTEMPTS = 3  # each mends what the solver's tolerance left of the one before
_NEWTON_ATTEMPTS = 10  # with curves in the rows, each also mends what their tangents missed
_MOST_MOVED = 0.2  # of the terms of a large problem; those with most room are enough
_MOST_MOVED_IN_ALL = 20_000
_UNIT_IN_VIOLATIONS = 100  # in such units the solver's tolerance is a tiny part of a violation
_LEAST_UNIT = 1e-6  # of a width; the terms may have to move much further than the violation
_INTEGERS_PER_ROW = 10  # wide integers that may step to mend a row
_MOST_STEPS = 1000  # that each may take
_NODES = 200  # of the search for those steps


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
    return _feasible_ends(
        form, *(form.links.completed(np.where(np.isfinite(v), v, centre)) for v in (lower, upper))
    )


def scaled_back(form: Form, x: Array) -> list[Array]:
    """Return x drawn toward the lower bounds until it is feasible, if that makes it so."""
    return _feasible_ends(form, form.snapped(np.where(np.isfinite(form.lower), form.lower, x)), x)[
        :1
    ]


def repaired(form: Form, x: Array, width: Array, clock: Clock) -> Array | None:
    """Return a feasible point at or near x, if one is found. Only wide integers may change."""
    x = form.snapped(x)
    if not np.isfinite(x).all():
        return None
    # On a steep curve even the last digit counts.
    x = _onto(form, x, RESIDUE * np.minimum(np.abs(x), width))
    is_wide = form.integer & (np.maximum(width, np.abs(x - form.centre)) > WIDEST_INTEGER)
    attempts = _NEWTON_ATTEMPTS if len(form.links) else _ATTEMPTS
    for attempt in range(attempts + 1):
        if form.is_feasible(x):
            return x
        # A solver's noise around a bound at zero would break a row that has nothing else in it.
        cleaned = _onto(form, np.where(np.abs(x) <= CANCELLED * width, 0.0, x), CANCELLED * width)
        if form.is_feasible(cleaned):
            return cleaned
        moved = None if attempt == attempts else _onto_rows(form, x, width, is_wide, clock).x
        if moved is None or not np.isfinite(x := form.snapped(moved)).all():
            break
    return None


def _onto(form: Form, x: Array, distance: Array) -> Array:
    """Move each term onto an end of its stretch, if it is within the distance of one."""
    for end in form.subdomain_at(x):
        x = np.where(np.abs(x - end) <= distance, end, x)
    return form.snapped(x)


def obstacle(form: Form, x: Array, width: Array, clock: Clock) -> Array | None:
    """Return weights on the rows that may show why x cannot be mended, however little it lacks."""
    return _onto_rows(form, x, width, np.zeros(len(x), dtype=bool), clock).ray


def _onto_rows(form: Form, x: Array, width: Array, is_wide: Array, clock: Clock) -> Step:
    """Look for the nearest point that meets the rows, in units as fine as x's excess."""
    excess, form = form.excess(x), near(form, x)
    rows, room = form.rows, np.minimum(x - form.lower, form.upper - x)
    term = np.flatnonzero(~form.integer & (form.lower < form.upper) & (width > 0))
    if Route.PARTIAL_REPAIR.is_taken(len(term)):
        count = min(int(_MOST_MOVED * len(term)), _MOST_MOVED_IN_ALL) // rows.count + 2
        term = np.intersect1d(term, rows.best_of_each(np.where(form.integer, 0.0, room), count))
    if is_wide.any():
        roomy = rows.best_of_each(np.where(is_wide, room, -1.0), _INTEGERS_PER_ROW)
        term = np.union1d(term, roomy[is_wide[roomy]])
    implied = rows.sizes @ (width * (is_wide | ~form.integer))
    share = (excess / np.where(implied > 0, implied, np.inf)).max()
    unit = np.where(is_wide, 1.0, width * np.clip(_UNIT_IN_VIOLATIONS * share, _LEAST_UNIT, 1))
    most = np.where(is_wide, _MOST_STEPS, np.inf)
    zero, cost = np.zeros(len(term)), 1 / unit[term]
    moves = Segments(term, zero, np.minimum(form.upper - x, most)[term], cost)
    moves += Segments(term, np.maximum(form.lower - x, -most)[term], zero, -cost)
    program = along(form, x, moves, unit, whole=True)
    program.highs.set(mip_max_nodes=_NODES)
    return program.solve(clock)
