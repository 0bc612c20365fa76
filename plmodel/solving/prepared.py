"""The same curves under other limits and bounds."""

import copy
from collections.abc import Mapping
from functools import cached_property
from numbers import Real

import numpy as np

from plmodel._errors import InputError, suggestion
from plmodel.problem import Problem
from plmodel.solving.driver.job import Job, Memory
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.stages import to_the_gap
from plmodel.solving.driver.target import run
from plmodel.solving.proof.analysis import Analysis
from plmodel.solving.proof.record import Callback
from plmodel.solving.solve import DEFAULT_TIME_LIMIT, check_problem, checked_gap, checked_time_limit
from plmodel.solving.solvers.backends import checked_formulation
from plmodel.solving.solvers.clock import Clock

_MOST_SUGGESTED = 50_000  # names that a misspelt one is compared with, in about a second


class Prepared:
    """A problem to be solved many times. It keeps the curves' analysis and the last prices.

    Parameters
    ----------
    problem : Problem
    gap, formulation, solver, time_limit
        As for `solve`; they hold for every scenario.

    Examples
    --------
    >>> problem = Problem("sqrt(x)", 0, 9, A=[[1, 1]], b=[2], sense="maximize", row_names=["cap"])
    >>> prepared = Prepared(problem)
    >>> round(prepared.solve({"cap": 8}).objective, 6)
    4.0
    >>> round(prepared.solve({"cap": 5, "x0.upper": 1}).objective, 6)
    3.0
    """

    def __init__(
        self,
        problem: Problem,
        *,
        gap: float | None = None,
        formulation: str = "auto",
        solver: str = "highs",
        time_limit: float | None = DEFAULT_TIME_LIMIT,
    ) -> None:
        check_problem(problem)
        self.problem = problem
        self._options = checked_gap(gap), checked_formulation(formulation, solver), solver
        self._time_limit = checked_time_limit(time_limit)
        self._memory = Memory(Analysis())

    def solve(
        self, changes: Mapping[str, float] | None = None, *, callback: Callback | None = None
    ) -> Result:
        """Solve the problem with some changes. They do not carry over to the next call.

        Parameters
        ----------
        changes : mapping, optional
            ``"NAME.lower"`` and ``"NAME.upper"`` set a row's limit or a term's bound. A row's
            name alone sets its one limit, or both of an equality. Where a row and a term share
            a name, begin with ``row:`` or ``term:``.
        callback : callable, optional
            As for `solve`.

        Returns
        -------
        Result
        """
        clock = Clock(self._time_limit)
        with clock.catching_interrupt():
            return self._solve(changes or {}, clock, callback)

    def _solve(
        self, changes: Mapping[str, float], clock: Clock, callback: Callback | None = None
    ) -> Result:
        names = ("lower", "upper", "row_lower", "row_upper")
        arrays = {name: getattr(self.problem, name).copy() for name in names}
        for key, value in changes.items():
            if not isinstance(value, Real) or np.isnan(float(value)):
                raise InputError(f"the change to '{key}' must be a number, not {value!r}")
            attributes, place = self._target(key)
            for attribute in attributes:
                arrays[attribute][place] = value
        for unit, prefix, labels in (
            ("term", "", self.problem.names),
            ("row", "row_", self.problem.row_names),
        ):
            lower, upper = arrays[f"{prefix}lower"], arrays[f"{prefix}upper"]
            for place in np.flatnonzero(lower > upper)[:1]:
                clash = f"{unit} '{labels[place]}' from {lower[place]:.10g} to {upper[place]:.10g}"
                message = f"No value is in the range of {clash}."
                return Result(self.problem, "infeasible", message, clock.elapsed, conflict=(clash,))
        problem = self.problem._changed(**arrays)
        return run(Job(problem, clock, *self._options, callback, self._memory), to_the_gap)

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        groups = {"row": self.problem.row_names, "term": self.problem.names}
        return {unit: {name: k for k, name in enumerate(names)} for unit, names in groups.items()}

    def _target(self, key: object) -> tuple[tuple[str, ...], int]:
        """Return the problem's attributes that a key changes, and the place in them."""
        name, units = str(key), list(self._places)
        if name.startswith(("row:", "term:")):
            units[0], name = name.split(":", 1)
            del units[1]
        stem, _, side = name.rpartition(".")
        if name in self._places["row"] or side.lower() not in ("lower", "upper"):
            stem, side = name, ""
        found = [unit for unit in units if stem in self._places[unit]]
        if not found:
            known = (*self.problem.row_names, *self.problem.names)[:_MOST_SUGGESTED]
            raise InputError(f"there is no row or term named '{stem}'{suggestion(stem, known)}")
        if side and len(found) > 1:
            raise InputError(f"'{stem}' is a row and a term; write 'row:{key}' or 'term:{key}'")
        place = self._places[found[0]][stem]
        if side:
            return (("row_" if found == ["row"] else "") + side.lower(),), place
        if found[0] == "row":
            limits = {a: getattr(self.problem, a)[place] for a in ("row_lower", "row_upper")}
            finite = {attribute: v for attribute, v in limits.items() if np.isfinite(v)}
            if len(set(finite.values())) == 1:
                return tuple(finite), place
        raise InputError(f"say which side of '{stem}' to change: '{key}.lower' or '{key}.upper'")

    def _copy(self) -> "Prepared":
        """Return one that starts with this one's memory, and can run beside it."""
        other = copy.copy(self)
        other._memory = Memory(copy.copy(self._memory.analysis), self._memory.estimate)
        vars(other).pop("_places", None)  # quicker to make again than to send
        return other
