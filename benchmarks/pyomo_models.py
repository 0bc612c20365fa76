"""Problems written as Pyomo models: are they read right, and what do the transformations lose?

python benchmarks/pyomo_models.py same FOLDER...       the translation beside the folder's problem
python benchmarks/pyomo_models.py solve FOLDER...      SolverFactory("plmodel") beside plm.solve
python benchmarks/pyomo_models.py piecewise FOLDER...  plmodel.piecewise beside nonlinear_to_pwl
python benchmarks/pyomo_models.py reading              the time to read, by the number of terms

A reference.json in a problem's folder gives its optimum as "objective".
"""

import argparse
import json
import logging
import operator
import sys
import time
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.contrib.piecewise  # noqa: F401
import pyomo.environ as pyo
from common import print_header, print_row
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from scipy.stats import gmean

import plmodel as plm
from plmodel.curves.parsing.syntax import lift_numbers, parse
from plmodel.pyomo import true_values
from plmodel.pyomo.linear_model import MODES
from plmodel.pyomo.reading import read_model

PEER = "nonlinear_to_pwl"
POINTS = 10  # for each variable, with both ends
HOLDS = 1e-5  # a smaller violation is the solver's tolerance
GAP = 1e-4
OPERATIONS = {
    **{"*": operator.mul, "/": operator.truediv, "**": operator.pow, "negate": operator.neg},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    "+": lambda *parts: reduce(operator.add, parts),
    "max": lambda *parts: MaxExpression(parts),
    "min": lambda *parts: MinExpression(parts),
    "if": pyo.Expr_if,
    "abs": abs,
    "arctan": pyo.atan,
    "log1p": lambda u: pyo.log(1 + u),
}


def _expression(tree, leaves):
    kind = tree[0]
    if kind in leaves:
        return leaves[kind] if len(tree) == 1 else float(leaves[kind][tree[1]])
    operands = [_expression(operand, leaves) for operand in tree[1:]]
    return (OPERATIONS.get(kind) or getattr(pyo, kind))(*operands)


def _curve(definitions, place, x):
    skeleton, numbers = lift_numbers(definitions.expressions[definitions.expression_of[place]])
    parameters = {name: column[place] for name, column in definitions.parameters.items()}
    leaves = {"x": x, "pi": np.pi, "number": numbers, "name": parameters}
    return _expression(parse(skeleton).tree, leaves)


def _finite(*values):
    """Whole numbers stay whole: nonlinear_to_pwl fails on an integer variable's float bounds."""
    return tuple(
        None if np.isinf(v) else int(v) if v.is_integer() and abs(v) < 2**53 else float(v)
        for v in values
    )


def as_pyomo(problem):
    """Write a problem of formulas as a modeller would."""
    model = pyo.ConcreteModel()
    model.x, model.rows = pyo.Var(problem.names), pyo.Constraint(problem.row_names)
    x = list(model.x.values())
    for own, lower, upper, whole in zip(
        x, problem.lower, problem.upper, problem.integer, strict=True
    ):
        own.domain, own.bounds = pyo.Integers if whole else pyo.Reals, _finite(lower, upper)
    parts = [(problem.A, x)]
    if curves := problem._row_curves:
        own = [_curve(curves.definitions, k, x[term]) for k, term in enumerate(curves.term)]
        parts.append((curves.matrix, own))
    for row, name in enumerate(problem.row_names):
        entries = [
            float(matrix.data[entry]) * columns[matrix.indices[entry]]
            for matrix, columns in parts
            for entry in range(matrix.indptr[row], matrix.indptr[row + 1])
        ]
        lower, upper = _finite(problem.row_lower[row], problem.row_upper[row])
        if entries:
            body = sum(entries)
            model.rows[name] = body == lower if lower == upper else (lower, body, upper)
    total = sum(_curve(problem._definitions, term, own) for term, own in enumerate(x))
    model.total = pyo.Objective(expr=total, sense=getattr(pyo, problem.sense))
    return model


