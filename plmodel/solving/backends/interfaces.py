"""The solvers that have been tried: how Pyomo reaches each, and how it is told when to stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from plmodel._tolerances import LP_TOLERANCE, MIP_TOLERANCE
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.model import Milp
from plmodel.solving.backends.threads import thread_option

_FOR_EVER = 1e6  # seconds; some solvers keep their limit in milliseconds, in 32 bits
_LEAST_TIME = 1e-3  # seconds; some take a limit of 0 for none

Said = tuple[str, bool, Any]  # how a solver ended, whether its point was loaded, and its bound


@dataclass(frozen=True)
class Limits:
    """When a solver may stop."""

    clock: Clock
    gap: float  # absolute
    relative_gap: float  # one that implies it, for a solver that has no other kind
    is_mixed: bool

    @classmethod
    def of(cls, model: Milp, clock: Clock, gap: float) -> "Limits":
        """Work them out for a model."""
        used = model.cost != 0
        largest = np.abs(model.cost[used]) @ np.abs(model.bounds).max(axis=0)[used]
        return cls(clock, float(gap), float(gap / max(largest, 1.0)), bool(model.integer.any()))

    @property
    def seconds(self) -> float:
        return float(np.clip(self.clock.remaining, _LEAST_TIME, _FOR_EVER))


@dataclass(frozen=True)
class Interface:
    """A name in Pyomo's current factory or in its legacy one, and the solver's own options.

    The options leave no relative gap or cutoff, and no tolerance looser than a bound allows for.
    """

    name: str
    is_current: bool
    options: Callable[[Limits], dict[str, Any]] = lambda _: {}
    install: str = "see its maker's guide"
    is_tried: bool = True


def _gurobi(_: Limits) -> dict[str, Any]:
    return {"IntFeasTol": MIP_TOLERANCE, "OptimalityTol": LP_TOLERANCE}


def _cplex(limits: Limits) -> dict[str, Any]:
    return {
        "timelimit": limits.seconds,
        "mip_tolerances_mipgap": 0.0,
        "mip_tolerances_absmipgap": limits.gap,
        "mip_tolerances_integrality": MIP_TOLERANCE,
        "simplex_tolerances_optimality": LP_TOLERANCE,
        **thread_option(),
    }


def _xpress(limits: Limits) -> dict[str, Any]:
    return {
        "timelimit": limits.seconds,
        "callbackfrommainthread": 1,  # where Python notices Ctrl-C
        "miprelstop": 0.0,
        "mipabsstop": limits.gap,
        "miprelcutoff": 0.0,
        "mipaddcutoff": 0.0,
        "miptol": MIP_TOLERANCE,
        "optimalitytol": LP_TOLERANCE,
        **thread_option(),
    }


def _cbc(limits: Limits) -> dict[str, Any]:
    return {
        "sec": limits.seconds,
        "timeMode": "elapsed",
        "ratioGap": 0.0,
        "allowableGap": limits.gap,
        "increment": LP_TOLERANCE,
    }


def _glpk(limits: Limits) -> dict[str, Any]:
    return {"tmlim": math.ceil(limits.seconds), "mipgap": limits.relative_gap}


TRIED = {
    "highs": Interface("highs", True, install="pip install highspy"),
    "scip": Interface("scip_direct", True, install="pip install pyscipopt"),
    "gurobi": Interface("gurobi_persistent", True, _gurobi, "pip install gurobipy"),
    "cplex": Interface("cplex_direct", False, _cplex, "pip install cplex"),
    "xpress": Interface("xpress_persistent", False, _xpress, "pip install xpress"),
    "cbc": Interface(
        "cbc", False, _cbc, "apt install coinor-cbc, or conda install -c conda-forge coincbc"
    ),
    "glpk": Interface(
        "glpk", False, _glpk, "apt install glpk-utils, or conda install -c conda-forge glpk"
    ),
}
_WITHOUT_SOS = ("highs", "glpk", "appsi_cbc", "gurobi_direct_v2", "gurobi_direct_minlp")


def tried(name: str) -> Interface | None:
    """Return the one interface that serves all of Pyomo's names for a solver."""
    words = [w for w in name.split("_") if w not in ("appsi", "direct", "persistent", "v2")]
    return TRIED.get("_".join(words))


def takes_ordered_sets(solver: str) -> bool:
    """Say whether a solver takes SOS2 constraints as they are."""
    return not any(name in solver for name in _WITHOUT_SOS)
