"""Damped Newton's method on the places and values of free knots together.

Let r be the table less the polyline at a node, and w the node's weight. The area, the sum of |w *
r|, is not differentiable, so a smooth function is minimized in its place:

    free     the sum of sqrt((w * r)^2 + s^2)
    under    the sum of w * r, less s times the sum of log(r)

The smoothing s shrinks by stages, as in an interior-point method. The logarithmic barrier is needed
only at the knots and at the nodes where the table is convex: r is concave between those, so it
cannot be negative elsewhere. A barrier at the other nodes would only block a knot that has to pass
them. Each knot touches two pieces, so the Hessian is banded. The result is a local minimum.
"""

import numpy as np
from scipy.linalg.lapack import dpbsv

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.knots.by_number.grid import node_weights
from plmodel.knots.free.residuals import NEGLIGIBLE, Fit, Tables

# The smoothing at each stage, as a share of the area. Rounding off costs about its square, and a
# barrier less than itself.
_SMOOTHING = {"free": np.geomspace(0.5, 0.02, 6), "under": np.geomspace(0.5, 1e-3, 10)}
# A stage ends when a step promises less than this share of its smoothing.
_SETTLED = {"free": 0.02, "under": 0.05}
_STEPS = {"free": 24, "under": 60}  # at most: a start that needs more is seldom the best
_KNOT_WEIGHT = 0.25  # in the barrier, of a piece's nodes: so that a knot can slide along the curve
_CLEARANCE = 0.3  # of its pieces' errors: how far inside the barrier a knot starts
_CLOSING = 0.6  # the most of its width that a piece may lose in one step
_APPROACH = 0.8  # the most of its distance to the barrier that a point may lose in one step
_HALVINGS = 5  # of a step, before more damping is the better remedy
_DAMPING = 0.02, 1e6  # least and most, in areas for a move of a piece's width
_CAUTION = 3.0  # the damping at which the Hessian is halfway to that of a majorizing parabola
_RIDGE = 1e-9  # keeps the system definite where a piece holds no node


def fitted(tables: Tables, x: Array, side: str) -> Fit:
    """Improve knots that start at x, with a row for each attempt."""
    fit, stages = _start(tables, x, side), _SMOOTHING[side]
    result, rows = Fit(tables, fit.x.copy(), fit.y.copy()), np.arange(len(x))
    stage, before = np.zeros(len(x), dtype=int), None
    damping: Array = np.ones(len(x))
    for steps_left in range(_STEPS[side], 0, -1):
        checkpoint()
        area = fit.area(side) + NEGLIGIBLE
        smoothing = (stages[stage] * area / tables.t.shape[1])[:, None]
        if side == "free":
            gradient, band = _rounded_model(fit, smoothing, damping)
        else:
            gradient, band = _barrier_model(fit, smoothing, smoothing if before is None else before)
        step = _step(fit, gradient, band, area, damping)
        fit, halvings = _advance(fit, step[:, ::2], step[:, 1::2], side, smoothing)
        damping, before = np.clip(damping * 3.0 ** (halvings - 1), *_DAMPING), smoothing
        result.x[rows], result.y[rows] = fit.x, fit.y
        settled = -(gradient * step).sum(axis=1) < _SETTLED[side] * stages[stage] * area
        stage += settled | (len(stages) - stage >= steps_left)
        if not (going := stage < len(stages)).any():
            break
        if not going.all():
            fit = fit.take(going)
            rows, stage, damping, before = (v[going] for v in (rows, stage, damping, before))
    return result


def _start(tables: Tables, x: Array, side: str) -> Fit:
    """Put the knots on the table, or far enough below it for the barrier."""
    fit = Fit(tables, x, Fit(tables, x, np.zeros(x.shape)).at_knots[0])
    if side == "free":
        return fit
    above, error = (
        fit.gather(residual, np.maximum).clip(0)
        for residual in (-fit.residual, np.abs(fit.residual))
    )
    typical = (error * np.diff(x)).mean(axis=1, keepdims=True)
    drop = np.pad(above + _CLEARANCE * (error + typical) + NEGLIGIBLE, ((0, 0), (1, 1)))
    return Fit(tables, x, fit.y - np.maximum(drop[:, :-1], drop[:, 1:]))


def _knot_weight(fit: Fit) -> float:
    return float(_KNOT_WEIGHT * fit.tables.t.shape[1] / fit.x.shape[1])


def _smoothed(fit: Fit, side: str, smoothing: Array) -> Array:
    """Return what is minimized. It is NaN beyond the barrier."""
    if side == "free":
        return np.sqrt((fit.tables.weights * fit.residual) ** 2 + smoothing**2).sum(axis=1)
    barrier = np.log(np.where(fit.tables.convex, fit.residual, 1.0)).sum(axis=1)
    barrier += _knot_weight(fit) * np.log(fit.at_knots[0]).sum(axis=1)
    return -(node_weights(fit.x) * fit.y).sum(axis=1) - smoothing[:, 0] * barrier


def _rounded_model(fit: Fit, smoothing: Array, damping: Array) -> tuple[Array, Array]:
    """Return the smoothed area's gradient and Hessian; damping adds curvature where it is flat."""
    weights, residual = fit.tables.weights, fit.at_knots[0]
    weighted, caution = weights * fit.residual, (damping / (damping + _CAUTION))[:, None]
    size = np.sqrt(weighted**2 + smoothing**2)
    pull = weighted / size
    stiffness = weights**2 / size * (1 - (1 - caution) * pull**2)
    rounding = smoothing * weights.shape[1] / (residual.shape[1] * node_weights(fit.x))
    return _model(fit, -weights * pull, stiffness, 0.0, -residual / np.hypot(residual, rounding))


