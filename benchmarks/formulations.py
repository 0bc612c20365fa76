"""Time each formulation on HiGHS, on generated networks and on the problems in a folder.

python benchmarks/formulations.py [FOLDER]
"""

import sys
from pathlib import Path

import generated
import numpy as np
from common import print_header, print_row

import plmodel as plm

FORMULATIONS = (
    *("auto", "convex-runs", "incremental", "multiple-choice", "logarithmic", "zig-zag", "sos2"),
)
LIMIT = 3


def main(folder=None):
    groups = [("Generated networks", 8, [generated.network(8, seed) for seed in range(4)])]
    if folder:
        problems = [plm.read_problem(p.parent) for p in sorted(Path(folder).glob("*/terms.csv"))]
        groups += [(Path(folder).name, knots, problems) for knots in (8, 32)]
    print_header("Problems", "Knots", *FORMULATIONS)
    for name, knots, problems in groups:
        seconds = [
            [
                plm.solve(p, knots=knots, formulation=f, time_limit=LIMIT).seconds
                for f in FORMULATIONS
            ]
            for p in problems
        ]
        means = np.expm1(np.log1p(seconds).mean(axis=0))
        print_row(f"{name} ({len(problems)})", knots, *(f"{m / means[0]:.2f}" for m in means))


if __name__ == "__main__":
    main(*sys.argv[1:])