def difference(problem, points=5):
    """Return how far the translation is from the problem at random points, as a share."""
    reading = read_model(as_pyomo(problem))
    read, rng, worst = reading.problem, np.random.default_rng(0), 0.0
    is_own = np.array([own is not None for own in reading.variables])
    places, row_places = (
        {name: k for k, name in enumerate(names)} for names in (problem.names, problem.row_names)
    )
    term = [places[own.index()] for own in reading.variables if own is not None]
    row = [row_places[own.index()] for own in reading.constraints]
    assert read.sense == problem.sense and len(row) == len(problem.row_names)
    for name in ("lower", "upper", "integer"):
        assert np.array_equal(getattr(read, name)[is_own], getattr(problem, name)[term]), name
    lower = np.where(np.isfinite(problem.lower), problem.lower, np.minimum(problem.upper, 10) - 9)
    for _ in range(points):
        x = rng.uniform(lower, np.where(np.isfinite(problem.upper), problem.upper, lower + 9))
        y = np.zeros(len(is_own))
        y[is_own] = x[term]
        size = np.abs(problem._jet(x, 0)[0]).sum()
        shares = [abs(read.objective(y) - problem.objective(x)) / max(size, 1e-300)]
        (theirs, size), ours = problem._activity(x), read._activity(y)[0]
        for name in ("row_lower", "row_upper"):
            limit, given = getattr(read, name), getattr(problem, name)[row]
            assert np.array_equal(used := np.isfinite(limit), np.isfinite(given))
            slack, wanted = (limit - ours)[used], (given - theirs[row])[used]
            shares += list(np.abs(slack - wanted) / (size[row] + np.abs(given) + 1e-300)[used])
        worst = np.max([worst, *shares])
    return worst


def same(problems, _):
    found = {name: difference(problem) for name, problem, _ in problems}
    worst = max(found, key=lambda name: np.nan_to_num(found[name], nan=np.inf))
    print(f"{len(found)} problems; the largest difference is {found[worst]:.1e}, in {worst}")


def solve(problems, seconds):
    print_header("Problem", "From the folder", "From Pyomo", "Agree", "CPU time, Pyomo over folder")
    for name, problem, optimum in problems:
        model, start = as_pyomo(problem), time.process_time()
        direct = plm.solve(problem, time_limit=seconds or 3)
        middle = time.process_time()
        results = pyo.SolverFactory("plmodel").solve(model, timelimit=seconds or 3)
        ratio = (time.process_time() - middle) / (middle - start)
        lower, upper = results.problem.lower_bound, results.problem.upper_bound
        best = upper if problem.sense == "minimize" else lower
        play = 1e-6 * max(abs(optimum), 1)
        agrees = lower - play <= optimum <= upper + play
        if np.isfinite(best):
            true = true_values(model)
            agrees &= abs(true.objective - best) <= play and true.violation <= HOLDS
        if direct.status == "optimal" and pyo.check_optimal_termination(results):
            agrees &= abs(best - direct.objective) <= GAP * abs(optimum) + play
        shown = f"{results.solver.termination_condition} {best:.8g}"
        print_row(
            name, f"{direct.status} {direct.objective or 0:.8g}", shown, agrees, f"{ratio:.2f}"
        )


def _theirs(model):
    pyo.TransformationFactory("contrib.piecewise.nonlinear_to_pwl").apply_to(
        model, num_points=POINTS, additively_decompose=True
    )
    pyo.TransformationFactory("contrib.piecewise.incremental").apply_to(model)


def _ours(mode):
    return lambda model: pyo.TransformationFactory("plmodel.piecewise").apply_to(
        model, knots=POINTS - 2, mode=mode
    )


class Trial(NamedTuple):
    ending: str
    seconds: float = np.nan  # of CPU time, to transform and solve
    error: float = np.nan  # of the true objective, as a share of the optimum, or of 1 if larger
    violation: float = np.nan
    overclaim: float = np.nan  # how far the MILP's bound is beyond the optimum, in the same way


