"""Feasibility-based bound tightening (FBBT): what each row and relation implies, taken alone.

In a row a'x <= b, give every other term the value that uses least of the row. What is left of b
bounds a_j x_j. A relation y >= f(x) bounds y by the least value of f, and cuts off the x at which
f is above the upper bound of y. Each step keeps every feasible point, and leaves room for rounding.
The steps are repeated while they gain. Bounds that cross show that there is no feasible point.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import FEASIBILITY, ROUNDING, WHOLE
from plmodel.solving.form.form import Bounds, Form, whole_bounds
from plmodel.solving.form.relations.products import implied_bounds
from plmodel.solving.form.row_tolerance import is_beside_jump
from plmodel.solving.relaxation.domain import Domain

_ROUNDS = 8  # long chains of rows can pass a little on for ever
_ROUNDS_ON_A_DOMAIN = 3  # it is done again after every pruning
_ROUNDS_THROUGH_CURVES = 30  # each passes a bound through one more curve
_WORTH_A_ROUND = 0.95  # some range must shrink to this share for another round to be made


@quiet
def propagate_rows(form: Form, lower: Array, upper: Array, rounds: int = _ROUNDS) -> Bounds:
    """Tighten bounds by the linear rows."""
    rows, size = form.rows, len(lower)
    rising = rows.value > 0
    for _ in range(rounds if rows.count else 0):
        new_lower, new_upper = lower, upper
        for sign, limit in ((1.0, form.row_upper), (-1.0, -form.row_lower)):
            if not np.isfinite(limit).any():
                continue
            value, caps = sign * rows.value, rising == (sign > 0)
            lowest = value * np.where(caps, lower[rows.term], upper[rows.term])
            endless = np.isinf(lowest)
            lowest[endless] = 0.0
            rounding = ROUNDING * (rows.total(np.abs(lowest)) + np.abs(limit))
            room = limit - rows.total(lowest) + rounding
            has_endless_other = rows.total(endless)[rows.row] > endless
            implied = np.where(has_endless_other, np.inf, room[rows.row] + lowest) / value
            new_upper = np.minimum(new_upper, least(implied[caps], rows.term[caps], size))
            new_lower = np.maximum(new_lower, greatest(implied[~caps], rows.term[~caps], size))
        new_lower, new_upper = whole_bounds(form.integer, new_lower, new_upper)
        gained = (new_upper - new_lower < _WORTH_A_ROUND * (upper - lower)).any() or (
            np.isinf([new_lower, new_upper]).sum() < np.isinf([lower, upper]).sum()
        )
        lower, upper = new_lower, new_upper
        if not gained or (lower > upper).any():
            break
    return _met_if_barely_crossed(form, lower, upper)


def _met_if_barely_crossed(form: Form, lower: Array, upper: Array) -> Bounds:
    """Let bounds meet that cross by no more than a row's tolerance, unless a jump is at stake."""
    meet = (lower > upper) & (lower - upper <= FEASIBILITY * (np.abs(lower) + np.abs(upper)))
    meet &= ~form.integer
    if not meet.any() or (is_beside_jump(form, lower) | is_beside_jump(form, upper)).any():
        return lower, upper
    middle = np.clip((lower + upper) / 2, form.lower, form.upper)
    return np.where(meet, middle, lower), np.where(meet, middle, upper)


def propagate(form: Form, start: Bounds | None = None, every_end: bool = False) -> Bounds:
    """Tighten bounds by the rows, and by enclosures of their curves while open sides close."""
    relations = form.relations
    bounds = np.array(propagate_rows(form, *(start or (form.lower, form.upper))))
    for _ in range(_ROUNDS_THROUGH_CURVES if form.has_curved_rows else 0):
        if (bounds[0] > bounds[1]).any():
            break
        before = np.isinf(bounds).sum()
        if len(relations.in_rows):
            bounds = np.array(propagate_rows(form, *relations.implied_bounds(bounds)))
            bounds = relations.implied_bounds(bounds, of_arguments=True, every_end=every_end)
        bounds = np.array(propagate_rows(form, *through_products(form, *bounds)))
        if np.isinf(bounds).sum() == before:
            break
    return bounds[0], bounds[1]


def through_products(form: Form, lower: Array, upper: Array) -> Bounds:
    """Tighten bounds by the products, unless they have crossed already, and keep integers whole."""
    if len(form.products) and (lower <= upper).all():
        lower, upper = implied_bounds(form.products, np.array([lower, upper]))
        lower, upper = _met_if_barely_crossed(form, lower, upper)
    return whole_bounds(form.integer, lower, upper)


def narrowed(domain: Domain, lower: Array, upper: Array) -> Domain:
    """Restrict a domain to some bounds, and then to what the rows imply."""
    form = domain.form
    lower, upper = whole_bounds(form.integer, lower, upper)
    lower, upper = np.maximum(lower, form.lower), np.minimum(upper, form.upper)
    if (lower <= upper).all():
        lower, upper = propagate_rows(form, lower, upper, _ROUNDS_ON_A_DOMAIN)
    if not len(form.products):
        return domain.with_bounds(lower, upper)
    domain = domain.with_bounds(*through_products(form, lower, upper))
    return domain if domain.is_empty else replace(domain, form=domain.form.relaxed())


def through_curves(domain: Domain) -> Domain:
    """Tighten a domain through its curves in rows, with their underestimators in their place."""
    form, relations = domain.form, domain.form.relations
    if not form.has_curved_rows or domain.is_empty:
        return domain
    if not len(relations.in_rows):
        return narrowed(domain, form.lower, form.upper)
    under, cells = domain.under, domain.cells
    lower, upper = relations.columns_within(under, form.lower, form.upper)
    lower, upper = propagate_rows(form, lower, upper, _ROUNDS_ON_A_DOMAIN)
    lo, hi = relations.arguments_within(under, lower, upper)
    lo, hi = greatest(lo, under.cell, len(cells)), least(hi, under.cell, len(cells))
    return narrowed(domain.with_cell_ends(lo, hi), lower, upper)


@quiet
def has_no_multiple(form: Form) -> bool:
    """Say whether a row of whole numbers can only step over its limits, as 2a - 2b = 1 does."""
    if not form.integer.any():
        return False
    rows, moving = form.rows, (form.lower < form.upper)[form.rows.term]
    is_exact = np.abs(rows.value) < 1 / ROUNDING
    counted = rows.is_whole & (rows.total(~is_exact | (moving & ~form.integer[rows.term])) == 0)
    entry = np.flatnonzero(counted[rows.row] & moving)
    step = np.zeros(rows.count, dtype=np.int64)
    np.gcd.at(step, rows.row[entry], rows.value[entry].astype(np.int64))
    fixed = np.where(moving, 0.0, rows.value * form.lower[rows.term])
    taken, size = rows.total(fixed), rows.total(np.abs(fixed))
    lower, upper = form.row_lower - taken, form.row_upper - taken
    play = WHOLE + FEASIBILITY * size + ROUNDING * np.minimum(np.abs(lower), np.abs(upper))
    return bool(((step > 0) & (np.ceil((lower - play) / step) * step > upper + play)).any())
