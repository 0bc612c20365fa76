"""Turn a row such as x >= 0 into a bound, where a curve such as sqrt(x) is undefined beyond it.

The solver widens a bound that it derives from a row, to allow for rounding, and would then evaluate
the curve where it has no value, or on the far side of a pole, as that of 1/x. A given bound is
exact. The row implies it, so no point is lost, and the terms and rows stay the same, so no way back
is needed.
"""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import FEASIBILITY, ROUNDING
from plmodel.curves.function import Function
from plmodel.model.problem import Problem


@quiet
def within_domains(problem: Problem) -> Problem:
    """Copy each one-term row into its term's bounds, if a curve has no value at or beyond it.

    Other rows are left alone, since a bound at the same place would take over their price.
    """
    A, curves, size = problem.A, problem._row_curves, len(problem.names)
    has_curves = np.diff(curves.matrix.indptr) > 0 if curves else False
    row = np.flatnonzero((np.diff(A.indptr) == 1) & np.logical_not(has_curves))
    if not len(row):
        return problem
    term, value = A.indices[A.indptr[row]], A.data[A.indptr[row]]
    ends = np.sort([problem.row_lower[row] / value, problem.row_upper[row] / value], axis=0) + 0.0
    limits = np.array([greatest(ends[0], term, size), least(ends[1], term, size)])
    given = np.array([problem.lower, problem.upper])
    limits = np.clip(limits, *given)
    if not (is_tighter := (limits != given) & (limits[0] <= limits[1]) & ~problem.can_be_off).any():
        return problem
    ends = np.where(is_tighter, limits, 0.0)
    is_undefined = _ends_at(problem._function, ends)
    if curves:
        side, curve = np.nonzero(_ends_at(curves.function, ends[:, curves.term]))
        is_undefined[side, curves.term[curve]] = True
    lower, upper = np.where(is_tighter & is_undefined, limits, given)
    return problem._changed(lower=lower, upper=upper)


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
