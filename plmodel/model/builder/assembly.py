"""From sums over columns to the arrays and batched curves of a `Problem`."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from plmodel.model.builder.columns import Columns, distinct
from plmodel.model.builder.sums import Formula, Sum, added, as_definitions
from plmodel.model.nesting import Nesting, Products
from plmodel.model.problem import Problem
from plmodel.model.row_curves import Entries


class Row(NamedTuple):
    """Limits on a sum. They already allow for its constant, which is therefore ignored."""

    name: str
    body: Sum
    lower: float
    upper: float


def assembled(cost: Sum, rows: list[Row], columns: Columns, sense: str) -> Problem:
    """Return the problem with one term for each column. A constant cost adds a fixed column."""
    curves = cost.by_column()
    formulas = [added(curves.get(k, ()), cost.linear.get(k, 0.0)) for k in range(len(columns))]
    if cost.constant or not formulas:  # added to a curve, a large constant would cost it digits
        columns.add("constant", (0.0, 0.0))
        formulas.append(added((), 0.0, cost.constant))
    size, linear, curved = len(columns), [], []
    for number, row in enumerate(rows):
        slopes = dict(row.body.linear)
        for column, parts in row.body.by_column().items():
            coefficient, formula = _entry(parts, slopes, column, columns.bounds[column])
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


def nesting(columns: Columns, sums: dict[int, Sum], first_row: int) -> Nesting:
    """Say how the columns are computed, given the sums whose rows begin at `first_row`."""
    depth = np.zeros(len(columns), dtype=int)
    for column in sorted([*sums, *columns.products]):
        operands = sums[column].columns() if column in sums else columns.products[column][:2]
        depth[column] = 1 + depth[list(operands)].max()
    computed = np.array(list(columns.products), dtype=int)
    first, second, is_ratio = np.array(list(columns.products.values()), dtype=int).reshape(-1, 3).T
    product, left = np.where(is_ratio, [first, computed], [computed, first])
    products = Products(product, left, second, is_ratio > 0)
    rows = first_row + np.arange(len(sums))
    return Nesting(products, np.array(list(sums), dtype=int), rows, depth)


def _entry(
    curves: list[tuple[float, Formula]],
    slopes: dict[int, float],
    column: int,
    bounds: tuple[float, float],
) -> tuple[float, Formula]:
    """Return a column's one curve in a row, with its coefficient.

    A curve with no line added to it can be shared with other rows, so the slope normally stays in
    `slopes`. On an unbounded range it is moved into the curve: x**2 - x <= 5 implies bounds on x
    only if it is seen as one function.
    """
    slope = slopes.pop(column, 0.0) if math.isinf(bounds[1] - bounds[0]) else 0.0
    if len(curves) > 1 or slope:
        return 1.0, added(curves, slope)
    return curves[0][0], added([(1.0, curves[0][1])], 0.0)


def _unzipped(entries: list[tuple[int, int, float]]) -> tuple[Any, Any, Any]:
    row, column, value = np.array(entries, dtype=float).reshape(-1, 3).T
    return row.astype(int), column.astype(int), value
