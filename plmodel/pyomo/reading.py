"""A Pyomo model as a problem."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from plmodel._arrays import Array
from plmodel._errors import InputError, NamedError
from plmodel.model.builder.sums import Sum
from plmodel.model.problem import Problem
from plmodel.pyomo.components import active, objective_of
from plmodel.pyomo.expressions import Translator
from plmodel.pyomo.linearity import is_linear
from plmodel.pyomo.steps import PyomoStep

_MOST_NAMED = 3  # components in a message


@dataclass(frozen=True)
class Reading:
    """The problem, and the model's component for each of its terms and rows, or None."""

    problem: Problem
    variables: list[Any]
    constraints: list[Any]
    objective: Any
    nonlinear: list[tuple[Any, set[int]]]  # not linear as written, each with its curved columns
    arguments: dict[int, dict[int, float]]  # each auxiliary column's sum
    steps: list[PyomoStep]  # the comparisons and roundings of free variables
    constants: list[float]  # of the constraints' bodies, which have gone into the rows' limits
    not_separable: Any  # the first component that is not separable as it is written, or None

    @property
    def is_separable(self) -> bool:
        return self.not_separable is None

    @property
    def constraint_count(self) -> int:
        """The number of the model's own rows, which come first."""
        return sum(constraint is not None for constraint in self.constraints)

    def point(self) -> Array:
        """Return the variables' values. One that has none is as near to 0 as its bounds allow."""
        x = np.clip(0.0, self.problem.lower, self.problem.upper)
        for column, variable in enumerate(self.variables):
            if (
                variable is not None
                and variable.value is not None
                and math.isfinite(variable.value)
            ):
                x[column] = variable.value
        for column, parts in self.arguments.items():
            x[column] = sum(coefficient * x[part] for part, coefficient in parts.items())
        return x


def read_model(model: Any) -> Reading:
    """Translate the active objective and constraints, with today's parameters and fixed values."""
    translator, nonlinear = Translator(model), list[tuple[Any, set[int]]]()
    builder, constants, not_separable = translator.builder, list[float](), list[Any]()

    def translated(component: Any, expression: Any, is_capped: bool, is_floored: bool) -> Sum:
        total = builder.flattened(translator.sum_of(expression), is_capped, is_floored)
        if builder.curved or not is_linear(component.expr):
            nonlinear.append((component, builder.curved))
            builder.curved = set()
        if not builder.is_separable:
            not_separable.append(component)
        return total

    objective, cost, constraints = objective_of(model), Sum(), []
    if objective is not None:
        with _blaming("objective", objective):
            is_cost = objective.is_minimizing()
            cost = translated(objective, objective, is_cost, not is_cost)
    for constraint in active(model, pyo.Constraint):
        with _blaming("constraint", constraint):
            lower, body, upper = _sides(constraint)
            if lower > -math.inf or upper < math.inf:
                builder.scale = min(
                    (abs(v) for v in (lower, upper) if 0 < abs(v) < math.inf), default=1.0
                )
                total = translated(constraint, body, upper < math.inf, lower > -math.inf)
                builder.add_row(constraint.name, total, lower, upper)
                constraints.append(constraint)
                constants.append(total.constant)
            elif not is_linear(body):  # it limits nothing, but a writer would still refuse it
                nonlinear.append((constraint, set()))
    sense = "minimize" if objective is None or objective.is_minimizing() else "maximize"
    with in_model_words(translator.variables.listed(), nonlinear):
        problem = builder.problem(cost, sense)
    return Reading(
        problem,
        translator.variables.listed(),
        constraints + [None] * (len(problem.row_names) - len(constraints)),
        objective,
        nonlinear,
        builder.columns.arguments,
        translator.steps,
        constants,
        next(iter(not_separable), None),
    )


@contextmanager
def in_model_words(variables: list[Any], nonlinear: list[tuple[Any, set[int]]]) -> Iterator[None]:
    """Report a fault in a term by its variable, and by the components in which that is curved."""
    try:
        yield
    except NamedError as error:
        if error.unit != "term":
            raise InputError(f"constraint '{error.name}': {error.reason}") from None
        homes = [f"'{home.name}'" for home, curved in nonlinear if error.index in curved]
        where = f" in {', '.join(homes[:_MOST_NAMED])}" * bool(homes)
        kind, instead = "variable", ""
        if error.index >= len(variables) or variables[error.index] is None:
            kind, instead = "the argument", "; a constraint on this same sum sets its range"
        raise InputError(f"{kind} '{error.name}'{where}: {error.reason}{instead}") from None


@contextmanager
def _blaming(kind: str, component: Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{kind} '{component.name}': {error}") from None
    except RecursionError:
        raise InputError(
            f"{kind} '{component.name}' is nested too deeply; give inner parts their own variables"
        ) from None


def _sides(constraint: Any) -> tuple[float, Any, float]:
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError as error:
        raise InputError(
            f"a limit is not a number; a variable limit needs a constraint of its own ({error})"
        ) from None
    return -math.inf if lower is None else lower, body, math.inf if upper is None else upper
