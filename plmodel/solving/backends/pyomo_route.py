"""The route through Pyomo, to HiGHS or another solver."""

import _thread
import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory

from plmodel._arrays import Array
from plmodel._errors import InputError, suggestion
from plmodel._stopping import stopped_by
from plmodel._tolerances import MIP_TOLERANCE
from plmodel.formulations.pyomo_builder import add_blocks, linear
from plmodel.solving.backends import legacy
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.backends.highs import (
    Ending,
    Outcome,
    own_threads,
    safe_options,
    stop_on_interrupt,
)
from plmodel.solving.backends.interfaces import Interface, Limits, Said, tried
from plmodel.solving.backends.model import Milp
from plmodel.solving.backends.threads import thread_option

logger = logging.getLogger(__name__)

_POLL = 0.02  # seconds between looks at the clock while another thread has Pyomo
_NO_BOUND = 1e19  # solvers have their own numbers for infinity, from 1e20 up
_ENDINGS: dict[str, Ending] = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "unbounded",
    "maxTimeLimit": "limit",
    "interrupted": "limit",
    "feasible": "limit",
}

_turn = [threading.RLock()]
if hasattr(os, "register_at_fork"):  # the thread that holds it is not in the child
    os.register_at_fork(after_in_child=lambda: _turn.__setitem__(0, threading.RLock()))


@contextmanager
def _pyomo_to_ourselves(clock: Clock) -> Iterator[None]:
    """Take turns: Pyomo's solves redirect the whole process's output and logging."""
    lock = _turn[0]
    while not lock.acquire(timeout=_POLL):
        clock.check()
    try:
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            yield
    finally:
        lock.release()


@cache
def find_interface(name: str) -> Interface:
    """Return the way to a solver, or say how to get it."""
    known = tried(name)
    if not known and name not in pyo.SolverFactory and name not in SolverFactory:
        raise InputError(f"Pyomo has no solver '{name}'{suggestion(name, pyo.SolverFactory)}")
    with _pyomo_to_ourselves(Clock(np.inf)):
        if known and _is_available(known):
            return known
        other = Interface(name, name in SolverFactory, is_tried=False)
        if not _is_available(other):
            how = (known or other).install
            raise InputError(f"the solver '{name}' is not installed; to install it: {how}")
    if not other.is_current:
        logger.warning("The points of '%s' are used, but not its bounds: it is untried", name)
    return other


def _is_available(interface: Interface) -> bool:
    if interface.is_current:
        return interface.name in SolverFactory and bool(SolverFactory(interface.name).available())
    return bool(pyo.SolverFactory(interface.name).available(exception_flag=False))


def to_pyomo(model: Milp, names: Sequence[str], row_names: Sequence[str]) -> tuple[Any, Array, Any]:
    """Return the Pyomo model without an objective, its columns, and the scaled cost."""
    concrete = pyo.ConcreteModel("plmodel")
    variables = add_blocks(concrete, model.blocks, names, row_names)
    used = np.flatnonzero(model.cost) if model.cost.any() else np.arange(1)
    return concrete, variables, linear(model.cost[used], variables[used])


def run(model: Milp, solver_name: str, clock: Clock, absolute_gap: float) -> Outcome:
    """Solve the model, with the gap in the model's own units."""
    size, rows = len(model.scaling.width), len(model.scaling.row_size)
    # Names of our own: a solver's file format may not take the user's.
    names, row_names = [f"x{i}" for i in range(size)], [f"r{i}" for i in range(rows)]
    with stopped_by(clock.check):
        concrete, variables, cost = to_pyomo(model, names, row_names)
    concrete.objective = pyo.Objective(expr=cost)
    condition, found, bound = _ask(solver_name, model, concrete, clock, absolute_gap)
    logger.debug("%s ended with %s", solver_name, condition)
    ending = _ENDINGS.get(condition, "limit" if clock.expired else "failed")
    if ending in ("infeasible", "unbounded"):
        # CBC says so too when it is stopped while it preprocesses.
        return Outcome("limit" if clock.expired else ending)
    # A variable that is in no row comes back without a value.
    values = np.array([v.value or 0.0 for v in variables], dtype=float)
    values = np.where([v.value is None for v in variables], np.clip(0.0, *model.bounds), values)
    trusted = condition in _ENDINGS and bound is not None and abs(bound) < _NO_BOUND
    # On this route the solver keeps its own tolerance, whatever the model asks for.
    doubt = (MIP_TOLERANCE - model.tolerance) * np.abs(model.cost).max()
    return Outcome(ending, values if found else None, float(bound) - doubt if trusted else -np.inf)


def _ask(name: str, model: Milp, concrete: Any, clock: Clock, gap: float) -> Said:
    interface = find_interface(name)
    route = _current if interface.is_current else legacy.solve
    with clock.deferring_interrupt() as guarded:
        try:
            with _pyomo_to_ourselves(guarded):
                guarded.check()
                said = route(interface, concrete, Limits.of(model, guarded, gap))
        except OutOfTime:
            return "maxTimeLimit", False, None
        except Exception as error:  # such as a licence's limit on size; the best so far stands
            if not guarded.expired:
                logger.warning("The solver '%s' failed: %s", name, str(error).strip())
            return "error", False, None
        if said[0] == "interrupted" and not guarded.interrupted:
            _thread.interrupt_main()  # the solver took Ctrl-C for itself
    return said


def _current(interface: Interface, concrete: Any, limits: Limits) -> Said:
    solver = SolverFactory(interface.name)
    if interface.name == "highs":
        solver.config.solver_options.update(safe_options(limits.is_mixed))
        solver.set_instance(concrete)
        # Pyomo has no public way to stop HiGHS and keep its best point.
        if highs := getattr(solver, "_solver_model", None):
            stop_on_interrupt(highs, limits.clock)
    solver.config.solver_options.update(interface.options(limits))
    with own_threads():
        results = solver.solve(
            concrete,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            time_limit=limits.seconds,
            **thread_option(),
            **({"rel_gap": 0.0, "abs_gap": limits.gap} if "rel_gap" in solver.config else {}),
        )
    found = results.solution_status.name in ("optimal", "feasible")
    if found:
        results.solution_loader.load_vars()
    return results.termination_condition.name, found, results.objective_bound
