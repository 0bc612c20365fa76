"""Coefficient tightening, which takes the big M out of a row.

Let a one-sided row be broken by at most e anywhere within the bounds. An integer whose coefficient
is larger than e makes the row slack as soon as it takes one step from its worst value. A
coefficient of e does the same, so the row keeps all its integer points and gains none.

In x <= 1e9 * is_open with x at most 4, a solver's tolerance would otherwise swallow x whole.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import RESIDUE, ROUNDING
from plmodel.solving.form.form import Form
from plmodel.solving.form.rows import Rows


@quiet
def without_big_m(form: Form, lower: Array, upper: Array) -> Form:
    """Shrink the integer terms' coefficients that are larger than their one-sided rows need."""
    rows = form.rows
    if not form.integer.any():
        return form
    lower, upper = np.where(form.integer, [form.lower, form.upper], [lower, upper])
    ends = np.sort(rows.value * [lower[rows.term], upper[rows.term]], axis=0)
    # A side that the terms' own bounds already meet is no side.
    given = np.sort(rows.value * [form.lower[rows.term], form.upper[rows.term]], axis=0)
    has_lower = (rows.total(given[0]) < form.row_lower) | (form.row_lower == form.row_upper)
    has_upper = (rows.total(given[1]) > form.row_upper) | (form.row_lower == form.row_upper)
    sign = 1.0 * has_upper - has_lower  # turns a one-sided row into <=
    most = np.where(sign[rows.row] > 0, ends[1], -ends[0])
    limit = np.where(sign > 0, form.row_upper, -form.row_lower)
    # The most by which the row can be broken; one step of an integer need undo no more.
    excess, size = rows.total(most) - limit, rows.total(np.abs(most)) + np.abs(limit)
    # A row that only rounding can break is left alone: tightened, that rounding would decide.
    is_whole = (excess >= 1) & (excess == np.round(excess))
    is_breakable = (sign != 0) & ((excess > RESIDUE * size) | is_whole)
    excess = np.where(is_breakable, excess + RESIDUE * size, np.nan)[rows.row]
    large = form.integer[rows.term] & (np.abs(rows.value) > 2 * excess)
    if not large.any():
        return form
    matrix = rows.matrix.copy()
    matrix.data = np.where(large, np.sign(rows.value) * excess, rows.value)
    # The old parts go first: they often cancel the limit exactly, and their rounding is large.
    limit -= rows.total(np.where(large, most, 0.0))
    # Unless they leave a whole number, the smaller row must still allow for that rounding.
    limit += ROUNDING * size * (limit != np.round(limit))
    limit += rows.total(np.where(large, most / rows.value * matrix.data, 0.0))
    changed = rows.total(large) > 0
    return replace(
        form,
        rows=Rows(matrix),
        row_lower=np.where(changed, np.where(sign < 0, -limit, -np.inf), form.row_lower),
        row_upper=np.where(changed, np.where(sign > 0, limit, np.inf), form.row_upper),
    )
