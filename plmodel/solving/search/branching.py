"""Where to split a domain, given the relaxation's solution in it.

The cause that keeps that solution from being feasible, or its cost from being the true one, is
looked for in this order: an excluded interval that a broken row pushes a term into, an integer
that is not quite whole, and the curve whose underestimator is furthest off. Each rule returns the
bounds of children that cover the domain, or none if it does not apply.
"""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import CANCELLED, TIGHT_TOLERANCE, WHOLE, WIDEST_INTEGER
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.row_tolerance import is_beside_jump
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.search.new_knots import row_errors
from plmodel.solving.tightening.propagation import has_no_multiple

_WINDOW = 1000  # steps on each side that a wide integer's middle child gets


@quiet
def split_discrete(form: Form, x: Array) -> list[Bounds]:
    """Split at an excluded interval or an integer. There are only so many such splits."""
    whole = form.snapped(x)
    if children := _split_excluded(form, whole) or split_guilty_integer(form.linear_part(), x):
        return children
    if (fraction := np.abs(x - whole) * form.integer).max() > WHOLE:
        return _around(form, fraction.argmax(), whole[fraction.argmax()])
    return []


@quiet
def split_coarsest(domain: Domain, x: Array) -> list[Bounds]:
    """Split the range of the term that most holds the bound back."""
    form, x = domain.form, domain.form.snapped(x)
    term = _coarsest(domain, x)
    middle = (form.lower[term] + form.upper[term]) / 2
    if not form.lower[term] < middle < form.upper[term]:
        return []
    if form.integer[term]:
        return _around(form, term, x[term])
    return _children(form, term, (-np.inf, middle), (middle, np.inf))


@quiet
def split_guilty_integer(form: Form, x: Array) -> list[Bounds]:
    """Split the range of the integer that is most to blame if x, made whole, breaks a row."""
    rows, whole = form.rows, form.snapped(x)
    broken = (form.excess(whole) > 0)[rows.row]
    entry = np.flatnonzero(broken & (form.integer & (form.lower < form.upper))[rows.term])
    if not len(entry):
        return []
    is_narrow = form.integer & (form.upper - form.lower <= WIDEST_INTEGER)
    held = form.with_bounds(*np.where(is_narrow, whole, [form.lower, form.upper]))
    if is_narrow[rows.term[entry]].any() and has_no_multiple(held):
        entry = entry[is_narrow[rows.term[entry]]]  # no steps of the wide ones could mend it
    # Even a term that is whole already can be why a row holds only within the solver's tolerance.
    size = np.abs(rows.value[entry])
    share = size / (rows.sizes @ np.maximum(np.abs(whole), 1.0))[rows.row[entry]]
    term = rows.term[entry[(share * (np.abs(x - whole)[rows.term[entry]] + CANCELLED)).argmax()]]
    return _around(form, term, whole[term])


def _around(form: Form, term: int, value: float) -> list[Bounds]:
    """Split an integer's range into the value or a window around it, and what is left each side."""
    window = _WINDOW if form.upper[term] - form.lower[term] > WIDEST_INTEGER else 0
    first, last = value - window, value + window
    return _children(form, term, (first, last), (-np.inf, first - 1), (last + 1, np.inf))


def _children(form: Form, term: int, *ranges: tuple[float, float]) -> list[Bounds]:
    children = []
    for lo, hi in ranges:
        lower, upper = form.lower.copy(), form.upper.copy()
        lower[term], upper[term] = max(lo, lower[term]), min(hi, upper[term])
        if lower[term] <= upper[term]:
            children.append((lower, upper))
    return children


def _split_excluded(form: Form, x: Array) -> list[Bounds]:
    """Split at the excluded interval nearest to x, among the terms of the rows that x breaks."""
    excluded = form.excluded
    is_blamed = form.rows.transposed_sizes @ (form.excess(x) > 0) > 0
    is_blamed |= is_blamed.any() & is_beside_jump(form, x)  # it may break a row by way of others
    is_inside = (excluded.lo >= form.lower[excluded.term]) & (
        excluded.hi <= form.upper[excluded.term]
    )
    excluded = excluded[is_inside & form.relations.to_arguments(is_blamed)[excluded.term]]
    if not len(excluded):
        return []
    term = excluded.term
    distance = np.maximum(excluded.lo - x[term], x[term] - excluded.hi)
    # One that only a margin keeps the point from is the likeliest.
    nearest = np.lexsort((excluded.sign == 0, distance / (form.upper - form.lower)[term]))[0]
    sides = (-np.inf, excluded.lo[nearest]), (excluded.hi[nearest], np.inf)
    return _children(form, term[nearest], *sides)


def _coarsest(domain: Domain, x: Array) -> int:
    form, relations, term = domain.form, domain.form.relations, domain.cells.term
    if not form.is_feasible(x) and (errors := row_errors(domain, x)).any():
        return int(errors.argmax())
    # A solver's tolerance is worth a share of what a term can cost over its range.
    y, span = domain.under.of_costs(domain.under.y), form.upper - form.lower
    rise = greatest(y.max(axis=0), term, len(x)) - least(y.min(axis=0), term, len(x))
    error = TIGHT_TOLERANCE * np.where(form.curved, rise, np.abs(form.slope) * domain.width)
    error[form.curved] += domain.shortfalls(x)[relations.is_cost]
    error[~np.isfinite(span) | (span == 0) | form.is_auxiliary] = -np.inf
    return int(error.argmax())
