"""The separable problem and its validation."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from plmodel._arrays import Array, as_floats, as_vector, greatest, least
from plmodel._errors import InputError, check_choice, named, refuse, renumbered
from plmodel._labels import aligned, check_order, order_of
from plmodel.curves.curve import Curve, as_curve, check_ranges
from plmodel.curves.definitions import Definitions, Expression
from plmodel.curves.function import Function
from plmodel.row_curves import Entries, RowCurves

SENSES = ("minimize", "maximize")

Names = Sequence[str] | None


class Problem:
    """Minimize or maximize a sum of one-variable curves, subject to rows that are such sums too.

    Parameters
    ----------
    curves : Curve, str, callable, or a list of them
        One term per curve; a batch counts as many. A lone curve serves every term. A mapping
        gives the names too.
    lower, upper : float, array_like or None
        The terms' bounds. None, or an infinity, is no bound.
    A : array_like or sparse matrix, optional
        The rows' coefficients, with a column per term.
    b : array_like, optional
        The rows are ``A @ x <= b``. It is another name for `row_upper`.
    sense : {'minimize', 'maximize'}
    row_lower, row_upper : array_like, optional
        The rows are ``row_lower <= A @ x <= row_upper``; equal limits make an equality.
    integer : bool or array_like of bool, optional
        Which terms take whole values.
    names, row_names : sequence of str, optional
        By default ``x0, x1, ...`` and ``row0, row1, ...``. A mapping, Series or DataFrame that is
        labelled with them is matched by label.
    current : array_like, optional
        The plan in use today, for results to be compared with.
    can_be_off : bool or array_like of bool, optional
        Which terms may, instead of being within their bounds, be off: x is then 0, and so is
        their value, in the objective and in every row.
    row_curves : mapping, optional
        Curves that are added to ``A @ x``, such as ``{"heat": {"fuel": "2*sqrt(x)"}}``. A row or
        a term is given by name or number. In place of the inner mapping, a list, a batch or a lone
        curve serves every term. `A` may then be left out.

    Attributes
    ----------
    lower, upper, A, row_lower, row_upper, sense, integer, can_be_off, names, row_names, current
        As above, checked and read-only; `A` is a sparse array, and holds the linear entries only.

    Raises
    ------
    InputError
        Naming the term or row at fault.

    Examples
    --------
    >>> problem = Problem(["2*sqrt(x)", "sqrt(x)"], 0, 5, A=[[1, 1]], b=[5], sense="maximize")
    >>> problem.objective([4, 1])
    5.0
    """

    _row_curves: RowCurves | None = None
    _columns: pd.DataFrame | None = None  # the terms table's descriptive text, such as a region
    _before_target: "Problem | None" = None  # with a target, the problem whose values are shown

    def __init__(
        self,
        curves: Curve | Expression | Iterable[Curve | Expression],
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        *,
        A: Any = None,
        b: ArrayLike | None = None,
        sense: str,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        integer: ArrayLike = False,
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
        current: ArrayLike | None = None,
        can_be_off: ArrayLike = False,
        row_curves: Mapping[Any, Any] | None = None,
    ) -> None:
        check_choice("sense", sense, SENSES)
        self.sense = sense
        self._files: tuple[Path, ...] = ()  # what it was read from, which no output may replace
        if isinstance(curves, Mapping) and names is None:
            names, curves = list(curves), list(curves.values())
        if b is not None and row_upper is not None:
            raise InputError("give b or row_upper, not both: they are the same thing")
        names, row_names = (None if own is None else _as_names(own) for own in (names, row_names))
        matrix = None if A is None else _matrix(A, names, row_names)
        columns = {"lower": lower, "upper": upper, "integer": integer, "current": current}
        self._set_terms(curves, columns | {"can_be_off": can_be_off}, names, matrix)
        limits = {"row_lower": row_lower, **({"row_upper": row_upper} if b is None else {"b": b})}
        self._set_rows(matrix, limits, row_names, row_curves)
        self._check_bounds()
        self._check_rows()

    def _set_terms(self, curves: Any, given: dict[str, Any], names: Names, matrix: Any) -> None:
        if names is not None:
            curves = aligned("curves", curves, names)
            check_order(getattr(curves, "_labels", None), names)
            given = {label: aligned(label, values, names) for label, values in given.items()}
        lower, upper = (
            _open(given["lower"], "lower", -np.inf),
            _open(given["upper"], "upper", np.inf),
        )
        implied = lower.size, upper.size, 1 if matrix is None else matrix.shape[1], len(names or ())
        self._definitions = _definitions(curves, max(implied), names)
        size = len(self._definitions)
        self.names = _names("names", names, size, "term", "x")
        self.lower = as_vector("lower", lower, size, "term")
        self.upper = as_vector("upper", upper, size, "term")
        current = given["current"]
        self.current = None if current is None else as_vector("current", current, size, "term")
        with named(self.names):
            self._function = self._definitions.compile(self._better)
            self.integer = _flags("integer", given["integer"], size)
            self.can_be_off = _flags("can_be_off", given["can_be_off"], size)
            if self.current is not None:
                refuse(~np.isfinite(self.current), "its current value is missing or not finite")

    def _set_rows(self, matrix: Any, limits: dict[str, Any], names: Names, curves: Any) -> None:
        if (matrix is None and curves is None) != all(own is None for own in limits.values()):
            raise InputError("rows need both A and their limits: b, row_lower or row_upper")
        if names is not None:
            limits = {label: aligned("a row limit", own, names) for label, own in limits.items()}
        (_, lower), (label, upper) = limits.items()
        lower, upper = _open(lower, "row_lower", -np.inf), _open(upper, label, np.inf)
        size = len(self.names)
        rows = 0 if curves is None else max(lower.size, upper.size, len(names or ()))
        self.A = sparse.csr_array((rows, size)) if matrix is None else matrix
        rows = self.A.shape[0]
        if self.A.shape[1] != size:
            raise InputError(f"A has {self.A.shape[1]} columns, but there are {size} terms")
        self.row_names = _names("row_names", names, rows, "row", "row")
        self.row_lower = as_vector("row_lower", lower, rows, "row")
        self.row_upper = as_vector(label, upper, rows, "row")
        if curves is not None:
            entries = Entries.read(curves, self.names, self.row_names)
            with named(self.names), renumbered(entries.term):
                self._row_curves = RowCurves.of(entries, self._definitions, rows, self._better)

    @property
    def _better(self) -> int:
        return 1 if self.sense == "maximize" else -1

    def _check_bounds(self) -> None:
        first, last = self._function.domain()  # a table's own ends stand in for open bounds
        if curves := self._row_curves:
            size, (starts, ends) = len(self.names), curves.function.domain()
            first = np.maximum(first, greatest(starts, curves.term, size))
            last = np.minimum(last, least(ends, curves.term, size))
        self.lower = np.where(self.lower == -np.inf, first, self.lower)
        self.upper = np.where(self.upper == np.inf, last, self.upper)
        with named(self.names):
            check_ranges(self._function, self.lower, self.upper)
            if curves:
                with renumbered(curves.term):
                    check_ranges(curves.function, self.lower[curves.term], self.upper[curves.term])
                self._row_curves = curves.over(self.lower, self.upper)
        self._function = self._function.over(self.lower, self.upper)
        self._has_switch = self._switches()
        self.lower.flags.writeable = self.upper.flags.writeable = False

    def _switches(self) -> Array:
        """Mark the terms for which x = 0 means off.

        If 0 is within the bounds and being on there is no worse, being off adds nothing.
        """
        if not self.can_be_off.any():
            return self.can_be_off
        zero = np.zeros(len(self.names))
        is_no_worse = self._better * self._function(zero) >= 0
        if curves := self._row_curves:
            is_no_worse[curves.term[curves.function(zero[curves.term]) != 0]] = False
        return self.can_be_off & ~((self.lower <= 0) & (self.upper >= 0) & is_no_worse)

    def _check_rows(self) -> None:
        lower, upper = self.row_lower, self.row_upper
        lower.flags.writeable = upper.flags.writeable = False
        with named(self.row_names, "row"):
            refuse(np.isnan(lower) | np.isnan(upper), "a limit is NaN")
            refuse(lower > upper, "lower ({:.10g}) is above upper ({:.10g})", lower, upper)
            refuse((lower == np.inf) | (upper == -np.inf), "its limits leave no finite value")
        if len(faulty := np.flatnonzero(~np.isfinite(self.A.data))):
            row = self.row_names[np.searchsorted(self.A.indptr, faulty[0], side="right") - 1]
            term, value = self.names[self.A.indices[faulty[0]]], self.A.data[faulty[0]]
            raise InputError(f"row '{row}': the coefficient of '{term}' is {value}, not finite")

    def __repr__(self) -> str:
        return f"Problem({self.sense}, {len(self.names)} terms, {len(self.row_names)} rows)"

    def objective(self, x: ArrayLike) -> float:
        """Return the sum of the true curves at x, whether or not x is feasible.

        Parameters
        ----------
        x : array_like
            A value for each term.

        Returns
        -------
        float
        """
        point = as_vector("x", x, len(self.names), "term")
        return float(self._jet(point, 0)[0].sum())

    def _jet(self, x: Array, order: int) -> list[Array]:
        """Evaluate the terms at a point that may be outside their bounds."""
        return self._evaluated(self._function, np.arange(len(x)), x, order)

    def _evaluated(self, function: Function, term: Array, x: Array, order: int) -> list[Array]:
        at, lower, upper = x[term], self.lower[term], self.upper[term]
        is_off = self._has_switch[term] & (at == 0)
        at = np.where(is_off, np.clip(0.0, lower, upper), at)
        jet = function.over(np.fmin(at, lower), np.fmax(at, upper)).jet(at, order)
        return [np.where(is_off, 0.0, part) for part in jet]

    def _responses(self, x: Array, order: int) -> list[Array]:
        """Evaluate the curves that the user gave, which a target takes out of the objective."""
        function = (self._before_target or self)._function
        return self._evaluated(function, np.arange(len(x)), x, order)

    def _activity(self, x: Array) -> tuple[Array, Array]:
        """Return each row's value at x, and the summed sizes of its entries."""
        activity, size = self.A @ x, abs(self.A) @ np.abs(x)
        if curves := self._row_curves:
            values = self._evaluated(curves.function, curves.term, x, 0)[0]
            return activity + curves.matrix @ values, size + abs(curves.matrix) @ np.abs(values)
        return activity, size

    def _changed(self, **changes: Any) -> "Problem":
        """Return the same curves with other bounds or rows, checked."""
        other = copy.copy(self)
        vars(other).update(changes)
        other._check_bounds()
        other._check_rows()
        return other


def _open(values: ArrayLike | None, label: str, infinity: float) -> Array:
    if isinstance(values, list | tuple):
        values = [infinity if value is None else value for value in values]
    return as_floats(label, infinity if values is None else values)


def _flags(label: str, values: ArrayLike, size: int) -> Array:
    flags = as_vector(label, values, size, "term")
    refuse((flags != 0) & (flags != 1), f"{label} must be true or false, not {{:g}}", flags)
    return flags == 1


def _matrix(A: Any, names: Names, row_names: Names) -> Any:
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


def _definitions(curves: Any, implied_size: int, names: Sequence[str] | None) -> Definitions:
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


def _as_names(names: Iterable[Any]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, names))


def _names(
    label: str, names: Sequence[str] | None, size: int, unit: str, prefix: str
) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{place}" for place in range(size))
    result = tuple(names)
    if len(result) != size:
        raise InputError(f"{label} has {len(result)} entries, but there are {size} {unit}s")
    if len(set(result)) < size:
        raise InputError(f"two {unit}s are named '{Counter(result).most_common(1)[0][0]}'")
    return result
