"""HiGHS in a process of its own.

On a large model HiGHS can go minutes without looking at its clock. A process can be ended on time,
with the best point and bound that it has sent. This file is also that process's whole program, so
it imports nothing of the package.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

Array = np.ndarray

_POLL = 0.02  # seconds between looks at the clock


def findings(solver: Any, is_mixed: bool) -> dict[str, Any]:
    """Return the `status`, and any of `values`, `bound`, `duals`, `basic` and `ray`."""
    status, solution = solver.getModelStatus(), solver.getSolution()
    found: dict[str, Any] = {"status": int(status)}
    if status == highspy.HighsModelStatus.kOptimal or (
        solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    ):
        found["values"] = np.array(solution.col_value)
    if is_mixed:
        found["bound"] = solver.getInfo().mip_dual_bound
    elif status == highspy.HighsModelStatus.kInfeasible:
        _, has_ray, ray = solver.getDualRay()
        found["ray"] = np.array(ray) if has_ray else None
    elif solution.dual_valid:
        found["duals"] = np.array(solution.row_dual)
        if status == highspy.HighsModelStatus.kOptimal and solver.getNumNz():
            found["basic"] = basic(solver)
    return found


def basic(solver: Any) -> Array:
    """Mark the basic columns, and after them the basic rows, of an LP that has been solved."""
    columns, variables = solver.getNumCol(), solver.getBasicVariables()[1]
    marks = np.zeros(columns + solver.getNumRow(), dtype=bool)
    marks[np.where(variables < 0, columns - 1 - variables, variables)] = True
    return marks


def set_basis(solver: Any, columns: Array, rows: Array) -> None:
    """Start from the marked columns and rows, of which HiGHS makes a basis."""
    status = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic])
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = (status[1 * marks].tolist() for marks in (columns, rows))
    basis.valid = basis.alien = True
    solver.setBasis(basis)


def run(task: dict[str, Any], may_stop: Callable[[float], bool]) -> dict[str, Any]:
    """Return the last `values` and `bound` that were sent, or the `findings` if HiGHS ended."""
    state: dict[str, Any] = {}
    # -P keeps this folder's modules from hiding those of the same name elsewhere.
    command, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
    paths = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=paths, start_new_session=True
    ) as child:

        def converse(source: Any, sink: Any) -> None:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                pickle.dump(task, sink)
                sink.flush()
                while True:
                    state.update(pickle.load(source))

        listener = threading.Thread(target=converse, args=(child.stdout, child.stdin))
        listener.start()
        try:
            while listener.is_alive() and not may_stop(state.get("bound", -np.inf)):
                listener.join(_POLL)
        finally:
            child.kill()
            listener.join()
            with contextlib.suppress(OSError):
                child.stdin.close()  # type: ignore[union-attr]
    return state


def _serve() -> None:
    task, solver = pickle.load(sys.stdin.buffer), highspy.Highs()
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that HiGHS prints may get among the messages
    sent = [-np.inf]

    def send(**news: Any) -> None:
        pickle.dump(news, channel)
        channel.flush()

    def send_bound(event: Any) -> None:
        if event.data_out.mip_dual_bound > sent[0]:
            sent[0] = event.data_out.mip_dual_bound
            send(bound=sent[0])

    def leave_with_the_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=leave_with_the_parent, daemon=True).start()
    for name, value in task["options"].items():
        solver.setOptionValue(name, value)
    solver.passModel(*task["model"])
    if task["basis"]:
        set_basis(solver, *task["basis"])
    if task["start"]:
        solver.setSolution(*task["start"])
    solver.cbMipInterrupt.subscribe(send_bound)
    solver.cbMipImprovingSolution.subscribe(
        lambda e: send(values=np.array(e.data_out.mip_solution))
    )
    solver.run()
    send(**findings(solver, task["is_mixed"]))


if __name__ == "__main__":
    with contextlib.suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):  # the parent left
        _serve()
