"""Piecewise McCormick rows: binaries choose a piece of one factor's range, and its rows then hold.

Scale both factors to run from 0 to 1, and let z_k choose the piece [p_k, q_k] of the first, a. The
other is split into parts b_k = b*z_k, which McCormick's rows make exact. Since p <= a <= q,

    sum of p_k*b_k          <=  a*b        <=  sum of q_k*b_k
    sum of p_k*(z_k - b_k)  <=  a*(1 - b)  <=  sum of q_k*(z_k - b_k).

An integer with few values has a piece of no length on each, and its products are then exact.
"""

import numpy as np

from plmodel._arrays import Array, is_first, items_of, quiet, spread
from plmodel.curves.shape.cells import Cells
from plmodel.formulations.blocks import Blocks, Thresholds
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations.products import residuals
from plmodel.solving.form.scaling import Scaling
from plmodel.solving.relaxation.domain import with_whole_ends

_MOST_VALUES = 25  # of an integer that gets a piece for each
_MOST_CANCELLED = 1e3  # a product whose range is so many times its factors' is nearly linear
_LEAST_PIECE = 1e-4  # of a range: a hundred times the solver's tolerance
_LEAST_ERROR = 1e-6  # of the product of the ranges; a smaller error is that tolerance


def are_exact(form: Form) -> bool:
    """Say whether each product has a factor with so few values that a MILP can be exact."""
    span, factors = form.upper - form.lower, np.array([form.products.left, form.products.right])
    is_few = span <= form.integer * (_MOST_VALUES - 1)
    return bool(is_few[factors].any(axis=0).all() and np.isfinite(span[factors]).all())


def pieces_of(form: Form, knots: Array) -> Cells:
    """Cut the factors' ranges at some knots, given as a row of columns and a row of places."""
    chosen, span = np.unique(_first_factors(form)[0]), form.upper - form.lower
    is_few = form.integer & (span < _MOST_VALUES)
    place, step = spread(np.where(is_few, span + 1, 1)[chosen].astype(int))
    term = chosen[place]
    lo = form.lower[term] + step
    cells = Cells.straight(term, lo, np.where(is_few[term], lo, form.upper[term]))
    term, x = knots[:, np.isin(knots[0], chosen)]
    term = term.astype(int)
    grid = _LEAST_PIECE * span[term]
    cells = cells.split_terms(
        term, form.lower[term] + grid * np.round((x - form.lower[term]) / grid)
    )
    cells = with_whole_ends(cells, form.integer)
    return cells[np.bincount(cells.term)[cells.term] > 1]


@quiet
def knots_for(form: Form, x: Array) -> Array:
    """Return a knot at a MILP's solution for each product that is off there."""
    first, second, chosen = _first_factors(form)
    span = form.upper - form.lower
    is_off = np.abs(residuals(form.products[chosen], x)) > _LEAST_ERROR * span[first] * span[second]
    term = np.unique(first[is_off])
    return np.array([term, x[term]])


@quiet
def _first_factors(form: Form) -> tuple[Array, Array, Array]:
    """Return the factor that is cut, the other, and the products that pieces can help."""
    products, span = form.products, form.upper - form.lower
    factors = np.array([products.left, products.right])
    # An integer with few values comes first, and else the factor that serves more products.
    uses = np.bincount(factors.ravel(), minlength=len(span))
    rank = np.where(form.integer & (span < _MOST_VALUES), span - _MOST_VALUES, 1 / uses)[factors]
    first, second = np.where(rank[0] <= rank[1], factors, factors[::-1])
    area = span[first] * span[second]
    is_loose = (span > form.integer)[factors].all(axis=0) & np.isfinite(area)
    chosen = np.flatnonzero(is_loose & (span[products.product] < _MOST_CANCELLED * area))
    return first[chosen], second[chosen], chosen


def put_product_pieces(blocks: Blocks, form: Form, pieces: Cells, scale: Scaling) -> None:
    """Add the binaries and the rows to a model whose first columns are the form's."""
    lower, span, origin, width = form.lower, form.upper - form.lower, scale.origin, scale.width
    first, second, chosen = _first_factors(form)
    is_cut = np.isin(first, pieces.term)
    a, b, w = first[is_cut], second[is_cut], form.products.product[chosen[is_cut]]

    def rows(
        name: str, owner: Array, sign: int, terms: list[tuple[Array, Array]], level: Array
    ) -> Array:
        """Add rows that hold `level` and multiples of the form's columns above, below or at 0."""
        limit = -level - sum(value * origin[column] for column, value in terms)
        added = blocks.rows(
            name, owner, limit if sign >= 0 else -np.inf, limit if sign <= 0 else np.inf
        )
        for column, value in terms:
            blocks.put(added, column, value * width[column])
        return added

    term, line = pieces.term[is_first(pieces.term)], np.cumsum(is_first(pieces.term)) - 1
    z = blocks.columns("piece", pieces.term, integer=True)
    blocks.put(blocks.rows("one_piece", term, 1.0, 1.0, single=True)[line], z)
    blocks.thresholds.append(_thresholds(pieces, z, scale))
    product, piece = items_of(pieces.term, a)
    part = blocks.columns("factor_part", w[product])
    blocks.put(at_most := blocks.rows("part_chosen", w[product], -np.inf, 0.0), part)
    blocks.put(at_most, z[piece], -1.0)
    blocks.put(rows("parts", w, 0, [(b, 1 / span[b])], -lower[b] / span[b])[product], part, -1.0)
    area, is_exact = span[a] * span[b], (pieces.lo == pieces.hi).all()
    for sign, end in [(0, pieces.lo)] if is_exact else [(1, pieces.lo), (-1, pieces.hi)]:
        end = (end - lower[pieces.term]) / span[pieces.term]
        within = rows("in_piece", term, sign, [(term, 1 / span[term])], -lower[term] / span[term])
        blocks.put(within[line], z, -end)
        for toward, corner in [(1, lower[b]), (-1, form.upper[b])][: 2 - is_exact]:
            terms = [
                (w, toward / area),
                (a, -toward * corner / area),
                (b, -toward * lower[a] / area),
            ]
            added = rows("product", w, sign, terms, toward * lower[a] * corner / area)[product]
            blocks.put(added, part, -toward * end[piece])
            blocks.put(added, z[piece], -end[piece] * (toward < 0))


def _thresholds(pieces: Cells, z: Array, scale: Scaling) -> Thresholds:
    """Say which piece a start is in: each reaches halfway to the next."""
    term, is_start = pieces.term, is_first(pieces.term)
    edge = ((pieces.lo + np.roll(pieces.hi, 1)) / 2 - scale.origin[term]) / scale.width[term]
    return Thresholds(
        term, z, np.where(is_start, -np.inf, edge), np.roll(np.where(is_start, np.inf, edge), -1)
    )
