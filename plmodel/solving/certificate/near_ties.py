"""Numbers in a mixed-integer model that are near a solver's tolerance.

HiGHS errs on them if it presolves, or if its tolerance is tightened: one step takes a choice of
integers that just misses a limit for feasible and drops others, and the next step does not.
"""

from typing import Any

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import (
    DROPPED_ENTRY,
    LEAST_ENTRY,
    LEAST_PRESOLVED_ENTRY,
    NEAR_TIE,
    TIGHT_TOLERANCE,
)
from plmodel.solving.backends.model import Milp

_MOST_STEPS = 1000  # in a row's largest coefficient; sums on a finer grid miss only by chance
_DIVISIONS = 12  # Euclid's algorithm needs no more for so many steps


@quiet
def is_safe_to_presolve(model: Milp) -> bool:
    """Say whether the model has no tiny or huge number, and no near tie."""
    matrix, (lower, upper), rooms = _as_solved(model), model.bounds, _rooms(model)[0]
    value, smallest = matrix.data, least(np.abs(matrix.data), matrix.row, matrix.shape[0])
    # To take such a room for none misplaces no column by more than the tightest tolerance.
    is_rounding = np.abs(rooms) <= np.maximum(TIGHT_TOLERANCE * smallest, DROPPED_ENTRY)[matrix.row]
    sizes = np.abs(np.concatenate([value, upper - lower, rooms[~is_rounding]]))
    is_tiny = (sizes > 0) & (sizes < LEAST_PRESOLVED_ENTRY)
    is_huge = np.abs(value) > 1 / LEAST_PRESOLVED_ENTRY
    return not (is_tiny.any() or is_huge.any() or has_near_tie(model))


@quiet
def has_near_tie(model: Milp) -> bool:
    """Say whether a row's integers move it in even steps that just miss its limit or each other."""
    matrix, (lower, upper), (rooms, size) = _as_solved(model), model.bounds, _rooms(model)
    row, whole = matrix.row, (model.integer & (lower < upper))[matrix.col]
    step, largest = _common_steps(np.abs(matrix.data[whole]), row[whole], matrix.shape[0])
    miss = _off_grid(np.vstack([rooms, matrix.data * whole]), step[row])
    noise, near = DROPPED_ENTRY * (largest + size), NEAR_TIE * np.maximum(largest, 1.0)
    return bool(((miss > noise[row]) & (miss < near[row])).any())


def _as_solved(model: Milp) -> Any:
    """Return the matrix without the coefficients that HiGHS drops. `doubt_about` judges those."""
    matrix = model.matrix.tocoo(copy=True)
    matrix.data[np.abs(matrix.data) <= LEAST_ENTRY] = 0.0
    matrix.eliminate_zeros()
    return matrix


def _rooms(model: Milp) -> tuple[Array, Array]:
    """Return each entry's row's room, also once that column has crossed its range; and its size."""
    matrix, (lower, upper) = _as_solved(model), model.bounds
    ends = np.sort(matrix.data * [lower[matrix.col], upper[matrix.col]], axis=0)
    lowest, highest = (
        np.bincount(matrix.row, np.where(np.isinf(end), 0.0, end), matrix.shape[0]) for end in ends
    )
    rooms = np.array([model.limits[1] - lowest, highest - model.limits[0]])[:, matrix.row]
    return np.vstack([rooms, rooms - (ends[1] - ends[0])]), np.abs(lowest) + np.abs(highest)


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
