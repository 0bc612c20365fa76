"""An LP that is solved again and again with other numbers in the same places.

It is scaled anew each time, by its columns' present ranges. So the solver's tolerance shrinks with
the box, and a node deep in a search is solved as accurately as the root.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import DROPPED_DUAL, DROPPED_ENTRY, TIGHT_TOLERANCE
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.highs import own_threads, stop_on_interrupt

_Status = highspy.HighsModelStatus
_PRIMAL, _DUAL = 4, 1  # HiGHS's numbers for its simplex methods
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex; exact weights cost more than a few steps do
    "small_matrix_value": DROPPED_ENTRY,
    "primal_feasibility_tolerance": 10 * TIGHT_TOLERANCE,
    "dual_feasibility_tolerance": TIGHT_TOLERANCE,
}
_LEAST_ROW = 1e-5  # of what the box's origin takes up, whose rounding must stay below the tolerance
_STEPS_PER_LINE, _FREE_STEPS = 5, 1000  # of the simplex method; with more it is going in circles
_MOST_UNWATCHED = 20_000  # coefficients; a smaller LP ends before Ctrl-C is missed


class BoxRows(NamedTuple):
    """limits[0] <= A x <= limits[1] on a box, with A as one list of coefficients."""

    row: Array
    column: Array
    value: Array
    limits: Array
    box: Array


class Answer(NamedTuple):
    """The optimum and its prices, or else perhaps a ray. All is the solver's word."""

    x: Array | None = None
    prices: Array | None = None
    ray: Array | None = None


class RepeatedLp:
    """`unit` is each column's largest, for when its range is generous or open."""

    def __init__(self, row: Array, column: Array, unit: Array) -> None:
        self.solver, self.unit = highspy.Highs(), unit
        for name, setting in _OPTIONS.items():
            self.solver.setOptionValue(name, setting)
        most = _STEPS_PER_LINE * (len(unit) + int(row.max(initial=0))) + _FREE_STEPS
        self.solver.setOptionValue("simplex_iteration_limit", most)
        self.order = np.lexsort((row, column))
        self.start = np.searchsorted(column[self.order], np.arange(len(unit) + 1)).astype(np.int32)
        self.index, self.columns = (
            row[self.order].astype(np.int32),
            np.arange(len(unit), dtype=np.int32),
        )

    @quiet
    def load(self, rows: BoxRows, basis: Any) -> None:
        """Take new numbers, and a basis to start from if there is one."""
        lower, upper = rows.box
        count, origin = rows.limits.shape[1], np.minimum(np.maximum(lower, 0.0), upper)
        width = np.minimum(upper - lower, np.maximum(self.unit, np.abs(origin)))
        value, parts = rows.value * width[rows.column], rows.value * origin[rows.column]
        size = _LEAST_ROW * np.bincount(rows.row, np.abs(parts), count)
        np.maximum.at(size, rows.row, np.abs(value))
        size[size == 0] = 1.0
        self.origin, self.width, self.row_size = origin, width, size
        self.is_sound = highspy.HighsStatus.kError != self.solver.passModel(
            *(len(width), count, len(value), 1, 1, 0.0, np.zeros(len(width))),
            *((rows.box - origin) / np.where(width > 0, width, 1.0)),
            *((rows.limits - np.bincount(rows.row, parts, count)) / size),
            *(self.start, self.index, (value / size[rows.row])[self.order], 0 * self.columns),
        ) and bool(np.isfinite(value).all())
        self.is_fresh = True
        if basis is not None and self.is_sound:
            self.solver.setBasis(basis)

    @own_threads()
    def minimize(self, cost: Array, clock: Clock) -> Answer:
        """Solve the LP that is loaded, from where the last solve ended."""
        solver, cost = self.solver, cost * self.width
        if not self.is_sound or clock.expired:
            return Answer()
        unit = np.abs(cost).max() or 1.0
        solver.changeColsCost(len(cost), self.columns, cost / unit)
        solver.setOptionValue("simplex_strategy", _DUAL if self.is_fresh else _PRIMAL)
        self.is_fresh = False
        if len(self.index) > _MOST_UNWATCHED:
            with clock.deferring_interrupt() as guarded:
                stop_on_interrupt(solver, guarded)
                solver.run()
                solver.cbSimplexInterrupt.clear()
        else:
            solver.run()
        if (status := solver.getModelStatus()) == _Status.kInfeasible:
            _, has_ray, ray = solver.getDualRay()
            return Answer(ray=self._prices(ray) if has_ray else None)
        # Unknown means that it missed its own tolerances. Its prices are checked in any case.
        solution = solver.getSolution()
        if status not in (_Status.kOptimal, _Status.kUnknown) or not solution.dual_valid:
            return Answer()
        x = self.origin + self.width * np.array(solution.col_value)
        return Answer(x, unit * self._prices(solution.row_dual))

    def basis(self) -> Any:
        """Return the last solve's basis, if it has one."""
        basis = self.solver.getBasis()
        return basis if basis.valid else None

    def _prices(self, duals: Any) -> Array:
        duals = np.array(duals)
        sizes = np.abs(duals)
        return np.where(sizes > DROPPED_DUAL * sizes.max(initial=0), duals, 0.0) / self.row_size
