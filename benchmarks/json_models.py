"""Public models that are stored as JSON, read as Pyomo models and solved beside SCIP.

python benchmarks/json_models.py FOLDER [--seconds 10] [--only NAME...]

A file has its `sense`, its published `optimum`, and its `variables` as [lower, upper, is_integer].
The `objective` and each of the `constraints` is a `constant`, plus `linear` coefficients, plus
`nonlinear` pairs of a coefficient and an expression in Python's syntax. Those expressions are run,
so give it only files that you trust.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from common import in_child, print_header, print_row, seconds_to_within, shifted_mean

import plmodel as plm
from plmodel.pyomo.reading import read_model

FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos")
GAP = 1e-4
PUBLISHED_TO = 2e-6  # the share to which an optimum is published, or a peer's rows hold


def _sum(part, names):
    linear = sum(value * names[name] for name, value in part["linear"].items())
    curves = sum(value * eval(text, {}, names) for value, text in part["nonlinear"])
    return part["constant"] + linear + curves


def as_pyomo(data):
    """Write the model as a modeller would."""
    model = pyo.ConcreteModel()
    model.x, model.rows = pyo.Var(list(data["variables"])), pyo.ConstraintList()
    for name, (lower, upper, is_integer) in data["variables"].items():
        model.x[name].domain = pyo.Integers if is_integer else pyo.Reals
        model.x[name].bounds = lower, upper
    names = {name: getattr(pyo, name) for name in FUNCTIONS} | dict(model.x.items())
    for row in data["constraints"]:
        body, lower, upper = _sum(row, names), row["lower"], row["upper"]
        model.rows.add(body == lower if lower == upper else (lower, body, upper))
    model.total = pyo.Objective(expr=_sum(data["objective"], names), sense=data["sense"])
    return model


def plmodel(data, seconds):
    """Return the objective, the bound, the CPU time, and the time to a plan within 1%."""
    model, start = as_pyomo(data), time.process_time()
    try:
        result = plm.solve(read_model(model).problem, time_limit=seconds)
    except plm.InputError:
        return None
    spent = time.process_time() - start
    plans = result.history[["seconds", "objective"]].to_numpy(dtype=float, copy=True)
    plans[:, 0] += max(spent - result.seconds, 0.0)  # reading the model counts too
    return result.objective, result.bound, spent, seconds_to_within(plans, data["optimum"])


def scip(data, seconds):
    """The same for SCIP, with a variable for a nonlinear objective."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    names = {name: getattr(pyscipopt, name) for name in FUNCTIONS}
    for name, (lower, upper, is_integer) in data["variables"].items():
        names[name] = model.addVar(lb=lower, ub=upper, vtype="I" if is_integer else "C")
    for row in data["constraints"]:
        body = pyscipopt.Expr() + _sum(row, names)
        model.addCons(pyscipopt.ExprCons(body, row["lower"], row["upper"]))
    total = _sum(data["objective"], names)
    if data["objective"]["nonlinear"]:
        total, curves = model.addVar(lb=None), total
        model.addCons(curves <= total if data["sense"] == "minimize" else curves >= total)
    model.setObjective(total, data["sense"])
    model.setParams({"limits/gap": GAP, "limits/time": seconds})
    start = time.process_time()
    model.optimize()
    spent = time.process_time() - start
    plans = [(model.getSolTime(plan), model.getSolObjVal(plan)) for plan in model.getSols()]
    objective = model.getObjVal() if plans else None
    return objective, model.getDualbound(), spent, seconds_to_within(plans, data["optimum"])


def outcome(data, run, limit):
    """Return the seconds to the proof and to a good plan, and what to show."""
    if run is None:
        return limit, limit, "refused"
    objective, bound, seconds, to_plan = run
    sign, best = 1 if data["sense"] == "minimize" else -1, data["optimum"]
    if bound is not None and sign * (bound - best) > PUBLISHED_TO * max(abs(best), 1):
        return limit, limit, "FALSE BOUND"
    if objective is None or bound is None:
        return limit, min(to_plan, limit), "no point" if objective is None else "no bound"
    gap = abs(objective - bound) / max(abs(objective), 1e-3)
    if gap > 1.01 * GAP:
        return limit, min(to_plan, limit), f"gap {gap:.1g}, plan at {to_plan:.2f}"
    return (
        min(seconds, 0.999 * limit),
        min(to_plan, seconds),
        f"{seconds:.2f}, plan at {to_plan:.2f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--only", nargs="*")
    options, times = parser.parse_args(), []
    print_header("Model", "plmodel, s", "SCIP, s")
    for path in sorted(options.folder.glob("*.json")):
        if options.only and path.stem not in options.only:
            continue
        data, limit = json.loads(path.read_text()), options.seconds
        runs = [in_child(peer, data, limit, seconds=6 * limit) for peer in (plmodel, scip)]
        *seconds, shown = zip(*(outcome(data, run, limit) for run in runs), strict=True)
        times.append(seconds)
        print_row(path.stem, *shown)
    proofs, plans = np.array(times).transpose(1, 0, 2)
    is_closed = proofs < options.seconds
    print(f"\nOf {len(proofs)}, plmodel and SCIP close {is_closed.sum(axis=0).tolist()}.")
    for name, seconds in (("the proof", proofs), ("a plan within 1%", plans)):
        ours, theirs = shifted_mean(seconds[is_closed[:, 1]])
        print(
            f"To {name}, where SCIP closes: {ours:.2f} s against {theirs:.2f}, {ours / theirs:.2f}"
        )


if __name__ == "__main__":
    main()
