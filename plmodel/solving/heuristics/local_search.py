"""Local search on the true curves, by sequential linear programming in a trust region.

Each step replaces every cost, within a radius of the point, by a convex polyline through a few of
its values, and solves that LP. The breakpoints crowd toward the point, so the polyline has the
curve's curvature as well as its slope, and one is on the nearest kink. The radius shrinks as the
steps do. Integers stay as they are, and each term stays in its subdomain.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import RESIDUE
from plmodel.curves.shape.cells import Cells
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.linear_program import LpSolution
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import linearized
from plmodel.solving.relaxation.segments import Segments, lp_along

SHRINK = 9  # the radius keeps two breakpoints below the last step's resolution
MOST_STEPS = 30
_BREAKPOINTS = 3.0 ** np.arange(-4, 1)[:, None]  # on each side, as shares of the radius
_LEAST_STEP = 1e-3 * _BREAKPOINTS[0]  # over a shorter step the difference is mostly rounding
_STEPS_ALONG_CURVES = 12  # they converge quadratically, or go round in circles
_STEPS_ALONG_PRODUCTS = 20  # the LP lacks their curvature, so steps converge only linearly
_AFTER_TURNING = 0.4  # of a factor's step back: how far its next may go
_UNIT_IN_RADII = 10  # a term's unit in the LP


def local_optimum(
    form: Form, runs: Cells, x: Array, radius: Array, width: Array, clock: Clock, enough: float
) -> tuple[Array, Array | None]:
    """Step until the gain is no more than `enough`. Return the last step's prices too."""
    if form.has_curved_rows:
        return _along_curved_rows(form, runs, x, radius, width, clock, enough)
    value, local = form.values(x).sum() if form.is_feasible(x) else np.inf, linearized(form, x)
    prices = None
    for _ in range(MOST_STEPS):
        step = local_step(local, runs, x, radius, width, clock)
        if step.x is None or step.ending != "optimal":
            break
        moved, prices = form.snapped(step.x), step.prices
        gain = value - (new_value := form.values(moved).sum())
        if not gain > 0 or not np.isfinite(new_value):
            break
        x, value, radius = moved, new_value, np.maximum(radius / SHRINK, 2 * np.abs(moved - x))
        if gain <= enough:
            break
    return x, prices


@quiet
def _along_curved_rows(
    form: Form, runs: Cells, x: Array, radius: Array, width: Array, clock: Clock, enough: float
) -> tuple[Array, Array | None]:
    """Take every step, whether or not it gains: each mends the rows that the last one broke."""
    prices, largest, last = None, radius, 0 * x
    for _ in range(_STEPS_ALONG_PRODUCTS if len(form.products) else _STEPS_ALONG_CURVES):
        local = within_radius(form, linearized(form, x, prices), x, radius)
        step = local_step(local, runs, x, radius, width, clock)
        if step.ending == "infeasible" and (radius < 2 * largest).any():
            radius = 4 * largest  # the rows may be further off than the last steps suggest
            continue
        if step.ending == "infeasible" and form.levels:  # then at least come nearer to them
            step = local_step(local, runs, x, radius, width, clock, _linearized_rows(form))
        if step.x is None or step.prices is None:
            break
        if not np.isfinite(moved := form.snapped(step.x)).all():
            break
        change, move = abs(form.values(moved).sum() - form.values(x).sum()), moved - x
        # A factor has no curvature to stop it. Only turning back shows that it stepped too far.
        goes_on, turns = form.is_factor & (move * last >= 0), form.is_factor & (move * last < 0)
        wanted = np.where(turns, _AFTER_TURNING, 2) * np.abs(move)
        radius = np.clip(wanted, np.where(goes_on, radius, radius / 4), 4 * largest)
        x, prices, last = moved, step.prices, move
        if not change + np.abs(prices) @ form.excess(x) > enough:
            break
    return x, prices


def within_radius(form: Form, local: Form, x: Array, radius: Array) -> Form:
    """Keep the factors within the radius, since a tangent plane holds only near its point."""
    if not len(form.products):
        return local
    reach = np.where(form.is_factor & ~form.is_computed, radius, np.inf)
    return local.with_bounds(np.maximum(local.lower, x - reach), np.minimum(local.upper, x + reach))


def _linearized_rows(form: Form) -> Array:
    is_linearized = form.rows.sizes @ form.is_auxiliary > 0
    is_linearized[form.first_product_row :][: len(form.products)] = True
    return np.flatnonzero(is_linearized)


@quiet
def local_step(
    form: Form,
    runs: Cells,
    x: Array,
    radius: Array,
    width: Array,
    clock: Clock,
    elastic: Array | None = None,
) -> LpSolution:
    """Solve one step's LP in a plain form, in which the `elastic` rows may be broken at a cost.

    The ends of the `runs` are where kinks may be.
    """
    term = np.flatnonzero(form.curved & ~form.integer & (radius > 0))
    function, centre, reach = form.relations.cost.take(term), x[term], radius[term]
    value, tangent = function.jet(centre, 1)
    run = runs.find(term, centre)
    segments = Segments.linear(form, ~form.curved & ~form.integer, x)
    for side, bound, edge in ((1, form.upper, runs.hi), (-1, form.lower, runs.lo)):
        to_edge = side * (edge[run] - centre)
        to_edge = np.where(to_edge > _LEAST_STEP * reach, to_edge, np.inf)
        furthest = np.minimum(reach, side * (bound[term] - centre))
        breakpoints = np.sort(
            np.minimum(np.vstack([_BREAKPOINTS * reach, to_edge]), furthest), axis=0
        )
        length = np.diff(breakpoints, axis=0, prepend=0.0)
        at = centre + side * np.stack([breakpoints, breakpoints - length / 2])
        (values, _), (_, halfway) = function.jet(np.clip(at, form.lower[term], form.upper[term]), 1)
        slope = np.diff(values, axis=0, prepend=value[None]) / length
        # The derivative stands in for a difference that rounding has blurred.
        blur = RESIDUE * (np.abs(values) + np.abs(halfway * centre)) / length
        slope = np.where(np.abs(slope - side * halfway) <= blur, side * halfway, slope)
        slope = np.where(length > 0, slope, -np.inf)
        # Raising each slope to the one before makes the polyline convex, and never too low.
        slope[0] = np.fmax(slope[0], np.where(np.isfinite(tangent), side * tangent, -np.inf))
        slope = np.maximum.accumulate(slope)
        used = (length > 0) & np.isfinite(slope)
        step = side * length[used]
        owner = np.broadcast_to(term, used.shape)[used]
        segments += Segments(owner, np.minimum(step, 0), np.maximum(step, 0), side * slope[used])
    # Linear terms only answer the curved ones' moves, so their units shrink in step.
    shares = (_UNIT_IN_RADII * reach / width[term])[width[term] > 0]
    share = min(shares.max(), 1.0) if len(shares) else 1.0
    unit = np.where(
        form.curved, np.minimum(_UNIT_IN_RADII * radius, np.maximum(width, radius)), share * width
    )
    program = lp_along(form, x, segments, unit)
    if elastic is not None:
        program.make_elastic(elastic)
    return program.solve(clock)
