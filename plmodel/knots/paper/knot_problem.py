"""The problem that Ugaz, Han and Lim solve, for one curve. `spg` and `sqp` share it.

Ordered knots a <= x[1] <= ... <= x[n] < b are mapped by y = (x - a) / (b - x) onto the monotone
cone 0 <= y[1] <= ... <= y[n], onto which projection is cheap. For a piece from l to r, let e be the
integral of the curve less its chord. Then

    de/dl = (f(r) - f(l) - f'(l) * (r - l)) / 2
    de/dr = (f(r) - f(l) - f'(r) * (r - l)) / 2

The measure `signed-area` is the sum of e^2, and `area` is the integral of the absolute difference,
which on a concave curve is the sum of e. Both methods find a local minimum.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.calculus import gauss_rule
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.description import main_runs
from plmodel.knots.errors import measured

_EXACT = 1e-13  # of the curve's span: a smaller mean error is rounding
_STEPS = np.linspace(0, 1, 257)[:, None]

_NODES, _WEIGHTS = gauss_rule(64)

Objective = Callable[[Array], tuple[float, Array]]
# Minimizes over the monotone cone from a start; returns y, the iterations and why it stopped.
Minimizer = Callable[[Objective, Array], tuple[Array, int, str]]


class KnotProblem:
    """The error of one curve's interior knots, with its gradient."""

    def __init__(self, function: Function, runs: Cells, measure: str) -> None:
        self.function, self.runs, self.measure = function, runs, measure
        (self.lower,), (self.upper,) = runs.ranges()
        main, count = main_runs(function, runs)
        self.sign = int(main.sign[0]) if count[0] == 1 else 0  # 0 unless convex or concave
        self.span = float(np.ptp(self.jet(self.lower + (self.upper - self.lower) * _STEPS, 0)))

    def jet(self, x: Array, order: int) -> list[Array]:
        """Evaluate the curve at any array of points."""
        return [part[..., 0] for part in self.function.jet(x[..., None], order)]

    @quiet
    def error(self, knots: Array) -> tuple[float, Array]:
        """Return the measure and its gradient."""
        checkpoint()
        x = np.concatenate([[self.lower], knots, [self.upper]])
        y, slope = self.jet(x, 1)
        width, rise = np.diff(x), np.diff(y)

        def above_chord(u: Array) -> Array:
            return self.jet(x[:-1] + u * width, 0)[0] - y[:-1] - u * rise

        if self.measure == "area" and not self.sign:
            value, left, right = _absolute_area(above_chord(_STEPS), width)
        else:
            area = width * (_WEIGHTS @ above_chord(_NODES))
            value = float(area @ area if self.measure == "signed-area" else -self.sign * area.sum())
            left = right = (
                area if self.measure == "signed-area" else np.full(len(area), -self.sign / 2)
            )
        # Moving a knot along the curve tilts the chords on both sides of it.
        from_left, from_right = (
            (rise - slope[:-1] * width) * left,
            (rise - slope[1:] * width) * right,
        )
        gradient = from_left[1:] + from_right[:-1]
        return float(value), np.where(np.isfinite(gradient), gradient, 0.0)

    def knots_at(self, y: Array) -> Array:
        """Undo y = (x - a) / (b - x), under which ordered knots are the monotone cone."""
        return self.lower + (self.upper - self.lower) * (y / (1 + y))

    def optimality(self, knots: Array) -> dict[str, Any]:
        """Test the first-order conditions, and the second-order one of Proposition 1."""
        if not self.sign or self.measure != "area" or not len(knots):
            return {"kkt_residual": np.nan, "second_order": None}
        x = np.concatenate([[self.lower], knots, [self.upper]])
        _, slope, curvature = self.jet(knots, 2)
        diagonal = self.sign * (x[2:] - x[:-2]) * curvature
        limit = diagonal[:-1] * diagonal[1:] / (4 * np.cos(np.pi / (len(knots) + 1)) ** 2)
        return {
            "kkt_residual": np.abs(self.error(knots)[1]).max() / self.span,
            "second_order": bool((diagonal > 0).all() and (np.diff(slope) ** 2 < limit).all()),
        }


def _absolute_area(distance: Array, width: Array) -> tuple[float, Array, Array]:
    """Integrate |gap|, and its sign weighted toward each end, from samples down each column."""
    size = np.abs(distance[:-1]) + np.abs(distance[1:])
    size = np.where(size > 0, size, 1.0)
    sign = (
        distance[:-1] + distance[1:]
    ) / size  # the mean sign, with a crossing put where a line has it
    crossed = distance[:-1] * distance[1:] < 0
    mean = (
        np.where(
            crossed, distance[:-1] ** 2 + distance[1:] ** 2, (distance[:-1] + distance[1:]) ** 2
        )
        / size
        / 2
    )
    middle = (_STEPS[:-1] + _STEPS[1:]) / 2
    return (
        mean.mean(axis=0) @ width,
        (sign * (1 - middle)).mean(axis=0),
        (sign * middle).mean(axis=0),
    )


@quiet
def local_knots(
    minimize: Minimizer, function: Function, runs: Cells, knots: int, measure: str
) -> tuple[Array, list[dict[str, Any]]]:
    """Run a local method on each curve in turn, from equal spacing."""
    columns, reports = [], []
    for member in np.arange(function.size)[:, None]:
        problem = KnotProblem(function.take(member), runs.of(member), measure)
        y, iterations, stop = _solve(problem, minimize, knots)
        columns.append(np.concatenate([[problem.lower], problem.knots_at(y), [problem.upper]]))
        reports.append(
            {"iterations": iterations, "stop": stop, **problem.optimality(columns[-1][1:-1])}
        )
    x = np.array(columns)
    for report, error in zip(reports, measured(function, runs, x, measure), strict=True):
        report["error"] = error
    return x.T, reports


def _solve(problem: KnotProblem, minimize: Minimizer, knots: int) -> tuple[Array, int, str]:
    rank = np.arange(1, knots + 1)
    start = rank / (knots + 1 - rank)
    length = problem.upper - problem.lower
    first = problem.error(problem.knots_at(start))[0] if knots else 0.0
    if first <= (_EXACT * problem.span * length) ** (2 if problem.measure == "signed-area" else 1):
        return start, 0, "optimality"

    def objective(y: Array) -> tuple[float, Array]:
        # Scaled by the first error, so that the stopping tests do not depend on the units.
        value, gradient = problem.error(problem.knots_at(y))
        return value / first, gradient * length / (1 + y) ** 2 / first

    y, iterations, stop = minimize(objective, start)
    return (y if objective(y)[0] <= 1 else start), iterations, stop
