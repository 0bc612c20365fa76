"""The transformation's polylines, for a number of knots or for a tolerance.

A tolerance is in the units of the objective or constraint. So a curve may be off by the tolerance
divided by its weight, which is the most that a unit of its value moves any of those. For a curve in
a row, that is its coefficient. For a nested one the chain rule gives it, from the outside in: a
factor counts for as much as the other factor can be, and an argument for the steepest piece of the
polyline that it goes into. That is finite even where the curve's own slope is not.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, greatest, is_last, least, quiet
from plmodel._errors import refuse
from plmodel.curves.shape.cells import Cells
from plmodel.formulations.assembly import SharedLines
from plmodel.formulations.polylines import Polylines
from plmodel.knots.approximate import MAX_PIECES
from plmodel.model.reformulations.separation import square_error, square_knots
from plmodel.pyomo.hidden_terms import Hidden, slopes
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.shared_knots import Placement, shared_knots

_TOO_FINE = f"its tolerance needs more than {MAX_PIECES:,} pieces; loosen it, or narrow the ranges"


def by_number(
    form: Form, hidden: Hidden, parts: Cells, side: Array, knots: int, method: str, measure: str
) -> SharedLines:
    """Return a polyline for each relation, on its `side` of the curve."""
    counts = np.full(len(form.lower), knots)
    counts[hidden.squared] = square_knots(knots)
    placement = Placement(counts, method, measure)
    return shared_knots(form.relations, parts, form.integer, placement, side)


def by_tolerance(
    form: Form, hidden: Hidden, parts: Cells, side: Array, tolerance: float
) -> SharedLines:
    """Return the same, with the knots that keep each curve's effect within the tolerance."""
    relations, size = form.relations, len(form.lower)
    found, is_left = list[Polylines](), form.curved.copy()

    def fit(terms: Array, counts: Array | None = None) -> Polylines:
        is_chosen = is_left & np.isin(np.arange(size), terms)
        if not len(entries := np.flatnonzero(is_chosen[relations.argument])):
            return Polylines.none()
        some, is_left[is_chosen] = relations.take(entries), False
        weight = np.where(some.is_cost, 1.0, _greatest_in_columns(effects)[some.column])
        how = Placement(None, tolerance=tolerance / np.where(weight > 0, weight, 1.0))
        how = how if counts is None else Placement(counts, "equal")
        lines = shared_knots(some, parts[is_chosen[parts.term]], form.integer, how, side[entries])
        found.append(replace(lines.lines, term=entries[lines.lines.term]))
        return found[-1]

    # A row for the objective and for each constraint; a column for each column, and for a cost.
    rows = sparse.hstack([form.rows.matrix[: hidden.first_row], np.zeros((hidden.first_row, 1))])
    effects = abs(sparse.vstack([rows, np.append(form.slope, 1.0)[None]], format="csr"))
    for level in hidden.levels[::-1]:
        lines = fit(np.append(level.argument, level.products.computed))
        entry = lines.term[lines.first]
        # Of the two sides of an equality, the steeper one counts.
        pairs = [relations.column[entry] % (size + 1), relations.argument[entry]]
        places, pair = np.unique(pairs, axis=1, return_inverse=True)
        steepest = greatest(_steepest(lines), pair.ravel(), places.shape[1])
        effects += effects @ sparse.csr_array((steepest, tuple(places)), (size + 1,) * 2)
        inward = hidden.sensitivities(level)
        inward.resize(size + 1, size + 1)
        effects += effects @ inward
    if len(hidden.squared):
        # Under its curve, each of a product's two squares can be as far off as the product.
        worst = (_greatest_in_columns(effects)[:size] * hidden.reach)[hidden.owner]
        worst *= square_error(np.zeros(1)) * (2 if (side < 0).any() else 1)
        counts = np.zeros(size)
        counts[hidden.squared] = np.ceil(np.sqrt(worst / tolerance))
        refuse(np.bincount(hidden.owner, ~(counts <= MAX_PIECES)[hidden.squared]) > 0, _TOO_FINE)
        fit(hidden.squared, square_knots(np.maximum(counts - 1, 0).astype(int)))
    fit(np.arange(size))
    return SharedLines(Polylines.gather(found), relations.argument)


def _greatest_in_columns(matrix: Any) -> Array:
    return np.maximum(greatest(matrix.data, matrix.indices, matrix.shape[1]), 0.0)


@quiet
def _steepest(lines: Polylines) -> Array:
    """Return each line's greatest slope. A staircase counts for its mean slope."""
    count = len(lines.first)
    rise = greatest(lines.y, lines.line, count) - least(lines.y, lines.line, count)
    mean = rise / (lines.x[is_last(lines.term)] - lines.x[lines.first])
    return np.fmax(greatest(slopes(lines), lines.line, count), mean)
