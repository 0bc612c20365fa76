"""Integer terms that switch others on and off, where a solver's tolerances do most harm."""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.formulations.polylines import Polylines
from plmodel.solving.standard.form import Form
from plmodel.solving.standard.rows import Rows
from plmodel.solving.standard.tolerances import RESIDUE


@quiet
def without_big_m(form: Form, lower: Array, upper: Array) -> Form:
    """Shrink integer terms' coefficients that are larger than their one-sided rows need.

    In x <= 1e9 * is_open with x at most 4, a solver's tolerance would swallow x whole.
    """
    rows = form.rows
    if not form.integer.any():
        return form
    lower, upper = np.where(form.integer, [form.lower, form.upper], [lower, upper])
    ends = np.sort(rows.value * [lower[rows.term], upper[rows.term]], axis=0)
    # A side that the terms' own bounds already meet is no side.
    own = np.sort(rows.value * [form.lower[rows.term], form.upper[rows.term]], axis=0)
    has_lower = (rows.total(own[0]) < form.row_lower) | (form.row_lower == form.row_upper)
    has_upper = (rows.total(own[1]) > form.row_upper) | (form.row_lower == form.row_upper)
    sign = 1.0 * has_upper - has_lower  # turns a one-sided row into <=
    most = np.where(sign[rows.row] > 0, ends[1], -ends[0])
    limit = np.where(sign > 0, form.row_upper, -form.row_lower)
    # The most by which the row can be broken; one step of an integer need undo no more.
    excess = rows.total(most) - limit + RESIDUE * (rows.total(np.abs(most)) + np.abs(limit))
    excess = np.where(sign != 0, excess, np.nan)[rows.row]
    large = form.integer[rows.term] & (excess > 0) & (np.abs(rows.value) > 2 * excess)
    if not large.any():
        return form
    matrix = rows.matrix.copy()
    matrix.data = np.where(large, np.sign(rows.value) * excess, rows.value)
    # The old parts go first: they often cancel the limit exactly, and their rounding is large.
    limit -= rows.total(np.where(large, most, 0.0))
    limit += rows.total(np.where(large, most / rows.value * matrix.data, 0.0))
    changed = rows.total(large) > 0
    return replace(
        form,
        rows=Rows(matrix),
        row_lower=np.where(changed, np.where(sign < 0, -limit, -np.inf), form.row_lower),
        row_upper=np.where(changed, np.where(sign > 0, limit, np.inf), form.row_upper),
    )


@quiet
def off_switches(form: Form) -> tuple[Array, Array]:
    """Find the curved terms that a binary at zero holds at their lower bound, and the binaries."""
    rows, moving = form.rows, (form.lower < form.upper)[form.rows.term]
    is_binary = form.integer & (form.lower == 0) & (form.upper == 1)
    in_pair = moving & (rows.total(moving) == 2)[rows.row]
    binary = np.full(rows.count, -1)
    binary[rows.row[in_pair & is_binary[rows.term]]] = rows.term[in_pair & is_binary[rows.term]]
    entry = np.flatnonzero(
        in_pair & (form.curved & ~form.integer)[rows.term] & (binary[rows.row] >= 0)
    )
    row = rows.row[entry]
    limit = np.where(rows.value[entry] > 0, form.row_upper[row], form.row_lower[row])
    held = (limit - rows.total(rows.value * form.lower[rows.term])[row]) / rows.value[entry] <= 0
    term, first = np.unique(rows.term[entry[held]], return_index=True)
    return term, binary[row[held]][first]


def exact_when_off(form: Form, lines: Polylines, term: Array, binary: Array) -> Form:
    """Charge each binary at zero what its term's floor falls short by at the lower bound.

    Under an infinite slope, as sqrt(x) has at 0, knots could never make that small enough.
    """
    if not len(term):
        return form
    first = np.searchsorted(lines.term, term)
    short = np.maximum(form.function.take(term)(form.lower[term]) - lines.y[first], 0.0)
    charge = np.bincount(binary, short, len(form.lower))
    return replace(form, slope=form.slope - charge, level=form.level + charge)
