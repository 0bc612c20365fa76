"""Newton's method on the prices, to maximize the dual bound.

The dual function is concave. Its gradient is each row's limit less its activity, and its Hessian is
-A diag(dx/dw) A', where dx/dw is how each term's minimizer moves with w = A'y. A nonconvex term
jumps between its options, which puts kinks in the dual. So its minimum is smoothed to
-s log(sum of exp(-cost / s)), and the smoothing s falls as the prices settle. Steps are damped as
in the Levenberg-Marquardt method.

Nothing here needs to be exact: the bound is computed afresh from whatever prices come out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from plmodel._arrays import Array, quiet
from plmodel._tolerances import RESIDUE
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.dual_bound import (
    allowed_prices,
    value_of_limits,
)
from plmodel.solving.certificate.farkas import is_farkas_certificate
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.form.form import Form
from plmodel.solving.form.row_tolerance import row_tolerance
from plmodel.solving.lagrangian.subproblems import Responses, Subproblems

_EVALUATIONS = 150
_EVALUATIONS_TO_MEET_ROWS = 25  # that converges quadratically, or not at all
_ROWS_MET = 0.15  # of their tolerance, so that rounding the point cannot break them
_LEAST_EXPONENT = -60  # smaller weights are nothing, and denormal numbers are slow
_STILL = 1e-20  # a term that moves this much less than the most is left out of the curvature
_RIDGE = 1e-12  # keeps a scaled system solvable where rows repeat each other
_MOST_HELD = 8  # passes in which prices that would change sign are held at zero
_LEAST_SIZE = 1e-3  # of the terms' costs; what precision is relative to if the dual is near zero
_SETTLED = 0.1  # of an error; a step that promises less is not worth taking before that is mended
_MOST_UNREST = 1000  # in precisions: the priced violation at which rounding can still mend the rows
_COOLING = 4

# The damping follows the share of its promise that a step kept, as a trust region would.
_ACCEPTABLE, _GOOD = 0.05, 0.6
_EASING_IF_GOOD, _EASING, _STIFFENING = 8, 1.5, 6
_LEAST_DAMPING = 0.1  # of the curvature, after a failure; less would take many rounds to matter


@dataclass(frozen=True)
class Dual:
    """The dual at some prices and a smoothing."""

    prices: Array
    smoothing: float
    responses: Responses
    value: float
    blur: float  # what the smoothing costs
    x: Array  # by term, averaged over its options
    sensitivity: Array  # by term: dx / dprice
    curve_slope: Array  # by term, with curves in rows: how its curve's value moves with its x


@quiet
def dual_at(
    subproblems: Subproblems, prices: Array, smoothing: float, responses: Responses
) -> Dual:
    """Add up the subproblems' solutions."""
    x, cost, sensitivity, blur = responses.x, responses.cost, responses.sensitivity, 0.0
    value, curve_slope = responses.value, responses.curve_slope
    if len(cost) > len(subproblems.first):
        term, size = subproblems.options.term, len(subproblems.first)
        cheapest = np.minimum.reduceat(cost, subproblems.first)
        reduced_cost = cost - cheapest[term]
        weight = np.exp(np.maximum(-reduced_cost / smoothing, _LEAST_EXPONENT))
        total = np.bincount(term, weight, size)
        weight /= total[term]
        mean = np.bincount(term, weight * x, size)
        apart = x - mean[term]
        sensitivity = np.bincount(
            term, weight * (responses.sensitivity + apart**2 / smoothing), size
        )
        if subproblems.weighting is not None:
            along = np.where(responses.sensitivity > 0, responses.sensitivity * curve_slope, 0.0)
            curve_slope = (
                np.bincount(term, weight * (along + apart * value / smoothing), size) / sensitivity
            )
            value = np.bincount(term, weight * value, size)
        x, cost, blur = (
            mean,
            cheapest - smoothing * np.log(total),
            float((weight * reduced_cost).sum()),
        )
    x = x if subproblems.weighting is None else subproblems.weighting.with_auxiliaries(x, value)
    total_cost = cost.sum() + value_of_limits(subproblems.form, prices).sum()
    return Dual(prices, smoothing, responses, float(total_cost), blur, x, sensitivity, curve_slope)


@quiet
def drawn(subproblems: Subproblems, dual: Dual) -> Array:
    """Draw an option for each term by its weight, so that like terms split as the dual has them."""
    term, cost = subproblems.options.term, dual.responses.cost
    noise = np.random.default_rng(0).gumbel(size=len(term))
    return subproblems.best(cost - dual.smoothing * noise)


def curvature(subproblems: Subproblems, sensitivity: Array, curve_slope: Array) -> Array:
    """Return how the rows' activities move with their prices."""
    matrix = subproblems.matrix(curve_slope)
    moving = np.flatnonzero(sensitivity > _STILL * sensitivity.max(initial=0))
    part = matrix if len(moving) == len(sensitivity) else matrix[:, moving]
    weighted = part.data * np.repeat(sensitivity[moving], np.diff(part.indptr))
    return (sparse.csc_array((weighted, part.indices, part.indptr), part.shape) @ part.T).toarray()


def shortfall(form: Form, prices: Array, x: Array) -> Array:
    """Return the dual's slope: how far each row is from the limit that its price is for."""
    activity = form.rows.matrix @ x
    nearest = np.clip(activity, form.row_lower, form.row_upper)
    return (
        np.where(prices > 0, form.row_lower, np.where(prices < 0, form.row_upper, nearest))
        - activity
    )


