"""Solve every problem in a folder in other units, in another order and with the other sense.

python benchmarks/other_units.py FOLDER [SEED]

Each needs a reference.json with its "objective". Only failures and a count are printed.
"""

import json
import re
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

import plmodel as plm


def in_units(definitions, place, unit, factor):
    """Return a curve with x in another unit, times a factor."""
    text = definitions.expressions[definitions.expression_of[place]]
    used = {k: v[place] for k, v in definitions.parameters.items() if re.search(rf"\b{k}\b", text)}
    text = re.sub(r"\bx\b", f"(x/{float(unit)!r})", text)
    return plm.Curve(f"{float(factor)!r}*({text})", **used)


def disguised(problem, random):
    """Return the same problem in disguise, and the factor on its objective."""
    size, count = len(problem.names), len(problem.row_names)
    order, rows = random.permutation(size), random.permutation(count)
    unit = np.where(problem.integer, 1, 10 ** random.uniform(-2, 6, size))
    factor = float(random.choice([-1, 1]) * 10 ** random.uniform(-2, 6))
    row_unit, in_rows = 10 ** random.uniform(-2, 6, count), {}
    if curves := problem._row_curves:
        entries = curves.matrix.tocoo()
        for row, k, value in zip(entries.row, entries.col, entries.data, strict=True):
            term = curves.term[k]
            curve = in_units(curves.definitions, k, unit[term], value * row_unit[row])
            in_rows.setdefault(problem.row_names[row], {})[problem.names[term]] = curve
    A = sparse.diags_array(row_unit) @ problem.A @ sparse.diags_array(1 / unit)
    return factor, plm.Problem(
        [in_units(problem._definitions, term, unit[term], factor) for term in order],
        (problem.lower * unit)[order],
        (problem.upper * unit)[order],
        A=A[rows][:, order],
        row_lower=(problem.row_lower * row_unit)[rows],
        row_upper=(problem.row_upper * row_unit)[rows],
        row_curves=in_rows or None,
        names=[problem.names[term] for term in order],
        row_names=[problem.row_names[row] for row in rows],
        integer=problem.integer[order],
        sense="minimize" if (problem.sense == "minimize") == (factor > 0) else "maximize",
    )


def main(folder, seed=0):
    random, passed, slowest = np.random.default_rng(int(seed)), [], 0
    for path in sorted(Path(folder).glob("*/reference.json")):
        factor, problem = disguised(plm.read_problem(path.parent), random)
        best, result = factor * json.loads(path.read_text())["objective"], plm.solve(problem)
        sign = 1 if problem.sense == "minimize" else -1
        noise = 1e-8 * abs(factor)  # the references have another solver's tolerances in them
        passed.append(
            result.status == "optimal"
            and result.certified
            and abs(result.objective - best) <= 1e-4 * abs(best) + noise
            and sign * (result.bound - best) <= 1e-6 * abs(best) + noise
        )
        slowest = max(slowest, result.seconds)
        if not passed[-1]:
            print(f"{path.parent.name}: {result} against {best:.8g}. {result.message}")
    print(f"{sum(passed)} of {len(passed)} are optimal at the reference; slowest {slowest:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
