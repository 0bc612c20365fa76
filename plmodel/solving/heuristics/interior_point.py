"""A sparse primal-dual interior-point method on the true curves, with the integers held still.

LP steps can fail on long chains of curved equalities, where Newton's method needs a dozen steps.
Each inequality gets a slack, and each bound a logarithmic barrier whose weight falls toward zero.
Every curve has one variable, so its part of the Lagrangian's Hessian is diagonal, and negative
entries are taken as zero. Products add entries off the diagonal, which is then raised until the
step has positive curvature. That makes each step one of descent. It is halved until it lowers
the barrier objective or the rows' residual. The result is only a point, checked like any other.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from plmodel._arrays import Array, greatest, quiet
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import jacobian
from plmodel.solving.form.relations.products import residuals, tangent_planes

_MOST_STEPS, _HALVINGS = 80, 12  # it takes 10 to 40 steps where it converges at all
_INSIDE = 1e-2  # of a unit: how far the start is moved in from a bound
_FIRST_BARRIER, _LAST_BARRIER = 1e-2, 1e-9  # of a variable's mean slope
_WHEN_NEAR = 1e-2  # of those two
_BARRIER_FALL, _NEAR_PATH = 0.1, 10  # it falls so, once the error is within so many times itself
_TO_BOUNDARY = 0.995  # the share of the way to a bound that a step may go
_RIDGE = 1e-10  # keeps the system regular where rows repeat or a variable has no curvature
_MOST_RAISES, _RAISE = 6, 4  # each by so many times the curvature that the last step lacked
_SHORTEST = 1e-6  # of Newton's step; a shorter one shows that the rows cannot be met from here


class _Scaled:
    """The free terms and then the slacks, in units of their widths, under equalities."""

    def __init__(self, form: Form, x: Array, width: Array, inside: float) -> None:
        lower, upper = form.subdomain_at(x)
        is_free = ~form.integer & ~form.is_auxiliary & (lower < upper) & (width > 0)
        self.form, self.x, self.term = form, x, np.flatnonzero(is_free)
        self.unit, rows = width[self.term], self._with_planes(x).rows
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
        start = np.append(x[self.term] / self.unit, self._activity(x)[has_slack])
        room = inside * np.minimum(self.upper - self.lower, 1.0)
        self.start = np.clip(start, self.lower + room, self.upper - room)

    def _with_planes(self, x: Array) -> Form:
        form = self.form
        return (
            form.with_product_rows(tangent_planes(form.products, x)) if len(form.products) else form
        )

    def _activity(self, x: Array) -> Array:
        form, activity = self.form, self.form.rows.matrix @ x
        activity[form.first_product_row :][: len(form.products)] = residuals(form.products, x)
        return activity[self.row] / self.row_unit

    def point(self, z: Array) -> Array:
        x = self.x.copy()
        x[self.term] = z[: len(self.term)] * self.unit
        return self.form.relations.completed(x)

    def prices(self, duals: Array) -> Array:
        return -np.bincount(self.row, duals / self.row_unit, self.form.rows.count).astype(float)

    def cost_and_residual(self, z: Array) -> tuple[float, Array]:
        x = self.point(z)
        slack = self.slacks @ z[len(self.term) :]
        return self.form.values(x).sum(), self._activity(x) - self.limit - slack

    def derivatives(self, z: Array, duals: Array) -> tuple[Array, Array, Any]:
        """Return the cost's slopes, the Lagrangian's curvature, and the rows' Jacobian."""
        form, x, curves = self.form, self.point(z), self.form.relations.definitions
        _, slope, bend = form.relations.cost.jet(x, 2)
        in_rows = bend_in_rows = np.zeros(0)
        if len(curves):
            _, in_rows, bend_in_rows = curves.side * np.array(curves.derivatives(x, 2))
        weight = -(form.rows.transposed @ self.prices(duals))[curves.column]
        bend = bend + np.bincount(curves.argument, weight * bend_in_rows, len(x))
        matrix = (
            jacobian(self._with_planes(x), in_rows)[:, self.term][self.row]
            * self.unit
            / self.row_unit[:, None]
        )
        padding = 0, self.slacks.shape[1]
        return (
            np.pad((slope + form.slope)[self.term] * self.unit, padding),
            np.pad(bend[self.term] * self.unit**2, padding),
            sparse.hstack([matrix, -self.slacks]),
        )

    def cross_terms(self, duals: Array) -> Any:
        """Return the products' part of the Lagrangian's Hessian."""
        form, products, size = self.form, self.form.products, len(self.start)
        place, unit = np.zeros(len(self.x), dtype=int), np.zeros(len(self.x))
        place[self.term], unit[self.term] = np.arange(len(self.term)), self.unit
        value = self.prices(duals)[form.first_product_row :][: len(products)]
        value = value * unit[products.left] * unit[products.right]
        half = sparse.csc_array(
            (value, (place[products.left], place[products.right])), (size, size)
        )
        return half + half.T

    def distances(self, z: Array) -> Array:
        """Return the distances to the lower and to the upper bounds."""
        return np.array([z - self.lower, self.upper - z])


@quiet
def interior_point(
    form: Form, x: Array, width: Array, clock: Clock, is_near: bool = False
) -> tuple[Array, Array]:
    """Return the last iterate from x, and its prices. From near an optimum, it stays there."""
    caution = _WHEN_NEAR if is_near else 1.0
    problem, toward = _Scaled(form, x, width, caution * _INSIDE), np.array([[1.0], [-1.0]])
    z, duals = problem.start, np.zeros(len(problem.row))
    if not len(duals):
        return x, problem.prices(duals)
    unit = np.abs(problem.derivatives(z, duals)[0]).mean() or 1.0
    barrier = caution * _FIRST_BARRIER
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
        hessian = sparse.diags_array(diagonal)
        if len(form.products):
            hessian = hessian + problem.cross_terms(duals)
        if (newton := _descent(hessian, matrix, gradient + matrix.T @ duals, residual)) is None:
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


def _descent(
    hessian: Any, matrix: Any, gradient: Array, residual: Array
) -> tuple[Array, Array] | None:
    """Return Newton's steps, with the diagonal raised until they have positive curvature."""
    for _ in range(_MOST_RAISES):
        if (steps := _newton(hessian, matrix, gradient, residual)) is None:
            break
        if (curvature := steps[0] @ (hessian @ steps[0])) >= 0:
            return steps
        lift = -_RAISE * curvature / (steps[0] @ steps[0])
        hessian = hessian + lift * sparse.eye_array(len(gradient))
    return None


def _newton(
    hessian: Any, matrix: Any, gradient: Array, residual: Array
) -> tuple[Array, Array] | None:
    """Return the steps of the variables and of the rows' duals, or None if there are none."""
    ridge = sparse.diags_array(np.full(len(residual), -_RIDGE))
    blocks = [[hessian, matrix.T], [matrix, ridge]]
    try:
        factors = splu(sparse.block_array(blocks, format="csc"))
    except RuntimeError:  # it is singular
        return None
    steps = factors.solve(-np.append(gradient, residual))
    return (steps[: len(gradient)], steps[len(gradient) :]) if np.isfinite(steps).all() else None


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
