"""Record the steps of every solve, to show that a change to the code leaves them as they were.

python benchmarks/histories.py record OUT.json FOLDER...
python benchmarks/histories.py compare BEFORE.json AFTER.json

Time decides only when a solve stops, so two runs of one method agree digit for digit up to the
first limit. Each problem is solved to the default gap, and with four knots. `compare` also gives
the ratio of CPU times, and exits with 1 if a history differs.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np

import plmodel as plm

_SHIFT = 1.0  # seconds, in the geometric mean


def solved(folder, seconds, **options):
    start = time.process_time()
    try:
        result = plm.solve(plm.read_problem(folder), time_limit=seconds, **options)
    except plm.InputError as error:
        return {"status": "refused", "steps": [str(error)], "is_whole": True, "seconds": 0.0}
    return {
        "status": result.status,
        "steps": [
            repr(step) for step in result.history[["objective", "bound"]].to_numpy().tolist()
        ],
        # Parts of a solve get a share of the time, so one that took long may have been cut short.
        "is_whole": result.seconds < seconds / 4,
        "seconds": time.process_time() - start,
    }


def record(out, folders, seconds):
    found = {}
    for folder in (own for parent in folders for own in sorted(parent.glob("*/"))):
        name = f"{folder.parent.name}/{folder.name}"
        found[name] = solved(folder, seconds)
        found[f"{name}, 4 knots"] = solved(folder, seconds / 4, knots=4)
    out.write_text(json.dumps(found, indent=1))


def is_same(one, other):
    if one["is_whole"] and other["is_whole"]:
        return (one["status"], one["steps"]) == (other["status"], other["steps"])
    shared = max(min(len(one["steps"]), len(other["steps"])) - 2, 0)  # the last are made in haste
    return one["steps"][:shared] == other["steps"][:shared]


def compare(before, after):
    before, after = (json.loads(path.read_text()) for path in (before, after))
    pairs = {name: (before[name], after[name]) for name in before if name in after}
    changed = [name for name, pair in pairs.items() if not is_same(*pair)]
    for name in changed:
        shown = (
            f"{r['status']}, {len(r['steps'])} steps, {r['seconds']:.2f} s" for r in pairs[name]
        )
        print(f"{name}: {' -> '.join(shown)}")
    seconds = np.array([[run["seconds"] for run in pair] for pair in pairs.values()])
    first, second = np.exp(np.log(seconds + _SHIFT).mean(axis=0)) - _SHIFT
    print(
        f"{len(changed)} of {len(pairs)} differ. CPU time, after over before: {second / first:.2f}"
    )
    return int(bool(changed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=8.0)
    given = parser.parse_args()
    if given.action == "compare":
        sys.exit(compare(*given.paths))
    record(given.paths[0], given.paths[1:], given.seconds)
