"""The same problem under other limits, bounds and parameters."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plmodel._errors import InputError
from plmodel.model.problem import Problem
from plmodel.model.scenarios import Scenarios
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import checked_formulation
from plmodel.solving.certificate.certificate import Callback
from plmodel.solving.driver.job import Memory, Options
from plmodel.solving.driver.result import Result
from plmodel.solving.relaxation.analysis import Analysis
from plmodel.solving.solve import (
    DEFAULT_TIME_LIMIT,
    check_problem,
    checked_gap,
    checked_time_limit,
    load_pyomo,
    solved,
)
from plmodel.solving.tailoring.placing import Placer, check_alone


class Prepared:
    """A problem to be solved many times. It keeps the curves' analysis and the last prices.

    Parameters
    ----------
    problem : Problem
    gap, formulation, solver, time_limit
        As for `solve`; they hold for every scenario.
    knots, method, measure
        As for `solve`. The knots are placed once, here, and each scenario is solved with them.
    scenarios : pandas.DataFrame, or what makes one, optional
        Scenarios that are expected, as for `sweep`. The `knots` cover their ranges, and
        ``tailored`` ones are fitted to them.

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
        knots: ArrayLike | Mapping[str, int] | None = None,
        method: str = "optimized",
        measure: str = "area",
        scenarios: Any = None,
        formulation: str = "auto",
        solver: str = "highs",
        time_limit: float | None = DEFAULT_TIME_LIMIT,
    ) -> None:
        check_problem(problem)
        self.problem = problem
        self._options = Options(checked_gap(gap), checked_formulation(formulation, solver), solver)
        self._time_limit = checked_time_limit(time_limit)
        self._memory = Memory(Analysis())
        self._scenarios, self._knots = Scenarios(problem), None
        if knots is None:
            check_alone(method, measure, scenarios)
        elif gap is not None:
            raise InputError("give a gap or a number of knots, not both")
        else:
            placer = Placer(Scenarios.read(problem, scenarios))
            self._knots = placer.read(knots, method, measure).placed(Clock(np.inf))
            load_pyomo()

    def solve(
        self, changes: Mapping[str, float] | None = None, *, callback: Callback | None = None
    ) -> Result:
        """Solve the problem with some changes. They do not carry over to the next call.

        Parameters
        ----------
        changes : mapping, optional
            ``"NAME.lower"`` and ``"NAME.upper"`` set a row's limit or a term's bound. A row's
            name alone sets its one limit, or both of an equality. Where a row and a term share
            a name, begin with ``row:`` or ``term:``. ``"NAME.top"`` sets a term's parameter.
            With periods, ``tv`` is all of that term's, and ``tv@3`` is one.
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
        arrays = self._scenarios.sides(changes)
        for unit, prefix, labels in (
            ("term", "", self.problem.names),
            ("row", "row_", self.problem.row_names),
        ):
            lower, upper = arrays[f"{prefix}lower"], arrays[f"{prefix}upper"]
            is_off = unit == "term" and self.problem.can_be_off & (upper == 0)
            for place in np.flatnonzero((lower > upper) & np.logical_not(is_off))[:1]:
                clash = f"{unit} '{labels[place]}' from {lower[place]:.10g} to {upper[place]:.10g}"
                message = f"No value is in the range of {clash}."
                return Result(self.problem, "infeasible", message, clock.elapsed, conflict=(clash,))
        problem = self._scenarios.with_curves(changes)._changed(**arrays)
        options = self._options._replace(callback=callback)
        # What is known of the curves' shapes is false for other parameters, or other rungs.
        has_same_curves = not (self._scenarios.changes_curves(changes) or problem._ladders)
        return solved(
            problem, clock, options, self._knots, self._memory if has_same_curves else None
        )

    def _copy(self) -> "Prepared":
        """Return one that starts with this one's memory, and can run beside it."""
        other = copy.copy(self)
        other._memory = Memory(copy.copy(self._memory.analysis), self._memory.estimate)
        other._scenarios = Scenarios(self.problem)  # its index is quicker to make than to send
        return other
