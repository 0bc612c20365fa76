"""Solvers behind Pyomo's legacy interface, which leaves out much of how they ended."""

import math
import signal
import threading
from typing import Any

import pyomo.environ as pyo

from plmodel.solving.backends.executables import Watch, read_cbc, read_glpk
from plmodel.solving.backends.interfaces import Interface, Limits, Said

# The statuses that Pyomo calls errors: stopped by Ctrl-C, and out of time with no point.
_CPLEX_STOPS = {13: "interrupted", 113: "interrupted", 114: "interrupted", 108: "maxTimeLimit"}
_XPRESS_OUT_OF_TIME = 1  # its number for that reason to stop
_XPRESS_STOPS = {_XPRESS_OUT_OF_TIME: "maxTimeLimit", 2: "interrupted"}
_WITHOUT_POINT = ("infeasible", "unbounded", "intermediateNonInteger")


def solve(interface: Interface, concrete: Any, limits: Limits) -> Said:
    """Solve a model that minimizes, and load its point."""
    solver = pyo.SolverFactory(interface.name)
    solver.options.update(interface.options(limits))
    return (_WAYS[interface.name] if interface.is_tried else _untried)(solver, concrete, limits)


def _loaded(concrete: Any, results: Any) -> Said:
    condition, solutions = results.solver.termination_condition.name, results.solution
    found = condition not in _WITHOUT_POINT and len(solutions) and len(solutions(0).variable)
    if found:
        results.solver.status = pyo.SolverStatus.ok  # or one that was stopped is not loaded
        concrete.solutions.load_from(results)
    return condition, bool(found), results.problem.lower_bound


def _cbc(solver: Any, concrete: Any, limits: Limits) -> Said:
    solver._execute_command = watch = Watch(limits.clock)
    condition, found, _ = _loaded(concrete, solver.solve(concrete, load_solutions=False))
    condition, bound = read_cbc(watch.log, condition, limits.gap)
    return condition, found, bound


def _glpk(solver: Any, concrete: Any, limits: Limits) -> Said:
    solver._execute_command = watch = Watch(limits.clock)
    condition, found, value = _loaded(concrete, solver.solve(concrete, load_solutions=False))
    condition, bound = read_glpk(watch.log, condition, value)
    return condition, found, bound


def _cplex(solver: Any, concrete: Any, _: Limits) -> Said:
    condition, found, bound = _loaded(concrete, solver.solve(concrete, load_solutions=False))
    return _CPLEX_STOPS.get(solver._solver_model.solution.get_status(), condition), found, bound


def _xpress(solver: Any, concrete: Any, limits: Limits) -> Said:
    is_main = threading.current_thread() is threading.main_thread()
    handlers = [signal.getsignal(signal.SIGINT)] if is_main else []

    def watch(*_: Any) -> int:
        # Xpress takes away Python's handler as it starts, so that Ctrl-C would end the process.
        if handlers and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handlers.pop())
        if limits.clock.expired:
            problem.interrupt(_XPRESS_OUT_OF_TIME)
        return 0

    solver.set_instance(concrete)
    problem = solver._solver_model
    (getattr(problem, "addCheckTimeCallback", None) or problem.addcbchecktime)(watch, None, 0)
    condition, found, bound = _loaded(concrete, solver.solve(concrete, load_solutions=False))
    return _XPRESS_STOPS.get(int(problem.attributes.stopstatus), condition), found, bound


def _untried(solver: Any, concrete: Any, limits: Limits) -> Said:
    """Take only its point: what it calls a bound, or infeasible, may be only local."""
    if hasattr(solver, "set_instance"):
        solver.set_instance(concrete)
    results = solver.solve(concrete, load_solutions=False, timelimit=math.ceil(limits.seconds))
    condition, found, _ = _loaded(concrete, results)
    return "error" if condition in _WITHOUT_POINT else condition, found, None


_WAYS = {"cbc": _cbc, "glpk": _glpk, "cplex_direct": _cplex, "xpress_persistent": _xpress}
