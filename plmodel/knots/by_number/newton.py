"""Newton's method on the area error of curves with at most one inflection.

On a concave curve the area error is the integral of f less the trapezoids under the chords. Its
derivative in knot i is

    (f(x[i+1]) - f(x[i-1]) - f'(x[i]) * (x[i+1] - x[i-1])) / 2

so at the optimum the tangent at each knot is parallel to the chord of its neighbours. A convex
curve has the opposite sign. With an inflection, the curve may cross one chord, and that piece's two
parts count with opposite signs. A knot touches only two pieces, so the Hessian is tridiagonal and a
step takes linear time. The result is a local minimum.

Knots have one column per curve.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.calculus import integrate, rising_root

_ITERATIONS = 25
_SETTLED = 5e-4  # stop when a step is predicted to gain less than this share of the error
_AREA_PRECISION = 1e-5  # of the error, well below that
_CROSSING_PRECISION = 0.02  # of a piece; the area is off only by about its square
_LEAST_PIVOT = 0.02  # of the diagonal entry, which limits the step where the Hessian is singular
_TINY = 1e-300  # keeps a pivot of zero from being divided by
_MOST_CLOSING = 0.6  # the share of its width that a piece may lose in one step


@dataclass(frozen=True)
class Shapes:
    """Curves with their curvature, their inflection and an estimate of their least error."""

    function: Function
    side: Array  # 1 where the curve starts above its chords (concave), -1 where below
    inflection: Array | None
    error: Array

    def take(self, index: Array) -> "Shapes":
        """Select curves."""
        inflection = None if self.inflection is None else self.inflection[index]
        return Shapes(self.function.take(index), self.side[index], inflection, self.error[index])


def under_chords(width: Array, y: Array) -> Array:
    """Return the area under each piece, above the level of the first knot."""
    return width * ((y[:-1] + y[1:]) / 2 - y[0])


def area_model(shapes: Shapes, x: Array) -> tuple[Array, Array, Array, Array]:
    """Return the area up to a constant, its gradient, and its Hessian's two diagonals."""
    y, slope, curvature = shapes.function.jet(x, 2)
    width, rise = np.diff(x, axis=0), np.diff(y, axis=0)
    at_left, at_right = slope[:-1] * width - rise, slope[1:] * width - rise
    trapezoids = under_chords(width, y)
    if shapes.inflection is None:
        half = shapes.side / 2
        return (
            -shapes.side * trapezoids.sum(axis=0),
            -half * (at_left[1:] + at_right[:-1]),
            -half * curvature[1:-1] * (width[1:] + width[:-1]),
            half * np.diff(slope[1:-1], axis=0),
        )
    # The curve changes side once: a share t of the way along the piece that holds the inflection.
    piece = (x[1:-1] <= shapes.inflection).sum(axis=0)
    here = piece, np.arange(x.shape[1])
    t = _crossing(shapes, x[here], width[here], y[here], rise[here], at_left[here], at_right[here])
    share = (np.arange(len(width))[:, None] < piece).astype(float)
    share[here] = t
    left, right = shapes.side * (0.5 - (1 - share) ** 2), shapes.side * (share**2 - 0.5)
    left_left, right_right = -curvature[:-1] * width * left, -curvature[1:] * width * right
    left_right = np.diff(slope, axis=0) * left
    crossing = x[here] + t * width[here]
    across = shapes.function.jet(crossing, 1)[1] * width[here] - rise[here]
    a, b = at_left[here], at_right[here]
    moves = np.where((t > 0) & (t < 1), 2 * shapes.side / width[here], 0.0)
    left_left[here] -= np.nan_to_num(moves * a * (1 - t) ** 2 * (a / across - 1))
    right_right[here] -= np.nan_to_num(moves * b * t**2 * (b / across - 1))
    left_right[here] -= np.nan_to_num(moves * a * t * (1 - t) * (b / across - 1))
    under_curve = integrate(
        lambda index, at: shapes.function.take(index)(at) - y[0, index],
        *(shapes.inflection, crossing, _AREA_PRECISION * shapes.error),
    )
    partial = t * width[here] * (y[here] - y[0] + t * rise[here] / 2)
    under_line = (trapezoids * (share == 1)).sum(axis=0) + np.where(t < 1, partial, 0.0)
    return (
        shapes.side * (2 * (under_curve - under_line) + trapezoids.sum(axis=0)),
        -(at_left * left)[1:] - (at_right * right)[:-1],
        left_left[1:] + right_right[:-1],
        left_right[1:-1],
    )


