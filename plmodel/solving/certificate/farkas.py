"""Farkas certificates: weights y on the rows that add them up to a row which no point meets.

That is the dual bound with no objective. A feasible point would cost 0, so L(y) > 0 shows that
there is none. The weights come from a solver's ray, and are checked here in the user's units.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import LEAST_CLEARANCE, RESIDUE, ROUNDING
from plmodel.solving.certificate.dual_bound import (
    allowed_prices,
    at_vertices,
    bound_from_minima,
    bound_from_vertices,
    value_of_limits,
)
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.domain import Domain


@quiet
def is_farkas_certificate(domain: Domain, weights: Array | None) -> bool:
    """Say whether the weights show that a domain has no feasible point."""
    if weights is None:
        return False
    weights, zero = allowed_prices(domain.form, weights), np.zeros(len(domain.form.lower))
    values = at_vertices(domain, weights, 0.0)
    return bound_from_vertices(domain, weights, values, zero, zero[:0], RESIDUE)[0] > 0


def minima_contradict(domain: Domain, weights: Array, minimum: Array) -> bool:
    """Say the same, given the least that the weights make of each curved column."""
    zero = np.zeros(len(minimum))
    return bound_from_minima(domain, weights, minimum, zero, zero[:0], RESIDUE)[0] > 0


@quiet
def rules_out_open_side(form: Form, weights: Array | None) -> bool:
    """Say whether the weights show that terms which must be past their jumps can only be on them.

    Move each such term's bound back onto its jump. If L(y) is then 0 but for rounding, and would
    rise with that bound, no point gets further past the jump than its rows' rounding. A feasible
    point must keep further off than that.
    """
    if weights is None:
        return False
    weights, excluded = allowed_prices(form, weights), form.excluded
    column_price, term = form.rows.transposed @ weights, excluded.term
    scale = form.rows.transposed_sizes @ np.abs(weights)
    # What a column that cancels adds to the rows' rounding, it adds to the margin too.
    column_price[np.abs(column_price) <= RESIDUE * scale] = 0.0
    end = np.where(
        column_price == 0, form.centre, np.where(column_price < 0, form.lower, form.upper)
    )
    jump, edge = np.where(excluded.sign > 0, [excluded.lo, excluded.hi], [excluded.hi, excluded.lo])
    is_held = (excluded.sign * column_price[term] < 0) & (edge == end[term])
    end[term[is_held]], limits = jump[is_held], value_of_limits(form, weights)
    rounding = LEAST_CLEARANCE * ROUNDING * (scale @ np.abs(end) + np.abs(limits).sum())
    return bool(is_held.any() and limits.sum() - column_price @ end >= -rounding > -np.inf)
