"""What the benchmarks share: child processes, peak memory, means and Markdown tables."""

import multiprocessing
import os
import resource
import sys
import traceback

import numpy as np


def _report(connection, function, arguments):
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # SCIP prints warnings even when told not to
    try:
        connection.send(function(*arguments))
    except Exception:
        traceback.print_exc(file=sys.stdout)


def in_child(function, *arguments, seconds=None):
    """Run in a fresh process, so that a crash or a hang is only a missing result (None)."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_report, args=(sender, function, arguments))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(seconds) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def peak_gib():
    """Return this process's peak resident memory."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30


def shifted_mean(seconds):
    """Return the geometric mean with a shift of 1 s."""
    return np.expm1(np.log1p(seconds).mean(axis=0))


def seconds_to_within(plans, best, share=0.01):
    """Return when a plan was first that near to the best, given pairs of seconds and objectives."""
    near = (seconds for seconds, value in plans if abs(value - best) <= share * abs(best) + 1e-6)
    return min(near, default=np.inf)


def print_header(*columns):
    print()
    print_row(*columns)
    print("|" + "---|" * len(columns))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
