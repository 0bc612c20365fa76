"""Turn a row such as x >= 0 into a bound, where a curve such as sqrt(x) is undefined beyond it.

The solver widens a bound that it derives from a row, to allow for rounding, and would then evaluate
the curve where it has no value, or on the far side of a pole, as that of 1/x. A given bound is
exact. The row implies it, so no point is lost, and the terms and rows stay the same, so no way back
is needed.
"""

from typing import Any

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import FEASIBILITY, ROUNDING
from plmodel.curves.function import Function
from plmodel.model.problem import Problem


def within_domains(problem: Problem) -> Problem:
    """Copy each one-term row into its term's bounds, if a curve has no value at or beyond it.

    Other rows are left alone, since a bound at the same place would take over their price.
    """
    A, curves = problem.A, problem._row_curves
    has_curves = np.diff(curves.matrix.indptr) > 0 if curves else False
    row = np.flatnonzero((np.diff(A.indptr) == 1) & np.logical_not(has_curves))
    if not len(row):
        return problem
    limits = limits_by_rows(A[row], np.array([problem.row_lower[row], problem.row_upper[row]]))
    given = np.array([problem.lower, problem.upper])
    bounds = where_curves_end(problem, given, limits)
    return problem if bounds is given else problem._changed(lower=bounds[0], upper=bounds[1])


@quiet
def limits_by_rows(A: Any, limits: Array) -> Array:
    """Return the lower and upper limits that the rows with one entry set on the terms."""
    row, size = np.flatnonzero(np.diff(A.indptr) == 1), A.shape[1]
    term, value = A.indices[A.indptr[row]], A.data[A.indptr[row]]
    ends = np.sort(limits[:, row] / value, axis=0) + 0.0
    return np.array([greatest(ends[0], term, size), least(ends[1], term, size)])


@quiet
def where_curves_end(problem: Problem, given: Array, limits: Array) -> Array:
    """Tighten the given bounds to those limits at or beyond which a curve has no value."""
    limits = np.clip(limits, *given)
    if not (is_tighter := (limits != given) & (limits[0] <= limits[1]) & ~problem.can_be_off).any():
        return given
    ends = np.where(is_tighter, limits, 0.0)
    is_undefined = _ends_at(problem._function, ends)
    if curves := problem._row_curves:
        side, curve = np.nonzero(_ends_at(curves.function, ends[:, curves.term]))
        is_undefined[side, curves.term[curve]] = True
    return np.where(is_tighter & is_undefined, limits, given)


def _ends_at(function: Function, ends: Array) -> Array:
    """Mark the lower (first row) and upper ends with a pole, or with no value just beyond."""
    beyond = ends + np.outer([-1, 1], FEASIBILITY) * np.maximum(np.abs(ends), 1.0)
    is_last = np.isnan(function(beyond)) | np.isinf(function(ends))
    for side, (end, past) in enumerate(zip(ends, beyond, strict=True)):
        blur = ROUNDING * np.abs(end)
        (at,), (after,) = (
            function.enclose(end - blur, end + blur, 0),
            function.enclose(past, past, 0),
        )
        is_last[side] |= np.isinf(at.hi - at.lo) & np.isfinite(after.hi - after.lo)
    return is_last
