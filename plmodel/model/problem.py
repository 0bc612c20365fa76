"""The separable problem and its validation."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from plmodel._arrays import Array, as_vector, greatest, least
from plmodel._errors import InputError, check_choice, named, refuse, renumbered
from plmodel._labels import aligned, check_order
from plmodel.curves.curve import Curve, check_ranges
from plmodel.curves.definitions import Expression
from plmodel.curves.function import Function
from plmodel.model.arguments import (
    Names,
    as_definitions,
    as_flags,
    as_limits,
    as_matrix,
    as_names,
    checked_names,
)
from plmodel.model.nesting import Nesting
from plmodel.model.reformulations.base import Reformulation
from plmodel.model.row_curves import Entries, RowCurves

SENSES = ("minimize", "maximize")

_ON_AT_ZERO = (
    "it can be off, and being on at x = 0 is better in one place and worse in another, so x alone "
    "cannot tell which it is; keep 0 out of its bounds, or switch it with a 0/1 term"
)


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
    _nesting: Nesting | None = None  # the terms that the builder computes from others
    _columns: pd.DataFrame | None = None  # the terms table's descriptive text, such as a region
    _reformulation = Reformulation()  # the way back to the problem as the user stated it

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
        names, row_names = (
            None if given is None else as_names(given) for given in (names, row_names)
        )
        matrix = None if A is None else as_matrix(A, names, row_names)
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
            as_limits(given["lower"], "lower", -np.inf),
            as_limits(given["upper"], "upper", np.inf),
        )
        implied = lower.size, upper.size, 1 if matrix is None else matrix.shape[1], len(names or ())
        self._definitions = as_definitions(curves, max(implied), names)
        size = len(self._definitions)
        self.names = checked_names("names", names, size, "term", "x")
        self.lower = as_vector("lower", lower, size, "term")
        self.upper = as_vector("upper", upper, size, "term")
        current = given["current"]
        self.current = None if current is None else as_vector("current", current, size, "term")
        with named(self.names):
            self._function = self._definitions.compile(self._better)
            self.integer = as_flags("integer", given["integer"], size)
            self.can_be_off = as_flags("can_be_off", given["can_be_off"], size)
            if self.current is not None:
                refuse(~np.isfinite(self.current), "its current value is missing or not finite")

    def _set_rows(self, matrix: Any, limits: dict[str, Any], names: Names, curves: Any) -> None:
        if (matrix is None and curves is None) != all(limit is None for limit in limits.values()):
            raise InputError("rows need both A and their limits: b, row_lower or row_upper")
        if names is not None:
            limits = {
                label: aligned("a row limit", limit, names) for label, limit in limits.items()
            }
        (_, lower), (label, upper) = limits.items()
        lower, upper = as_limits(lower, "row_lower", -np.inf), as_limits(upper, label, np.inf)
        size = len(self.names)
        rows = 0 if curves is None else max(lower.size, upper.size, len(names or ()))
        self.A = sparse.csr_array((rows, size)) if matrix is None else matrix
        rows = self.A.shape[0]
        if self.A.shape[1] != size:
            raise InputError(f"A has {self.A.shape[1]} columns, but there are {size} terms")
        self.row_names = checked_names("row_names", names, rows, "row", "row")
        self.row_lower = as_vector("row_lower", lower, rows, "row")
        self.row_upper = as_vector(label, upper, rows, "row")
        if curves is not None:
            entries = Entries.read(curves, self.names, self.row_names)
            with named(self.names), renumbered(entries.term):
                self._row_curves = RowCurves.of(entries, self._definitions, rows, self._better)

    @property
    def _better(self) -> int:
        """The direction in which the objective improves: 1 or -1."""
        return 1 if self.sense == "maximize" else -1

    def _check_bounds(self) -> None:
        first, last = self._function.domain()  # a table of points bounds x where nothing else does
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
        self._is_semicontinuous = self._semicontinuous_terms()
        self.lower.flags.writeable = self.upper.flags.writeable = False

    def _semicontinuous_terms(self) -> Array:
        """Mark the terms for which x = 0 means off.

        A term that can be off and has 0 within its bounds has two states at x = 0. If being on
        there is no worse, in the objective and in every row, it is an ordinary term.
        """
        may_be_either = self.can_be_off & (self.lower <= 0) & (self.upper >= 0)
        if not may_be_either.any():
            return self.can_be_off
        gain = self._better * self._function(np.zeros(len(self.names)))
        helps, hurts = gain > 0, ~(gain >= 0)
        if curves := self._row_curves:
            in_rows = curves.effects_at_zero(len(self.names), self.row_lower, self.row_upper)
            helps, hurts = (helps | in_rows[0]) & np.isfinite(gain), hurts | in_rows[1]
        # If being on at 0 both helps and hurts, both states are needed. A continuous term with
        # room can stand for the second by being on just beside 0; any other is refused.
        has_no_room = self.integer | (self.lower == self.upper)
        with named(self.names):
            refuse(may_be_either & helps & hurts & has_no_room, _ON_AT_ZERO)
        return self.can_be_off & ~(may_be_either & ~hurts)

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
        """Evaluate curves, each at the x of its `term`. Those of a term that is off are 0."""
        at, lower, upper = x[term], self.lower[term], self.upper[term]
        is_off = self._is_semicontinuous[term] & (at == 0)
        at = np.where(is_off, np.clip(0.0, lower, upper), at)
        jet = function.over(np.fmin(at, lower), np.fmax(at, upper)).jet(at, order)
        return [np.where(is_off, 0.0, part) for part in jet]

    def _responses(self, x: Array, order: int) -> list[Array]:
        """Evaluate the curves that the user gave, which may no longer be the objective's."""
        return self._reformulation.values(self, x, order)

    def _is_off(self, x: Array) -> Array:
        """Mark the terms that can be off and, at x, add nothing to the objective or to any row."""
        is_off = self.can_be_off & (x == 0) & (self._jet(x, 0)[0] == 0)
        if curves := self._row_curves:
            values = self._evaluated(curves.function, curves.term, x, 0)[0]
            added = curves.by_term(values, len(x))
            is_off[added.col[added.data != 0]] = False
        return is_off

    def _activity(self, x: Array) -> tuple[Array, Array]:
        """Return each row's value at x, and the summed sizes of its entries."""
        activity, size = self.A @ x, abs(self.A) @ np.abs(x)
        if curves := self._row_curves:
            values = self._evaluated(curves.function, curves.term, x, 0)[0]
            return activity + curves.matrix @ values, size + abs(curves.matrix) @ np.abs(values)
        return activity, size

    def _changed(self, **changes: Any) -> "Problem":
        """Return a copy with some attributes replaced, with its bounds and rows checked again."""
        other = copy.copy(self)
        vars(other).update(changes)
        other._check_bounds()
        other._check_rows()
        return other
