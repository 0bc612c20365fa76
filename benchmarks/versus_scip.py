"""Solve every problem in some folders to a gap of 1e-4, beside SCIP on the nonlinear model.

python benchmarks/versus_scip.py FOLDER...

A reference.json with an "objective" in a problem's folder is checked against.
"""

import json
import sys
from pathlib import Path

import numpy as np
import peers
from common import in_child, print_header, print_row, shifted_mean

import plmodel as plm

LIMIT = 60


def outcome(problem, run, reference, limit):
    """Return the seconds that count, and what to show."""
    x, bound, seconds = run or (None, None, limit)
    objective = peers.true_objective(problem, x)
    if objective is None or bound is None:
        return limit, "no result"
    gap = abs(objective - bound) / max(abs(objective), 1e-9)
    sign = 1 if problem.sense == "minimize" else -1
    if reference is not None and sign * (bound - reference) > 1e-6 * abs(reference):
        return limit, f"false bound, {seconds:.2f}"
    return (seconds, f"{seconds:.2f}") if seconds < limit else (limit, f"gap {gap:.1g}")


def main(*folders):
    times = []
    print_header("Problem", "Terms", "plmodel, s", "SCIP, s", "Faster")
    for path in sorted(e.parent for folder in folders for e in Path(folder).glob("*/terms.csv")):
        problem, known = plm.read_problem(path), path / "reference.json"
        reference = json.loads(known.read_text()).get("objective") if known.exists() else None
        runs = [
            in_child(peer, problem, LIMIT, seconds=3 * LIMIT)
            for peer in (peers.plmodel, peers.scip)
        ]
        seconds, shown = zip(
            *(outcome(problem, run, reference, LIMIT) for run in runs), strict=True
        )
        times.append(seconds)
        print_row(path.name, len(problem.names), *shown, ("plmodel", "SCIP")[np.argmin(seconds)])
    times = np.array(times)
    is_closed = times < LIMIT
    print(f"\nOf {len(times)}, plmodel and SCIP close {is_closed.sum(axis=0).tolist()}.")
    for name, own in (("All", times), ("Both close", times[is_closed.all(axis=1)])):
        ours, theirs = shifted_mean(own)
        print(
            f"{name} ({len(own)}): shifted geometric mean {ours:.3f} s against {theirs:.3f} s, "
            f"ratio {ours / theirs:.2f}; SCIP is faster on {(own[:, 1] < own[:, 0]).sum()}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
