"""A result in Pyomo's terms: its results object, the variables' values, and the duals."""

import logging
import math
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus, SolverResults, TerminationCondition

from plmodel.pyomo.loading import Point
from plmodel.pyomo.reading import Reading
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.verdict import INTERRUPTED, OUT_OF_TIME

logger = logging.getLogger("plmodel")

_ENDINGS = {
    OUT_OF_TIME: TerminationCondition.maxTimeLimit,
    INTERRUPTED: TerminationCondition.userInterrupt,
}
_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "feasible": TerminationCondition.feasible,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "no_solution": TerminationCondition.noSolution,
    "other": TerminationCondition.other,
}


def as_pyomo_sees_it(result: Result, point: Point) -> Result:
    """Withdraw the claims that do not hold for a point that Pyomo puts across a jump."""
    if not point.warning:
        return result
    sign, bound = 1 if result.sense == "minimize" else -1, result.bound
    if bound is not None and point.objective is not None and sign * (bound - point.objective) > 0:
        bound = None
    return replace(
        result,
        status="other" if point.objective is None else "feasible",
        message=f"{result.message} " * (result.status != "optimal") + point.warning,
        objective=point.objective,
        bound=bound,
    )


def summary(model: Any, status: str, message: str, seconds: float) -> Any:
    """Return a results object that says how the solve ended."""
    stopped = (condition for start, condition in _ENDINGS.items() if message.startswith(start))
    condition = next(stopped, _CONDITIONS[status])
    results = SolverResults()
    results.problem.name = model.name
    results.solver.name = "plmodel"
    results.solver.status = TerminationCondition.to_solver_status(condition)
    results.solver.termination_condition = condition
    results.solver.termination_message = results.solver.message = message
    results.solver.wallclock_time = seconds
    return results


def add_bounds(results: Any, reading: Reading, result: Result) -> None:
    """Add the model's size, and the two values between which its optimum lies."""
    about, sign = results.problem, 1 if result.sense == "minimize" else -1
    about.sense = getattr(pyo, result.sense)
    about.number_of_objectives = int(reading.objective is not None)
    about.number_of_variables = sum(variable is not None for variable in reading.variables)
    about.number_of_constraints = sum(row is not None for row in reading.constraints)
    bound = -sign * math.inf if result.bound is None else result.bound
    best = sign * math.inf if result.objective is None else result.objective
    about.lower_bound, about.upper_bound = (bound, best)[::sign]


def load(model: Any, reading: Reading, result: Result, point: Point) -> None:
    """Put the point into the variables, and the prices into a `dual` suffix."""
    StaleFlagManager.mark_all_as_stale()
    for variable, number in point.values:
        variable.set_value(number, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
    for name, suffix in active_import_suffix_generator(model):
        suffix.clear_all_values()
        if name == "dual":
            suffix.update(_duals(reading, result))
        else:
            logger.warning("The suffix '%s' stays empty: plmodel fills only 'dual'.", name)


def add_solution(
    results: Any, model: Any, reading: Reading, result: Result, point: Point, with_duals: bool
) -> None:
    """Keep the point in the results, for `model.solutions.load_from`."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = getattr(SolutionStatus, result.status)
    if result.bound is not None and result.objective is not None:
        solution.gap = abs(result.objective - result.bound)

    def symbol(component: Any) -> str:
        name = component.name
        while name in symbols.bySymbol:
            name += "'"
        symbols.addSymbol(component, name)
        return name

    for variable, number in point.values:
        solution.variable[symbol(variable)] = {"Value": number}
    if reading.objective is not None:
        solution.objective[symbol(reading.objective)] = {"Value": result.objective}
    if with_duals or "dual" in dict(active_import_suffix_generator(model)):
        for constraint, price in _duals(reading, result):
            solution.constraint[symbol(constraint)] = {"Dual": price}
    results.solution.insert(solution)
    results._smap = symbols


def _duals(reading: Reading, result: Result) -> list[tuple[Any, float]]:
    pairs = zip(reading.constraints, result.rows["price"].tolist(), strict=True)
    return [(row, price) for row, price in pairs if row is not None and not math.isnan(price)]
