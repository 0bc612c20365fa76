"""Relax-and-fix, and then fix-and-optimize, over windows of a large MILP.

In a plan over time, each row links only a few neighbouring periods. Reverse Cuthill-McKee ordering
finds that order from the matrix alone. Starting from the LP's solution, a small MILP makes one
window of columns whole, with all that is far from it held still. The columns just beside the window
may move too, so that it can meet the rows that cross its edges. Further sweeps, over shifted and
then longer windows, improve the result. So the work grows linearly with the horizon.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from plmodel._arrays import Array
from plmodel._tolerances import MIP_TOLERANCE
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import BRANCHING_ONLY
from plmodel.solving.backends.highs import Highs
from plmodel.solving.backends.model import Milp

_INTEGERS, _NODES = 60, 30  # in a window, which then takes about a tenth of a second
_FEWEST_WINDOWS = 25  # with fewer, the whole model gives as good a point within seconds
_MARGIN = 0.4  # of a window, on each side
_LONG_ROW = 100  # coefficients; such a row, as a budget is, says nothing of the order
_WIDEST_BAND = 0.5  # of a window: how far apart in the order a row's columns may typically be
_GAP = 1e-3  # of a window's own cost
_MOST_SWEEPS = 5
_PAYING = 1e-3  # of the objective; what a sweep must gain for another to be made


def by_windows(model: Milp, clock: Clock) -> Iterator[Array]:
    """Yield the point after each sweep, or nothing if the model is small or has no such order."""
    count = model.integer.sum() // _INTEGERS
    if count < _FEWEST_WINDOWS or (place := _places(model)) is None:
        return
    matrix = model.matrix
    entries = matrix.indptr, matrix.indices, matrix.data
    columns = Highs(model.cost, model.bounds, model.limits, entries).run(clock).values
    if columns is None:
        return
    for sweep in range(_MOST_SWEEPS):
        before, windows = model.cost @ columns, place / (1 + sweep // 2)
        for first in np.arange(-(sweep % 2) / 2, windows.max() + 1):
            if clock.expired:
                break
            for reach in (0, 1):  # a window that has no point gets a second try, and more room
                if _solve_window(model, columns, windows - first, reach, sweep > 0, clock):
                    break
        yield model.point(columns)
        value = model.cost @ columns
        if sweep > 0 and not before - value > _PAYING * abs(value + model.offset / model.unit):
            break


def _places(model: Milp) -> Array | None:
    """Return each column's place in the order, in windows, or None if rows are not local in it."""
    by_row = model.matrix.tocsr()
    length = np.diff(by_row.indptr)
    short = by_row[(length > 0) & (length <= _LONG_ROW)]
    graph = sparse.block_array([[None, short.T], [short, None]], format="csr")
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    order = order[order < len(model.cost)]
    place = np.empty(len(order))
    place[order] = np.cumsum(model.integer[order]) / _INTEGERS
    ends = [
        pick.reduceat(place[short.indices], short.indptr[:-1]) for pick in (np.minimum, np.maximum)
    ]
    return place if len(ends[0]) and np.mean(ends[1] - ends[0]) <= _WIDEST_BAND else None


def _solve_window(
    model: Milp, columns: Array, place: Array, reach: int, is_improving: bool, clock: Clock
) -> bool:
    """Solve for the columns at places from 0 to 1, in place. Say whether there was a point."""
    is_inside = (place >= -reach / 2) & (place < 1)
    is_fractional = model.integer & (np.abs(columns - np.round(columns)) > MIP_TOLERANCE)
    if not is_improving and not (is_fractional & is_inside).any():
        return True
    is_near = (place >= -_MARGIN - reach) & (place < 1 + _MARGIN + reach)
    is_relaxed = (place >= 1) & (not is_improving)
    free = np.flatnonzero(is_near & (is_inside | is_relaxed | ~model.integer))
    part, rest = model.matrix[:, free], columns.copy()
    rest[free] = 0.0
    rows = np.unique(part.indices)
    limits = np.array(model.limits)[:, rows] - (model.matrix @ rest)[rows]
    part, whole = part[rows], (model.integer & is_inside)[free]
    bounds, entries = np.array(model.bounds)[:, free], (part.indptr, part.indices, part.data)
    highs = Highs(model.cost[free], (bounds[0], bounds[1]), (limits[0], limits[1]), entries, whole)
    # Only its point is used, and that is checked, so presolve can do no harm.
    highs.set(presolve="on", mip_max_nodes=_NODES, mip_rel_gap=_GAP, **BRANCHING_ONLY)
    is_whole = not is_fractional[free].any()
    if is_whole and whole.any():
        highs.suggest(np.flatnonzero(whole), np.round(columns[free][whole]))
    values = highs.run(clock).values
    if values is not None and not (is_whole and model.cost[free] @ (values - columns[free]) > 0):
        columns[free] = values
    return values is not None or is_whole
