"""Large problems, beside Pyomo's Piecewise, SCIP and SLSQP with 60 seconds each.

python benchmarks/scale.py networks [FOLDER]    the problems in FOLDER, or generated graphs
python benchmarks/scale.py budgets | million | knots | rules | sweep | rows
"""

import sys
import tempfile
import time
from pathlib import Path

import generated
import numpy as np
import peers
from common import in_child, peak_gib, print_header, print_row

import plmodel as plm

LIMIT = 60
MOST_TERMS_FOR_SLSQP = 2500  # its matrices are dense


def describe(problem, run):
    x, bound, seconds = run or (None, None, None)
    objective = peers.true_objective(problem, x)
    if objective is None:
        return "no point"
    gap = "" if bound is None else f", gap {abs(bound / objective - 1):.1e}"
    return f"{objective:,.2f} in {seconds:.1f} s{gap}"


def race(problems):
    print_header(
        "Problem",
        "Terms",
        "Rows",
        "Piecewise",
        "SCIP",
        "SLSQP",
        "plmodel in a tenth of Piecewise's time",
        "plmodel in 60 s",
    )
    for name, problem in problems:
        size = len(problem.names)
        runs = [
            in_child(peer, problem, LIMIT, seconds=4 * LIMIT)
            for peer in (peers.piecewise, peers.scip)
        ]
        cells = [describe(problem, run) for run in runs]
        if size <= MOST_TERMS_FOR_SLSQP:
            cells.append(
                describe(problem, in_child(peers.slsqp, problem, LIMIT, seconds=4 * LIMIT))
            )
        else:
            cells.append("not run")
        tenth = max(2, (runs[0][2] if runs[0] else LIMIT) / 10)
        cells += [
            describe(problem, in_child(peers.plmodel, problem, limit)) for limit in (tenth, LIMIT)
        ]
        print_row(name, f"{size:,}", len(problem.row_names), *cells)


def networks(folder=None):
    if folder:
        paths = sorted(entry.parent for entry in Path(folder).glob("*/terms.csv"))
        race((path.name, plm.read_problem(path)) for path in paths)
    else:
        race((f"{nodes} nodes", generated.network(nodes, 1)) for nodes in (46, 60, 100))


def budgets():
    race([("Hill curves", generated.budget(10_000))])


def _write(size, folder):
    plm.write_problem(generated.budget(size), folder)


def _from_files(folder):
    start = time.perf_counter()
    result = plm.solve(plm.read_problem(folder), time_limit=600)
    plm.write_result(result, Path(folder, "result"))
    return time.perf_counter() - start, result.seconds, peak_gib(), result.gap, result.certified


def million():
    print_header(
        "Hill curves", "Files to files, s", "Of which solving", "Peak GiB", "Gap", "Certified"
    )
    totals = []
    for size in (10**5, 10**6):
        with tempfile.TemporaryDirectory() as folder:
            in_child(_write, size, folder)
            total, solving, memory, gap, certified = in_child(_from_files, folder)
        totals.append(total)
        print_row(
            f"{size:,}", f"{total:.1f}", f"{solving:.1f}", f"{memory:.2f}", f"{gap:.0e}", certified
        )
    print(f"\nTen times the curves take {totals[1] / totals[0]:.1f} times as long.")


def _timed(size, rule):
    random = np.random.default_rng(0)
    curves, upper = generated.hill_curves(size, random)
    least = random.uniform(0.1, 0.4, size) * upper * (rule == "minimum spends")
    problem = plm.Problem(curves, least, upper, sense="maximize", can_be_off=least > 0)
    problem = plm.with_budget(problem, budget=0.2 * upper.sum())
    options = {
        "4 knots": {"knots": 4},
        "a target": {"target": 0.3 * problem.objective(upper)},
        "a floor on return": {"min_return": 2.7},
    }
    result = plm.solve(problem, time_limit=600, **options.get(rule, {}))
    return result.seconds, result.gap, peak_gib()


def _beside_plain(cases):
    print_header("Hill curves", "With", "Seconds", "Over a plain solve", "Gap", "Peak GiB")
    for size, rule in cases:
        plain, (seconds, gap, memory) = (in_child(_timed, size, own) for own in (None, rule))
        ratio = seconds / plain[0]
        print_row(
            f"{size:,}", rule, f"{seconds:.1f}", f"{ratio:.1f}", f"{gap:.0e}", f"{memory:.2f}"
        )


def knots():
    _beside_plain((size, "4 knots") for size in (20_000, 10**5, 10**6))


def rules():
    _beside_plain([(10**5, "minimum spends"), (10**4, "a target"), (10**4, "a floor on return")])


def sweep():
    problem = generated.budget(10_000)
    limits = problem.row_upper[0] * np.linspace(0.5, 1.1, 20)
    print_header("Sweep, s", "20 solves, s", "Ratio", "Largest difference in objective")
    for _ in range(3):
        start = time.perf_counter()
        table = plm.sweep(problem, {"budget": limits})
        middle = time.perf_counter()
        alone = [plm.solve(plm.with_budget(problem, budget=limit)).objective for limit in limits]
        swept, apart = middle - start, time.perf_counter() - middle
        difference = (table["objective"] / alone - 1).abs().max()
        print_row(f"{swept:.2f}", f"{apart:.2f}", f"{swept / apart:.2f}", f"{difference:.0e}")


def rows():
    print_header("Rows for 2,000 curves", "Terms per row", "plmodel, 60 s")
    for count in (50, 200, 2000):
        problem = generated.crowded(2000, count)
        print_row(count, f"{2000 / count:.3g}", describe(problem, peers.plmodel(problem, LIMIT)))


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (networks, budgets, million, knots, rules, sweep, rows)
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
