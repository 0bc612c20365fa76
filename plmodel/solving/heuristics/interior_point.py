"""A sparse primal-dual interior-point method on the true curves, with the integers held still.

LP steps can fail on long chains of curved equalities, where Newton's method needs a dozen steps.
Each inequality gets a slack, and each bound a logarithmic barrier whose weight falls toward zero.
Every curve has one variable, so the Hessian of the Lagrangian is diagonal. Negative entries are
taken as zero, which makes each step one of descent. A step is halved until it lowers either the
barrier objective or the rows' residual. The result is only a point, checked like any other.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from plmodel._arrays import Array, greatest, quiet
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import jacobian

_MOST_STEPS, _HALVINGS = 80, 12  # it takes 10 to 40 steps where it converges at all
_INSIDE = 1e-2  # of a unit: how far the start is moved in from a bound
_FIRST_BARRIER, _LAST_BARRIER = 1e-2, 1e-9  # of a variable's mean slope
_BARRIER_FALL, _NEAR_PATH = 0.1, 10  # it falls so, once the error is within so many times itself
_TO_BOUNDARY = 0.995  # the share of the way to a bound that a step may go
_RIDGE = 1e-10  # keeps the system regular where rows repeat or a variable has no curvature
_SHORTEST = 1e-6  # of Newton's step; a shorter one shows that the rows cannot be met from here


class _Scaled:
    """The free terms and then the slacks, in units of their widths, under equalities."""

    def __init__(self, form: Form, x: Array, width: Array) -> None:
        lower, upper = form.subdomain_at(x)
        is_free = ~form.integer & ~form.is_auxiliary & (lower < upper) & (width > 0)
        self.form, self.x, self.term = form, x, np.flatnonzero(is_free)
        self.unit, rows = width[self.term], form.rows
        moves = is_free | np.isin(np.arange(len(x)), form.relations.with_auxiliaries(self.term))
        size = greatest(np.abs(rows.value) * (width * moves)[rows.term], rows.row, rows.count)
        self.row = np.flatnonzero(size > 0)
        self.row_unit = size[self.row]
        limits = np.array([form.row_lower, form.row_upper])[:, self.row] / self.row_unit
        has_slack = limits[0] < limits[1]
        self.limit = np.where(has_slack, 0.0, limits[0])
        self.slacks = sparse.eye_array(len(self.row), format="csc")[:, has_slack]
        bounds = np.array([lower, upper])[:, self.term] / self.unit
        self.lower, self.upper = np.hstack([bounds, limits[:, has_slack]])
        activity = (rows.matrix @ x)[self.row] / self.row_unit
        start = np.append(x[self.term] / self.unit, activity[has_slack])
        room = _INSIDE * np.minimum(self.upper - self.lower, 1.0)
        self.start = np.clip(start, self.lower + room, self.upper - room)

    def point(self, z: Array) -> Array:
        x = self.x.copy()
        x[self.term] = z[: len(self.term)] * self.unit
        return self.form.relations.completed(x)

    def prices(self, duals: Array) -> Array:
        return -np.bincount(self.row, duals / self.row_unit, self.form.rows.count).astype(float)

    def cost_and_residual(self, z: Array) -> tuple[float, Array]:
        x = self.point(z)
        activity = (self.form.rows.matrix @ x)[self.row] / self.row_unit
        return self.form.values(x).sum(), activity - self.limit - self.slacks @ z[len(self.term) :]

    def derivatives(self, z: Array, duals: Array) -> tuple[Array, Array, Any]:
        """Return the cost's slopes, the Lagrangian's curvature, and the rows' Jacobian."""
        form, x, curves = self.form, self.point(z), self.form.relations.definitions
        _, slope, bend = form.relations.cost.jet(x, 2)
        _, in_rows, bend_in_rows = curves.side * np.array(curves.derivatives(x, 2))
        weight = -(form.rows.transposed @ self.prices(duals))[curves.column]
        bend = bend + np.bincount(curves.argument, weight * bend_in_rows, len(x))
        matrix = (
            jacobian(form, in_rows)[:, self.term][self.row] * self.unit / self.row_unit[:, None]
        )
        padding = 0, self.slacks.shape[1]
        return (
            np.pad((slope + form.slope)[self.term] * self.unit, padding),
            np.pad(bend[self.term] * self.unit**2, padding),
            sparse.hstack([matrix, -self.slacks]),
        )

    def distances(self, z: Array) -> Array:
        """Return the distances to the lower and to the upper bounds."""
        return np.array([z - self.lower, self.upper - z])


