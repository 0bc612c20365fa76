"""The point to load, checked in Pyomo's own arithmetic wherever the model has jumps or products."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from plmodel._arrays import Array
from plmodel._errors import InputError
from plmodel._tolerances import BINDING, RESIDUE
from plmodel.model.reformulations.auxiliary import UserStep, recovered
from plmodel.pyomo.evaluation import true_values, value_of, violation_of
from plmodel.pyomo.reading import Reading
from plmodel.pyomo.steps import PyomoStep
from plmodel.solving.driver.result import Result

_BEYOND_ROUNDING = 1e-6  # of the numbers at hand: a difference that only a jump can explain


class Point(NamedTuple):
    """The variables' values. With a `warning`, Pyomo puts them on the other side of a jump."""

    values: list[tuple[Any, float]]
    objective: float | None  # None if Pyomo finds a constraint broken, or no value
    warning: str = ""


def point_to_load(model: Any, reading: Reading, result: Result) -> Point:
    """Map a result's point back to the model's variables, which are left as they are."""
    assert result.x is not None
    if reading.is_separable and not reading.steps:
        return Point(_paired(reading, result.x), result.objective)
    columns = {id(variable): column for column, variable in enumerate(reading.variables)}
    steps = list(
        filter(None, (_user_step(step, reading, columns, result.x) for step in reading.steps))
    )
    with _values_restored(reading):
        x, across = recovered(reading.problem, reading.arguments, steps, result.x)
        values = _paired(reading, x)
        for variable, number in values:
            variable._value = number
        sizes = reading.problem._activity(result.x)[1]
        suspects = [component for component, curved in reading.nonlinear if curved & across]
        suspects = suspects or _far_from_reported(model, reading, result, sizes)
        if not suspects:
            return Point(values, result.objective)
        size_of = {id(row): size for row, size in zip(reading.constraints, sizes, strict=True)}
        rows = [component for component in suspects if component is not reading.objective]
        broken = [row for row in rows if violation_of(row) > BINDING * size_of.get(id(row), 0.0)]
        objective = 0.0 if reading.objective is None else value_of(reading.objective.expr)
    culprit = (broken or suspects)[0]
    name = "the objective" if culprit is reading.objective else f"constraint '{culprit.name}'"
    warning = (
        f"The solution is on a jump in {name}, and rounding puts Pyomo's value of it on the other "
        "side. Give the jump's argument a variable of its own."
    )
    if not reading.steps:
        warning = f"Pyomo's value of {name} is not the one that was found, or it has none there."
    return Point(values, None if broken or math.isnan(objective) else objective, warning)


def _paired(reading: Reading, x: Array) -> list[tuple[Any, float]]:
    pairs = zip(reading.variables, x.tolist(), strict=True)
    return [(variable, number) for variable, number in pairs if variable is not None]


@contextmanager
def _values_restored(reading: Reading) -> Iterator[None]:
    """Undo trial values. They are set past `set_value`, which would also change what is stale."""
    before = [(v, v.value) for v in reading.variables if v is not None]
    try:
        yield
    finally:
        for variable, number in before:
            variable._value = number


def _user_step(
    step: PyomoStep, reading: Reading, columns: dict[int, int], x: Array
) -> UserStep | None:
    found = [v for node in step.operands for v in identify_variables(node, include_fixed=False)]
    if any(id(v) not in columns and v.value is None for v in found):
        return None  # a variable that counts for nothing, as in 0*log(y), has no value
    variables = [(v, columns[id(v)]) for v in found if id(v) in columns]

    def level_at(x: Array) -> float:
        for variable, column in variables:
            variable._value = float(x[column])
        return step.level()

    argument = step.step.column
    parts = reading.arguments.get(argument, {argument: 1.0})
    if any(reading.variables[part] is None for part in parts):  # then each may move by a like share
        parts = {column: 1 / (abs(x[column]) or 1.0) for _, column in variables}
    return UserStep(step.step, level_at, parts)


def _far_from_reported(model: Any, reading: Reading, result: Result, sizes: Array) -> list[Any]:
    """As a last check, return a component whose value in Pyomo is far from the one reported."""
    try:
        true = true_values(model)
    except InputError:  # a variable that counts for nothing, as in 0*log(y), has no value
        return []
    if true.violation > _BEYOND_ROUNDING * sizes.max(initial=1.0):
        return [true.constraint]
    change = abs((true.objective or 0.0) - (result.objective or 0.0))
    assert result.x is not None
    allowed = _BEYOND_ROUNDING * result.terms["value"].abs().sum()
    if (nesting := reading.problem._nesting) is not None:  # an argument's parts may cancel
        problem, blur = reading.problem, np.zeros(len(reading.variables))
        blur[nesting.argument] = RESIDUE * sizes[nesting.row]
        ends = [np.clip(result.x + way * blur, problem.lower, problem.upper) for way in (-1, 1)]
        values = np.array([problem._jet(end, 0)[0] for end in ends])
        allowed += np.nanmax(np.abs(values - result.terms["value"].to_numpy()), axis=0).sum()
    return [] if change <= allowed else [reading.objective]
