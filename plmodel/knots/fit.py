"""Newton's method on the places and values of knots together, for the area to a dense table.

The area has corners, so it is smoothed: by rounding the distance off, or for a polyline that must
stay under the table, by a logarithmic barrier. The smoothing shrinks with every step. There is a
row for each attempt, and both x and y span about 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpbsv

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.knots.grid import node_weights

# The smoothing at each step, as a share of the area. Rounding off costs about its square, and a
# barrier about as much as itself.
_SMOOTHING = {"free": np.geomspace(0.7, 0.02, 14), "under": np.geomspace(0.3, 5e-4, 26)}
_CLEARANCE = 0.3  # of its pieces' errors: how far inside the barrier a knot starts
_FLOOR = 1e-13  # a distance or an area this small is rounding
_CLOSING = 0.6  # the most of its width that a piece may lose in one step
_APPROACH = 0.9  # the most of its distance to the barrier that a node may lose in one step
_HALVINGS = 5  # of a step, before more damping is the better remedy
_DAMPING = 0.02, 1e6  # least and most, in areas for a move of a piece's width
_RIDGE = 1e-9  # keeps the system definite where a piece holds no node


@dataclass(frozen=True)
class Fit:
    """Polylines with knots (x, y), beside tables with nodes (t, f)."""

    t: Array
    f: Array
    x: Array
    y: Array

    def take(self, rows: Array) -> "Fit":
        """Select attempts."""
        return Fit(self.t[rows], self.f[rows], self.x[rows], self.y[rows])

    @cached_property
    def cell(self) -> Array:
        """The node at or before each knot."""
        found = [t.searchsorted(x, "right") for t, x in zip(self.t, self.x, strict=True)]
        return np.minimum(np.array(found), self.t.shape[1] - 1) - 1

    @cached_property
    def counts(self) -> Array:
        """The number of nodes in each piece."""
        return np.diff(self.cell[:, 1:-1] + 1, prepend=0, append=self.t.shape[1])

    def spread(self, values: Array) -> Array:
        """Give each node its piece's value."""
        return np.repeat(values.ravel(), self.counts.ravel()).reshape(self.t.shape)

    def gather(self, values: Array, how: np.ufunc = np.add) -> Array:
        """Combine the values of each piece's nodes."""
        counts = self.counts.ravel()
        found = how.reduceat(values.ravel(), np.cumsum(counts) - counts)
        return np.where(counts > 0, found, 0.0).reshape(self.counts.shape)

    @cached_property
    def share(self) -> Array:
        """How far along its piece each node is."""
        return (self.t - self.spread(self.x[:, :-1])) / self.spread(np.diff(self.x))

    @cached_property
    def gap(self) -> Array:
        """The table less the polyline, at the nodes."""
        return self.f - self.spread(self.y[:, :-1]) - self.share * self.spread(np.diff(self.y))

    @cached_property
    def at_knots(self) -> tuple[Array, Array]:
        """The table less the polyline at the knots, and the table's slope there."""
        row, cell = np.arange(len(self.x))[:, None], self.cell
        t, f = self.t[row, cell], self.f[row, cell]
        slope = (self.f[row, cell + 1] - f) / (self.t[row, cell + 1] - t)
        return f + slope * (self.x - t) - self.y, slope


def fitted(t: Array, f: Array, x: Array, side: str) -> tuple[Array, Array, Array]:
    """Improve knots that start at x; return their places, their values and their areas."""
    weights = node_weights(t)
    fit = _start(t, f, x, side)
    damping, before = np.full(len(x), 1.0), None
    for share in _SMOOTHING[side]:
        checkpoint()
        area = _area(fit, weights, side) + _FLOOR
        smoothing = (share * area / t.shape[1])[:, None]
        model = _model(fit, weights, side, smoothing, smoothing if before is None else before)
        dx, dy = _step(fit, *model, area, damping)
        fit, halvings = _advance(fit, dx, dy, weights, side, smoothing)
        damping, before = np.clip(damping * 3.0 ** (halvings - 1), *_DAMPING), smoothing
    return fit.x, fit.y, _area(fit, weights, side)


def _start(t: Array, f: Array, x: Array, side: str) -> Fit:
    """Put the knots on the table, or far enough below it for the barrier."""
    y = Fit(t, f, x, np.zeros(x.shape)).at_knots[0]
    fit = Fit(t, f, x, y)
    if side == "free":
        return fit
    above, error = (fit.gather(gap, np.maximum).clip(0) for gap in (-fit.gap, np.abs(fit.gap)))
    typical = (error * np.diff(x)).mean(axis=1, keepdims=True)
    drop = np.pad(above + _CLEARANCE * (error + typical) + _FLOOR, ((0, 0), (1, 1)))
    return Fit(t, f, x, y - np.maximum(drop[:, :-1], drop[:, 1:]))


def _area(fit: Fit, weights: Array, side: str) -> Array:
    if side == "free":
        return (weights * np.abs(fit.gap)).sum(axis=1)
    return ((weights * fit.f).sum(axis=1) - (node_weights(fit.x) * fit.y).sum(axis=1)).clip(0)


def _smoothed(fit: Fit, weights: Array, side: str, smoothing: Array) -> Array:
    """Return what is minimized. It is NaN beyond the barrier."""
    if side == "free":
        return np.sqrt((weights * fit.gap) ** 2 + smoothing**2).sum(axis=1)
    barrier = np.log(fit.gap).sum(axis=1) + np.log(fit.at_knots[0]).sum(axis=1)
    return -(node_weights(fit.x) * fit.y).sum(axis=1) - smoothing[:, 0] * barrier


