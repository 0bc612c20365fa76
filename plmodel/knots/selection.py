"""Which curves of a batch a key picks: by position, by mask or by label."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from plmodel._arrays import Array

T = TypeVar("T")
Places = int | Array  # one curve, or a batch of them


@dataclass(frozen=True)
class ByLabel(Generic[T]):
    """What ``loc`` returns: its brackets read every key as a label."""

    labels: pd.Index
    take: Callable[[Places], T]

    __iter__ = None  # or Python would count through the labels from 0

    def __getitem__(self, key: Any) -> T:
        return self.take(by_label(self.labels, key))


def by_position_or_label(labels: pd.Index, key: Any) -> Places:
    """Read whole numbers as positions, and anything else as a mask or as labels."""
    size = len(labels)
    if isinstance(key, np.ndarray) and not key.ndim:
        key = key[()]
    if isinstance(key, slice):
        if all(end is None or _is_whole(end) for end in (key.start, key.stop)):
            return np.arange(size)[key]
    elif _is_whole(key):
        return _position(key, size)
    elif _is_list(key) and all(map(_is_whole, key)):
        return np.array([_position(place, size) for place in key], dtype=int)
    return by_label(labels, key)


def by_label(labels: pd.Index, key: Any) -> Places:
    """Look up labels or a mask as pandas does, so a repeated label gives several curves."""
    places = pd.Series(np.arange(len(labels)), labels)
    try:
        found = places.loc[key]
    except (KeyError, TypeError, pd.errors.IndexingError, pd.errors.InvalidIndexError):
        if isinstance(key, pd.Series) and pd.api.types.is_bool_dtype(key):
            raise IndexError("the mask's labels are not the curves' labels") from None
        if _is_list(key):
            key = next((k for k in key if pd.api.types.is_hashable(k) and k not in labels), key)
        raise KeyError(f"no curve has the label {key!r}") from None
    return found.to_numpy() if isinstance(found, pd.Series) else int(found)


def _position(place: Any, size: int) -> int:
    if not -size <= place < size:
        raise IndexError(f"position {place} is not among {size} curves; for a label, use .loc")
    return int(place) % size


def _is_whole(key: Any) -> bool:
    return isinstance(key, int | np.integer) and not isinstance(key, bool)


def _is_list(key: Any) -> bool:
    """Tell several keys from one label, which may be a tuple."""
    return isinstance(key, list | range | np.ndarray | pd.Index | pd.Series)
