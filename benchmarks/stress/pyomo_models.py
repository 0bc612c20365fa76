"""State a case as a Pyomo model, solve it, and read the answer back as a Pyomo user would."""

import logging
from math import inf, isfinite, nan
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

import plmodel.pyomo  # noqa: F401  (it registers the solver)
from stress.written import Written

_FUNCTIONS = {"where": pyo.Expr_if, "floor": pyo.floor, "ceil": pyo.ceil}


def _finite(number):
    return float(number) if isfinite(number) else None


def _linear(coefficients, variables):
    return sum(float(a) * variables[place] for place, a in enumerate(coefficients) if a)


def as_model(case):
    """Return the model, and each term's x. The one row that holds an expression defines it."""
    model = pyo.ConcreteModel()
    (defined,) = (place for place, term in enumerate(case.terms) if term.is_expression)
    model.x = pyo.Var([place for place in range(len(case.terms)) if place != defined])
    for place, variable in model.x.items():
        term = case.terms[place]
        variable.domain = pyo.Integers if term.integer else pyo.Reals
        variable.bounds = _finite(term.lower), _finite(term.upper)
        if term.lower == term.upper:
            variable.fix(float(term.lower))
    x, model.rows = dict(model.x.items()), pyo.ConstraintList()
    for row in case.rows:
        if pivot := row.coefficients[defined]:
            others = [-a / pivot * (place != defined) for place, a in enumerate(row.coefficients)]
            x[defined] = _linear(others, x)
        else:
            model.rows.add((_finite(row.lower), _linear(row.coefficients, x), _finite(row.upper)))
    x = [x[place] for place in range(len(case.terms))]
    costs = (
        eval(term.curve.replace("if(", "where("), {"x": at, **_FUNCTIONS})
        for term, at in zip(case.terms, x, strict=True)
    )
    model.cost = pyo.Objective(expr=sum(costs), sense=case.sign)
    return model, x


def solve(case, options):
    """Return what the judge reads of a result, and Pyomo's value of the objective at its point."""
    model, x = case.model() if isinstance(case, Written) else as_model(case)
    logging.disable(logging.WARNING)  # every ending but optimal logs one
    try:
        results = pyo.SolverFactory("plmodel").solve(model, **options)
    finally:
        logging.disable(logging.NOTSET)
    ends = results.problem.lower_bound, results.problem.upper_bound
    bound, objective = map(_finite, ends[:: case.sign])
    status = str(results.solver.termination_condition)
    if status not in ("optimal", "infeasible", "unbounded"):
        status = "no_solution" if objective is None else "feasible"
    result = SimpleNamespace(status=status, objective=objective, bound=bound, x=None, gap=None)
    result.message = results.solver.message
    result.rows = {"price": np.full(len(case.rows), nan)}
    if objective is not None:
        result.x = np.array([pyo.value(at) for at in x], dtype=float)
        result.loaded_objective = pyo.value(model.cost)
        if bound is not None:  # Pyomo's results have no gap, so there is none to be wrong
            difference = abs(objective - bound)
            result.gap = difference / abs(objective) if objective else inf if difference else 0.0
    return result
