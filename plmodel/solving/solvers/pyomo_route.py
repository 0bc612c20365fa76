"""The route through Pyomo, to HiGHS or any other solver."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory

from plmodel._arrays import Array
from plmodel._errors import InputError, suggestion
from plmodel._stopping import stopped_by
from plmodel.formulations.pyomo_builder import add_blocks, linear
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.solvers.highs import Ending, Outcome, safe_options, stop_on_interrupt
from plmodel.solving.solvers.model import Model
from plmodel.solving.standard.tolerances import MIP_TOLERANCE

logger = logging.getLogger(__name__)

_ALIASES = {"scip": "scip_direct", "appsi_highs": "highs"}
_INSTALL = {
    "scip": "pip install pyscipopt",
    "gurobi": "pip install gurobipy",
    "cplex": "pip install cplex",
    "xpress": "pip install xpress",
    "mosek": "pip install mosek",
    "cbc": "apt install coinor-cbc, or conda install -c conda-forge coincbc",
    "glpk": "apt install glpk-utils, or conda install -c conda-forge glpk",
}
_FOR_EVER = 1e6  # seconds; some solvers keep their limit in milliseconds, in 32 bits
_GLPK_GRACE = 5  # seconds to write its point before Pyomo kills it
_WITHOUT_SOS = ("highs", "glpk")
_ENDINGS: dict[str, Ending] = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "unbounded",
    "maxTimeLimit": "limit",
    "interrupted": "limit",
    "userInterrupt": "limit",
    "feasible": "limit",
}


def takes_ordered_sets(solver: str) -> bool:
    """Say whether a solver takes SOS2 constraints as they are."""
    return not any(name in solver for name in _WITHOUT_SOS)


def find_solver(name: str) -> Any:
    """Return a new Pyomo solver, or say how to get it."""
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        for factory, key in ((SolverFactory, _ALIASES.get(name, name)), (pyo.SolverFactory, name)):
            if key in factory:
                solver = factory(key)
                if solver.available(
                    **({} if factory is SolverFactory else {"exception_flag": False})
                ):
                    return solver
    if name not in pyo.SolverFactory and name not in SolverFactory:
        raise InputError(f"Pyomo has no solver '{name}'{suggestion(name, pyo.SolverFactory)}")
    how = next((how for key, how in _INSTALL.items() if key in name), "see its maker's guide")
    raise InputError(f"the solver '{name}' is not installed; to install it: {how}")


def to_pyomo(
    model: Model, names: Sequence[str], row_names: Sequence[str]
) -> tuple[Any, Array, Any]:
    """Return the Pyomo model without an objective, its columns, and the scaled cost."""
    concrete = pyo.ConcreteModel("plmodel")
    variables = add_blocks(concrete, model.blocks, names, row_names)
    used = np.flatnonzero(model.cost) if model.cost.any() else np.arange(1)
    return concrete, variables, linear(model.cost[used], variables[used])


def run(model: Model, solver_name: str, clock: Clock, absolute_gap: float) -> Outcome:
    """Solve the model, with the gap in the model's own units."""
    size, rows = len(model.scaling.width), len(model.scaling.row_size)
    # Names of our own: a solver's file format may not take the user's.
    names, row_names = [f"x{i}" for i in range(size)], [f"r{i}" for i in range(rows)]
    with stopped_by(clock.check):
        concrete, variables, cost = to_pyomo(model, names, row_names)
    concrete.objective = pyo.Objective(expr=cost)
    solver_name = _ALIASES.get(solver_name, solver_name)
    solver = find_solver(solver_name)
    if clock.expired:
        return Outcome("limit")
    if solver_name == "highs":
        solver.config.solver_options.update(safe_options(model.size()["integers"] > 0))
    route = _current if solver_name in SolverFactory else _legacy
    with (
        LoggingIntercept(module="pyomo", level=logging.CRITICAL),
        clock.deferring_interrupt() if solver_name == "highs" else nullcontext(clock) as own,
    ):
        condition, found, bound = route(solver, concrete, own, absolute_gap)
    logger.debug("%s ended with %s", solver_name, condition)
    ending = _ENDINGS.get(condition, "limit" if clock.expired else "failed")
    if ending in ("infeasible", "unbounded"):
        return Outcome(ending)
    # A variable that is in no row comes back without a value.
    values = np.array([v.value or 0.0 for v in variables], dtype=float) if found else None
    trusted = ending != "failed" and bound is not None and np.isfinite(bound)
    # On this route the solver keeps its own tolerance, whatever the model asks for.
    doubt = (MIP_TOLERANCE - model.tolerance) * np.abs(model.cost).max()
    return Outcome(ending, values, float(bound) - doubt if trusted else -np.inf)


def _current(solver: Any, concrete: Any, clock: Clock, gap: float) -> tuple[str, bool, Any]:
    options: dict[str, Any] = {}
    if solver.name == "highs":
        solver.set_instance(concrete)
        # Pyomo has no public way to stop HiGHS and keep its best point.
        if highs := getattr(solver, "_solver_model", None):
            stop_on_interrupt(highs, clock)
    if "rel_gap" in solver.config:
        options.update(rel_gap=0.0, abs_gap=gap)
    results = solver.solve(
        concrete,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        time_limit=min(clock.remaining, _FOR_EVER),
        **options,
    )
    found = results.solution_status.name in ("optimal", "feasible")
    if found:
        results.solution_loader.load_vars()
    return results.termination_condition.name, found, results.objective_bound


def _legacy(solver: Any, concrete: Any, clock: Clock, gap: float) -> tuple[str, bool, Any]:
    seconds = int(np.ceil(min(clock.remaining, _FOR_EVER)))
    if getattr(solver, "name", "") == "glpk":
        solver.options["tmlim"], seconds = seconds, seconds + _GLPK_GRACE
    results = solver.solve(concrete, load_solutions=False, timelimit=seconds)
    condition = results.solver.termination_condition.name
    found = len(results.solution) > 0 and condition not in ("infeasible", "unbounded")
    if found:
        concrete.solutions.load_from(results)
    return condition, found, results.problem.lower_bound
