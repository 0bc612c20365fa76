"""The arguments of a `Problem`, in the forms that it keeps."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from plmodel._arrays import Array, as_floats, as_vector
from plmodel._errors import InputError, refuse
from plmodel._labels import order_of
from plmodel.curves.curve import Curve, as_curve
from plmodel.curves.definitions import Definitions

Names = Sequence[str] | None


def as_limits(values: ArrayLike | None, label: str, infinity: float) -> Array:
    """Return bounds or limits, with `infinity` in place of None."""
    if isinstance(values, list | tuple):
        values = [infinity if value is None else value for value in values]
    return as_floats(label, infinity if values is None else values)


def as_flags(label: str, values: ArrayLike, size: int) -> Array:
    """Return true or false for each term."""
    flags = as_vector(label, values, size, "term")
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
        elif isinstance(item, str) or callable(item):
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
