"""LPs in which each term moves from a centre along segments of rising slope.

A convex piecewise-linear cost needs no rows of its own: with a column for each piece, minimizing
fills the pieces in order. So these LPs have only the form's rows, which makes them quick.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.highs import Highs
from plmodel.solving.backends.linear_program import LinearProgram
from plmodel.solving.form.form import Form
from plmodel.solving.form.scaling import objective_unit, scaling, widths


@dataclass(frozen=True)
class Segments:
    """Each adds a step from `lo` to `hi` to its term, at a cost of `slope` for each unit."""

    term: Array
    lo: Array
    hi: Array
    slope: Array

    @classmethod
    def along(cls, lines: Polylines) -> "Segments":
        """Follow convex polylines from their first vertices."""
        piece = lines.pieces
        run = np.diff(lines.x)[piece]
        return cls(lines.term[piece], np.zeros(len(piece)), run, np.diff(lines.y)[piece] / run)

    @classmethod
    def linear(cls, form: Form, terms: Array, centre: Array) -> "Segments":
        """Let the marked terms move between their bounds at the form's own slopes."""
        term = np.flatnonzero(terms & (form.lower < form.upper))
        lo, hi = (form.lower - centre)[term], (form.upper - centre)[term]
        return cls(term, lo, hi, form.slope[term])

    def __add__(self, other: "Segments") -> "Segments":
        return Segments(*map(np.append, vars(self).values(), vars(other).values()))


def lp_along(
    form: Form,
    centre: Array,
    segments: Segments,
    width: Array,
    whole: bool = False,
    accuracy: float = np.inf,
) -> LinearProgram:
    """Set up the LP, scaled by a unit for each term. With `whole`, integers stay whole."""
    moves = np.bincount(segments.term, minlength=len(centre)) > 0
    width = np.where(form.integer & whole, 1.0, np.where(width > 0, width, 1.0)) * moves
    scale, step = scaling(form, centre, width), width[segments.term]
    unit = objective_unit(segments.slope * step, accuracy)
    cost = segments.slope * step / unit
    owner, entry = form.rows.entries_of(segments.term)
    start = np.searchsorted(owner, np.arange(len(cost) + 2))
    # One idle column, because HiGHS does not check the rows of a model with none.
    highs = Highs(
        np.append(cost, 0.0),
        (np.append(segments.lo / step, 0.0), np.append(segments.hi / step, 0.0)),
        (scale.row_lower, scale.row_upper),
        (start, form.rows.row[entry], scale.value[entry]),
        np.append(form.integer[segments.term], False) if whole else None,
    )
    groups = np.append(segments.term, -1), np.arange(form.rows.count)
    return LinearProgram(highs, scale, segments.term, cost, unit, groups)


def lp_over_bounds(form: Form) -> LinearProgram:
    """Set up the LP of a form that has no curves."""
    segments = Segments.linear(form, ~form.curved, form.centre)
    return lp_along(form, form.centre, segments, widths(form, form.lower, form.upper))
