"""The knots that refinement starts with, beyond the ends of the runs.

A convex run gets a few that share its bend equally, as the best knots nearly do. They cost no
binaries. A concave run gets none, since each would cost one, unless the model is to be solved in
small parts. An integer with few values gets a
knot on each.
"""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet, spread
from plmodel.curves.shape.cells import CONCAVE, CONVEX
from plmodel.knots.by_number.density import density
from plmodel.solving.relaxation.domain import Domain

_KNOTS = 5  # on each convex run
_KNOTS_IN_ROWS = 10  # a row's prices show too late where its curves need them
# Beside many coefficients a few curves' knots cost nothing, and may save a whole round.
_ENTRIES_PER_FREE_KNOT, _MOST_KNOTS = 20, 200
_FREE_KNOTS = 200  # in all, however small the model is: a round with integers is dearer than those
_MOST_STEPS = 24  # of an integer that is enumerated; with more, most values never matter
_CONCAVE_KNOTS, _FAR_BELOW = 2, 0.05  # of a cost's range; a nearer chord ranks plans well enough
_GRID = 12  # cells over which a run's bend is measured


@quiet
def with_first_knots(domain: Domain) -> Domain:
    """Add them to a domain that has a cell for each run."""
    if domain.is_empty or not len(domain.cells):
        return domain
    domain, is_exact = _with_short_tables(_with_few_integers(domain))
    form, cells = domain.form, domain.cells
    is_convex = (domain.under.cell_sign == CONVEX) & (cells.lo < cells.hi)
    cell = np.flatnonzero(is_convex & ~is_exact[cells.term])
    knots = _KNOTS_IN_ROWS if form.has_curved_rows else _KNOTS
    if form.integer.any() and len(cell):
        free = max(len(form.rows.value) // _ENTRIES_PER_FREE_KNOT, _FREE_KNOTS) // len(cell)
        knots = int(np.clip(free, knots, _MOST_KNOTS))
    return _with_even_bend(domain, cell, knots)


def with_concave_knots(domain: Domain) -> Domain:
    """Add a few where a cost's chord is far below it, for a model that is solved in small parts."""
    cells, under, size = domain.cells, domain.under, len(domain.form.lower)
    if not len(cells):
        return domain
    highest = greatest(under.of_costs(under.y.max(axis=0)), cells.term, size)
    rise = highest - least(under.of_costs(under.y.min(axis=0)), cells.term, size)
    is_far = under.of_costs(under.error) > _FAR_BELOW * rise[cells.term]
    cell = np.flatnonzero(is_far & (under.cell_sign == CONCAVE) & (cells.lo < cells.hi))
    return _with_even_bend(domain, cell, _CONCAVE_KNOTS)


@quiet
def _with_even_bend(domain: Domain, cell: Array, knots: int) -> Domain:
    """Add knots to some cells, such that the parts of each bend alike."""
    if not len(cell):
        return domain
    form, relations, cells, under = domain.form, domain.form.relations, domain.cells, domain.under
    # Each of a term's curves counts as much as its cost does.
    error, of_cost = np.bincount(under.curve, under.error), np.ones(len(form.lower))
    of_cost[form.curved] = np.where(error > 0, error, 1.0)[relations.is_cost]
    curves = relations.weighted_sum(np.where(error > 0, of_cost[relations.argument] / error, 0.0))
    mass = density(curves.take(cells.term[cell]), cells.lo[cell], cells.hi[cell], _GRID)
    return domain.split(np.tile(cell, knots), mass.even_knots(knots)[1:-1].ravel())


def _with_few_integers(domain: Domain) -> Domain:
    """Give each integer that has few values a knot on every one, which makes it exact."""
    form = domain.form
    steps = np.where(form.integer & form.curved, form.upper - form.lower, 0.0)
    term, step = spread(np.where(steps <= _MOST_STEPS, steps, 0.0).astype(int))
    return domain.split_terms(term, form.lower[term] + step) if len(term) else domain


def _with_short_tables(domain: Domain) -> tuple[Domain, Array]:
    """Give the costs that are tables of few points all their knots, and mark those terms."""
    relations = domain.form.relations
    term, corner = relations.cost.corners()
    count = np.bincount(term, minlength=relations.size)
    is_short = (count > 0) & (count <= _KNOTS) & ~relations.is_curved_in_rows
    return domain.split_terms(term[is_short[term]], corner[is_short[term]]), is_short
