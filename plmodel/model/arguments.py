"""The arguments of a `Problem`, in the forms that it keeps."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from plmodel._arrays import Array, as_floats, as_vector
from plmodel._errors import InputError, refuse, suggestion
from plmodel._labels import aligned, check_order, order_of
from plmodel.curves.curve import Curve, as_curve
from plmodel.curves.definitions import Definitions
from plmodel.model.row_curves import Entries

Names = Sequence[str] | None


@dataclass(frozen=True)
class Terms:
    """The terms' curves and names, and their other columns, in which NaN or None is not given."""

    definitions: Definitions
    names: tuple[str, ...]
    columns: dict[str, Array]

    @classmethod
    def of(
        cls, curves: Any, given: dict[str, Any], names: Names, matrix: Any, has_tables: bool
    ) -> "Terms":
        """Take the arguments. If the problem `has_tables`, they may hold a formula's parameters."""
        if names is not None:
            curves = aligned("curves", curves, names)
            check_order(getattr(curves, "_labels", None), names)
            given = {key: _by_name(key, values, names) for key, values in given.items()}
        lower = as_limits(given.pop("lower"), "lower", -np.inf)
        upper = as_limits(given.pop("upper"), "upper", np.inf)
        implied = lower.size, upper.size, 1 if matrix is None else matrix.shape[1], len(names or ())
        if has_tables and isinstance(curves, str):
            curves = [curves] * max(implied)
        definitions = as_definitions(curves, max(implied), names)
        size, values = len(definitions), given.pop("values")
        names = checked_names("names", names, size, "term", "x")
        given = {"lower": lower, "upper": upper, **given}
        columns = {key: as_vector(key, column, size, "term") for key, column in given.items()}
        return cls(definitions, names, columns | {"values": _values_by_term(values, size)})


@dataclass(frozen=True)
class Rows:
    """The rows' linear entries, limits and names, and their curves."""

    A: Any
    lower: Array
    upper: Array
    names: tuple[str, ...]
    entries: Entries | None

    @classmethod
    def of(
        cls,
        matrix: Any,
        limits: dict[str, Any],
        names: Names,
        curves: Any,
        terms: Sequence[str],
        has_tables: bool,
    ) -> "Rows":
        """Take the arguments. `limits` has the lower and the upper, under their keywords."""
        if (matrix is None and curves is None) != all(limit is None for limit in limits.values()):
            raise InputError("rows need both A and their limits: b, row_lower or row_upper")
        if names is not None:
            limits = {key: aligned("a row limit", limit, names) for key, limit in limits.items()}
        (_, lower), (label, upper) = limits.items()
        lower, upper = as_limits(lower, "row_lower", -np.inf), as_limits(upper, label, np.inf)
        count = 0 if curves is None else max(lower.size, upper.size, len(names or ()))
        A = sparse.csr_array((count, len(terms))) if matrix is None else matrix
        if A.shape[1] != len(terms):
            raise InputError(f"A has {A.shape[1]} columns, but there are {len(terms)} terms")
        names = checked_names("row_names", names, A.shape[0], "row", "row")
        lower = as_vector("row_lower", lower, len(names), "row")
        upper = as_vector(label, upper, len(names), "row")
        entries = None if curves is None else Entries.read(curves, terms, names, has_tables)
        return cls(A, lower, upper, names, entries)


def _by_name(label: str, values: Any, names: Sequence[str]) -> Any:
    """Put labelled values in order. A ladder or a decay need not be given for every term."""
    if label in ("step", "values", "decay", "opening") and isinstance(values, Mapping):
        values = {str(name): value for name, value in values.items()}
        for name in sorted(values.keys() - set(names))[:1]:
            raise InputError(f"{label} names an unknown term, '{name}'{suggestion(name, names)}")
        return list(map(values.get, names))
    return aligned(label, values, names)


def _values_by_term(given: Any, size: int) -> Array:
    """Return each term's listed values. One list of numbers serves every term."""
    if given is None:
        return np.full(size, None)
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError("values is a list of numbers, or one for each term, in order or by name")
    lists = list(given)
    lists = [lists] * size if all(isinstance(item, Real) for item in lists) else lists
    if len(lists) != size:
        raise InputError(f"values has {len(lists)} lists, but there are {size} terms")
    return as_values(lists)


