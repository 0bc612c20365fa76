"""The problem near a point, with linear rows, as sequential linear programming needs it.

Each curve in a row, and each product, is replaced by its tangent at the point, and each column
keeps to its subdomain. Given prices y, the curvature that the rows lose is added to the objective:
y times (curve - tangent), as in the Hessian of the Lagrangian. The result is an approximation, not
a relaxation, so it serves only to find points and prices.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, quiet
from plmodel.curves.shape.cells import Cells
from plmodel.model.nesting import Products
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations.products import tangent_planes
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.form.rows import Rows

_SHORT_STEP = 1e-8  # of a term's size; its secant stands in for an infinite slope


def jacobian(form: Form, slopes: Array) -> Any:
    """Return the rows' matrix if each auxiliary column moves with its argument at these slopes."""
    curves, rows = form.relations.definitions, form.rows
    if not len(curves):
        return rows.matrix
    factor, follows = np.ones(len(form.lower)), np.arange(len(form.lower))
    factor[curves.column], follows[curves.column] = slopes, curves.argument
    entries = rows.value * factor[rows.term], (rows.row, follows[rows.term])
    result = sparse.csc_array(entries, rows.matrix.shape)
    result.eliminate_zeros()
    return result


@quiet
def linearized(form: Form, x: Array, prices: Array | None = None) -> Form:
    """Return a plain form that agrees with this one around x."""
    if form.is_plain:
        return form
    relations, curves = form.relations, form.relations.definitions
    lower, upper = form.subdomain_at(x)
    form = replace(form, lower=lower, upper=upper, excluded=Cells.none(), levels=())
    if len(form.products):
        planes = tangent_planes(form.products, x)
        form = replace(form.with_product_rows(planes), products=Products.none())
    if not len(curves):
        return form
    slopes, costs = curves.side * _finite_slopes(form, x), relations.costs
    if prices is not None:
        column_price = form.rows.transposed @ prices
        tangents = np.bincount(curves.argument, column_price[curves.column] * slopes, len(x))
        cost = relations.weighted_sum(relations.weights(column_price), tangents)
        costs = Relations.of_costs(cost, form.curved)
    intercept = np.zeros(len(x))
    intercept[curves.column] = x[curves.column] - slopes * x[curves.argument]
    row_lower, row_upper = np.array([form.row_lower, form.row_upper]) - form.rows.matrix @ intercept
    lower, upper = np.where(form.is_auxiliary, x, [lower, upper])
    return replace(
        form,
        relations=costs,
        lower=lower,
        upper=upper,
        rows=Rows(jacobian(form, slopes)),
        row_lower=row_lower,
        row_upper=row_upper,
    )


def _finite_slopes(form: Form, x: Array) -> Array:
    curves = form.relations.definitions
    at, lower, upper = (v[curves.argument] for v in (x, form.lower, form.upper))
    value, slope = curves.derivatives(x, 1)
    if not np.isfinite(slope).all():
        step = _SHORT_STEP * np.minimum(np.maximum(np.abs(at), 1.0), upper - lower)
        step = np.where(at + step <= upper, step, -step)
        slope = np.where(np.isfinite(slope), slope, (curves.function(at + step) - value) / step)
    return np.where(np.isfinite(slope), slope, 0.0)
