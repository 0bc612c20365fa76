"""How soon a good plan and its proof come, on models that are linked over time or by pairs.

python benchmarks/plans.py [--models FILE] [--seconds 20] [--without HEURISTIC] CALL...

A CALL, such as "pumping(720)", makes a Pyomo model with a function of chains.py, or of FILE. The
peer is SCIP on the same model. After a comma, "hand=ARGUMENTS" makes HiGHS the peer instead, on the
MILP that the function writes with those arguments too: "dispatch(168), hand=points=8". Its plan is
valued by the model's `true_cost`, if it has one. Times include reading the model.
"""

import argparse
import contextlib
import runpy
import time
from pathlib import Path
from unittest import mock

import numpy as np
import peers
import pyomo.environ as pyo
from common import in_child, peak_gib, print_header, print_row, seconds_to_within
from pyomo.contrib.solver.common.factory import SolverFactory

import plmodel as plm
from plmodel.pyomo.reading import read_model

HEURISTICS = {
    "windows": "plmodel.solving.heuristics.large_models.by_windows",
    "kernels": "plmodel.solving.heuristics.large_models.by_kernels",
    "blocks": "plmodel.solving.heuristics.submodels.Submodels.blocks",
    "implications": "plmodel.solving.relaxation.milp.put_implications",
}


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("calls", nargs="+")
    parser.add_argument("--models", default=str(Path(__file__).with_name("chains.py")))
    return parser


def made(call, models):
    return eval(call, runpy.run_path(models))


def ours(call, options):
    """Return the objective, the bound, the seconds, the plans on the way, and the peak memory."""
    model, without = made(call, options.models), contextlib.nullcontext()
    if options.without:
        without = mock.patch(
            HEURISTICS[options.without], return_value=None if options.without == "blocks" else ()
        )
    start = time.perf_counter()
    problem = read_model(model).problem
    reading = time.perf_counter() - start
    with without:
        result = plm.solve(problem, time_limit=max(options.seconds - reading, 0.1))
    plans = result.history[["seconds", "objective"]].to_numpy(dtype=float) + np.array([reading, 0])
    return result.objective, result.bound, reading + result.seconds, plans, peak_gib()


def by_hand(call, options):
    model, start = made(call, options.models), time.perf_counter()
    results = SolverFactory("highs").solve(
        model,
        time_limit=options.seconds,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    seconds = time.perf_counter() - start
    if results.incumbent_objective is None:
        return None, None, seconds
    results.solution_loader.load_vars()
    if hasattr(model, "true_cost"):  # then the MILP's bound is not one on the true cost
        return pyo.value(model.true_cost), None, seconds
    return results.incumbent_objective, results.objective_bound, seconds


def scip(call, options):
    reading = read_model(model := made(call, options.models))
    if not reading.is_separable:  # it has its own way to rewrite those
        return peers.scip_as_written(model, options.seconds)
    problem = reading.problem
    x, bound, seconds = peers.scip(problem, options.seconds)
    return peers.true_objective(problem, x), bound, seconds


def shown(objective=None, bound=None, seconds=None):
    if objective is None:
        return "no point"
    gap = (
        ""
        if bound is None or not objective
        else f", gap {abs(objective - bound) / abs(objective):.1e}"
    )
    return f"{objective:,.8g} in {seconds:.1f} s{gap}"


def main():
    parser = arguments(__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--without", choices=HEURISTICS)
    parser.add_argument("--alone", action="store_true", help="run no peer")
    options = parser.parse_args()
    patience = 3 * options.seconds + 60
    print_header("Model", "plmodel", "Within 1% of the best plan, s", "Peak GiB", "Peer")
    for given in options.calls:
        call, _, more = (part.strip() for part in given.partition(", hand="))
        *run, plans, memory = in_child(ours, call, options, seconds=patience)
        peer = (by_hand, f"{call[:-1]}, {more})") if more else (scip, call)
        theirs = () if options.alone else in_child(*peer, options, seconds=patience) or ()
        values = [value for value in (run[0], *theirs[:1]) if value is not None]
        best = min(values, key=lambda value: abs(value - (run[1] or 0.0)), default=np.nan)
        name = "" if options.alone else f"{'By hand' if more else 'SCIP'}: {shown(*theirs)}"
        print_row(call, shown(*run), f"{seconds_to_within(plans, best):.1f}", f"{memory:.2f}", name)


if __name__ == "__main__":
    main()
