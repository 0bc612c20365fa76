"""HiGHS in a process of its own.

On a large mixed-integer model HiGHS can go minutes without looking at its clock. A process can be
ended on time, with the best point and bound that it has sent. This file is also that process's
whole program, so it imports nothing of the package.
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


def run(task: dict[str, Any], may_stop: Callable[[float], bool]) -> dict[str, Any]:
    """Return the last `values` and `bound` that were sent, and the `status` if HiGHS ended."""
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
                listener.join(0.02)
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
    if task["start"]:
        solver.setSolution(*task["start"])
    solver.cbMipInterrupt.subscribe(send_bound)
    solver.cbMipImprovingSolution.subscribe(
        lambda e: send(values=np.array(e.data_out.mip_solution))
    )
    solver.run()
    if solver.getInfo().primal_solution_status == 2:
        send(values=np.array(solver.getSolution().col_value))
    send(bound=solver.getInfo().mip_dual_bound, status=int(solver.getModelStatus()))


if __name__ == "__main__":
    _serve()
