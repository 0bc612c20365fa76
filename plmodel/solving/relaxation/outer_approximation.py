"""Linear rows for every nonlinear relation, valid on one box.

A product gets McCormick's rows. A curve gets a few cuts, each of which touches the convex hull of
its underestimator at one place: tangents where it is convex, and the chord where it is concave. A
cut's level is the least of y - slope*x over all the underestimator's vertices, so it is valid
whatever its slope. Every box has the same rows with other numbers, so a basis serves the next.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, is_first, is_last, locate, quiet
from plmodel._tolerances import FEASIBILITY, ROUNDING
from plmodel.curves.shape.cells import CONCAVE, Cells
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.repeated_lp import BoxRows
from plmodel.solving.form.epigraph import with_objective_row
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations.products import CORNERS, envelopes
from plmodel.solving.form.relations.underestimators import Underestimators, underestimate
from plmodel.solving.form.rows import Rows
from plmodel.solving.relaxation.big_m import without_big_m
from plmodel.solving.relaxation.domain import Domain, with_whole_ends

_CUTS = 7  # for a curve that is not concave: at its two ends, and at places that move
_MOST_ROOM = 10  # times a row's range; a limit that is far larger is an offset, and earns no room
_SHARES = np.linspace(0, 1, _CUTS)[:, None]


class OuterApproximation:
    """`form` has a column for each cost's curve, and the objective less `constant` as its last row.

    The rows of its LP are the form's, then the products', and then the cuts.
    """

    def __init__(self, domain: Domain) -> None:
        given = domain.form.relaxed()
        lifted, self.constant, kept = with_objective_row(
            without_big_m(_with_room(given, domain.width), given.lower, given.upper)
        )
        is_kept = np.ones(lifted.rows.count, dtype=bool)
        is_kept[given.first_product_row :][: CORNERS * len(given.products)] = False
        self.form = form = replace(
            lifted,
            rows=Rows(lifted.rows.matrix[is_kept]),
            row_lower=lifted.row_lower[is_kept],
            row_upper=lifted.row_upper[is_kept],
        )
        self.cost = form.rows.matrix[[-1]].toarray()[0]
        relations, products = form.relations, form.products
        self.runs, self.is_whole = domain.runs.of(kept), form.integer[relations.argument]
        may_bend_up = np.bincount(self.runs.term, self.runs.sign != CONCAVE, len(relations)) > 0
        self.has_cut = may_bend_up | (_SHARES == 0) | (np.bincount(self.runs.term) > 1)
        self.curve = np.nonzero(self.has_cut)[1]  # of each cut
        self.first_cut = form.rows.count + CORNERS * len(products)
        planes = envelopes(products, np.array([form.lower, form.upper]))
        cuts = np.array([relations.column[self.curve], relations.argument[self.curve]])
        self.column = np.concatenate([form.rows.term, planes.column, cuts.ravel()])
        self.row = np.concatenate(
            [
                form.rows.row,
                form.rows.count + planes.row,
                self.first_cut + np.indices(cuts.shape)[1].ravel(),
            ]
        )

    def places_within(self, box: Array, places: Array | None) -> Array:
        """Return where each curve's cuts touch. Those that were outside the box are spread anew."""
        lower, upper = box[:, self.form.relations.argument]
        even = np.minimum(lower + _SHARES * self.has_cut * (upper - lower), upper)
        if places is not None:
            even[1:-1] = np.where((places > lower) & (places < upper), places, even)[1:-1]
        return even

    def cells_within(self, box: Array) -> Cells:
        """Return what is left of each curve's runs."""
        runs = self.runs.within(*box[:, self.form.relations.argument])
        return with_whole_ends(runs, self.is_whole)

    def underestimators(self, cells: Cells, places: Array) -> Underestimators:
        """Return them with a knot at each place. Every curve must have some cell."""
        curve, at = self.curve, places[self.has_cut]
        if (is_whole := self.is_whole[curve]).any():  # between two whole numbers the chord is exact
            at = np.where(is_whole, np.floor(at), at)
            curve, at = np.append(curve, curve[is_whole]), np.append(at, at[is_whole] + 1)
        function, every = self.form.relations.function, np.arange(len(self.is_whole))
        return underestimate(
            function, every, cells.split_terms(curve, at), self.runs, self.is_whole
        )

    @quiet
    def cuts(self, under: Underestimators, places: Array) -> Array:
        """Return each cut's slope and level."""
        curve, x, y = under.curve.repeat(len(under.x)), under.x.T.ravel(), under.y.T.ravel()
        distinct = np.flatnonzero(is_first(curve) | is_first(x))
        curve, x, y = curve[distinct], x[distinct], np.minimum.reduceat(y, distinct)
        lines = Polylines(curve, x, y, np.zeros(len(x), dtype=bool))
        hull = lines.hull()
        last = np.maximum(np.flatnonzero(is_last(hull.term)) - 1, hull.first)
        slopes = np.where(
            is_last(hull.term), 0.0, np.diff(hull.y, append=0) / np.diff(hull.x, append=0)
        )
        slope = np.nan_to_num(slopes, posinf=0, neginf=0)[locate(hull.x, hull.first, last, places)]
        rise = slope[:, curve] * x
        level = np.minimum.reduceat(
            y - rise - ROUNDING * (np.abs(y) + np.abs(rise)), lines.first, 1
        )
        return np.array([slope[self.has_cut], level[self.has_cut]])

    def rows(self, box: Array, cuts: Array, cutoff: float = np.inf) -> BoxRows:
        """Return all the rows, with a limit on the objective if one is given."""
        form, planes, (slope, level) = self.form, envelopes(self.form.products, box), cuts
        value = [form.rows.value, planes.value, form.relations.side[self.curve], -slope]
        lower = np.concatenate([form.row_lower, planes.lower, level])
        upper = np.concatenate([self.upper_limits(cutoff), planes.upper, level + np.inf])
        return BoxRows(self.row, self.column, np.concatenate(value), np.array([lower, upper]), box)

    def upper_limits(self, cutoff: float) -> Array:
        """Return those of the form's rows, with the objective held to a cutoff."""
        room = ROUNDING * abs(self.constant)
        return np.append(self.form.row_upper[:-1], cutoff - self.constant + room)


def _with_room(form: Form, width: Array) -> Form:
    """Allow for limits that were typed to ten digits, which a small box would find to clash."""
    limits, ranges = np.array([form.row_lower, form.row_upper]), form.rows.sizes @ width
    room = FEASIBILITY * np.minimum(np.abs(limits), _MOST_ROOM * ranges)
    return replace(form, row_lower=limits[0] - room[0], row_upper=limits[1] + room[1])
