"""Products w = a*b, the second kind of relation: their linear rows, and the bounds that they imply.

Let (p, q) be a corner of the box that a and b are in. Then (a - p)*(b - q) has one sign all over
the box, and with w for a*b it is linear. The four corners give McCormick's rows, which are the
convex hull of the product on that box. They are exact where a factor is at one of its bounds, as a
binary always is, and their error falls with the product of the two ranges.

The same expression at any other point (p, q) is the error of the tangent plane there.
"""

from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import ROUNDING
from plmodel.curves.enclosures.interval import Interval
from plmodel.model.nesting import Products

CORNERS = 4  # each product has so many rows
_LEFT_END, _RIGHT_END = np.array([[0, 1, 0, 1], [0, 1, 1, 0]])[:, :, None]
_IS_UNDER = _LEFT_END == _RIGHT_END


class LinearRows(NamedTuple):
    """Some rows' coefficients, as one list, and their limits."""

    row: Array
    column: Array
    value: Array
    lower: Array
    upper: Array


@quiet
def envelopes(products: Products, bounds: Array) -> LinearRows:
    """Return McCormick's rows, corner by corner. That of an infinite corner is empty and free."""
    p, q = bounds[_LEFT_END, products.left], bounds[_RIGHT_END, products.right]
    limit = -p * q
    is_used, room = np.isfinite(limit), ROUNDING * np.abs(limit)
    lower = np.where(is_used & _IS_UNDER, limit - room, -np.inf)
    upper = np.where(is_used & ~_IS_UNDER, limit + room, np.inf)
    return _planes(products, p, q, is_used, lower, upper)


def tangent_planes(products: Products, x: Array) -> LinearRows:
    """Return the products' linearizations at x, as equalities."""
    p, q = x[None, products.left], x[None, products.right]
    return _planes(products, p, q, np.isfinite(p), -p * q, -p * q)


def _planes(
    products: Products, p: Array, q: Array, is_used: Array, lower: Array, upper: Array
) -> LinearRows:
    """Return the rows w - q*a - p*b."""
    column = np.tile([products.product, products.left, products.right], len(p))
    value = np.where(is_used, [np.ones_like(p), -q, -p], 0.0)
    row = np.tile(np.arange(lower.size), len(value))
    return LinearRows(row, column.ravel(), value.ravel(), lower.ravel(), upper.ravel())


def residuals(products: Products, x: Array) -> Array:
    """Return w - a*b."""
    return x[products.product] - x[products.left] * x[products.right]


@quiet
def implied_bounds(products: Products, bounds: Array) -> Array:
    """Tighten each product's bounds by its factors', and then each factor's by the other two."""
    if not len(products):
        return bounds
    lower, upper = bounds = bounds.copy()
    w, a, b = products.product, products.left, products.right
    value = Interval(lower[a], upper[a]) * Interval(lower[b], upper[b])
    np.maximum.at(lower, w, value.lo)
    np.minimum.at(upper, w, value.hi)
    w, factor, other = np.concatenate([w, w]), np.concatenate([a, b]), np.concatenate([b, a])
    value = Interval(lower[w], upper[w]) / Interval(lower[other], upper[other])
    # Where both may be zero the factor is free, unless it is their ratio, which then has no value.
    may_be_zero = (lower <= 0) & (upper >= 0)
    is_told = ~(may_be_zero[w] & may_be_zero[other])
    is_told[: len(a)] |= products.is_ratio
    np.maximum.at(lower, factor[is_told], value.lo[is_told])
    np.minimum.at(upper, factor[is_told], value.hi[is_told])
    is_undefined = products.is_ratio & (lower[b] == 0) & (upper[b] == 0)
    lower[b[is_undefined]] = 1.0  # so its bounds cross
    return bounds
