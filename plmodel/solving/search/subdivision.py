"""When rounds can do no more, split a range and refine each part in units of its own.

That is what is left when the solver's tolerances hide the answer, or its word cannot be taken.
"""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import TIGHT_TOLERANCE, WHOLE
from plmodel.solving.certificate.certificate import Record
from plmodel.solving.certificate.dual_bound import refutes
from plmodel.solving.form.form import Form
from plmodel.solving.heuristics.repair import obstacle
from plmodel.solving.relaxation.domain import Region
from plmodel.solving.search.feasibility import Infeasible, integer_parts, parts_around
from plmodel.solving.search.refinement import Method, Refinement

_PATIENCE = 200  # splits without a gain before giving up; integers run out, so they get them all
_CONTINUOUS_SPLIT = 25  # counts for so many, since it could go on for ever
_GAIN = 0.05  # the share of the gap that must be closed for patience to be renewed

Bounds = tuple[Array, Array]


def branch(root: Refinement, record: Record, method: Method) -> None:
    """Work on the part with the lowest bound until the gap is closed or that stops paying."""
    open_parts, closed = [(root, record.part())], list[Record]()
    patience, best = _PATIENCE, record.difference
    while open_parts and patience > 0 and not record.is_done:
        open_parts.sort(key=lambda pair: -pair[1].bound)
        parent, own = open_parts.pop()
        splits, cost = ([], 0) if own.bound >= record.value - record.allowance else _splits(parent)
        if not splits:
            closed.append(own)
        for bounds in splits:
            part = record.part(own)
            child = Refinement(parent.region.within(*bounds), part, method)
            try:
                child.run()
                _refuse_slivers(child, part)
            except Infeasible as proof:
                part.close_as_empty(proof)
                closed.append(part)
            else:
                open_parts.append((child, part))
            finally:
                record.learn_from(part)
        record.join(closed + [part for _, part in open_parts])
        patience -= cost
        if record.difference < (1 - _GAIN) * best:
            patience, best = _PATIENCE, record.difference


def _refuse_slivers(refinement: Refinement, record: Record) -> None:
    """Raise `Infeasible` if the rows lack just the margin that a term keeps beyond a jump."""
    region, form = refinement.region, refinement.region.form
    if refinement.x is None or region.is_empty or record.is_done:
        return
    x = form.snapped(refinement.x)
    is_stuck = form.on_brink(x).any() and form.excess(x).any()
    if is_stuck and refutes(region, obstacle(form, x, region.width, record.clock)):
        raise Infeasible


@quiet
def _splits(refinement: Refinement) -> tuple[list[Bounds], int]:
    """Return the bounds of the parts, and how much patience that split uses up."""
    region, form = refinement.region, refinement.region.form
    if region.is_empty:
        return [], 0
    x = form.centre if refinement.x is None else np.clip(refinement.x, form.lower, form.upper)
    whole = form.snapped(x)
    if parts := _at_gap(form, whole) or integer_parts(form.without_objective(), x):
        return parts, 1
    if (fraction := np.abs(x - whole) * form.integer).max() > WHOLE:
        return parts_around(form, fraction.argmax(), whole[fraction.argmax()]), 1
    term = _coarsest(region, whole)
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
    rows, gaps = form.rows, form.gaps
    is_blamed = rows.transposed_sizes @ (form.excess(x) > 0) > 0
    is_blamed |= is_blamed.any() & form.on_brink(x)  # it may break a row by way of others
    is_blamed[form.links.source[is_blamed[form.links.column]]] = True
    inside = (gaps.lo >= form.lower[gaps.term]) & (gaps.hi <= form.upper[gaps.term])
    gaps = gaps[inside & is_blamed[gaps.term]]
    if not len(gaps):
        return []
    distance = np.maximum(gaps.lo - x[gaps.term], x[gaps.term] - gaps.hi)
    # One that only a margin keeps the point from is the likeliest.
    nearest = np.lexsort((gaps.sign == 0, distance / (form.upper - form.lower)[gaps.term]))[0]
    return _either_side(form, gaps.term[nearest], gaps.lo[nearest], gaps.hi[nearest])


def _coarsest(region: Region, x: Array) -> int:
    """Return the term that most holds the bound back."""
    form, cells, floors = region.form, region.cells, region.floors
    if not form.is_feasible(x) and (errors := region.track_errors(x)).any():
        return int(errors.argmax())
    term = np.flatnonzero(form.curved)
    # A solver's tolerance is worth a share of what a term can cost over its range.
    highest, lowest = (
        greatest(floors.y.max(axis=0), cells.term, len(x)),
        least(floors.y.min(axis=0), cells.term, len(x)),
    )
    error = TIGHT_TOLERANCE * np.where(
        form.curved, highest - lowest, np.abs(form.slope) * region.width
    )
    error[term] += form.function.take(term)(x[term]) - floors.at(cells.find(term, x[term]), x[term])
    error[
        ~np.isfinite(form.upper - form.lower) | (form.lower == form.upper) | form.is_link
    ] = -np.inf
    return int(error.argmax())
