"""The active components of a Pyomo model, and a refusal of those that cannot be read."""

from collections.abc import Collection
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from plmodel._errors import InputError

PIECEWISE_TO_MILP = "contrib.piecewise.disaggregated_logarithmic"

# By name, so that Pyomo's extensions need not be imported.
_READ_OR_INERT = {
    *("Block", "Constraint", "Objective", "Var", "Param", "Expression", "Suffix"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "BooleanVar", "Port", "Connector"),
    *("BuildAction", "BuildCheck", "ExternalFunction"),
}
_FIRST_APPLY = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "DerivativeVar": "dae.finite_difference",
    "Integral": "dae.finite_difference",
    "Arc": "network.expand_arcs",
    "PiecewiseLinearFunction": PIECEWISE_TO_MILP,
}


def check_model(model: Any, also: Collection[str] = ()) -> None:
    """Refuse a model with an active part that would be ignored, unless its kind is in `also`."""
    if not isinstance(model, BlockData):
        kind = type(model).__name__
        raise InputError(f"expected a ConcreteModel or a block of pyomo.environ, not {kind}")
    if not model.parent_component().is_constructed():
        raise InputError(f"model '{model.name}' is abstract; pass model.create_instance(...)")
    if not model.active:
        raise InputError(f"block '{model.name}' is deactivated; activate it")
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        if (name := kind.__name__) in _READ_OR_INERT or name in also:
            continue
        for part in active(model, kind):
            instead = "write it with binary variables and linear constraints"
            if name == "SOSConstraint":
                instead += ", as Pyomo's Piecewise does with pw_repn='INC'"
            if name in _FIRST_APPLY:
                instead = f"first apply TransformationFactory('{_FIRST_APPLY[name]}')"
            raise InputError(f"{name} '{part.name}' cannot be translated; {instead}")


def active(model: Any, kind: Any) -> list[Any]:
    """Return the active components of a kind, in all active blocks."""
    return list(model.component_data_objects(kind, active=True, descend_into=True))


def objective_of(model: Any) -> Any:
    """Return the active objective, or None."""
    first, *others = active(model, pyo.Objective) or [None]
    if others:
        raise InputError(
            f"objectives '{first.name}' and '{others[0].name}' are both active; "
            "deactivate all but one"
        )
    return first
