"""Relax-and-fix, and then fix-and-optimize, over windows of a large MILP.

Starting from the LP's solution, a small MILP makes one window of neighbouring periods whole, with
all that is far from it held still. The columns just beside the window may move too, so that it can
meet the rows that cross its edges. Further sweeps, over shifted and then longer windows, improve
the result. So the work grows linearly with the horizon.
"""

from collections.abc import Iterator

import numpy as np

from plmodel._arrays import Array
from plmodel.solving.heuristics.submodels import Submodels

_INTEGERS, _NODES = 60, 30  # in a window, which then takes about a tenth of a second
_MARGIN = 0.4  # of a window, on each side
_FIRST_GAP, _GAP = 4e-3, 1e-3  # of a window's own cost; the first sweep is to be quick
_MOST_SWEEPS = 5
# What a sweep must gain for another to be made: of the objective, and of the gap to the LP.
_PAYING, _PAYING_IN_GAP = 3e-4, 0.02


def by_windows(parts: Submodels) -> Iterator[Array]:
    """Yield the point after each sweep, or nothing if the model has no such order."""
    if parts.places is None:
        return
    model, order = parts.model, np.argsort(parts.places, kind="stable")
    place = parts.places[order] / _INTEGERS
    for sweep in range(_MOST_SWEEPS):
        before, windows = model.cost @ parts.columns, place / (1 + sweep // 2)
        for first in np.arange(-(sweep % 2) / 2, windows[-1] + 1):
            if parts.clock.expired:
                break
            for reach in (0, 1):  # a window that has no point gets a second try, and more room
                ends = np.searchsorted(
                    windows, first + np.array([-_MARGIN - reach, 1 + _MARGIN + reach])
                )
                near = slice(*ends)
                if _solve_window(parts, order[near], windows[near] - first, reach, sweep > 0):
                    break
        yield model.point(parts.columns)
        value = model.cost @ parts.columns
        size, gap = (
            abs(value + model.offset / model.unit),
            value - model.cost @ parts.relaxed.values,
        )
        if sweep > 0 and not before - value > max(_PAYING * size, _PAYING_IN_GAP * gap):
            break


def _solve_window(
    parts: Submodels, near: Array, place: Array, reach: int, is_improving: bool
) -> bool:
    """Solve for the columns at places from 0 to 1. Say whether there was a point."""
    is_inside, integer = (place >= -reach / 2) & (place < 1), parts.integer[near]
    if not is_improving and not parts.is_fractional(near[is_inside]).any():
        return True
    is_free = is_inside | ~integer | ((place >= 1) & (not is_improving))
    gap = _GAP if is_improving else _FIRST_GAP
    return parts.solve(near[is_free], (integer & is_inside)[is_free], _NODES, mip_rel_gap=gap)
