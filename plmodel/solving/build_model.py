"""The fixed-knot model as a Pyomo model of the user's own."""

from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plmodel._errors import check_choice, named, refuse
from plmodel.formulations import CHOICES
from plmodel.formulations.assembly import SharedLines
from plmodel.model.problem import Problem
from plmodel.model.reformulations.plain import Plain
from plmodel.model.scenarios import Scenarios
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import checked_formulation
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.driver import ranges
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.relaxation.given_knots import Knots, as_table, knotted_range, stated_lines
from plmodel.solving.relaxation.milp import build_milp
from plmodel.solving.solve import check_problem
from plmodel.solving.tailoring.placing import required_knots

_LEAST_ROOT = 1e-8  # its inverse is a coefficient, and solvers refuse much larger ones
_LEAST_UNIT, _LARGEST_UNIT = 1e-4, 1e7  # costs in these units need no scale for a solver's defaults


def build_model(
    problem: Problem,
    *,
    knots: ArrayLike | Mapping[str, int],
    method: str = "optimized",
    measure: str = "area",
    scenarios: Any = None,
    formulation: str = "auto",
    solver: str | None = None,
) -> Any:
    """Build the piecewise model, to inspect, extend or solve.

    Parameters
    ----------
    problem : Problem
    knots, method, measure, scenarios, formulation
        As for `solve`.
    solver : str, optional
        The solver that the model is for. It matters only to ``sos2``, which has real
        ``SOSConstraint`` components unless this solver cannot take them.

    Returns
    -------
    pyomo.environ.ConcreteModel
        With ``x[name]`` and the expression ``total`` in the user's units, ``rows[name]``,
        ``objective``, which is ``total / objective_scale``, and the text ``formulation``.
        The scale is 1 unless the costs are too large or too small for a solver.
    """
    import pyomo.environ as pyo

    from plmodel.solving.backends.pyomo_route import to_pyomo

    check_problem(problem)
    check_choice("formulation", formulation, CHOICES)
    if solver is not None:
        formulation = checked_formulation(formulation, solver)
    given = required_knots(problem, knots, method, measure, scenarios)
    plain = Plain.of(problem, for_knots=True)
    names, problem = problem.names, plain.problem
    form, implied, curves = _knotted(plain, given)
    with named(problem.names):
        model = build_milp(form, curves, formulation, implied, widest_integer=np.inf)
    concrete, columns, cost = to_pyomo(model, _column_names(problem, form), problem.row_names)
    origin, width = model.scaling.origin.tolist(), model.scaling.width.tolist()
    concrete.x = pyo.Var(names)
    concrete.x_in_user_units = pyo.Constraint(names)
    for term, name in enumerate(names):
        # The two coefficients share the scale, so that neither is one that a solver drops.
        root = max(width[term] ** 0.5, _LEAST_ROOT) if width[term] else 1.0
        body = concrete.x[name] / root - width[term] / root * columns[term]
        concrete.x_in_user_units[name] = body == origin[term] / root
    sign = 1 if problem.sense == "minimize" else -1
    concrete.total = pyo.Expression(expr=sign * (model.offset + model.unit * cost))
    concrete.objective_scale = (
        1.0
        if _LEAST_UNIT <= model.unit <= _LARGEST_UNIT
        else float(f"1e{np.log10(model.unit):.0f}")
    )
    concrete.objective = pyo.Objective(
        expr=concrete.total / concrete.objective_scale, sense=getattr(pyo, problem.sense)
    )
    concrete.formulation = model.describe()
    return concrete


def _column_names(problem: Problem, form: Form) -> list[str]:
    names, taken = list(problem.names), set(problem.names)
    for term in form.relations.definitions.argument.tolist():
        name = f"{problem.names[term]} curve"
        names.append(next(free for k in count(1) if (free := f"{name} {k}") not in taken))
        taken.add(names[-1])
    return names


def knots_table(
    problem: Problem, knots: Any, method: str, measure: str, scenarios: Any = None
) -> pd.DataFrame:
    """Return the model's knots without building it, on ranges that hold every scenario."""
    given = required_knots(problem, knots, method, measure, scenarios)
    plain = Plain.of(Scenarios.read(problem, scenarios).loosest(), for_knots=True)
    return as_table(problem, stated_lines(plain, _knotted(plain, given)[2].knots))


def _knotted(plain: Plain, knots: Knots) -> tuple[Form, Bounds, SharedLines]:
    problem, clock = plain.problem, Clock(np.inf)
    with named(problem.names):
        form = standard_form(problem)
        refuse(form.lower > form.upper, "there is no whole number within its bounds")
        try:
            implied = ranges.implied_by_rows(form, clock, for_knots=True)
        except Infeasible:  # the user may be about to change the rows
            implied = form.lower, form.upper
        ranges.refuse_open(ranges.is_open(form, *implied))
        form = with_jumps(form, *knotted_range(form, implied))
        return form, implied, knots.placed(clock).for_helpers_too(plain).on(form, implied, clock)
