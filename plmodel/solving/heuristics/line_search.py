"""Feasible points on a straight line, by a ratio test on the rows. They need no solver.

The line runs from the lower bounds to the upper bounds, or to a given point. The objective plays no
part, so these are only first incumbents.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.form.form import Form


def even_splits(form: Form, lower: Array, upper: Array) -> list[Array]:
    """Return the feasible points, if any, with every term the same share of the way up."""
    centre = np.clip(0.0, lower, upper)
    ends = (np.where(np.isfinite(end), end, centre) for end in (lower, upper))
    return _feasible_ends(form, *map(form.completed, ends))


def scaled_back(form: Form, x: Array) -> list[Array]:
    """Return x drawn toward the lower bounds until it is feasible, if that makes it so."""
    start = form.snapped(np.where(np.isfinite(form.lower), form.lower, x))
    return _feasible_ends(form, start, x)[:1]


@quiet
def _feasible_ends(form: Form, start: Array, end: Array) -> list[Array]:
    """Return the last and the first feasible point on the way from start to end, if any."""
    base, rise = form.rows.matrix @ start, form.rows.matrix @ (end - start)
    limits = np.array([form.row_lower, form.row_upper])
    first, last = np.sort((limits - base) / rise, axis=0)[:, rise != 0]
    steps = (share * (end - start) for share in (last.min(initial=1), first.max(initial=0)))
    points = (form.snapped(start + np.where(form.integer, np.trunc(step), step)) for step in steps)
    return [x for x in points if form.is_feasible(x)]
