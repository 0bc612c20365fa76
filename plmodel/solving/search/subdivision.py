"""When rounds can do no more, split a range and refine each part in units of its own.

That is what is left when the solver's tolerances hide the answer, or its word cannot be taken.
"""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import TIGHT_TOLERANCE, WHOLE
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import is_farkas_certificate
from plmodel.solving.form.form import Form
from plmodel.solving.heuristics.repair import obstacle
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.search.feasibility import Infeasible, integer_parts, parts_around
from plmodel.solving.search.refinement import Method, Refinement

_PATIENCE = 200  # splits without a gain before giving up; integers run out, so they get them all
_CONTINUOUS_SPLIT = 25  # counts for so many, since it could go on for ever
_GAIN = 0.05  # the share of the gap that must be closed for patience to be renewed

Bounds = tuple[Array, Array]


def branch(root: Refinement, certificate: Certificate, method: Method) -> None:
    """Work on the part with the lowest bound until the gap is closed or that stops paying."""
    open_parts, closed = [(root, certificate.part())], list[Certificate]()
    patience, best = _PATIENCE, certificate.difference
    while open_parts and patience > 0 and not certificate.is_done:
        open_parts.sort(key=lambda pair: -pair[1].bound)
        parent, own = open_parts.pop()
        splits, cost = (
            ([], 0)
            if own.bound >= certificate.value - certificate.gap_tolerance
            else _splits(parent)
        )
        if not splits:
            closed.append(own)
        for bounds in splits:
            part = certificate.part(own)
            child = Refinement(parent.domain.within(*bounds), part, method)
            try:
                child.run()
                _refuse_slivers(child, part)
            except Infeasible as proof:
                part.close_as_empty(proof)
                closed.append(part)
            else:
                open_parts.append((child, part))
            finally:
                certificate.learn_from(part)
        certificate.join(closed + [part for _, part in open_parts])
        patience -= cost
        if certificate.difference < (1 - _GAIN) * best:
            patience, best = _PATIENCE, certificate.difference


def _refuse_slivers(refinement: Refinement, certificate: Certificate) -> None:
    """Raise `Infeasible` if the rows lack just the margin that a term keeps beyond a jump."""
    domain, form = refinement.domain, refinement.domain.form
    if refinement.x is None or domain.is_empty or certificate.is_done:
        return
    x = form.snapped(refinement.x)
    is_stuck = form.is_beside_jump(x).any() and form.excess(x).any()
    if is_stuck and is_farkas_certificate(
        domain, obstacle(form, x, domain.width, certificate.clock)
    ):
        raise Infeasible


@quiet
def _splits(refinement: Refinement) -> tuple[list[Bounds], int]:
    """Return the bounds of the parts, and how much patience that split uses up."""
    domain, form = refinement.domain, refinement.domain.form
    if domain.is_empty:
        return [], 0
    x = form.centre if refinement.x is None else np.clip(refinement.x, form.lower, form.upper)
    whole = form.snapped(x)
    if parts := _at_gap(form, whole) or integer_parts(form.without_objective(), x):
        return parts, 1
    if (fraction := np.abs(x - whole) * form.integer).max() > WHOLE:
        return parts_around(form, fraction.argmax(), whole[fraction.argmax()]), 1
    term = _coarsest(domain, whole)
    middle = (form.lower[term] + form.upper[term]) / 2
    if not form.lower[term] < middle < form.upper[term]:
        return [], 0
    if form.integer[term]:
        return parts_around(form, term, whole[term]), _CONTINUOUS_SPLIT
    return _either_side(form, term, middle, middle), _CONTINUOUS_SPLIT


def _either_side(form: Form, term: int, lo: float, hi: float) -> list[Bounds]:
    is_own = np.arange(len(form.lower)) == term
    return [
        (form.lower, np.where(is_own, lo, form.upper)),
        (np.where(is_own, hi, form.lower), form.upper),
    ]


def _at_gap(form: Form, x: Array) -> list[Bounds]:
    """Split at the gap nearest to x, among those of terms that are in a row which x breaks."""
    rows, excluded = form.rows, form.excluded
    is_blamed = rows.transposed_sizes @ (form.excess(x) > 0) > 0
    is_blamed |= is_blamed.any() & form.is_beside_jump(x)  # it may break a row by way of others
    is_blamed[form.links.source[is_blamed[form.links.column]]] = True
    inside = (excluded.lo >= form.lower[excluded.term]) & (excluded.hi <= form.upper[excluded.term])
    excluded = excluded[inside & is_blamed[excluded.term]]
    if not len(excluded):
        return []
    distance = np.maximum(excluded.lo - x[excluded.term], x[excluded.term] - excluded.hi)
    # One that only a margin keeps the point from is the likeliest.
    nearest = np.lexsort((excluded.sign == 0, distance / (form.upper - form.lower)[excluded.term]))[
        0
    ]
    return _either_side(form, excluded.term[nearest], excluded.lo[nearest], excluded.hi[nearest])


def _coarsest(domain: Domain, x: Array) -> int:
    """Return the term that most holds the bound back."""
    form, cells, under = domain.form, domain.cells, domain.under
    if not form.is_feasible(x) and (errors := domain.track_errors(x)).any():
        return int(errors.argmax())
    term = np.flatnonzero(form.curved)
    # A solver's tolerance is worth a share of what a term can cost over its range.
    highest, lowest = (
        greatest(under.y.max(axis=0), cells.term, len(x)),
        least(under.y.min(axis=0), cells.term, len(x)),
    )
    error = TIGHT_TOLERANCE * np.where(
        form.curved, highest - lowest, np.abs(form.slope) * domain.width
    )
    error[term] += form.function.take(term)(x[term]) - under.at(cells.find(term, x[term]), x[term])
    error[
        ~np.isfinite(form.upper - form.lower) | (form.lower == form.upper) | form.is_auxiliary
    ] = -np.inf
    return int(error.argmax())