def _model(
    fit: Fit, weights: Array, side: str, smoothing: Array, before: Array
) -> tuple[Array, Array]:
    """Return the gradient, and the Hessian's lower band, in the order x, y, x, y, ...

    A barrier's stiffness is that of the smoothing `before`, which makes the step follow the
    path of the minima instead of overshooting it.
    """
    width, u = np.diff(fit.x), fit.share
    slope, (gap, tangent) = np.diff(fit.y) / width, fit.at_knots
    turn = np.pad(np.diff(slope), ((0, 0), (1, 1)))
    gradient, band = np.zeros((*fit.x.shape, 2)), np.zeros((*fit.x.shape, 2, 4))
    if side == "free":
        own = weights * fit.gap
        size = np.sqrt(own**2 + smoothing**2)
        force, stiffness = -weights * own / size, (weights * before / size) ** 2 / size
        mean_gap = smoothing * fit.t.shape[1] / (fit.x.shape[1] * node_weights(fit.x))
        band[..., 0, 0] = -turn * gap / np.hypot(gap, mean_gap)
        even = np.zeros(1)
    else:
        force, stiffness, even = smoothing / fit.gap, before / fit.gap**2, -width / 2
        push, firm = smoothing / gap, before / gap**2
        gradient[..., 0], gradient[..., 1] = -push * tangent, push
        band[..., 0, 0] = firm * tangent**2 - turn * (1 + push / node_weights(fit.x))
        band[..., 0, 1], band[..., 1, 0] = -firm * tangent, firm
    # A piece feels its knots only by how far they lift its two ends: dy - slope * dx.
    right = fit.gather(force * u)
    left, right = fit.gather(force) - right + even, right + even
    k0, k1, k2 = (fit.gather(stiffness * power) for power in (1, u, u * u))
    for end, pull, stiff, sign in (
        (np.s_[:-1], left, k0 - 2 * k1 + k2, 1),
        (np.s_[1:], right, k2, -1),
    ):
        bend = sign * pull / width
        gradient[:, end, 0] -= slope * pull
        gradient[:, end, 1] += pull
        band[:, end, 0, 0] += slope * (slope * stiff - 2 * bend)
        band[:, end, 0, 1] += bend - slope * stiff
        band[:, end, 1, 0] += stiff
    across = k1 - k2
    band[:, :-1, 0, 2] = slope * (slope * across + (left - right) / width)
    band[:, :-1, 0, 3] = -slope * across - left / width
    band[:, :-1, 1, 1] = -slope * across + right / width
    band[:, :-1, 1, 2] = across
    # The ends keep their places.
    gradient[:, [0, -1], 0] = band[:, [0, -1], 0] = band[:, -2, 0, 2] = band[:, -2, 1, 1] = 0
    return gradient.reshape(len(u), -1), band.reshape(len(u), -1, 4)


def _step(
    fit: Fit, gradient: Array, band: Array, area: Array, damping: Array
) -> tuple[Array, Array]:
    """Solve for Newton's step, raising each row's `damping` until its system is definite."""
    width = np.pad(np.diff(fit.x), ((0, 0), (1, 1)), mode="edge")
    scale = np.empty(gradient.shape)
    scale[:, ::2] = area[:, None] / fit.x.shape[1] / (width[:, :-1] * width[:, 1:])
    scale[:, 1::2] = _RIDGE * (band[:, 1::2, 0] + band[:, 1::2, 0].min(axis=1, keepdims=True) + 1)
    step = np.zeros(gradient.shape)
    for row, own in enumerate(band):
        while damping[row] <= _DAMPING[1]:
            damped = own.copy()
            damped[:, 0] += damping[row] * scale[row]
            _, solution, failed = dpbsv(damped.T, gradient[row], lower=1, overwrite_ab=1)
            if not failed:
                step[row] = -solution
                break
            damping[row] *= 4
    step[~np.isfinite(step).all(axis=1)] = 0
    return step[:, ::2], step[:, 1::2]


def _advance(
    fit: Fit, dx: Array, dy: Array, weights: Array, side: str, smoothing: Array
) -> tuple[Fit, Array]:
    """Go as far along each step as gains; return the knots and how often the step was halved."""
    width = np.diff(fit.x)
    reach = (-np.diff(dx) / width).max(axis=1) / _CLOSING
    if side == "under":
        slope, (gap, tangent) = np.diff(fit.y) / width, fit.at_knots
        left, right = dy[:, :-1] - slope * dx[:, :-1], dy[:, 1:] - slope * dx[:, 1:]
        lift = fit.spread(left) + fit.share * fit.spread(right - left)
        nearing = np.maximum((lift / fit.gap).max(axis=1), ((dy - tangent * dx) / gap).max(axis=1))
        reach = np.maximum(reach, nearing / _APPROACH)
    length = 1 / np.maximum(reach, 1)[:, None]
    value, x, y = _smoothed(fit, weights, side, smoothing), fit.x.copy(), fit.y.copy()
    rows, halvings = np.arange(len(x)), np.zeros(len(x))
    for _ in range(_HALVINGS):
        moved = x[rows] + (length * dx)[rows], y[rows] + (length * dy)[rows]
        trial = Fit(fit.t[rows], fit.f[rows], *moved)
        gains = _smoothed(trial, weights[rows], side, smoothing[rows]) <= value[rows]
        x[rows[gains]], y[rows[gains]] = trial.x[gains], trial.y[gains]
        rows, length = rows[~gains], length / 2
        halvings[rows] += 1
        if not len(rows):
            break
    return Fit(fit.t, fit.f, x, y), halvings
