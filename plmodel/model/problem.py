"""The separable problem and its validation."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plmodel._arrays import Array, as_vector, greatest, least
from plmodel._errors import InputError, check_choice, named, refuse, renumbered
from plmodel.curves.curve import Curve, check_ranges
from plmodel.curves.definitions import Expression
from plmodel.curves.function import Function
from plmodel.model.arguments import Rows, Terms, as_flags, as_labels, as_matrix, as_names
from plmodel.model.by_draw import totals_by_draw
from plmodel.model.draws import DrawTable, worst_weights
from plmodel.model.ladders import Ladders
from plmodel.model.nesting import Nesting
from plmodel.model.off_state import semicontinuous_terms
from plmodel.model.periods import CarryOver, Periods
from plmodel.model.reformulations.base import Reformulation
from plmodel.model.repeating import over_draws, over_periods
from plmodel.model.row_curves import RowCurves

SENSES = ("minimize", "maximize")

_NO_RUNG = "no value on its ladder is within its bounds, {:.10g} to {:.10g}"
_NOT_HELD_OFF = "its curves have values at 0, so an upper of 0 cannot hold it off; use a constraint"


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
    step : float, array_like or mapping, optional
        x is `lower` plus a whole number of these. None is no step.
    values : list, list of lists, or mapping, optional
        x is one of these. One list serves every term, and None leaves a term free.
    periods : int or pandas.DataFrame, optional
        Repeat each term for each period, as ``tv@3``; a row sums over all periods. A table has
        ``period``, and perhaps ``name``, a ``budget`` for the period, and other values for
        parameters and for the arguments that are by term, such as ``upper``.
    decay, opening : float, array_like or mapping, optional
        With periods, a term's curve is of its stock: x plus `decay` times the last period's
        stock, which starts at `opening`. Both are 0 by default.
    draws : pandas.DataFrame, optional
        Equally likely versions of the formulas' parameters, by ``draw`` and ``name``. Each curve
        is then its mean over them. A formula given as text takes its parameters from these tables.
    labels : pair of str, optional
        What reports call x and the value, such as ``("price", "profit")``.

    Attributes
    ----------
    lower, upper, A, row_lower, row_upper, sense, integer, can_be_off, names, row_names, current
        As above, checked and read-only; `A` is a sparse array, and holds the linear entries only.
        With periods they are those of the repeated terms, each term's periods side by side.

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
    _periods: Periods | None = None
    _stock_rows: tuple[Array, Array] | None = None  # in a plain problem: the stocks, and their rows
    _draws: DrawTable | None = None
    _cvar: float | None = None  # the worst share of the draws, if its mean is the objective
    _keeps_off_state: tuple[int, ...] = ()  # terms for which 0 means off in the stated problem
    _value_rows: tuple[str, ...] = ()  # the rows that sum the terms' values, as a target does
    _counts: Mapping[str, float] = {}  # the rows that count terms, and the constant in each
    _budget_shares: Mapping[tuple[str, str], tuple[float, float]] = {}  # see budget_shares.py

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
        step: ArrayLike | Mapping[str, float] | None = None,
        values: Any = None,
        periods: Any = None,
        decay: ArrayLike | Mapping[str, float] | None = None,
        opening: ArrayLike | Mapping[str, float] | None = None,
        draws: Any = None,
        labels: Sequence[str] | None = None,
    ) -> None:
        check_choice("sense", sense, SENSES)
        self.sense = sense
        self._better_at_jumps = self._better  # a target turns the sense, but not the curves
        self._files: tuple[Path, ...] = ()  # what it was read from, which no output may replace
        if isinstance(curves, Mapping) and names is None:
            names, curves = list(curves), list(curves.values())
        if b is not None and row_upper is not None:
            raise InputError("give b or row_upper, not both: they are the same thing")
        names, row_names = (
            None if given is None else as_names(given) for given in (names, row_names)
        )
        matrix = None if A is None else as_matrix(A, names, row_names)
        columns: dict[str, Any] = {"lower": lower, "upper": upper, "current": current}
        columns |= {"integer": integer, "can_be_off": can_be_off, "step": step, "values": values}
        columns |= {"decay": decay, "opening": opening}
        has_tables = periods is not None or draws is not None
        terms = Terms.of(curves, columns, names, matrix, has_tables)
        limits = {"row_lower": row_lower, **({"row_upper": row_upper} if b is None else {"b": b})}
        rows = Rows.of(matrix, limits, row_names, row_curves, terms.names, has_tables)
        if periods is not None:
            terms, rows, self._periods = over_periods(terms, rows, periods)
        if draws is not None:
            terms, rows, self._draws = over_draws(terms, rows, self._periods, draws)
        self._labels = as_labels(labels)
        with named(terms.names):
            self._set_terms(terms, current is not None)
            self._set_rows(rows)
        self._check_bounds()
        self._check_rows()

    def _set_terms(self, terms: Terms, has_current: bool) -> None:
        columns, self.names, self._definitions = terms.columns, terms.names, terms.definitions
        self._function = self._definitions.compile(self._better)
        self.lower, self.upper, current = columns["lower"], columns["upper"], columns["current"]
        self.integer = as_flags("integer", columns["integer"])
        self.can_be_off = as_flags("can_be_off", columns["can_be_off"])
        self.current = current if has_current or not np.isnan(current).all() else None
        if self.current is not None:
            refuse(~np.isfinite(current), "its current value is missing or not finite")
        self._ladders = Ladders.of(columns["step"], columns["values"], self.lower)
        self._carry_over = CarryOver.of(self._periods, columns["decay"], columns["opening"])

    def _set_rows(self, rows: Rows) -> None:
        self.A, self.row_names = rows.A, rows.names
        self.row_lower, self.row_upper = rows.lower, rows.upper
        if entries := rows.entries:
            with renumbered(entries.term):
                count = len(rows.names)
                self._row_curves = RowCurves.of(entries, self._definitions, count, self._better)

    @property
    def _better(self) -> int:
        """The direction in which the objective improves: 1 or -1."""
        return 1 if self.sense == "maximize" else -1

    @property
    def _has_ladder(self) -> Array:
        size = len(self.names)
        return self._ladders.marks(size) if self._ladders else np.zeros(size, dtype=bool)

    def _lacks_rung(self, lower: Array, upper: Array) -> Array:
        """Mark the terms that have a ladder, and no rung of it within some bounds."""
        has_ladder = self._has_ladder
        return (
            has_ladder & (self._ladders.counts(lower, upper) == 0) if self._ladders else has_ladder
        )

    @property
    def _is_carried(self) -> Array:
        """Mark the terms whose values are of their stocks."""
        carry_over = self._carry_over
        return carry_over.is_carried if carry_over else np.zeros(len(self.names), dtype=bool)

    def _curves_of_x(self) -> RowCurves | None:
        """Return the rows' curves without those that are of a stock, as in a target's row."""
        curves, is_carried = self._row_curves, self._is_carried
        if curves is None or not (self._value_rows and is_carried.any()):
            return curves
        return curves.without(np.isin(self.row_names, self._value_rows), is_carried)

    def _check_bounds(self) -> None:
        first, last = self._function.domain()  # a table of points bounds x where nothing else does
        if curves := self._row_curves:
            size, (starts, ends) = len(self.names), curves.function.domain()
            first = np.maximum(first, greatest(starts, curves.term, size))
            last = np.minimum(last, least(ends, curves.term, size))
        if ladders := self._ladders:
            least_value, greatest_value = ladders.ends(len(self.names))
            first, last = np.maximum(first, least_value), np.minimum(last, greatest_value)
            # A bound that is beyond all the values must not pass for one that is the wrong way.
            first, last = np.minimum(first, self.upper), np.maximum(last, self.lower)
        self.lower = np.where(self.lower == -np.inf, first, self.lower)
        self.upper = np.where(self.upper == np.inf, last, self.upper)
        is_held_off = self.can_be_off & (self.upper == 0) & (self.lower > 0)
        self.lower = np.where(is_held_off, 0.0, self.lower)
        with named(self.names):
            self._check_ranges(self._function, np.arange(len(self.names)))
            has_none = self._lacks_rung(self.lower, self.upper) & ~self.can_be_off
            refuse(has_none, _NO_RUNG, self.lower, self.upper)
            if curves:
                self._check_ranges(curves.function, curves.term)
                self._row_curves = curves.over(self.lower, self.upper)
        self._function = self._function.over(self.lower, self.upper)
        self._is_semicontinuous = semicontinuous_terms(self)
        if is_held_off.any():
            with named(self.names):
                refuse(is_held_off & ~self._is_off(np.zeros(len(self.names))), _NOT_HELD_OFF)
        self.lower.flags.writeable = self.upper.flags.writeable = False

    def _check_ranges(self, function: Function, term: Array) -> None:
        """A carried term's points need not cover its x. The plain problem checks its stock."""
        lower, upper = self.lower[term], self.upper[term]
        if (is_carried := self._is_carried[term] & (lower <= upper)).any():
            lower, upper = np.where(
                is_carried, np.clip([lower, upper], *function.domain()), [lower, upper]
            )
        with renumbered(term):
            check_ranges(function, lower, upper)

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

        With draws it is that sum's mean over them, or over the worst share that was asked for.

        Parameters
        ----------
        x : array_like
            A value for each term.

        Returns
        -------
        float
        """
        point = as_vector("x", x, len(self.names), "term")
        if self._cvar is None:
            return float(self._jet(point, 0)[0].sum())
        totals = totals_by_draw(self, point)
        return float(totals @ worst_weights(totals, self._cvar, self._better))

    def _jet(self, x: Array, order: int) -> list[Array]:
        """Evaluate the terms at a point that may be outside their bounds."""
        if self._reformulation.original(self) is self:
            return self._responses(x, order)
        return self._evaluated(self._function, np.arange(len(x)), x, order)

    def _evaluated(self, function: Function, term: Array, x: Array, order: int) -> list[Array]:
        """Evaluate curves, each at the x of its `term`. Those of a term that is off are 0."""
        return self._at(function, term, x[term], order, self._is_semicontinuous[term])

    def _at(
        self, function: Function, term: Array, at: Array, order: int, can_be_off: Array
    ) -> list[Array]:
        """Evaluate curves of some terms, each at a place of its own."""
        lower, upper, is_off = self.lower[term], self.upper[term], can_be_off & (at == 0)
        at = np.where(is_off, np.clip(0.0, lower, upper), at)
        jet = function.over(np.fmin(at, lower), np.fmax(at, upper)).jet(at, order)
        return [np.where(is_off, 0.0, part) for part in jet]

    def _responses(self, x: Array, order: int) -> list[Array]:
        """Evaluate the curves that the user gave, which may no longer be the objective's.

        With carry-over, a slope is what one more unit adds over all the later periods too.
        """
        function = self._reformulation.original(self)._function
        jet = self._of_stocks(function, np.arange(len(x)), x, order)
        return [jet[0], *map(self._carry_over.marginal, jet[1:])] if self._carry_over else jet

    def _stocks(self, x: Array) -> Array:
        """Return the argument of each term's curve: its stock if it is carried, and else its x."""
        if not self._is_carried.any():
            return x
        assert self._carry_over is not None
        return self._carry_over.on_curves(self._reformulation.original(self)._function, x)

    def _of_stocks(self, function: Function, term: Array, x: Array, order: int) -> list[Array]:
        """Evaluate curves, each at its term's stock. One that is carried goes on while x is off."""
        can_be_off = self._is_semicontinuous & ~self._is_carried
        return self._at(function, term, self._stocks(x)[term], order, can_be_off[term])

    def _is_off(self, x: Array) -> Array:
        """Mark the terms that can be off and, at x, add nothing to the objective or to any row."""
        is_off = self.can_be_off & (x == 0) & ((self._jet(x, 0)[0] == 0) | self._is_carried)
        if curves := self._curves_of_x():
            values = self._evaluated(curves.function, curves.term, x, 0)[0]
            added = curves.by_term(values, len(x))
            is_off[added.col[added.data != 0]] = False
        return is_off

    def _descriptions(self) -> pd.DataFrame:
        """Return the terms table's descriptive columns, and then each term's name and period."""
        table = pd.DataFrame(self._columns, pd.RangeIndex(len(self.names)))
        if (periods := self._periods) is None:
            return table
        table = table.rename(columns={name: f"{name} (input)" for name in ("term", "period")})
        terms, labels = (np.array(texts, dtype=object) for texts in (periods.terms, periods.labels))
        return table.assign(term=terms[periods.term], period=labels[periods.period])

    def _activity(self, x: Array) -> tuple[Array, Array]:
        """Return each row's value at x, and the summed sizes of its entries."""
        activity, size = self.A @ x, abs(self.A) @ np.abs(x)
        if curves := self._curves_of_x():
            values = self._evaluated(curves.function, curves.term, x, 0)[0]
            activity, size = (
                activity + curves.matrix @ values,
                size + abs(curves.matrix) @ abs(values),
            )
        if curves is not self._row_curves:
            values = self._responses(x, 0)[0][self._is_carried]
            rows = np.isin(self.row_names, self._value_rows)
            activity, size = activity + rows * values.sum(), size + rows * abs(values).sum()
        return activity + self._constants, size + self._constants

    @property
    def _constants(self) -> Array:
        """What each row has beside its entries."""
        constants = np.zeros(len(self.row_names))
        for name, constant in self._counts.items():
            constants[self.row_names.index(name)] = constant
        return constants

    def _changed(self, **changes: Any) -> "Problem":
        """Return a copy with some attributes replaced, with its bounds and rows checked again."""
        other = copy.copy(self)
        vars(other).update(changes)
        other._check_bounds()
        other._check_rows()
        return other
