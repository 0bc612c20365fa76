"""Our local solvers beside Uno, from the starts that real solves give them. It needs `unopy`.

python benchmarks/local_solvers.py [--models FILE] (FOLDER | CALL)...

A FOLDER holds a folder for each problem. A CALL, such as "pumping(168)", makes a model as in
plans.py. Integers are held still, and every point is repaired and checked in the same way.
"""

import time
from pathlib import Path
from unittest import mock

import numpy as np
import plans
from common import in_child, print_header, print_row
from scipy import sparse

import plmodel as plm
from plmodel.pyomo.reading import read_model
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.linearization import jacobian
from plmodel.solving.heuristics.interior_point import interior_point
from plmodel.solving.heuristics.local_search import local_optimum
from plmodel.solving.heuristics.repair import repaired
from plmodel.solving.search import primal

METHODS = {
    "Our LP steps": None,
    "Our interior point": "interior",
    "Uno's SQP": "filtersqp",
    "Uno's interior point": "ipopt",
}
STARTS, SECONDS = 2, 3  # for each problem; for each local solve
TIE = 1e-5


def uno(form, x, preset):
    """Solve with exact first and second derivatives. Auxiliary columns follow their curves."""
    import unopy

    relations, curves = form.relations, form.relations.definitions
    lower, upper = form.subdomain_at(x)
    free = np.flatnonzero(~form.integer & ~form.is_auxiliary & (lower < upper))
    pattern = sparse.coo_array(abs(jacobian(form, np.random.default_rng(0).random(len(curves)))))
    pattern = sparse.coo_array(pattern.tocsc()[:, free])

    def point(values):
        whole = x.copy()
        whole[free] = np.clip(values, lower[free], upper[free])
        return relations.completed(whole)

    def gradient(values, out):
        out[:] = (form.slope + relations.cost.jet(point(values), 1)[1])[free]

    def activity(values, out):
        out[:] = form.rows.matrix @ point(values)

    def slopes(values, out):
        slope = curves.side * curves.derivatives(point(values), 1)[1] if len(curves) else None
        out[:] = jacobian(form, slope)[pattern.row, free[pattern.col]]

    def curvature(values, of_cost, prices, out):
        at = point(values)
        bend = of_cost * relations.cost.jet(at, 2)[2]
        if len(curves):
            weight = curves.side * (form.rows.transposed @ prices)[curves.column]
            bend += np.bincount(curves.argument, weight * curves.derivatives(at, 2)[2], len(x))
        out[:] = bend[free]

    size, diagonal = len(free), np.arange(len(free))
    model = unopy.Model(unopy.PROBLEM_NONLINEAR, size, lower[free], upper[free], 0)
    model.set_objective(unopy.MINIMIZE, lambda values: form.values(point(values)).sum(), gradient)
    if form.rows.count:
        limits = form.row_lower, form.row_upper
        model.set_constraints(
            form.rows.count, activity, *limits, pattern.nnz, pattern.row, pattern.col, slopes
        )
    model.set_lagrangian_hessian(size, unopy.LOWER_TRIANGLE, diagonal, diagonal, curvature)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(x[free])
    solver = unopy.UnoSolver()
    solver.set_preset(preset)
    solver.set_option("logger", "SILENT")
    solver.set_option("time_limit", float(SECONDS))
    return point(np.array(solver.optimize(model).primal_solution)[:size])


def local_solve(method, arguments):
    """Return the value of the checked point, and the CPU time."""
    form, runs, x, radius, width, _, enough = arguments
    start, clock = time.process_time(), Clock(SECONDS)
    with np.errstate(all="ignore"):
        if method is None:
            x = local_optimum(form, runs, x, radius, width, clock, enough)[0]
        elif method == "interior":
            x = interior_point(form, x, width, clock)[0]
        else:
            x = uno(form, x, method)
        x = repaired(form, x, width, Clock(SECONDS))
    return np.inf if x is None else form.values(x).sum(), time.process_time() - start


def starts_of(problem):
    """Return the arguments of a solve's first and last local searches."""
    with mock.patch.object(primal, "local_optimum", wraps=local_optimum) as search:
        plm.solve(problem, time_limit=SECONDS)
    calls = [call.args for call in search.call_args_list]
    calls = [a for a in calls if (a[0].curved & ~a[0].integer).any()]
    return calls if len(calls) <= STARTS else [calls[0], calls[-1]]


def runs_on(source, models):
    """Return each method's value and time from each start of one problem."""
    is_folder = Path(source).is_dir()
    problem = (
        plm.read_problem(source) if is_folder else read_model(plans.made(source, models)).problem
    )
    return [
        [local_solve(method, start) for method in METHODS.values()] for start in starts_of(problem)
    ]


def main():
    options, runs = plans.arguments(__doc__).parse_args(), []
    for given in options.calls:
        folders = sorted(str(terms.parent) for terms in Path(given).glob("*/terms.csv"))
        for source in folders or [given]:
            found = in_child(runs_on, source, options.models, seconds=20 * SECONDS)
            runs += found or []
            if found is None:
                print(f"{Path(source).name} is left out: a method crashed or hung")
    value, seconds = np.array(runs).transpose(2, 1, 0)
    print_header(
        "Method", "Starts", "Points", "Better than LP steps", "Worse", "CPU time over theirs"
    )
    with np.errstate(invalid="ignore", over="ignore"):
        gain = np.nan_to_num(value[0] - value) / np.maximum(abs(value.min(axis=0)), 1e-6)
    for place, name in enumerate(METHODS):
        ratio = np.exp(np.log(seconds[place] / seconds[0]).mean())
        better, worse = (gain[place] > TIE).sum(), (gain[place] < -TIE).sum()
        print_row(name, len(runs), np.isfinite(value[place]).sum(), better, worse, f"{ratio:.2f}")


if __name__ == "__main__":
    main()
