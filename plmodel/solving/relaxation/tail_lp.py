"""The LP relaxation of the CVaR, in which each term is any mix of its vertices.

It minimizes the greatest of some tails' means, plus the linear terms' costs. Vertices and tails are
added as they are needed, and each solve starts from the last basis. The prices of the tails' rows
mix the tails into one set of weights on the draws.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from plmodel._arrays import Array
from plmodel._tolerances import DROPPED_DUAL, TIGHT_TOLERANCE
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.highs import Highs
from plmodel.solving.form.form import Form
from plmodel.solving.form.scaling import scaling
from plmodel.solving.relaxation.draw_vertices import DrawVertices

_MOST_TAILS, _TAILS_KEPT = 60, 30  # their rows are dense, so those long unused are dropped
_DEVEX = 1  # HiGHS's number for it; exact edge weights cost more than a few steps do


class TailSolution(NamedTuple):
    """The solver's word. If it finds the rows infeasible, `prices` is its ray and the rest None."""

    prices: Array | None = None
    x: Array | None = None
    shares: Array | None = None  # of the vertices
    weights: Array | None = None  # on the draws
    y: Array | None = None  # the vertices' values under those weights


class TailLp:
    """Its columns are the terms, the worst mean and the vertices.

    Its rows are the form's; for each curved term, one that makes its shares add up to 1 and one
    that makes them give its x; and the tails.
    """

    def __init__(self, form: Form, vertices: DrawVertices, width: Array, unit: float) -> None:
        self.form, self.vertices, self.unit = form, vertices, unit
        self.term = term = np.flatnonzero(form.curved)
        self.width, size = np.where(width > 0, width, 1.0), len(form.lower)
        self.scale = scaling(form, form.centre, self.width)
        links = sparse.csr_array(
            (-np.ones(len(term)), (np.arange(len(term)), term)), (len(term), size)
        )
        scaled = sparse.csc_array(
            (self.scale.value, (form.rows.row, form.rows.term)), form.rows.matrix.shape
        )
        matrix = sparse.vstack([scaled, sparse.csr_array(links.shape), links], format="csc")
        matrix.resize(matrix.shape[0], size + 1)
        sums = np.repeat([1.0, 0.0], len(term))
        lower, upper = (np.array([form.lower, form.upper]) - form.centre) / self.width
        self.highs = Highs(
            np.append(form.slope * self.width / unit, 1.0),
            (np.append(lower, -np.inf), np.append(upper, np.inf)),
            (np.append(self.scale.row_lower, sums), np.append(self.scale.row_upper, sums)),
            (matrix.indptr, matrix.indices, matrix.data),
        )
        self.highs.set(presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)
        self.highs.set(primal_feasibility_tolerance=TIGHT_TOLERANCE)
        self.first_vertex, self.first_tail = size + 1, matrix.shape[0]
        self.tails: Array = np.zeros((0, vertices.costs.count))  # their weights
        self.means: Array = np.zeros((0, 0))  # each tail's value at each vertex
        self.last_used: Array = np.zeros(0, dtype=int)  # the last solve in which each had a price
        self.solves = 0
        self.is_allowed = np.zeros(0, dtype=bool)

    def add_tail(self, weights: Array) -> None:
        """Add the row that keeps the worst mean above one more."""
        self._add_vertices()
        solver = self.highs.solver
        if len(self.tails) >= _MOST_TAILS:
            oldest = np.argsort(self.last_used, kind="stable")[:-_TAILS_KEPT]
            idle = np.sort(oldest[self.last_used[oldest] < self.solves])
            solver.deleteRows(len(idle), (self.first_tail + idle).astype(np.int32))
            self.tails, self.means, self.last_used = (
                np.delete(array, idle, axis=0) for array in (self.tails, self.means, self.last_used)
            )
        means = weights @ self.vertices.y
        live = np.flatnonzero(self.vertices.is_live)
        columns = np.append(self.first_vertex - 1, self.first_vertex + live).astype(np.int32)
        solver.addRow(0.0, np.inf, len(columns), columns, np.append(1.0, -means[live] / self.unit))
        self.tails, self.means = np.vstack([self.tails, weights]), np.vstack([self.means, means])
        self.last_used = np.append(self.last_used, self.solves)

    def _add_vertices(self) -> None:
        vertices, first = self.vertices, len(self.is_allowed)
        if not (count := len(vertices.x) - first):
            return
        term, means = vertices.term[first:], self.tails @ vertices.y[:, first:]
        total = self.form.rows.count + np.searchsorted(self.term, term)
        tails = np.repeat(self.first_tail + np.arange(len(means))[:, None], count, axis=1)
        rows = np.vstack([total, total + len(self.term), tails]).T.astype(np.int32)
        x = (vertices.x[first:] - self.form.centre[term]) / self.width[term]
        values, zero = np.vstack([np.ones(count), x, -means / self.unit]).T, np.zeros(count)
        starts = rows.shape[1] * np.arange(count, dtype=np.int32)
        self.highs.solver.addCols(
            count, zero, zero, zero, rows.size, starts, rows.ravel(), values.ravel()
        )
        self.means = np.hstack([self.means, means])
        self.is_allowed = np.append(self.is_allowed, zero > 0)

    def solve(self, is_allowed: Array, clock: Clock) -> TailSolution:
        """Solve over the marked vertices."""
        self._add_vertices()
        changed = np.flatnonzero(is_allowed != self.is_allowed)
        columns, upper = (self.first_vertex + changed).astype(np.int32), 1.0 * is_allowed[changed]
        self.highs.solver.changeColsBounds(len(changed), columns, 0 * upper, upper)
        self.is_allowed, self.solves = is_allowed, self.solves + 1
        outcome = self.highs.run_here(clock)
        if outcome.ending == "failed":  # a basis that has been through many changes may be at fault
            self.highs.solver.clearSolver()
            outcome = self.highs.run_here(clock)
        if outcome.duals is None:
            return TailSolution()
        duals = outcome.duals * (np.abs(outcome.duals) > DROPPED_DUAL * np.abs(outcome.duals).max())
        prices = duals[: self.form.rows.count] / self.scale.row_size * self.unit
        mix = np.maximum(duals[self.first_tail :], 0.0)
        if outcome.ending != "optimal" or outcome.values is None or not mix.any():
            return TailSolution(prices if outcome.ending == "infeasible" else None)
        self.last_used[mix > 0], mix = self.solves, mix / mix.sum()
        x = self.form.centre + self.width * outcome.values[: len(self.width)]
        shares = np.maximum(outcome.values[self.first_vertex :], 0.0) * is_allowed
        return TailSolution(prices, x, shares, mix @ self.tails, mix @ self.means)
