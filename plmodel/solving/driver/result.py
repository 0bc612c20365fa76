"""The answer, in the user's names and units."""

import importlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from plmodel._arrays import Array, quiet
from plmodel._tolerances import BINDING, CANCELLED
from plmodel.formulations.polylines import Polylines
from plmodel.model.problem import Problem
from plmodel.solving.certificate.certificate import Progress
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.relaxation.given_knots import as_table

_PLAINLY_SLACK = 1e-3  # of a row's size; ten times the default gap
_OWN_COLUMNS = ("name", "x", "value", "lower", "upper", "off")
_SUMMARY = (
    *("status", "message", "sense", "objective", "bound", "gap", "certified"),
    *("model_objective", "formulation", "seconds"),
)


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `solve` found. A number that is not known is None.

    Attributes
    ----------
    status : {'optimal', 'feasible', 'infeasible', 'unbounded', 'no_solution'}
        ``optimal`` means that the gap asked for is proven for the nonlinear problem, and
        ``feasible`` that there is a checked point without that proof.
    message : str
        The same in a sentence, with the reason.
    sense : {'minimize', 'maximize'}
    x : numpy.ndarray or None
        The point, in the order of the terms.
    objective : float or None
        The sum of the true curves at x. With draws, its mean over them or over the worst of them.
    bound : float or None
        No feasible point is better than this.
    gap : float or None
        ``|bound - objective| / |objective|``, unless the message says that it is absolute.
    certified : bool
        Whether the bound rests on enclosures, not on samples of a callable.
    model_objective : float or None
        The value at x of the last piecewise model.
    formulation : str or None
        What that model was built with.
    seconds : float
    conflict : tuple of str
        For an infeasible problem, rows and bounds that cannot all hold.
    problem : Problem
    terms, rows, knots, history : pandas.DataFrame
        The plan, with a column ``off`` if any term can be, ``stock`` with carry-over, the terms
        table's descriptive columns, and ``term`` and ``period`` with periods; the rows' activity,
        slack and price; the last model's knots; and the objective, bound and gap over time.
    """

    problem: Problem
    status: str
    message: str
    seconds: float
    x: Array | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    certified: bool = False
    model_objective: float | None = None
    formulation: str | None = None
    conflict: tuple[str, ...] = ()
    _values: Array | None = None
    _slopes: Slopes | None = None
    _lines: Polylines | None = None
    _history: list[Progress] = field(default_factory=list)

    @property
    def sense(self) -> str:
        return self.problem.sense

    def __repr__(self) -> str:
        numbers = {"objective": self.objective, "bound": self.bound, "gap": self.gap}
        shown = "".join(f", {name}={v:.8g}" for name, v in numbers.items() if v is not None)
        return f"Result({self.status}{shown})"

    def _repr_html_(self) -> str:
        # By name, since the reports are built on the solver and not the other way round.
        return importlib.import_module("plmodel.reporting.notebook").notebook_view(self)

    def _summary(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SUMMARY}

    def to_dict(self) -> dict[str, Any]:
        """Return what ``plmodel solve --json`` prints.

        Returns
        -------
        dict
        """
        x = None if self.x is None else dict(zip(self.problem.names, self.x.tolist(), strict=True))
        if not self.problem.can_be_off.any():
            return {**self._summary(), "x": x}
        off = None if self.x is None else self.terms.index[self.terms["off"]].tolist()
        return {**self._summary(), "x": x, "off": off}

    @cached_property
    @quiet
    def terms(self) -> pd.DataFrame:
        problem = self.problem
        missing = np.full(len(problem.names), np.nan)
        columns = {
            "x": missing if self.x is None else self.x,
            "value": missing if self._values is None else self._values,
            "lower": problem.lower,
            "upper": problem.upper,
        }
        if problem.can_be_off.any():
            is_off = np.zeros(len(missing), dtype=bool)
            columns["off"] = is_off if self.x is None else problem._is_off(self.x)
        if problem._is_carried.any():
            columns["stock"] = missing if self.x is None else problem._stocks(self.x)
        own = {*_OWN_COLUMNS, *columns}
        for header, cells in problem._descriptions().items():
            columns[f"{header} (input)" if header in own else header] = cells.to_numpy()
        return pd.DataFrame(columns, index=pd.Index(problem.names, name="name"))

    @cached_property
    @quiet
    def rows(self) -> pd.DataFrame:
        problem = self.problem
        x = np.full(len(problem.names), np.nan) if self.x is None else self.x
        activity, size = problem._activity(x)
        slack = np.minimum(activity - problem.row_lower, problem.row_upper - activity)
        binding = slack <= BINDING * size
        prices = np.full(len(slack), np.nan)
        if self._slopes is not None:
            prices = self._slopes.for_one_more_unit()[: len(slack)]
            prices = prices * (1 if self.sense == "minimize" else -1)
        # Prices are found with the integer terms fixed, so a row of only those has none.
        is_free = ~problem.integer & ~problem._has_ladder & (problem.lower < problem.upper)
        movable = _has_any(problem, is_free)
        prices = np.where(movable | (prices != 0), prices, np.nan)
        if problem._counts:  # a count does not move by degrees
            movable &= ~(is_count := np.isin(problem.row_names, list(problem._counts)))
            prices[is_count] = np.nan
        # A row with a little slack may owe that to the gap, and have a price at the optimum.
        is_idle = np.where(movable, slack > _PLAINLY_SLACK * size, ~binding & ~np.isnan(slack))
        # Rungs seldom meet a limit exactly, so their slack does not show that it costs nothing.
        is_idle &= movable | ~_has_any(problem, problem._has_ladder) | np.isinf(slack)
        columns = {
            "activity": activity,
            "lower": problem.row_lower,
            "upper": problem.row_upper,
            "slack": np.where(slack <= CANCELLED * size, 0.0, slack),
            "binding": binding,
            "price": np.where(is_idle & np.isnan(prices), 0.0, prices) + 0.0,
        }
        return pd.DataFrame(columns, index=pd.Index(problem.row_names, name="name", dtype=str))

    @cached_property
    def knots(self) -> pd.DataFrame:
        return as_table(self.problem, self._lines)

    @cached_property
    def history(self) -> pd.DataFrame:
        columns = ["seconds", "objective", "bound", "gap"]
        return pd.DataFrame(map(vars, self._history), columns=columns, dtype=float)


def _has_any(problem: Problem, is_marked: Array) -> Array:
    """Mark the rows that have any of the marked terms."""
    curves = problem._row_curves
    in_curves = abs(curves.matrix) @ is_marked[curves.term] if curves else 0
    return abs(problem.A) @ is_marked + in_curves > 0
