"""When HiGHS may presolve a mixed-integer model.

Its presolve errs where a number, or the amount by which some choice of integers misses a limit, is
near its tolerance: one step takes that choice for feasible and drops others, and the next does not.
"""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel.solving.solvers.model import Model
from plmodel.solving.standard.tolerances import DROPPED_ENTRY, LEAST_PRESOLVED_ENTRY, NEAR_TIE

_MOST_STEPS = 1000  # in a row's largest coefficient; sums on a finer grid miss only by chance
_DIVISIONS = 12  # Euclid's algorithm needs no more for so many steps


@quiet
def bears_presolve(model: Model) -> bool:
    """Say whether the model has no tiny number and no near tie."""
    matrix, (lower, upper) = model.matrix.tocoo(), model.bounds
    row, value, span = matrix.row, matrix.data, (upper - lower)[matrix.col]
    ends = np.sort(value * [lower[matrix.col], upper[matrix.col]], axis=0)
    lowest, highest = (
        np.bincount(row, np.where(np.isinf(own), 0.0, own), matrix.shape[0]) for own in ends
    )
    # A row's room, and what is left of it once one column has gone from end to end.
    rooms = np.array([model.limits[1] - lowest, highest - model.limits[0]])[:, row]
    rooms = np.vstack([rooms, rooms - np.abs(value) * span])
    sizes = np.abs(np.concatenate([value, span, rooms[np.abs(rooms) > DROPPED_ENTRY]]))
    if ((sizes > 0) & (sizes < LEAST_PRESOLVED_ENTRY)).any():
        return False
    if (np.abs(value) > 1 / LEAST_PRESOLVED_ENTRY).any():
        return False
    whole = model.integer[matrix.col] & (span > 0)
    step, largest = _common_steps(np.abs(value[whole]), row[whole], matrix.shape[0])
    miss = _off_grid(np.vstack([rooms, value * whole]), step[row])
    noise = DROPPED_ENTRY * (largest + np.abs(lowest) + np.abs(highest))[row]
    return not ((miss > noise) & (miss < NEAR_TIE * np.maximum(largest, 1.0)[row])).any()


def _common_steps(sizes: Array, row: Array, count: int) -> tuple[Array, Array]:
    """Return the step of which each row's sizes are nearly multiples, or NaN; and the largest."""
    largest, step = greatest(sizes, row, count), least(sizes, row, count)
    for _ in range(_DIVISIONS):
        left = _off_grid(np.array([sizes, largest[row]]), step[row])
        left = np.where(left > NEAR_TIE * _MOST_STEPS * step[row], left, np.inf).min(axis=0)
        step = np.minimum(step, least(left, row, count))
    steps = np.round(largest / step)
    is_off = _off_grid(sizes, (largest / steps)[row]) > NEAR_TIE * largest[row]
    has_step = (steps <= _MOST_STEPS) & (np.bincount(row, is_off, count) == 0)
    return np.where(has_step, largest / steps, np.nan), largest


def _off_grid(values: Array, step: Array) -> Array:
    return np.abs(values - step * np.round(values / step))
