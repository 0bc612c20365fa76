"""Hard problems of several kinds, with 60 seconds each, and the time that --help takes.

python benchmarks/hard.py [PROBLEM...]

Where every curve is straight or a convex table, one plain MILP on HiGHS is the peer.
"""

import subprocess
import sys
import time
from pathlib import Path

import generated
import numpy as np
import peers
from common import in_child, print_header, print_row
from scale import LIMIT, describe

import plmodel as plm


def is_one_milp(problem):
    function = problem._function
    is_table = np.isfinite(function.domain()[0])
    bend = function.enclose(problem.lower, problem.upper)[2]
    if not (is_table | ((bend.lo == 0) & (bend.hi == 0))).all() or problem._row_curves:
        return False
    table = np.flatnonzero(is_table)
    runs = function.take(table).cells(problem.lower[table], problem.upper[table])
    return (runs.sign * problem._better <= 0).all()


def starting(*arguments):
    """Return the least seconds of several runs of Python."""
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def main(*paths):
    problems = [(Path(path).name, plm.read_problem(path)) for path in paths]
    problems.append(("50,000 valve points", generated.valve_points(50_000)))
    print_header("Problem", "plmodel", "Plain MILP")
    for name, problem in problems:
        solvers = [peers.plmodel, peers.plain_milp] if is_one_milp(problem) else [peers.plmodel]
        runs = (in_child(solver, problem, LIMIT, seconds=4 * LIMIT) for solver in solvers)
        print_row(name, *(describe(problem, run) for run in runs))
    ratio = starting("-m", "plmodel", "--help") / starting("-c", "import pandas")
    print(f"\n--help takes {ratio:.2f} times as long as importing pandas.")


if __name__ == "__main__":
    main(*sys.argv[1:])