def _trial(problem, transform, optimum, seconds):
    model, start = as_pyomo(problem), time.process_time()
    try:
        transform(model)
    except ValueError as error:
        print(f"refused: {error}"[:150], file=sys.stderr)
        return Trial("refused")
    results = pyo.SolverFactory("highs").solve(model, timelimit=seconds, load_solutions=False)
    ending, spent = str(results.solver.termination_condition), time.process_time() - start
    if not len(results.solution):
        return Trial(ending, spent)
    model.solutions.load_from(results)
    judged, size = as_pyomo(problem), max(abs(optimum), 1)
    for name, own in judged.x.items():
        own.set_value(model.x[name].value or 0.0, skip_validation=True)
    true, about = true_values(judged), results.problem
    sign, bound = (1, about.lower_bound) if about.sense > 0 else (-1, about.upper_bound)
    overclaim = np.nan if bound is None else sign * (bound - optimum) / size
    return Trial(ending, spent, abs(true.objective - optimum) / size, true.violation, overclaim)


def piecewise(problems, seconds):
    ways = {PEER: _theirs} | {mode: _ours(mode) for mode in MODES}
    trials = {way: [] for way in ways}
    print_header("Problem", *(f"{way}: CPU s, error, violation, overclaim" for way in ways))
    for name, problem, optimum in problems:
        for way, transform in ways.items():
            is_repeat = way == "restricted" and not problem._row_curves  # only rows are restricted
            last = trials["approximated"][-1] if is_repeat else None
            trials[way].append(last or _trial(problem, transform, optimum, seconds or 2))
        cells = (own[-1] for own in trials.values())
        print_row(name, *("{} {:.2f}, {:.1e}, {:.1e}, {:.1e}".format(*cell) for cell in cells))
    _summarize({way: pd.DataFrame(own) for way, own in trials.items()})


def _summarize(tables):
    peer, figures = tables[PEER], {}
    for way, own in tables.items():
        both = own.error.notna() & peer.error.notna()
        error, theirs = own.error[both], peer.error[both]
        figures[way] = {
            "Refused": (own.ending == "refused").sum(),
            "MILP infeasible": (own.ending == "infeasible").sum(),
            "Stopped at the limit": (own.ending == "maxTimeLimit").sum(),
            "Points": own.error.count(),
            "Points that break a row": (own.violation > HOLDS).sum(),
            "Worst violation": f"{own.violation.max():.2g}",
            "MILP's bound is not one on the true optimum": (own.overclaim > HOLDS).sum(),
            "Points where the peer has one too": both.sum(),
            "There, error over 1%: own, peer's": f"{(error > 0.01).sum()}, {(theirs > 0.01).sum()}",
            "There, error less and more than the peer's": (
                f"{(error < theirs - GAP).sum()}, {(error > theirs + GAP).sum()}"
            ),
            "There, CPU time over the peer's": f"{gmean((own.seconds / peer.seconds)[both]):.2f}",
        }
    print_header("", *figures)
    for label in figures[PEER]:
        print_row(label, *(own[label] for own in figures.values()))


def reading(*_):
    print_header("Terms", "Batches", "Reading, CPU µs per term", "Over Pyomo's time to build it")
    for size in (1_000, 10_000, 100_000):
        top, half = np.random.default_rng(0).uniform(1, 9, (2, size)).tolist()
        model, start = pyo.ConcreteModel(), time.process_time()
        model.x = pyo.Var(range(size), bounds=(0, 20))
        gains = (top[k] * x**3 / (half[k] ** 3 + x**3) for k, x in model.x.items())
        model.total = pyo.Objective(expr=sum(gains), sense=pyo.maximize)
        model.budget = pyo.Constraint(expr=sum(model.x.values()) <= 3 * size)
        middle = time.process_time()
        function = read_model(model).problem._function
        spent, batches = time.process_time() - middle, len(getattr(function, "parts", [function]))
        print_row(
            f"{size:,}", batches, f"{1e6 * spent / size:.0f}", f"{spent / (middle - start):.1f}"
        )


def _problems(folders, skipped):
    for path in sorted(t.parent for folder in folders for t in folder.glob("*/terms.csv")):
        if path.name not in skipped:
            optimum = json.loads((path / "reference.json").read_text())["objective"]
            yield path.name, plm.read_problem(path), optimum


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (same, solve, piecewise, reading)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, help="for each solve: 3, or 2 for piecewise")
    parser.add_argument("--skip", nargs="*", default=[], metavar="NAME")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    tasks[given.task](_problems(given.folders, given.skip), given.seconds)
