"""A good point and its prices from one coarse MILP, for problems that decomposition misjudges.

With few terms for each row, a term that goes on or off moves the prices far, so the dual's prices
are not those of any good plan.
"""

import numpy as np

from plmodel._arrays import Array
from plmodel.curves.shape.cells import CONCAVE
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import MilpOptions, solve_round
from plmodel.solving.heuristics.local_search import local_optimum
from plmodel.solving.lagrangian.weighting import has_one_curve_each
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.given_knots import Knots
from plmodel.solving.relaxation.milp import build_milp

_TERMS_PER_ROW = 10  # with fewer, a term that goes on or off takes much of its rows
_MOST_CURVES = 300  # a model of more is too slow to solve for each draw
_KNOTS = 4  # on each curve, which they can follow only if it has no more runs
_GAP = 2e-3  # of the sum of the curves' spans; the knots are no more exact
_RADIUS = 1 / _KNOTS  # of a range: the local optimum is within a piece of the model's
_LEAST_GAIN = 1e-6  # of the spans
_FOR_PRICES = 0.01  # of that radius: an LP's prices are only as fine as its pieces
_NODES = 50  # a good point comes early, and its proof is of no use


def coarse_knots(domain: Domain, clock: Clock) -> Knots | None:
    """Return the model's knots, or None if prices alone will do, or the model will not."""
    form, cells, curves = domain.form, domain.cells, domain.form.curved.sum()
    is_bent = (domain.runs.sign == CONCAVE).any()
    has_choices = is_bent or form.integer.any() or len(form.excluded) > 0
    is_lumpy = has_choices and curves < _TERMS_PER_ROW * form.rows.count
    is_simple = curves <= _MOST_CURVES and np.bincount(cells.term).max(initial=0) <= _KNOTS
    if not is_simple or (has_one_curve_each(form) and not is_lumpy):
        return None
    counts = np.full(len(form.lower), _KNOTS)
    lines = Knots(counts, "optimized", "area").on(form, (form.lower, form.upper), clock).knots
    return Knots(0 * counts, "equal", "area", (lines.term, lines.x))


def by_coarse_model(domain: Domain, knots: Knots, clock: Clock) -> tuple[Array, Array] | None:
    """Return the prices and the point of the local optimum near the model's, if it has one."""
    form, implied = domain.form, (domain.form.lower, domain.form.upper)
    model = build_milp(form, knots.on(form, implied, clock), "auto", implied)
    lines = model.knots
    spans = np.maximum.reduceat(lines.y, lines.first) - np.minimum.reduceat(lines.y, lines.first)
    options = MilpOptions(_GAP * spans.sum() / model.unit, nodes=_NODES)
    values = solve_round(model, "highs", clock, options).values
    if values is None:
        return None
    x, radius = form.snapped(model.point(values)), _RADIUS * domain.width
    enough = _LEAST_GAIN * spans.sum()
    for share in (1.0, _FOR_PRICES):
        x, prices = local_optimum(
            form, domain.cells, x, share * radius, domain.width, clock, enough
        )
    return None if prices is None else (prices, x)