def _crossing(
    shapes: Shapes, x: Array, width: Array, y: Array, rise: Array, at_left: Array, at_right: Array
) -> Array:
    """Return the share of the way along a chord at which the curve crosses it."""
    t = np.where(shapes.side * at_left <= 0, 0.0, 1.0)
    cut = np.flatnonzero(~(shapes.side * at_left <= 0) & ~(shapes.side * at_right <= 0))

    def residual(index: Array, u: Array) -> tuple[Array, Array]:
        member = cut[index]
        value, slope = shapes.function.take(member).jet(x[member] + u * width[member], 1)
        # Dividing out the roots at the ends leaves something close to a straight line.
        ends = u * (1 - u)
        distance = shapes.side[member] * (y[member] + u * rise[member] - value) / ends
        return distance, (
            shapes.side[member] * (rise[member] - slope * width[member]) - distance * (1 - 2 * u)
        ) / ends

    t[cut] = rising_root(
        residual, np.zeros(len(cut)), np.ones(len(cut)), precision=_CROSSING_PRECISION
    )
    return t


def _descent(gradient: Array, diagonal: Array, beside: Array) -> Array:
    """Solve for Newton's step, turning each pivot positive so that the step leads downhill."""
    pivot, step = np.empty_like(diagonal), -gradient
    pivot[0] = np.abs(diagonal[0]) + _TINY
    for row in range(1, len(step)):
        ratio = beside[row - 1] / pivot[row - 1]
        exact = diagonal[row] - ratio * beside[row - 1]
        pivot[row] = np.maximum(np.abs(exact), _LEAST_PIVOT * np.abs(diagonal[row])) + _TINY
        step[row] -= ratio * step[row - 1]
    step[-1] /= pivot[-1]
    for row in range(len(step) - 2, -1, -1):
        step[row] = (step[row] - beside[row] * step[row + 1]) / pivot[row]
    return step


def minimize_area(
    shapes: Shapes, start: Array, rival: Array | None = None
) -> tuple[Array, Array, Array]:
    """Return the knots, the area up to a constant, and whether the knots settled.

    A curve is given up early when its area is plainly not going to beat the `rival` area.
    """
    start = np.ascontiguousarray(start)  # the loops take a row at a time
    result, final = start.copy(), np.full(start.shape[1], np.nan)
    index, unsettled = np.arange(start.shape[1]), np.zeros(start.shape[1], dtype=bool)
    x, best, best_area = start, start, np.full(len(index), np.inf)
    for _ in range(_ITERATIONS):
        checkpoint()
        area, gradient, diagonal, beside = area_model(shapes, x)
        step = np.zeros_like(x)
        step[1:-1] = _descent(gradient, diagonal, beside)
        predicted_gain = -(gradient * step[1:-1]).sum(axis=0) / 2
        closing = (-np.diff(step, axis=0) / np.diff(x, axis=0)).max(axis=0)
        ahead = x + step * (_MOST_CLOSING / np.maximum(closing, _MOST_CLOSING))
        better = (area <= best_area) & np.isfinite(closing)
        settled = better & (predicted_gain <= _SETTLED * shapes.error)
        if rival is not None:
            settled |= better & (closing < 0.3) & (area - 3 * predicted_gain > rival[index])
        if settled.any():
            done = index[settled]
            result[:, done] = np.where(closing < 0.1, ahead, x).compress(settled, axis=1)
            final[done] = (area - predicted_gain * (closing < 0.1))[settled]
        if better.all():
            x, best, best_area = ahead, x, area
        else:
            x, best = np.where(better, ahead, best + (x - best) / 4), np.where(better, x, best)
            best_area = np.where(better, area, best_area)
        if settled.all():
            break
        if settled.any():
            going = np.flatnonzero(~settled)
            index, shapes, best_area = index[going], shapes.take(going), best_area[going]
            x, best = x.take(going, axis=1), best.take(going, axis=1)
    else:
        result[:, index], final[index], unsettled[index] = best, best_area, True
    return result, final, ~unsettled
