"""Labelled input: pandas objects and mappings are matched by name, not by position."""

from collections.abc import Mapping, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import MOST_SUGGESTED, InputError, TermError, suggestion


def places_in(known: Sequence[str], names: Sequence[str], kind: str) -> Array:
    """Return the place in `known` of each name. A fault gives the first that has none."""
    place = {name: k for k, name in enumerate(known)}
    result = np.array([place.get(name, -1) for name in names], dtype=int)
    if len(unknown := np.flatnonzero(result < 0)):  # an accent may be stored in two ways
        place = {normalize("NFC", name): k for k, name in enumerate(known)}
        result[unknown] = [place.get(normalize("NFC", names[k]), -1) for k in unknown.tolist()]
    for first in np.flatnonzero(result < 0)[:1].tolist():
        hint = suggestion(names[first], known[:MOST_SUGGESTED])
        raise TermError(first, f"there is no {kind} named '{names[first]}'{hint}")
    return result


def labels_of(values: Any) -> list[str] | None:
    """Return a Series's labels, unless they are only row numbers."""
    if not isinstance(values, pd.Series) or pd.api.types.is_integer_dtype(values.index):
        return None
    return list(map(str, values.index))


def aligned(label: str, values: Any, names: Sequence[str]) -> Any:
    """Put labelled values in the order of the names. Labels of another kind are passed over."""
    is_mapping = isinstance(values, Mapping)
    if is_mapping:
        values = pd.Series(list(values.values()), list(map(str, values)), dtype=object)
    labels = labels_of(values)
    if labels is None or (not is_mapping and set(labels).isdisjoint(names)):
        return values
    if len(labels) != len(names) or set(labels) != set(names):
        odd = sorted(set(labels) ^ set(names)) or labels
        raise InputError(f"{label} is labelled, but its labels are not the names: see '{odd[0]}'")
    return values.iloc[pd.Index(labels).get_indexer(list(names))].tolist()


def order_of(label: str, labels: pd.Index, names: Sequence[str]) -> Any:
    """Return the places along a DataFrame's axis in the order of the names."""
    return list(aligned(label, pd.Series(range(len(labels)), labels), names))


def check_order(labels: list[str] | None, names: Sequence[str]) -> None:
    """Refuse a batch whose parameters are labelled with the same names in another order."""
    if labels is not None and labels != list(names) and set(labels) == set(names):
        raise InputError(
            f"the curves' parameters are in another order than the names, which begin with "
            f"'{names[0]}'; reindex them to match"
        )
