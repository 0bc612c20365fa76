"""A solution that lies on a jump must stay on its side when Pyomo works out the argument."""

import logging
from typing import Any

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._errors import InputError
from plmodel._tolerances import RESIDUE
from plmodel.pyomo.evaluation import true_values
from plmodel.pyomo.reading import Reading
from plmodel.solving.driver.result import Result

logger = logging.getLogger("plmodel")

_ONE_SIDED = 1e3  # a curve that changes this much more on one side of a point jumps there
_BEYOND_ROUNDING = 1e-6  # of the numbers at hand: a difference that only a jump can explain


@quiet
def off_the_brink(reading: Reading, x: Array) -> Array:
    """Move a variable of each argument that is on a jump, by just more than the sum's rounding."""
    if not (reading.has_jumps and reading.arguments):
        return x
    problem, x, step = reading.problem, x.copy(), np.zeros(len(x))
    for column, linear in reading.arguments.items():
        step[column] = RESIDUE * sum(abs(value * x[own]) for own, value in linear.items())
    around = x + np.outer([-1, 0, 1], step)
    changes = np.abs(np.diff(problem._function(around), axis=0))
    if curves := problem._row_curves:
        in_rows = np.abs(np.diff(curves.function(around[:, curves.term]), axis=0))
        np.add.at(changes.T, curves.term, in_rows.T)
    below, above = changes
    away = 1 * (below > _ONE_SIDED * above) - (above > _ONE_SIDED * below)
    for column in np.flatnonzero(away).tolist():
        linear = reading.arguments[column]
        wanted = x[column] + away[column] * step[column]
        missing = wanted - sum(value * x[own] for own, value in linear.items())
        # A variable at zero is moved last: it may be on a jump of its own.
        for own in sorted(linear, key=lambda own: -abs(linear[own] * x[own])):
            moved = x[own] + missing / linear[own]
            if not problem.integer[own] and problem.lower[own] <= moved <= problem.upper[own]:
                x[own] = moved
                break
    return x


def warn_if_across(model: Any, result: Result) -> None:
    """Say so if Pyomo's value of the loaded point is still on the other side of a jump."""
    try:
        true = true_values(model)
    except InputError:  # a variable that counts for nothing, as in 0*log(y), has no value
        return
    sizes = result.problem._activity(result.terms["x"].to_numpy())[1]
    change = abs((true.objective or 0.0) - (result.objective or 0.0))
    if true.violation > _BEYOND_ROUNDING * sizes.max(initial=1.0):
        name = f"constraint '{true.constraint.name}'"
    elif not change <= _BEYOND_ROUNDING * result.terms["value"].abs().sum():
        name = "the objective"
    else:
        return
    logger.warning(
        "The solution is on a jump in %s, and rounding puts Pyomo's value of it on the other "
        "side. Give the jump's argument a variable of its own.",
        name,
    )