def as_values(lists: Sequence[Any]) -> Array:
    """Return an array of numbers for each list, or None where one is missing."""
    result = np.full(len(lists), None)
    for place, values in enumerate(lists):
        numbers = as_floats("values", list(values) if isinstance(values, set) else values).ravel()
        if not len(numbers):
            raise InputError("a list of values is empty; give None for a term that has no ladder")
        result[place] = None if np.isnan(numbers).all() else numbers
    return result


def as_limits(values: ArrayLike | None, label: str, infinity: float) -> Array:
    """Return bounds or limits, with `infinity` in place of None."""
    if isinstance(values, list | tuple):
        values = [infinity if value is None else value for value in values]
    return as_floats(label, infinity if values is None else values)


def as_flags(label: str, flags: Array) -> Array:
    """Return true or false for each term."""
    refuse((flags != 0) & (flags != 1), f"{label} must be true or false, not {{:g}}", flags)
    return flags == 1


def as_matrix(A: Any, names: Names, row_names: Names) -> Any:
    """Return a sparse copy of A, with a DataFrame's labels in the order of the names."""
    if isinstance(A, pd.DataFrame) and names is not None:
        A = A.iloc[:, order_of("A", A.columns, names)]
    if isinstance(A, pd.DataFrame) and row_names is not None:
        A = A.iloc[order_of("A", A.index, row_names)]
    values = A if sparse.issparse(A) else np.atleast_2d(as_floats("A", A))
    if values.ndim != 2:
        raise InputError(f"A must have two dimensions, not {values.ndim}")
    matrix = sparse.csr_array(values, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def as_definitions(curves: Any, implied_size: int, names: Sequence[str] | None) -> Definitions:
    """Return a curve for each term. A lone curve is repeated to the `implied_size`."""
    if isinstance(curves, Definitions):
        return curves
    if isinstance(curves, str) or not isinstance(curves, Iterable):
        curve = as_curve(curves)
        return curve._definitions if curve._is_batch else curve._definitions.repeated(implied_size)
    parts: list[Definitions] = []
    for item in curves:
        if isinstance(item, Curve):
            parts.append(item._definitions)
        elif isinstance(item, str):
            parts.append(Definitions.of_text(item))
        elif callable(item):
            parts.append(Definitions([item], np.zeros(1, dtype=int)))
        else:
            place = sum(map(len, parts))
            name = list(names)[place] if names is not None and place < len(names) else f"x{place}"
            raise InputError(f"term '{name}': a curve is a formula or a callable, not {item!r}")
    if not parts:
        raise InputError("a problem needs at least one term")
    return Definitions.join(parts)


def as_names(names: Iterable[Any]) -> tuple[str, ...]:
    """Return names as text."""
    return (names,) if isinstance(names, str) else tuple(map(str, names))


def as_labels(labels: Any) -> tuple[str, str] | None:
    """Return the words for x and for the value, which may be given as in 'price,profit'."""
    if labels is None:
        return None
    words = labels.split(",") if isinstance(labels, str) else labels
    words = [str(word).strip() for word in words] if isinstance(words, Iterable) else []
    if len(words) != 2 or not all(words) or words[0].casefold() == words[1].casefold():
        raise InputError(
            f"labels are two different words, for x and for the value, as in price,profit; "
            f"not {labels!r}"
        )
    return words[0], words[1]


def checked_names(
    label: str, names: Sequence[str] | None, size: int, unit: str, prefix: str
) -> tuple[str, ...]:
    """Return a unique name for each term or row; by default, the prefix and a number."""
    if names is None:
        return tuple(f"{prefix}{place}" for place in range(size))
    result = tuple(names)
    if len(result) != size:
        raise InputError(f"{label} has {len(result)} entries, but there are {size} {unit}s")
    if len(set(result)) < size:
        raise InputError(f"two {unit}s are named '{Counter(result).most_common(1)[0][0]}'")
    return result
