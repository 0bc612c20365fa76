"""Knots that are added where a solution lies, so that the relaxation is exact there next time.

Any knot is valid: it only raises the underestimators, which stay under their curves.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, greatest, is_first, quiet
from plmodel._tolerances import BINDING, FEASIBILITY, UNDERFLOW
from plmodel.curves.shape.calculus import tangent_points
from plmodel.curves.shape.cells import CONVEX
from plmodel.solving.certificate.dual_bound import allowed_prices, at_vertices
from plmodel.solving.relaxation.domain import Domain

_LEAST_ROW_ERROR = FEASIBILITY  # of a row; an underestimator that is nearer cannot have broken it
_CREEPING = 0.02  # of a cell; a knot this near to its end leaves the rest as coarse as before
_MINIMIZER_PRECISION = 1e-7  # the bound loses only its square
_AROUND = np.array([-0.4, -0.12, 0.0, 0.12, 0.4])  # of the cell that a local optimum is in
_MOST_SHARED = 1_000_000  # new knots times terms, when each knot is offered to its term's class


def at_point(
    domain: Domain, x: Array, least_error: Array | float = 0.0, convex_only: bool = False
) -> Domain:
    """Add a knot at x for each term that has an underestimator too far under its curve there."""
    cells, relations = domain.cells, domain.form.relations
    if not len(cells):
        return domain
    term, sign = cells.term[is_first(cells.term)], domain.under.cell_sign
    cell = cells.find(term, x[term])
    wanted = domain.shortfalls(x)[relations.is_cost] > np.broadcast_to(least_error, x.shape)[term]
    wanted |= row_errors(domain, x)[term] > _LEAST_ROW_ERROR
    if convex_only:
        wanted &= sign[cell] == CONVEX
    term, cell = term[wanted], cell[wanted]
    # Beside a steep end the point creeps from round to round; halving the cell does not.
    at, lo, hi, in_a_row = (
        x[term],
        cells.lo[cell],
        cells.hi[cell],
        relations.is_curved_in_rows[term],
    )
    creeping = np.minimum(at - lo, hi - at) < _CREEPING * (hi - lo)
    creeping &= (sign[cell] == CONVEX) | in_a_row
    # A row must be met all but exactly, so there the cell must shrink faster still.
    closer = np.where(at - lo < hi - at, lo + _CREEPING * (hi - lo), hi - _CREEPING * (hi - lo))
    return domain.split(
        np.concatenate([cell, cell[creeping], cell[creeping & in_a_row]]),
        np.concatenate([at, (lo + hi)[creeping] / 2, closer[creeping & in_a_row]]),
    )


@quiet
def row_errors(domain: Domain, x: Array) -> Array:
    """Return each term's worst shortfall at x in a row that is at its limit, as a share of it."""
    form, relations, rows = domain.form, domain.form.relations, domain.form.rows
    if not form.has_curved_rows:
        return np.zeros(len(x))
    x = relations.completed(np.clip(x, form.lower, form.upper))
    (below, above), size = form.to_limits(x), rows.sizes @ np.abs(x)
    share = np.abs(rows.value) / np.maximum(size, UNDERFLOW)[rows.row]
    at_limit = (above <= BINDING * size)[rows.row], (below >= -BINDING * size)[rows.row]
    from_above, from_below = (
        greatest(share * is_held, rows.term, len(x))[relations.column]
        for is_held in np.where(rows.value > 0, at_limit, at_limit[::-1])
    )
    weight = np.where(relations.side > 0, from_above, from_below)
    error = np.where(relations.is_cost, 0.0, np.nan_to_num(weight * domain.shortfalls(x)))
    return np.maximum(greatest(error, relations.argument, len(x)), 0.0)


@quiet
def at_minimizers(domain: Domain, prices: Array) -> Domain:
    """Add a knot where the Lagrangian is least in each convex cell, so that L(y) is exact there."""
    if not len(domain.cells):
        return domain
    form, prices = domain.form, allowed_prices(domain.form, prices)
    values, sign = at_vertices(domain, prices), domain.under.cell_sign
    cell = np.flatnonzero((sign == CONVEX) & (values[1] < np.minimum(values[0], values[2])))
    if not len(cell):
        return domain
    cells, column_price = (
        replace(domain.cells[cell], sign=sign[cell]),
        form.rows.transposed @ prices,
    )
    curves = form.relations.weighted_sum(form.relations.weights(column_price))
    return domain.split(
        cell, tangent_points(curves, cells, column_price[cells.term], _MINIMIZER_PRECISION)
    )


def around_local_optimum(domain: Domain, x: Array) -> Domain:
    """Add knots at and around a local optimum, on the convex curves of the rows that bind there.

    These are the cuts of outer approximation. With them, a model that makes the same choice of
    integers again gets that optimum's value, and one that makes a similar choice nearly its own.
    """
    term = np.flatnonzero(row_errors(domain, x) > 0)
    if not len(term):
        return domain
    cell = domain.cells.find(term, x[term])
    is_convex = domain.under.cell_sign[cell] == CONVEX
    cell, term = cell[is_convex], term[is_convex]
    places = x[term] + np.outer(_AROUND, (domain.cells.hi - domain.cells.lo)[cell])
    return domain.split_terms(np.tile(term, len(_AROUND)), places.ravel())


def for_symmetric_terms(before: Domain, after: Domain, x: Array, classes: Array) -> Domain:
    """Give a term's new knot to all its class, or the next solution only moves on to another."""
    old, new = (np.bincount(domain.cells.term, minlength=len(x)) for domain in (before, after))
    cut = np.flatnonzero(new > old)
    if not 0 < len(cut) * len(x) <= _MOST_SHARED:
        return after
    source, term = np.nonzero(classes[cut, None] == classes)
    return after.split_terms(term, x[cut[source]])
