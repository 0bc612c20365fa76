"""The direct route to HiGHS."""

import os
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np

from plmodel._arrays import Array
from plmodel.solving.solvers import own_process
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.standard.routes import Route

Ending = Literal["optimal", "infeasible", "limit", "failed"]

_Status = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    # Rays are ruled out beforehand, and a claim of no point is checked on the problem itself.
    _Status.kUnboundedOrInfeasible: "infeasible",
    _Status.kUnbounded: "infeasible",
    _Status.kTimeLimit: "limit",
    _Status.kInterrupt: "limit",
    _Status.kSolutionLimit: "limit",
}


if hasattr(os, "register_at_fork"):
    # A forked worker would otherwise wait for ever on solver threads that it does not have.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def safe_options(is_mixed: bool) -> dict[str, Any]:
    """Return the options under which HiGHS's bounds can be believed."""
    # Its presolve proves false bounds where a coefficient or a row's slack is near its tolerance.
    return {"small_matrix_value": 1e-12} | ({"presolve": "off"} if is_mixed else {})


@dataclass(frozen=True)
class Outcome:
    """What a solver found, in the model's units."""

    ending: Ending
    values: Array | None = None
    bound: float = -np.inf
    duals: Array | None = None


class Highs:
    """A model to minimize, with its matrix by columns."""

    def __init__(
        self,
        cost: Array,
        bounds: tuple[Array, Array],
        limits: tuple[Array, Array],
        matrix: tuple[Array, Array, Array],
        integer: Array | None = None,
    ) -> None:
        start, index, value = matrix
        self.is_mixed = integer is not None and bool(integer.any())
        self.solver = highspy.Highs()
        self.enough = np.inf  # a mixed-integer solve stops once its bound is this high
        self.task: dict[str, Any] = {"options": {}, "start": None}  # for a process of its own
        self.set(output_flag=False, **safe_options(self.is_mixed))
        kinds = np.zeros(len(cost), dtype=np.int32) if integer is None else integer.astype(np.int32)
        self.task["model"] = (
            *(len(cost), len(limits[0]), len(value), 1, 1, 0.0, cost, *bounds, *limits),
            *(start.astype(np.int32), index.astype(np.int32), value, kinds),
        )
        status = self.solver.passModel(*self.task["model"])
        # HiGHS would go on to call a model that it has rejected, or that holds NaN, optimal.
        self.is_sound = status != highspy.HighsStatus.kError and bool(
            np.isfinite(value).all() and (np.abs(cost) < 1e19).all()
        )

    def set(self, **options: Any) -> None:
        """Set options. HiGHS itself passes over a misspelt one."""
        self.task["options"] |= options
        for name, value in options.items():
            if self.solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS refused the option {name} = {value!r}")

    def suggest(self, columns: Array, values: Array) -> None:
        """Offer the integer part of a known solution."""
        self.task["start"] = len(columns), columns.astype(np.int32), values.astype(float)
        self.solver.setSolution(*self.task["start"])

    def run(self, clock: Clock) -> Outcome:
        """Solve within the time that is left."""
        solver = self.solver
        if not self.is_sound:
            return Outcome("failed")
        if clock.expired:
            return Outcome("limit")
        self.set(time_limit=solver.getRunTime() + clock.remaining)
        if self.is_mixed and Route.OWN_PROCESS.is_taken(solver.getNumCol()):
            return self._run_isolated(clock)
        if self.is_mixed or solver.getNumNz() > 20_000:
            stop_on_interrupt(solver, clock, self.enough)

        solver.run()
        ending = _ENDINGS.get(solver.getModelStatus(), "failed")
        if ending not in ("optimal", "limit"):
            return Outcome(ending)
        info, solution = solver.getInfo(), solver.getSolution()
        found = ending == "optimal" or info.primal_solution_status == 2
        values = np.array(solution.col_value) if found else None
        if self.is_mixed:
            return Outcome(ending, values, info.mip_dual_bound)
        duals = np.array(solution.row_dual) if solution.dual_valid else None
        bound = info.objective_function_value if ending == "optimal" else -np.inf
        return Outcome(ending, values, bound, duals)

    def _run_isolated(self, clock: Clock) -> Outcome:
        state = own_process.run(self.task, lambda bound: clock.expired or bound >= self.enough)
        ending: Ending = (
            "limit" if clock.expired or state.get("bound", -np.inf) >= self.enough else "failed"
        )
        if "status" in state:
            ending = _ENDINGS.get(_Status(state["status"]), "failed")
        if ending not in ("optimal", "limit"):
            return Outcome(ending)
        return Outcome(ending, state.get("values"), state.get("bound", -np.inf))


def stop_on_interrupt(solver: Any, clock: Clock, enough: float = np.inf) -> None:
    """Have HiGHS call back into Python, where Ctrl-C is noticed."""

    def poll(event: Any) -> None:
        if clock.expired:
            event.interrupt()

    def poll_bound(event: Any) -> None:
        if clock.expired or event.data_out.mip_dual_bound >= enough:
            event.interrupt()

    for callback, check in ((solver.cbMipInterrupt, poll_bound), (solver.cbSimplexInterrupt, poll)):
        callback.clear()
        callback.subscribe(check)
