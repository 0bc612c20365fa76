"""The LP relaxation: each column, with its curves, may be any mix of its polylines' vertices.

Its prices are the best that the Lagrangian bound can get from those polylines. If each term has
just a cost, only the lower convex hull of its polyline matters, and the LP is one of segments.
Otherwise it is the MILP with free weights in place of a formulation.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import LP_TOLERANCE
from plmodel.formulations import HULL
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.linear_program import LinearProgram
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.milp import build_milp
from plmodel.solving.relaxation.segments import Segments, lp_along


def lp_relaxation(domain: Domain, accuracy: float = np.inf) -> LinearProgram:
    """Set up the LP over the underestimators on a domain."""
    form, curves, indicators = domain.form, domain.polylines, domain.indicators
    if not form.has_curved_rows and not indicators:
        return lp_over_hulls(form, curves.knots, domain.width, accuracy)
    lines = replace(curves.lines, after_hole=np.zeros_like(curves.lines.after_hole))
    curves, bounds = replace(curves, lines=lines), (form.lower, form.upper)
    model = build_milp(
        form, curves, HULL, bounds, accuracy, indicators=indicators, widest_integer=-1
    )
    terms = np.arange(len(form.lower))
    return LinearProgram(
        model.to_highs(), model.scaling, terms, model.cost, model.unit, model.groups, model.offset
    )


def lp_over_hulls(
    form: Form, costs: Polylines, width: Array, accuracy: float = np.inf
) -> LinearProgram:
    """Set up the LP in which each curved term costs the lower convex hull of its polyline."""
    hulls = costs.hull()
    if len(form.excluded):
        hulls = _without_cliffs(hulls, width)
    centre = form.centre.copy()
    centre[hulls.term[hulls.first]] = hulls.x[hulls.first]
    segments = Segments.along(hulls) + Segments.linear(form, ~form.curved, centre)
    program = lp_along(form, centre, segments, width, accuracy=accuracy)
    program.offset = hulls.y[hulls.first].sum() + form.slope @ centre + form.level.sum()
    return program


def _without_cliffs(hulls: Polylines, width: Array) -> Polylines:
    """Leave out the worse side of a jump at an end: its slope would swamp all the other costs."""
    piece = hulls.pieces
    cliff = piece[np.diff(hulls.x)[piece] < LP_TOLERANCE * width[hulls.term[piece]]]
    kept = np.ones(len(hulls.x), dtype=bool)
    kept[np.where(hulls.y[cliff] > hulls.y[cliff + 1], cliff, cliff + 1)] = False
    return hulls[kept]