def _barrier_model(fit: Fit, smoothing: Array, before: Array) -> tuple[Array, Array]:
    """Return the barrier's gradient and Hessian; the latter uses the last step's smoothing."""
    nearness, (residual, tangent) = np.where(fit.tables.convex, 1 / fit.residual, 0.0), fit.at_knots
    push, firm = _knot_weight(fit) * smoothing / residual, _knot_weight(fit) * before / residual**2
    lift = -1 - push / node_weights(fit.x)
    gradient, band = _model(fit, smoothing * nearness, before * nearness**2, -1.0, lift)
    inner = np.s_[:, 2:-2:2]
    gradient[inner] -= (push * tangent)[:, 1:-1]
    gradient[:, 1::2] += push
    band[..., 0][inner] += (firm * tangent**2)[:, 1:-1]
    band[..., 1][inner] -= (firm * tangent)[:, 1:-1]
    band[:, 1::2, 0] += firm
    return gradient, band


def _model(
    fit: Fit, force: Array, stiffness: Array, even: float, at_corner: Array
) -> tuple[Array, Array]:
    """Return the gradient, and the Hessian's lower band, in the order x, y, x, y, ...

    `force` and `stiffness` are the derivatives for lifting the polyline at each node. `even` is a
    further force on each unit of length, and `at_corner` the whole of that force at each knot.
    """
    width, u = np.diff(fit.x), fit.share
    slope = np.diff(fit.y) / width
    gradient, band = np.zeros((*fit.x.shape, 2)), np.zeros((*fit.x.shape, 2, 4))
    band[:, 1:-1, 0, 0] = np.diff(slope) * at_corner[:, 1:-1]
    # To first order, moving a knot by (dx, dy) lifts that end of a piece by dy - slope * dx.
    right = fit.gather(force * u) + even * width / 2
    left = fit.gather(force) + even * width - right
    k0, k1, k2 = (fit.gather(v) for v in (stiffness, stiffness * u, stiffness * u * u))
    ends = (np.s_[:-1], left, k0 - 2 * k1 + k2, left), (np.s_[1:], right, k2, -right)
    for end, pull, stiff, twist in ends:
        gradient[:, end, 0] -= slope * pull
        gradient[:, end, 1] += pull
        band[:, end, 0, 0] += slope * (slope * stiff - 2 * twist / width)
        band[:, end, 0, 1] += twist / width - slope * stiff
        band[:, end, 1, 0] += stiff
    across = k1 - k2
    band[:, :-1, 0, 2] = slope * (slope * across + (left - right) / width)
    band[:, :-1, 0, 3] = -slope * across - left / width
    band[:, :-1, 1, 1] = -slope * across + right / width
    band[:, :-1, 1, 2] = across
    # The ends keep their places.
    gradient[:, [0, -1], 0] = band[:, [0, -1], 0] = band[:, -2, 0, 2] = band[:, -2, 1, 1] = 0
    return gradient.reshape(len(u), -1), band.reshape(len(u), -1, 4)


def _step(fit: Fit, gradient: Array, band: Array, area: Array, damping: Array) -> Array:
    """Solve for Newton's step, raising each row's `damping` until its system is definite."""
    width = np.diff(fit.x)
    scale = np.ones(gradient.shape)
    scale[:, 2:-2:2] = area[:, None] / fit.x.shape[1] / (width[:, :-1] * width[:, 1:])
    scale[:, 1::2] = _RIDGE * (band[:, 1::2, 0] + 1)
    step = np.zeros(gradient.shape)
    for row, hessian in enumerate(band):
        while damping[row] <= _DAMPING[1]:
            damped = hessian.copy()
            damped[:, 0] += damping[row] * scale[row]
            _, solution, failed = dpbsv(damped.T, gradient[row], lower=1, overwrite_ab=1)
            if not failed:
                step[row] = -solution
                break
            damping[row] *= 4
    step[~np.isfinite(step).all(axis=1)] = 0
    return step


def _advance(fit: Fit, dx: Array, dy: Array, side: str, smoothing: Array) -> tuple[Fit, Array]:
    """Go as far along each step as gains; return the knots and how often the step was halved."""
    width = np.diff(fit.x)
    overshoot = (-np.diff(dx) / width).max(axis=1) / _CLOSING
    if side == "under":
        slope, (residual, tangent) = np.diff(fit.y) / width, fit.at_knots
        left, right = dy[:, :-1] - slope * dx[:, :-1], dy[:, 1:] - slope * dx[:, 1:]
        lift = fit.spread(left) + fit.share * fit.spread(right - left)
        nearing = (
            np.where(fit.tables.convex, lift / fit.residual, 0.0),
            (dy - tangent * dx) / residual,
        )
        overshoot = np.maximum(overshoot, np.hstack(nearing).max(axis=1) / _APPROACH)
    length = 1 / np.maximum(overshoot, 1)[:, None]
    value, x, y = _smoothed(fit, side, smoothing), fit.x.copy(), fit.y.copy()
    tables, rows, halvings = fit.tables, np.arange(len(x)), np.zeros(len(x))
    for _ in range(_HALVINGS):
        trial = Fit(tables, x[rows] + (length * dx)[rows], y[rows] + (length * dy)[rows])
        gains = _smoothed(trial, side, smoothing[rows]) <= value[rows]
        if len(rows) == len(x) and gains.all():
            return trial, halvings
        x[rows[gains]], y[rows[gains]] = trial.x[gains], trial.y[gains]
        tables, rows, length = tables.take(~gains), rows[~gains], length / 2
        halvings[rows] += 1
        if not len(rows):
            break
    return Fit(fit.tables, x, y), halvings
