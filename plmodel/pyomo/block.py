"""A linear model as the Pyomo block that stands for a model's nonlinear components.

Someone else's solver gets it, with absolute tolerances. A product can be in units far from those of
its factors, so the terms and rows that nesting adds are scaled here.
"""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from plmodel._arrays import Array, greatest, quiet
from plmodel.formulations.pyomo_builder import add_blocks, linear
from plmodel.model.problem import Problem
from plmodel.pyomo.hidden_terms import Hidden
from plmodel.pyomo.linear_model import LinearModel
from plmodel.pyomo.reading import Reading
from plmodel.solving.form.form import Form

_PLAIN_SIZES = 1e-2, 1e5  # a new variable of such a size needs no unit of its own
_LEAST_WIDTH = 1e-8  # its inverse is a coefficient, and solvers refuse much larger ones
_LEAST_SHARE = 1e-4  # of its size: a narrower range would ask a solver for more digits than it has


def piecewise_block(
    reading: Reading, problem: Problem, form: Form, hidden: Hidden, parts: LinearModel
) -> Any:
    """Return the block, given the separable problem that the parts were made from."""
    block, unit = pyo.Block(concrete=True), _units(reading, form, hidden)
    columns = _terms(block, reading, problem, hidden, unit)
    if parts.blocks.column_blocks:
        columns = np.append(columns, add_blocks(block, parts.blocks, problem.names))
    scale = _row_scales(form, hidden, unit)
    unit = np.append(unit[: form.term_count], np.ones(len(columns) + 1 - form.term_count))

    def expression(matrix: Any, row: int, divisor: float = 1.0) -> Any:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        at = matrix.indices[span]
        values = matrix.data[span] * unit[at] / divisor
        used = (at < len(columns)) & (values != 0)
        if not used.any():  # Pyomo wants a variable in every row
            return linear(np.zeros(1), columns[:1], float(values.sum()))
        return linear(values[used], columns[at[used]], float(values[~used].sum()))

    block.on_knots = pyo.Constraint(pyo.Any)
    for row, term in enumerate(parts.terms.tolist()):
        block.on_knots[problem.names[term]] = expression(parts.ties, row, unit[term] ** 0.5) == 0
    replaced = {id(component) for component, _ in reading.nonlinear}
    is_split = abs(parts.for_upper - parts.for_lower).sum(axis=1) > 0
    block.constraints = pyo.Constraint(pyo.Any)
    for row, name in enumerate(problem.row_names):
        if row < hidden.first_row and id(reading.constraints[row]) not in replaced:
            continue
        lower, upper = (float(v[row] / scale[row]) for v in (form.row_lower, form.row_upper))
        body = partial(expression, row=row, divisor=scale[row])
        if lower == -np.inf:
            block.constraints[name] = body(parts.for_upper) <= upper
        elif upper == np.inf:
            block.constraints[name] = body(parts.for_lower) >= lower
        elif is_split[row]:
            block.constraints[name, "upper"] = body(parts.for_upper) <= upper
            block.constraints[name, "lower"] = body(parts.for_lower) >= lower
        elif lower == upper:
            block.constraints[name] = body(parts.for_upper) == lower
        else:
            block.constraints[name] = lower, body(parts.for_upper), upper
    if np.isfinite(parts.limits).any():  # as rows, since they may cross
        block.in_range = pyo.Constraint(pyo.Any)
        for side, term in np.argwhere(np.isfinite(parts.limits)).tolist():
            variable, limit = columns[term], float(parts.limits[side, term] / unit[term])
            key = problem.names[term], ("lower", "upper")[side]
            block.in_range[key] = variable <= limit if side else variable >= limit
    if id(reading.objective) in replaced:
        cost = parts.cost if problem.sense == "minimize" else -parts.cost
        block.objective = pyo.Objective(expr=expression(cost, 0), sense=reading.objective.sense)
    return block


@quiet
def _units(reading: Reading, form: Form, hidden: Hidden) -> Array:
    """Return a power of ten for each column: 1, unless it is a hidden term of an extreme size."""
    size, is_new = hidden.largest, ~form.integer & ~form.is_auxiliary & bool(hidden.levels)
    is_new[: len(reading.variables)] &= np.array([v is None for v in reading.variables])
    is_extreme = (size != np.clip(size, *_PLAIN_SIZES)) & (size > 0) & np.isfinite(size)
    return np.where(is_new & is_extreme, 10 ** np.floor(np.log10(size)), 1.0)


@quiet
def _row_scales(form: Form, hidden: Hidden, unit: Array) -> Array:
    """Return a divisor for each row that defines a term, and 1 for the others.

    It is the most that one column moves the row. A wide column shares that scale, as in a tie.
    """
    rows, (lower, upper) = form.rows, hidden.bounds
    width = np.maximum(upper - lower, _LEAST_SHARE * hidden.largest)
    width = np.where(np.isfinite(width), np.maximum(width, _LEAST_WIDTH * unit), 1.0)
    size = greatest(np.abs(rows.value) * width[rows.term], rows.row, rows.count)
    widest = greatest((width / unit * ~form.is_auxiliary)[rows.term], rows.row, rows.count)
    is_scaled = (np.arange(rows.count) >= hidden.first_row) & bool(hidden.levels) & (size > 0)
    # A power of two changes no digit.
    return np.where(is_scaled, 2 ** np.round(np.log2(size / np.sqrt(np.maximum(widest, 1)))), 1.0)


def _terms(block: Any, reading: Reading, problem: Problem, hidden: Hidden, unit: Array) -> Array:
    """Return a variable for each term, making those that the model does not have."""
    terms = np.empty(len(problem.names), dtype=object)
    for term, variable in enumerate(reading.variables):
        terms[term] = variable
    bounds = hidden.bounds / unit if hidden.levels else np.array([problem.lower, problem.upper])
    block.argument = pyo.Var(pyo.Any, dense=False)
    for term, name in enumerate(problem.names):
        if terms[term] is not None:
            continue
        variable = block.argument[name if unit[term] == 1 else f"({name})/{unit[term]:g}"]
        ends = tuple(bounds[:, term].tolist())
        if problem.integer[term] and term not in reading.arguments:  # those are whole of themselves
            variable.domain = pyo.Binary if ends == (0, 1) else pyo.Integers
        terms[term], variable.bounds = variable, ends
    return terms