@quiet
def natural_scales(subproblems: Subproblems) -> tuple[float, Array]:
    """Return a typical term's span of values, and each row's curvature if all terms bent evenly."""
    values, form, options = subproblems.options.values, subproblems.form, subproblems.options
    if (weighting := subproblems.weighting) is not None:
        values = (
            weighting.in_cost[options.term] * values + weighting.slope[options.term] * options.ends
        )
    span = np.maximum.reduceat(values.max(axis=0), subproblems.first)
    span -= np.minimum.reduceat(values.min(axis=0), subproblems.first)
    typical = float(np.median(span[span > 0])) if (span > 0).any() else 1.0
    sensitivity = subproblems.width**2 / np.maximum(span, typical)
    rows = form.rows.total(form.rows.value**2 * sensitivity[form.rows.term])
    return typical, np.where(rows > 0, rows, 1.0)


def _step(form: Form, dual: Dual, slope: Array, hessian: Array) -> Array:
    """Take a Newton step, holding at zero the prices that it would carry across."""
    side = np.where(dual.prices != 0, np.sign(dual.prices), np.sign(slope))
    either = form.row_lower == form.row_upper
    free, step = (side != 0) | either, -dual.prices.copy()
    unit = np.sqrt(np.diag(hessian))
    for _ in range(_MOST_HELD):
        rest = (slope[free] - hessian[np.ix_(free, ~free)] @ step[~free]) / unit[free]
        block = hessian[np.ix_(free, free)] / np.outer(unit[free], unit[free])
        step[free] = np.linalg.solve(block + _RIDGE * np.eye(len(block)), rest) / unit[free]
        crossing = free & ~either & (side * (dual.prices + step) < 0)
        step[crossing] = -dual.prices[crossing]
        free &= ~crossing
        if not crossing.any():
            break
    return step


def _highest_cost(subproblems: Subproblems) -> float:
    """Return what the dual cannot pass if there is a point. Only curves in rows need that test."""
    form, options, weighting = subproblems.form, subproblems.options, subproblems.weighting
    if weighting is None or np.isinf(form.upper - form.lower)[~form.is_auxiliary].any():
        return np.inf
    cost = (
        weighting.in_cost[options.term] * options.values
        + weighting.slope[options.term] * options.ends
    )
    highest = np.maximum.reduceat(cost.max(axis=0), subproblems.first) + weighting.level
    # With room, so that neither rounding nor the minima's error can reach it.
    return float(highest.sum() + np.abs(highest).sum() + natural_scales(subproblems)[0])


@quiet
def ascend(
    subproblems: Subproblems,
    start: Dual,
    natural: Array,
    clock: Clock,
    precision: float,
    damping: float,
) -> Dual:
    """Raise the dual to within a share `precision` of its top; for 0, until the rows are met."""
    form, dual, hessian, cutoff = subproblems.form, start, None, _highest_cost(subproblems)
    for _ in range(_EVALUATIONS if precision else _EVALUATIONS_TO_MEET_ROWS):
        slope = shortfall(form, dual.prices, dual.x)
        if not precision and (np.abs(slope) <= _ROWS_MET * row_tolerance(form, dual.x, True)).all():
            break
        if clock.expired:
            break
        if hessian is None:
            hessian = curvature(subproblems, dual.sensitivity, dual.curve_slope)
        if precision and (
            is_farkas_certificate(subproblems.linear_part, dual.prices) or dual.value > cutoff
        ):
            raise Infeasible(dual.prices)
        if not np.isfinite(hessian).all() or not np.isfinite(dual.value):
            break
        step = _step(form, dual, slope, hessian + np.diag(damping * natural))
        promise = slope @ step - step @ hessian @ step / 2
        enough = precision * max(abs(dual.value), _LEAST_SIZE * np.abs(dual.responses.cost).sum())
        unrest = np.abs(slope) @ (np.abs(dual.prices) + np.abs(step))
        if (
            precision
            and dual.blur <= enough
            and promise <= _SETTLED * enough
            and unrest <= _MOST_UNREST * enough
        ):
            break
        if precision and dual.blur > enough and 0 <= promise <= _SETTLED * dual.blur:
            dual, hessian = (
                dual_at(subproblems, dual.prices, dual.smoothing / _COOLING, dual.responses),
                None,
            )
            continue
        prices = allowed_prices(form, dual.prices + step)
        try:
            responses = subproblems.respond(prices, clock, dual.responses.x)
        except OutOfTime:
            break
        trial = dual_at(subproblems, prices, dual.smoothing, responses)
        noise = RESIDUE * np.abs(responses.cost).sum()
        gain = trial.value - dual.value + noise
        if promise > -noise and gain > _ACCEPTABLE * promise:
            dual, hessian = trial, None
            damping /= _EASING_IF_GOOD if gain > _GOOD * promise else _EASING
        else:
            along = np.nan_to_num((step @ hessian @ step) / (step**2 @ natural))
            damping = max(_STIFFENING * damping, _LEAST_DAMPING * along, _RIDGE)
    return dual


def inverse_root(hessian: Array) -> Array:
    """Return W with W' W the inverse of a positive definite matrix."""
    return linalg.solve_triangular(np.linalg.cholesky(hessian), np.eye(len(hessian)), lower=True)
