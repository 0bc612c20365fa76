"""An answer as the results object of `pyomo.environ`'s solvers."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, TerminationCondition

from plmodel.pyomo.answer import Answer
from plmodel.pyomo.reading import Reading
from plmodel.solving.driver.result import Result

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "feasible": TerminationCondition.feasible,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "no_solution": TerminationCondition.noSolution,
    "other": TerminationCondition.other,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.userInterrupt,
}


def summary(answer: Answer) -> Any:
    """Return a results object that says how the solve ended."""
    condition, results = _CONDITIONS[answer.ending], SolverResults()
    results.problem.name = answer.model.name
    results.solver.name = "plmodel"
    results.solver.status = TerminationCondition.to_solver_status(condition)
    results.solver.termination_condition = condition
    results.solver.termination_message = results.solver.message = answer.message
    results.solver.wallclock_time = answer.seconds
    if answer.reading is not None and answer.result is not None:
        _add_bounds(results, answer.reading, answer.result)
    return results


def keep_in_results(answer: Answer, results: Any, with_duals: bool) -> None:
    """Keep the point for `model.solutions.load_from`."""
    if answer.point is not None:
        solution, results._smap = _solution(answer, with_duals)
        results.solution.insert(solution)


def keep_in_model(answer: Answer) -> None:
    """Keep the point for `model.solutions.store_to`, through which ``pyomo solve`` writes it."""
    if not isinstance(answer.model, pyo.Model):  # a block has no solutions
        return
    solutions = answer.model.solutions
    solutions.clear(clear_symbol_maps=False)
    if answer.point is not None:
        solution, symbols = _solution(answer, with_duals=False)
        solutions.add_symbol_map(symbols)
        solutions.index = solutions.add_solution(solution, id(symbols))


def _add_bounds(results: Any, reading: Reading, result: Result) -> None:
    """Add the model's size, and the two values between which its optimum lies."""
    about, sign = results.problem, 1 if result.sense == "minimize" else -1
    about.sense = getattr(pyo, result.sense)
    about.number_of_objectives = int(reading.objective is not None)
    about.number_of_variables = sum(variable is not None for variable in reading.variables)
    about.number_of_constraints = sum(row is not None for row in reading.constraints)
    bound = -sign * math.inf if result.bound is None else result.bound
    best = sign * math.inf if result.objective is None else result.objective
    about.lower_bound, about.upper_bound = (bound, best)[::sign]


def _solution(answer: Answer, with_duals: bool) -> tuple[Any, Any]:
    """Return the point by symbols, and the map from those to the model's components."""
    reading, result, point = answer.reading, answer.result, answer.point
    assert reading is not None and result is not None and point is not None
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
    if with_duals or "dual" in dict(active_import_suffix_generator(answer.model)):
        for constraint, price in answer.duals().items():
            solution.constraint[symbol(constraint)] = {"Dual": price}
    return solution, symbols
