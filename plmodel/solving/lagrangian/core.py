"""A small part of a large problem, with the other terms held where they are."""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.form.form import Form
from plmodel.solving.form.rows import Rows
from plmodel.solving.relaxation.domain import Domain


def part_of(domain: Domain, terms: Array, row_lower: Array, row_upper: Array) -> Domain:
    """Return the problem of some sorted columns, which include their links, under given limits."""
    form = domain.form
    part = Form(
        form.function.take(terms),
        form.lower[terms],
        form.upper[terms],
        form.integer[terms],
        Rows(form.rows.matrix[:, terms]),
        row_lower,
        row_upper,
        form.curved[terms],
        form.slope[terms],
        form.level[terms],
        form.links.of(terms),
        form.excluded.of(terms),
    )
    tracks = np.flatnonzero(np.isin(form.links.tracks.column, terms))
    return Domain(part, domain.cells.of(terms), domain.track_runs.of(tracks))


def held(domain: Domain, terms: Array, x: Array) -> Domain:
    """Return the region of some terms, with what the others take up and cost at x built in."""
    form, rest = domain.form, np.ones(len(x), dtype=bool)
    rest[terms] = False
    taken = form.rows.matrix @ np.where(rest, x, 0.0)
    own = part_of(domain, terms, form.row_lower - taken, form.row_upper - taken)
    part = own.form
    # A row with none of the terms in it is as met as it ever was; rounding must not break it.
    empty = np.bincount(part.rows.row, minlength=form.rows.count) == 0
    part.row_lower[empty], part.row_upper[empty] = -np.inf, np.inf
    part.level[0] += form.values(x)[rest].sum()
    return own


@quiet
def sample_of(domain: Domain, size: int) -> Domain:
    """Return a problem in miniature, whose prices are close to the whole one's."""
    form, count = domain.form, len(domain.form.lower) - len(domain.form.links)
    terms = form.links.with_their_links(np.random.default_rng(0).choice(count, size, replace=False))
    weight = np.abs(form.rows.value) * domain.width[form.rows.term]
    inside = np.isin(form.rows.term, terms)
    whole = form.rows.total(weight)
    share = form.rows.total(weight * inside) / np.where(whole > 0, whole, 1.0)
    limits = (
        np.where(share > 0, share * limit, open_side)
        for limit, open_side in ((form.row_lower, -np.inf), (form.row_upper, np.inf))
    )
    return part_of(domain, terms, *limits)
