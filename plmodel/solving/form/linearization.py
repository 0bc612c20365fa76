"""The problem near a point, with straight rows: each link follows its tangent."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, quiet
from plmodel.curves.shape.cells import Cells
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations import Charged, Links
from plmodel.solving.form.rows import Rows

_SHORT_STEP = 1e-8  # of a term's size; its secant stands in for an infinite slope


def folded(form: Form, tilt: Array) -> Any:
    """Return the rows' matrix if each link moves by its `tilt` for a unit of its source."""
    links, matrix = form.links, form.rows.matrix
    if not len(links):
        return matrix
    rows, size = form.rows, matrix.shape[1]
    factor, follows = np.ones(size), np.arange(size)
    factor[links.column], follows[links.column] = tilt, links.source
    entries = rows.value * factor[rows.term], (rows.row, follows[rows.term])
    result = sparse.csc_array(entries, matrix.shape)
    result.eliminate_zeros()
    return result


@quiet
def near(form: Form, x: Array, prices: Array | None = None) -> Form:
    """Return a plain form that agrees with this one around x, in which no term crosses a gap.

    Given prices, what the rows lose of their curves' bend goes into the objective.
    """
    if form.is_plain:
        return form
    links, (lower, upper) = form.links, form.subdomain_at(x)
    form = replace(form, lower=lower, upper=upper, excluded=Cells.none())
    if not len(links):
        return form
    tilt = _slopes(form, x)
    matrix, function = folded(form, tilt), form.function
    if prices is not None:
        worth = form.rows.transposed @ prices
        undone = np.bincount(links.source, worth[links.column] * tilt, len(x))
        function = Charged.of(function, links.tracks, links.tracks.weights(worth), undone)
    rest = np.zeros(len(x))
    rest[links.column] = x[links.column] - tilt * x[links.source]
    row_lower, row_upper = np.array([form.row_lower, form.row_upper]) - form.rows.matrix @ rest
    lower, upper = np.where(form.is_auxiliary, x, [lower, upper])
    return replace(
        form,
        function=function,
        lower=lower,
        upper=upper,
        rows=Rows(matrix),
        row_lower=row_lower,
        row_upper=row_upper,
        links=Links.none(function),
    )


def _slopes(form: Form, x: Array) -> Array:
    links = form.links
    at, lower, upper = (v[links.source] for v in (x, form.lower, form.upper))
    value, slope = links.function.jet(at, 1)
    if not np.isfinite(slope).all():
        step = _SHORT_STEP * np.minimum(np.maximum(np.abs(at), 1.0), upper - lower)
        step = np.where(at + step <= upper, step, -step)
        slope = np.where(np.isfinite(slope), slope, (links.function(at + step) - value) / step)
    return np.where(np.isfinite(slope), slope, 0.0)
