"""The direct route to HiGHS."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import DROPPED_ENTRY, INFINITE_COST, LEAST_ENTRY
from plmodel.solving.backends import own_process
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.threads import thread_option
from plmodel.solving.form.routes import Route

Ending = Literal["optimal", "infeasible", "unbounded", "limit", "failed"]

_Status = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kTimeLimit: "limit",
    _Status.kInterrupt: "limit",
    _Status.kSolutionLimit: "limit",
}
_MOST_UNWATCHED = 20_000  # coefficients; a smaller LP ends before Ctrl-C is missed


if hasattr(os, "register_at_fork"):
    # A forked worker would otherwise wait for ever on solver threads that it does not have.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


@contextmanager
def own_threads() -> Iterator[None]:
    """Neither inherit HiGHS's pool of threads nor leave one: it fails if asked for another size."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def safe_options(is_mixed: bool) -> dict[str, Any]:
    """Return the options under which HiGHS's bounds can be believed."""
    # Its presolve proves false bounds where a coefficient or a row's slack is near its tolerance.
    # Its simplex method uses one thread, so an LP need start no others.
    if is_mixed:  # a smaller coefficient can crash its search, or make it report no point
        return {"presolve": "off", "small_matrix_value": LEAST_ENTRY, **thread_option()}
    return {"threads": 1, "small_matrix_value": DROPPED_ENTRY}


@dataclass(frozen=True)
class Outcome:
    """What a solver says, in the model's units.

    Only a mixed-integer model has a `bound`. For an infeasible linear one, `duals` is the ray.
    """

    ending: Ending
    values: Array | None = None
    bound: float = -np.inf
    duals: Array | None = None
    basic: Array | None = None  # marks the columns, and then the rows, of an optimal basis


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
        self.task: dict[str, Any] = {
            "options": {},
            "start": None,
            "basis": None,
            "is_mixed": self.is_mixed,
        }
        self.set(output_flag=False, **safe_options(self.is_mixed))
        kinds = np.zeros(len(cost), dtype=np.int32) if integer is None else integer.astype(np.int32)
        self.task["model"] = (
            *(len(cost), len(limits[0]), len(value), 1, 1, 0.0, cost, *bounds, *limits),
            *(start.astype(np.int32), index.astype(np.int32), value, kinds),
        )
        status = self.solver.passModel(*self.task["model"])
        # HiGHS would go on to call a model that it has rejected, or that holds NaN, optimal.
        self.is_sound = status != highspy.HighsStatus.kError and bool(
            np.isfinite(value).all() and (np.abs(cost) < INFINITE_COST).all()
        )

    def set(self, **options: Any) -> None:
        """Set options. HiGHS itself passes over a misspelt one."""
        self.task["options"] |= options
        for name, value in options.items():
            if self.solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS refused the option {name} = {value!r}")

    def suggest(self, columns: Array, values: Array) -> None:
        """Offer the integers of a known solution, unless some are missing.

        HiGHS would complete them by a search of its own, and report that search's bounds.
        """
        if len(columns) == self.task["model"][-1].sum():
            self.task["start"] = len(columns), columns.astype(np.int32), values.astype(float)
            self.solver.setSolution(*self.task["start"])

    def start_from(self, columns: Array, rows: Array) -> None:
        """Offer the basic columns and rows of an LP."""
        if self.is_sound:
            self.task["basis"] = columns, rows
            own_process.set_basis(self.solver, columns, rows)

    def run(self, clock: Clock) -> Outcome:
        """Solve within the time that is left, in another process if it might not keep to it."""
        route = Route.OWN_PROCESS if self.is_mixed else Route.LINEAR_IN_OWN_PROCESS
        if not route.is_taken(self.solver.getNumCol()) or not self.is_sound or clock.expired:
            return self.run_here(clock)
        self.set(time_limit=clock.remaining)
        state = own_process.run(self.task, lambda bound: clock.expired or bound >= self.enough)
        was_stopped = clock.expired or state.get("bound", -np.inf) >= self.enough
        return _outcome(state, "limit" if was_stopped else "failed")

    @own_threads()
    def run_here(self, clock: Clock) -> Outcome:
        """Solve in this process, with whatever was changed in `solver` and from its last basis."""
        solver = self.solver
        if not self.is_sound:
            return Outcome("failed")
        if clock.expired:
            return Outcome("limit")
        self.set(time_limit=solver.getRunTime() + clock.remaining)
        if self.is_mixed or solver.getNumNz() > _MOST_UNWATCHED:
            with clock.deferring_interrupt() as guarded:
                stop_on_interrupt(solver, guarded, self.enough)
                solver.run()
                solver.cbSimplexInterrupt.clear()  # reading a ray may solve again
        else:
            solver.run()
        return _outcome(own_process.findings(solver, self.is_mixed), "failed")


def _outcome(state: dict[str, Any], otherwise: Ending) -> Outcome:
    ending = _ENDINGS.get(_Status(state["status"]), "failed") if "status" in state else otherwise
    if ending not in ("optimal", "limit"):
        return Outcome(ending, duals=state.get("ray"))
    return Outcome(
        ending,
        state.get("values"),
        state.get("bound", -np.inf),
        state.get("duals"),
        state.get("basic"),
    )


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
