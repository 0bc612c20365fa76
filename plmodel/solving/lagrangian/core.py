"""Small problems made from a large one: a core with the rest held still, or a random sample.

They give points and first prices. Their bounds say nothing of the whole problem.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.form.form import Form
from plmodel.solving.form.rows import Rows
from plmodel.solving.relaxation.domain import Domain


def held(domain: Domain, terms: Array, x: Array) -> Domain:
    """Return the domain of some terms, with what the others take up and cost at x built in."""
    form, rest = domain.form, np.ones(len(x), dtype=bool)
    rest[terms] = False
    taken = form.rows.matrix @ np.where(rest, x, 0.0)
    core = _part_of(domain, terms, form.row_lower - taken, form.row_upper - taken)
    part = core.form
    # A row with none of the terms in it is as met as it ever was; rounding must not break it.
    empty = np.bincount(part.rows.row, minlength=form.rows.count) == 0
    part.row_lower[empty], part.row_upper[empty] = -np.inf, np.inf
    part.level[0] += form.values(x)[rest].sum()
    return core


@quiet
def sample_of(domain: Domain, size: int) -> Domain:
    """Return a problem in miniature, whose prices are close to the whole one's."""
    form = domain.form
    drawn = np.random.default_rng(0).choice(form.term_count, size, replace=False)
    terms = form.relations.with_auxiliaries(drawn)
    weight = np.abs(form.rows.value) * domain.width[form.rows.term]
    inside = np.isin(form.rows.term, terms)
    whole = form.rows.total(weight)
    share = form.rows.total(weight * inside) / np.where(whole > 0, whole, 1.0)
    limits = (
        np.where(share > 0, share * limit, open_side)
        for limit, open_side in ((form.row_lower, -np.inf), (form.row_upper, np.inf))
    )
    return _part_of(domain, terms, *limits)


def _part_of(domain: Domain, columns: Array, row_lower: Array, row_upper: Array) -> Domain:
    """Return the problem of some sorted columns, with their auxiliaries, under given limits."""
    form = domain.form
    relations, entries = form.relations.of_columns(columns)
    part = Form(
        relations,
        form.lower[columns],
        form.upper[columns],
        form.integer[columns],
        Rows(form.rows.matrix[:, columns]),
        row_lower,
        row_upper,
        form.slope[columns],
        form.level[columns],
        form.excluded.of(columns),
        form.can_be_off[columns],
        form.is_widened,
    )
    return Domain(part, domain.cells.of(columns), domain.runs.of(entries))
