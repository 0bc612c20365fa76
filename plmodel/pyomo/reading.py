"""A Pyomo model as a problem."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from plmodel._errors import InputError, NamedError
from plmodel._tolerances import FEASIBILITY, ROUNDING
from plmodel.model.problem import Problem
from plmodel.model.reformulations.domains import within_domains
from plmodel.model.row_curves import Entries
from plmodel.pyomo.columns import Columns, Contradiction, distinct
from plmodel.pyomo.components import active, objective_of
from plmodel.pyomo.expressions import Translator
from plmodel.pyomo.sums import Formula, Sum, added, as_definitions

_MOST_NAMED = 3  # components in a message


class Row(NamedTuple):
    """Limits on a sum without its constant. A row that defines an argument has no constraint."""

    name: str
    constraint: Any
    body: Sum
    lower: float
    upper: float


@dataclass(frozen=True)
class Reading:
    """The problem, and the model's component for each of its terms and rows, or None."""

    problem: Problem
    variables: list[Any]
    constraints: list[Any]
    objective: Any
    nonlinear: list[tuple[Any, set[int]]]  # components, each with its curved columns
    arguments: dict[int, dict[int, float]]  # the sums that got columns of their own
    has_jumps: bool


def read_model(model: Any) -> Reading:
    """Translate the active objective and constraints, with today's parameters and fixed values."""
    translator, nonlinear = Translator(), list[tuple[Any, set[int]]]()

    def translated(component: Any, expression: Any) -> Sum:
        total = translator.sum_of(expression)
        if translator.curved:
            nonlinear.append((component, translator.curved))
            translator.curved = set()
        return total

    objective, cost, rows = objective_of(model), Sum(), []
    if objective is not None:
        with _blaming("objective", objective):
            cost = translated(objective, objective)
    for constraint in active(model, pyo.Constraint):
        with _blaming("constraint", constraint):
            lower, body, upper = _sides(constraint)
            if lower > -math.inf or upper < math.inf:
                rows.append(_row(constraint, translated(constraint, body), lower, upper))
    columns = translator.columns
    rows = _with_arguments(rows, columns)
    sense = "minimize" if objective is None or objective.is_minimizing() else "maximize"
    with in_model_words(columns.variables, nonlinear):
        problem = within_domains(_problem(cost, rows, columns, sense))
    constraints = [row.constraint for row in rows]
    return Reading(
        problem,
        columns.variables,
        constraints,
        objective,
        nonlinear,
        columns.arguments,
        translator.has_jumps,
    )


@contextmanager
def in_model_words(variables: list[Any], nonlinear: list[tuple[Any, set[int]]]) -> Iterator[None]:
    """Report a fault in a term by its variable, and by the components in which that is curved."""
    try:
        yield
    except NamedError as error:
        if error.unit != "term":
            raise InputError(f"constraint '{error.name}': {error.reason}") from None
        homes = [f"'{own.name}'" for own, curved in nonlinear if error.index in curved]
        where = f" in {', '.join(homes[:_MOST_NAMED])}" * bool(homes)
        kind, instead = "variable", ""
        if variables[error.index] is None:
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


def _row(constraint: Any, body: Sum, lower: float, upper: float) -> Row:
    if lower > upper:
        raise Contradiction(f"its lower limit ({lower:.10g}) is above its upper ({upper:.10g})")
    # A limit that the constants use up is zero, not their rounding.
    noise = (FEASIBILITY if body.is_constant else ROUNDING) * body.size
    lower, upper = (
        0.0 if abs(limit - body.constant) <= noise else limit - body.constant
        for limit in (lower, upper)
    )
    if body.is_constant and not lower <= 0 <= upper:
        raise Contradiction("it has no free variable, and does not hold")
    return Row(constraint.name, constraint, body, lower, upper)


def _with_arguments(rows: list[Row], columns: Columns) -> list[Row]:
    """Add the rows that define arguments. A row on such a sum limits its column directly."""
    rows = [
        row if row.body.curves else row._replace(body=columns.in_one_column(row.body, False))
        for row in rows
    ]
    return rows + [
        Row(columns.names[column], None, Sum(linear={**linear, column: -1.0}), 0.0, 0.0)
        for column, linear in columns.arguments.items()
    ]


def _problem(cost: Sum, rows: list[Row], columns: Columns, sense: str) -> Problem:
    curves = cost.by_column()
    formulas = [added(curves.get(k, ()), cost.linear.get(k, 0.0)) for k in range(len(columns))]
    if cost.constant or not formulas:  # within a curve, a large constant would blur its shape
        columns.add("constant", (0.0, 0.0))
        formulas.append(added((), 0.0, cost.constant))
    size, linear, curved = len(columns), [], []
    for number, row in enumerate(rows):
        slopes = dict(row.body.linear)
        for column, own in row.body.by_column().items():
            coefficient, formula = _entry(own, slopes, column, columns.bounds[column])
            curved.append((number, column, coefficient))
            formulas.append(formula)
        linear += [(number, column, slope) for column, slope in slopes.items()]
    definitions, entries = as_definitions(formulas), None
    if curved:
        entries = Entries(*_unzipped(curved), definitions.take(np.arange(size, len(formulas))))
    in_row, in_column, values = _unzipped(linear)
    lower, upper = np.array(columns.bounds).T
    return Problem(
        definitions.take(np.arange(size)),  # type: ignore[arg-type]
        lower,
        upper,
        A=sparse.csr_array((values, (in_row, in_column)), shape=(len(rows), size)),
        row_lower=np.array([row.lower for row in rows]),
        row_upper=np.array([row.upper for row in rows]),
        sense=sense,
        integer=columns.integer,
        names=distinct(columns.names),
        row_names=distinct([row.name for row in rows]),
        row_curves=entries,  # type: ignore[arg-type]
    )


def _entry(
    curves: list[tuple[float, Formula]],
    slopes: dict[int, float],
    column: int,
    bounds: tuple[float, float],
) -> tuple[float, Formula]:
    """Return a column's one curve in a row, with its coefficient.

    A bare curve can be shared with other rows. But x**2 - x <= 5 closes an open range only if it
    is one curve, so there the slope is taken out of `slopes`.
    """
    slope = slopes.pop(column, 0.0) if math.isinf(bounds[1] - bounds[0]) else 0.0
    if len(curves) > 1 or slope:
        return 1.0, added(curves, slope)
    return curves[0][0], added([(1.0, curves[0][1])], 0.0)


def _unzipped(entries: list[tuple[int, int, float]]) -> tuple[Any, Any, Any]:
    row, column, value = np.array(entries, dtype=float).reshape(-1, 3).T
    return row.astype(int), column.astype(int), value
