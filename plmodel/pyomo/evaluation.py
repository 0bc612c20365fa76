"""A model's own objective and constraints at the values of its variables."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from plmodel._errors import InputError
from plmodel.pyomo.components import active

REPLACED = "_plmodel_replaced"  # the attribute of our block that lists the components it replaces


class TrueValues(NamedTuple):
    """The objective, the most by which a constraint is broken, and that constraint."""

    objective: float | None
    violation: float
    constraint: Any


def true_values(model: Any) -> TrueValues:
    """Judge a solved model by its nonlinear objective and constraints, not by their polylines.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel or Block
        With values in its variables. They are taken within their bounds, and whole if they are
        integer, since a solver may miss either by its tolerance. The model is left as it is.

    Returns
    -------
    namedtuple
        ``objective``, which is None if the model has none and NaN where it is undefined;
        ``violation``, the most by which a constraint is broken, in that constraint's units; and
        that ``constraint``, or None if all hold.

    Raises
    ------
    InputError
        If a variable has no value.
    """
    ours = {id(b): b for b in model.block_data_objects(active=True) if hasattr(b, REPLACED)}
    parts = active(model, pyo.Objective) + active(model, pyo.Constraint)
    parts = [part for part in parts if id(part.parent_block()) not in ours]
    parts += [part for block in ours.values() for part in getattr(block, REPLACED)]
    objective, worst, culprit = None, 0.0, None
    with _tidied(parts):
        for part in parts:
            if part.ctype is pyo.Objective:
                objective = value_of(part.expr) if objective is None else objective
            elif (excess := violation_of(part)) > worst:
                worst, culprit = excess, part
    return TrueValues(objective, worst, culprit)


@contextmanager
def _tidied(parts: list[Any]) -> Iterator[None]:
    used = {id(v): v for part in parts for v in identify_variables(part.expr, include_fixed=False)}
    if missing := [variable for variable in used.values() if variable.value is None]:
        raise InputError(f"variable '{missing[0].name}' has no value; solve the model first")
    moved = [(v, v.value) for v in used.values() if tidy(v, v.value) != v.value]
    try:
        for variable, number in moved:
            variable.set_value(tidy(variable, number), skip_validation=True)
        yield
    finally:
        for variable, number in moved:
            variable.set_value(number, skip_validation=True)


def tidy(variable: Any, number: float) -> float:
    """Return the nearest value that a variable's bounds and integrality allow."""
    lower, upper = variable.bounds
    number = round(number) if variable.is_integer() else number
    number = number if lower is None else max(number, lower)
    return number if upper is None else min(number, upper)


def value_of(expression: Any) -> float:
    """Evaluate an expression. NaN if it has no value."""
    try:
        return float(pyo.value(expression, exception=False))
    except (TypeError, ValueError, ArithmeticError):
        return math.nan
    except NotImplementedError:
        raise InputError("Pyomo cannot evaluate piecewise functions before 6.11; upgrade") from None


def violation_of(constraint: Any) -> float:
    """Return by how much a constraint is broken, which is negative or 0 if it holds."""
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    if math.isnan(level := value_of(body)):
        return math.inf
    return max(0.0 if lower is None else lower - level, 0.0 if upper is None else level - upper)
