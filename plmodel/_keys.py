"""Values that are keyed as a Pyomo component is indexed: mappings, Series and Params."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plmodel._arrays import Array
from plmodel._errors import InputError

Key = tuple[str, ...]


@dataclass(frozen=True)
class Keys:
    """What a batch's members are called."""

    labels: list[Any]
    is_strict: bool  # the labels must match: true of a mapping, but a Series's may be incidental
    is_agreed: bool = True  # false if the batch was paired, by position, from unlike labels

    @property
    def are_row_numbers(self) -> bool:
        return not self.is_strict and self.labels == list(range(len(self.labels)))

    @property
    def names(self) -> list[str] | None:
        """The labels as text, unless they are whole numbers."""
        is_whole = all(isinstance(label, int) for label in self.labels)
        return None if is_whole else list(map(str, self.labels))


def split(values: Any) -> tuple[Any, Keys | None]:
    """Return the plain values, and their keys if they have any."""
    if isinstance(values, pd.Series):
        return values.to_numpy(), Keys(values.index.tolist(), False)
    is_component = hasattr(values, "is_indexed") and values.is_indexed()
    if isinstance(values, Mapping) or is_component:
        items = dict(values.items())
        return list(items.values()), Keys(list(items), True)
    return values, None


def numbers(label: str, values: Any) -> tuple[Any, Keys | None]:
    """Return the values and their keys, with each Pyomo parameter replaced by its value."""
    values, keys = split(values)
    is_list = isinstance(values, list | tuple)
    items = values if is_list else [values]
    components = [item for item in items if hasattr(item, "is_potentially_variable")]
    if not components:
        return values, keys
    if any(item.is_potentially_variable() for item in components):
        raise InputError(f"{label} must hold numbers or a Param, not a variable or an Expression")
    if not all(item.is_constant() for item in components):
        warnings.warn(f"{label} is mutable, but only its present value is used", stacklevel=4)
    items = [item() if hasattr(item, "is_potentially_variable") else item for item in items]
    return items if is_list else items[0], keys


def in_one_order(
    given: Mapping[str, Any], first: Keys | None = None
) -> tuple[dict[str, Any], Keys | None]:
    """Put keyed numbers in one order: that of `first`, or else of the most detailed keys."""
    parts = {name: numbers(f"'{name}'", values) for name, values in given.items()}
    found = [keys for _, keys in parts.values() if keys and keys.labels]
    if not found:
        return {name: values for name, (values, _) in parts.items()}, first
    lead = first or max(found, key=lambda k: (len(_key(k.labels[0])), not k.are_row_numbers))
    is_strict, is_agreed = any(keys.is_strict for keys in [lead, *found]), lead.is_agreed
    result = {}
    for name, (values, keys) in parts.items():
        result[name] = values
        if keys is None or keys.labels == lead.labels:
            continue
        is_by_position = not is_strict and (keys.are_row_numbers or lead.are_row_numbers)
        if not is_by_position and (at := _by_key(f"'{name}'", keys, lead.labels)) is not None:
            result[name] = [values[place] for place in at]
        elif is_strict:
            raise _missing(f"'{name}'", keys, lead.labels)
        else:
            is_agreed &= keys.are_row_numbers and set(keys.labels) != set(lead.labels)
    return result, Keys(lead.labels, is_strict, is_agreed)


def places(what: str, keys: Keys | None, size: int, index: Sequence[Any]) -> Array:
    """Return, for each member of a variable's index, which of `size` values is its own.

    Values may go with the whole index, or with a part of it such as G in ``Var(G, T)``.
    """
    if keys is None:
        return _by_position(what, size, index)
    if not keys.is_agreed:
        raise InputError(f"the {what} come from Series with unlike labels; give them one index")
    may_be_a_list = keys.are_row_numbers and size == len(index) and len(_key(index[0])) > 1
    if not may_be_a_list and (at := _by_key(f"the {what}", keys, index)) is not None:
        return at
    if not keys.are_row_numbers:
        parts = {part for member in index for part in _key(member)}
        if keys.is_strict or any(parts.issuperset(_key(label)) for label in keys.labels):
            raise _missing(f"the {what}", keys, index)
        warnings.warn(
            f"the labels of the {what}, such as {keys.labels[0]!r}, are not in the variable's "
            "index, so they are taken in order",
            stacklevel=4,
        )
    return _by_position(what, size, index)


def _key(label: Any) -> Key:
    parts: Any = label if isinstance(label, tuple) else (label,)
    return tuple(str(int(p) if isinstance(p, Real) and p % 1 == 0 else p) for p in parts)  # type: ignore[call-overload]


def _views(index: Sequence[Any], width: int) -> list[list[Key]]:
    """Project the index onto each choice of `width` of its dimensions."""
    whole = list(map(_key, index))
    if len({len(key) for key in whole}) > 1:
        return [whole]
    choices = combinations(range(len(whole[0])), width)
    return [[tuple(key[axis] for axis in axes) for key in whole] for axes in choices]


def _by_key(what: str, keys: Keys, index: Sequence[Any]) -> Array | None:
    place = {_key(label): at for at, label in enumerate(keys.labels)}
    if not place or len(place) < len(keys.labels):
        return None
    views = [v for v in _views(index, len(next(iter(place)))) if place.keys() >= set(v)]
    views = [view for view in views if len(set(view)) == len(place)] or views
    if any(view != views[0] for view in views):
        raise _ambiguous(what)
    return np.array([place[key] for key in views[0]]) if views else None


def _by_position(what: str, size: int, index: Sequence[Any]) -> Array:
    if size in (1, len(index)):
        return np.arange(len(index)) % size
    views = [view for view in _views(index, 1) if len(set(view)) == size]
    if not views:
        raise InputError(f"there are {size} {what} for {len(index)} variables")
    if len(views) > 1:
        raise _ambiguous(f"the {what}")
    place = {key: at for at, key in enumerate(dict.fromkeys(views[0]))}
    return np.array([place[key] for key in views[0]])


def _ambiguous(what: str) -> InputError:
    return InputError(f"{what} could go with more than one part of the index; key by all of it")


def _missing(what: str, keys: Keys, index: Sequence[Any]) -> InputError:
    known = set(map(_key, keys.labels))
    if len(known) < len(keys.labels):
        return InputError(f"a label is repeated in {what}")
    views = _views(index, len(next(iter(known), ()))) or [list(map(_key, index))]
    view = max(views, key=lambda view: len(known.intersection(view)))
    member = next(m for m, key in zip(index, view, strict=True) if key not in known)
    return InputError(f"nothing is given for the index {member!r} in {what}")