@quiet
def interior_point(form: Form, x: Array, width: Array, clock: Clock) -> tuple[Array, Array]:
    """Return the last iterate from x, and its prices."""
    problem, toward = _Scaled(form, x, width), np.array([[1.0], [-1.0]])
    z, duals = problem.start, np.zeros(len(problem.row))
    if not len(duals):
        return x, problem.prices(duals)
    unit = np.abs(problem.derivatives(z, duals)[0]).mean() or 1.0
    barrier = _FIRST_BARRIER
    bound_duals = barrier / problem.distances(z)
    for _ in range(_MOST_STEPS):
        slope, bend, matrix = problem.derivatives(z, unit * duals)
        distance, residual = problem.distances(z), problem.cost_and_residual(z)[1]
        pull = slope / unit + matrix.T @ duals - (toward * bound_duals).sum(axis=0)
        off_path = np.nan_to_num(distance * bound_duals - barrier)
        error = max(
            np.abs(pull).max() / max(np.abs(duals).mean(), 1.0),
            np.abs(off_path).max(),
            np.abs(residual).max(),
        )
        if not np.isfinite(error) or clock.expired:
            break
        if error <= _NEAR_PATH * barrier:
            if barrier <= _LAST_BARRIER:
                break
            barrier *= _BARRIER_FALL
        diagonal = np.fmax(bend / unit, 0.0) + (bound_duals / distance).sum(axis=0) + _RIDGE
        gradient = slope / unit - (toward * barrier / distance).sum(axis=0)
        if (newton := _newton(diagonal, matrix, gradient + matrix.T @ duals, residual)) is None:
            break
        step, dual_step = newton
        share = _accepted_share(
            problem, z, step, _to_boundary(distance, toward * step), unit * barrier
        )
        if share < _SHORTEST:
            break
        bound_step = (barrier - bound_duals * toward * step) / distance - bound_duals
        bound_duals = bound_duals + _to_boundary(bound_duals, bound_step) * bound_step
        z, duals = z + share * step, duals + share * dual_step
    return problem.point(z), problem.prices(unit * duals)


def _newton(
    diagonal: Array, matrix: Any, gradient: Array, residual: Array
) -> tuple[Array, Array] | None:
    """Return the steps of the variables and of the rows' duals, or None if there are none."""
    ridge = sparse.diags_array(np.full(len(residual), -_RIDGE))
    blocks = [[sparse.diags_array(diagonal), matrix.T], [matrix, ridge]]
    try:
        factors = splu(sparse.block_array(blocks, format="csc"))
    except RuntimeError:  # it is singular
        return None
    steps = factors.solve(-np.append(gradient, residual))
    return (steps[: len(diagonal)], steps[len(diagonal) :]) if np.isfinite(steps).all() else None


def _to_boundary(values: Array, step: Array) -> float:
    """Return the share of a step that keeps positive values positive."""
    return float(np.min(-_TO_BOUNDARY * values / step, where=step < 0, initial=1.0))


def _accepted_share(problem: _Scaled, z: Array, step: Array, share: float, weight: float) -> float:
    """Halve a step until the residual or the barrier objective falls. Return 0 if neither does."""

    def measures(at: Array) -> Array:
        cost, residual = problem.cost_and_residual(at)
        distance = problem.distances(at)
        logs = np.log(distance[np.isfinite(distance)]).sum()
        return np.array([cost - weight * logs, np.abs(residual).sum()])

    before = measures(z)
    for _ in range(_HALVINGS):
        after = measures(z + share * step)
        if np.isfinite(after).all() and (after <= before).any():
            return share
        share /= 2
    return 0.0
