"""Array helpers. Ragged data is flat, with a sorted `owner` array that says whose each item is."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from plmodel._errors import InputError

Array = np.ndarray[Any, Any]
EPSILON = float(np.finfo(float).eps)
_DIGITS = 15  # the decimal digits that a float always holds

P = ParamSpec("P")
R = TypeVar("R")


def quiet(function: Callable[P, R]) -> Callable[P, R]:
    """Silence NumPy's warnings in a function that deals with infinities and NaN itself."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def as_floats(label: str, values: ArrayLike | None) -> Array:
    """Convert a user's numbers, naming the argument if they are something else."""
    try:
        if np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label} must hold real numbers in a regular shape") from None


def as_vector(label: str, values: ArrayLike | None, size: int, unit: str) -> Array:
    """Convert one number, or one for each `unit`, to `size` floats."""
    array = as_floats(label, values)
    if array.shape not in ((), (size,)):
        raise InputError(
            f"{label} has shape {array.shape}; give one value, or one for each {unit} ({size})"
        )
    return array if array.ndim else np.full(size, array)


def blocks(size: int, step: int) -> Iterator[Array]:
    """Yield the indices 0 to `size` a block at a time."""
    for start in range(0, size, step):
        yield np.arange(start, min(start + step, size))


def is_first(owner: Array) -> Array:
    """Mark each owner's first item."""
    mark = np.ones(len(owner), dtype=bool)
    mark[1:] = owner[1:] != owner[:-1]
    return mark


def is_last(owner: Array) -> Array:
    """Mark each owner's last item."""
    return is_first(owner[::-1])[::-1]


def spread(counts: Array) -> tuple[Array, Array]:
    """Return the owner and the rank within it of each item, given the owners' item counts."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def items_of(owner: Array, chosen: Array) -> tuple[Array, Array]:
    """Return the items of some owners, with repeats if wanted: whose place each has, and which."""
    start = np.searchsorted(owner, chosen)
    place, rank = spread(np.searchsorted(owner, chosen, side="right") - start)
    return place, start[place] + rank


def least(values: Array, owner: Array, size: int) -> Array:
    """Return each owner's least value, or infinity where it has none."""
    result = np.full(size, np.inf)
    np.minimum.at(result, owner, values)
    return result


def greatest(values: Array, owner: Array, size: int) -> Array:
    """Return each owner's greatest value, or minus infinity where it has none."""
    return -least(-values, owner, size)


def locate(edges: Array, first: Array, last: Array, x: Array) -> Array:
    """Find the last index in [first, last] whose edge is at most x, or else `first`."""
    low, high, x = np.broadcast_arrays(first, last, x)
    for _ in range(int((last - first).max(initial=0)).bit_length()):
        middle = (low + high + 1) >> 1
        reached = edges[middle] <= x
        low, high = np.where(reached, middle, low), np.where(reached, high, middle - 1)
        high = np.maximum(high, low)
    return low


def labels_of_rows(columns: Sequence[Array]) -> Array:
    """Number the distinct rows of a table from 0, and return each row's number."""
    order = np.lexsort(columns)
    labels = np.empty(len(order), dtype=int)
    labels[order] = np.cumsum(np.any([is_first(c[order]) for c in columns], axis=0)) - 1
    return labels


def distinct_rows(columns: Sequence[Array]) -> tuple[Array, Array]:
    """Return one place for each distinct row, sorted by the last column, and each row's number."""
    _, first, number = np.unique(labels_of_rows(columns), return_index=True, return_inverse=True)
    return first, number


def without_noise(values: Array, size: Array | None = None) -> Array:
    """Round off the last digits of a product, so that 1.1 * 10 is 11, or of a sum of some size."""
    size = np.abs(values) if size is None else size
    size = np.where(np.isfinite(size) & (size != 0), size, 1.0)
    scale = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(size)), 0, 22)  # 1e22 is still exact
    return np.where(size * scale > 1e12, np.round(values * scale) / scale, values)


def members_by_label(labels: Array) -> Iterator[tuple[int, Array]]:
    """Yield each integer label with the places where it occurs."""
    order = np.argsort(labels, kind="stable")
    for members in np.split(order, np.flatnonzero(is_first(labels[order]))[1:]):
        if len(members):
            yield int(labels[members[0]]), members
