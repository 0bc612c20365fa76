"""A separable Pyomo model as a `Problem` for the user."""

from typing import Any

import numpy as np

from plmodel._errors import InputError
from plmodel.model.editing import with_constants
from plmodel.model.problem import Problem
from plmodel.model.reformulations.derived_bounds import with_stated_bounds
from plmodel.pyomo.components import check_model
from plmodel.pyomo.reading import Reading, read_model


def to_problem(model: Any) -> Problem:
    """Read a separable model as a problem, for sweeps, reports and files.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel or Block
        Its parameters and fixed variables count at their present values. It is left as it is.

    Returns
    -------
    Problem
        With a term for each free variable and a row for each constraint, under their names and
        with their bounds and limits. A sum inside a function, such as ``a + 2*b``, is one more
        term, with a row of that name. A term ``constant``, which is fixed at 0, holds constants.

    Raises
    ------
    InputError
        Naming a component that cannot be read, or that is not a sum of one-variable functions.
    """
    check_model(model)
    return as_stated(read_model(model))


def as_stated(reading: Reading) -> Problem:
    """Return a reading's problem with the model's own bounds and limits."""
    if (part := reading.not_separable) is not None:
        kind = "objective" if part is reading.objective else "constraint"
        raise InputError(
            f"{kind} '{part.name}' has a product, a ratio or a nested function of several "
            "variables, and a Problem holds only sums of one-variable functions. Use "
            "SolverFactory('plmodel'), TransformationFactory('plmodel.piecewise'), or compare "
            "with no scenarios, which all take the model as it is"
        )
    problem, count = reading.problem, reading.constraint_count
    limits = np.array([problem.row_lower, problem.row_upper])
    limits[:, :count] = _as_array([(row.lb, row.ub) for row in reading.constraints[:count]])
    constants = np.pad(reading.constants, (0, limits.shape[1] - count))
    curves = problem._row_curves
    is_plain = np.diff(curves.matrix.indptr) == 0 if curves else np.ones(len(constants), dtype=bool)
    spare = [k for k, v in enumerate(reading.variables) if v is None and k not in reading.arguments]
    problem = with_constants(problem, constants, spare[0] if spare else None)
    problem = problem._changed(row_lower=limits[0], row_upper=limits[1])

    bounds = np.array([problem.lower, problem.upper])
    free = [k for k, v in enumerate(reading.variables) if v is not None or k in reading.arguments]
    pairs = [getattr(reading.variables[k], "bounds", (None, None)) for k in free]
    bounds[:, free] = _as_array(pairs)
    plain_rows = np.flatnonzero(is_plain)
    return with_stated_bounds(problem, bounds, reading.arguments, plain_rows, constants)


def _as_array(pairs: list[tuple[float | None, float | None]]) -> Any:
    """Return a row of lower and a row of upper ends, with an infinity for None."""
    ends = np.array(pairs, dtype=float).reshape(-1, 2)
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends).T
