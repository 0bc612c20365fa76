"""Which solver gets a model, and by which route."""

import threading
from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import check_choice
from plmodel.formulations import CHOICES, SOS2_WITH_BINARIES
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.highs import Outcome
from plmodel.solving.backends.interfaces import takes_ordered_sets
from plmodel.solving.backends.model import Milp
from plmodel.solving.form.routes import Route

# Refinement brings its own good points, so the solver's time is better spent on branching.
BRANCHING_ONLY = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,  # strong branching and old cuts are dear beside many tangents
    "mip_pool_age_limit": 5,
    "threads": 1,  # two take more nodes, and no less time
}


def checked_formulation(formulation: str, solver: str) -> str:
    """Check both choices, and return the formulation as this solver can take it."""
    check_choice("formulation", formulation, CHOICES)
    if solver == "highs":
        return SOS2_WITH_BINARIES if formulation == "sos2" else formulation
    from plmodel.solving.backends import pyomo_route

    pyomo_route.find_interface(solver)
    encoded = formulation == "sos2" and not takes_ordered_sets(solver)
    return SOS2_WITH_BINARIES if encoded else formulation


@dataclass(frozen=True)
class MilpOptions:
    """Where a mixed-integer solve may start and stop, in the model's units."""

    gap: float = 0.0
    start: Array | None = None  # a known point, in the user's units
    enough: float = np.inf  # a bound that is as good as any higher one
    nodes: int | None = None  # a limit on work that, unlike one on time, is the same on any machine
    presolves: bool = False
    is_thorough: bool = False  # it is worth the solver's heuristics, restarts and later cuts


def solve_fixed(model: Milp, solver: str, clock: Clock, goal: MilpOptions) -> Outcome:
    """Solve a fixed-knot model through Pyomo, unless that is slow or holds up other threads."""
    is_main = threading.current_thread() is threading.main_thread()
    if solver == "highs" and (is_large(model) or not is_main):
        return solve_directly(model, clock, goal)
    from plmodel.solving.backends import pyomo_route

    return pyomo_route.run(model, solver, clock, goal.gap)


def is_large(model: Milp) -> bool:
    """Say whether building the model in Pyomo would take more than a second or so."""
    return Route.WITHOUT_PYOMO.is_taken(len(model.cost))


def solve_round(model: Milp, solver: str, clock: Clock, goal: MilpOptions) -> Outcome:
    """Solve one round of refinement."""
    if solver != "highs":
        return solve_fixed(model, solver, clock, goal)
    return solve_directly(model, clock, goal, **({} if goal.is_thorough else BRANCHING_ONLY))


def solve_directly(model: Milp, clock: Clock, goal: MilpOptions, **options: object) -> Outcome:
    """Hand the blocks straight to HiGHS."""
    if clock.expired:
        return Outcome("limit")
    highs = model.to_highs(goal.start)
    highs.set(mip_rel_gap=0.0, mip_abs_gap=goal.gap, **options)
    if goal.presolves:
        highs.set(presolve="on")
    if goal.nodes is not None:
        highs.set(mip_max_nodes=goal.nodes)
    highs.enough = goal.enough
    return highs.run(clock)
