"""When rounds can do no more, split a range and refine each part in units of its own.

That is what is left when the solver's tolerances hide the answer, or its word cannot be taken.
"""

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel.solving.proof.feasibility import Infeasible, integer_parts, parts_around
from plmodel.solving.proof.record import Record
from plmodel.solving.proof.region import Region, floor_at
from plmodel.solving.refinement.rounds import Method, Refinement
from plmodel.solving.standard.tolerances import TIGHT_TOLERANCE, WHOLE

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


@quiet
def _splits(refinement: Refinement) -> tuple[list[Bounds], int]:
    """Return the bounds of the parts, and how much patience that split uses up."""
    region, form = refinement.region, refinement.region.form
    if region.is_empty:
        return [], 0
    x = form.centre if refinement.x is None else np.clip(refinement.x, form.lower, form.upper)
    if parts := integer_parts(form, x):
        return parts, 1
    whole = form.snapped(x)
    if (fraction := np.abs(x - whole)).max() > WHOLE:
        return parts_around(form, fraction.argmax(), whole[fraction.argmax()]), 1
    term, at = _coarsest(region, whole)
    if form.lower[term] == form.upper[term] or not np.isfinite(at):
        return [], 0
    if form.integer[term]:
        return parts_around(form, term, whole[term]), _CONTINUOUS_SPLIT
    is_own = np.arange(len(x)) == term
    halves = (
        (form.lower, np.where(is_own, at, form.upper)),
        (np.where(is_own, at, form.lower), form.upper),
    )
    return list(halves), _CONTINUOUS_SPLIT


def _coarsest(region: Region, x: Array) -> tuple[int, float]:
    """Return the term that most holds the bound back, and the middle of its range."""
    form, cells = region.form, region.cells
    term = np.flatnonzero(form.curved)
    # A solver's tolerance is worth a share of what a term can cost over its range.
    error = TIGHT_TOLERANCE * np.abs(form.slope) * region.width
    error[term] = form.function.take(term)(x[term]) - floor_at(
        region, cells.find(term, x[term]), x[term]
    )
    rise = greatest(region.floors.y.max(axis=0), cells.term, len(x)) - least(
        region.floors.y.min(axis=0), cells.term, len(x)
    )
    error[term] += TIGHT_TOLERANCE * rise[term]
    error[~np.isfinite(form.upper - form.lower) | (form.lower == form.upper)] = -np.inf
    worst = int(error.argmax())
    return worst, (form.lower[worst] + form.upper[worst]) / 2
