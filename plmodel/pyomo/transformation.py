"""`TransformationFactory("plmodel.piecewise")`."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from plmodel._arrays import Array
from plmodel._errors import InputError, check_choice, named, suggestion
from plmodel.formulations import CHOICES
from plmodel.model.problem import Problem
from plmodel.pyomo.block import piecewise_block
from plmodel.pyomo.components import active, check_model
from plmodel.pyomo.evaluation import REPLACED, tidy
from plmodel.pyomo.hidden_terms import Hidden
from plmodel.pyomo.linear_model import MODES, Options, linear_model
from plmodel.pyomo.reading import Reading, in_model_words, read_model
from plmodel.pyomo.subdomains import implied_ranges
from plmodel.solving.driver.separated import separated_form
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.form.form import Form

_OPTIONS = ("knots", "tolerance", "mode", "method", "measure", "formulation")


@pyo.TransformationFactory.register(
    "plmodel.piecewise", doc="Replace nonlinear expressions by polylines"
)
class PiecewiseTransformation(pyo.Transformation):
    """Rewrites a nonlinear model as a mixed-integer linear one, by `apply_to` or `create_using`.

    The nonlinear objective and constraints are deactivated, and a block ``plmodel_piecewise``
    stands for them. Both calls take these keywords.

    Parameters
    ----------
    knots : int, optional
        The number of interior knots of each variable. All its curves share them.
    tolerance : float, optional
        Instead of `knots`: how far the polyline of one variable, product or nested function may
        move the objective or a constraint, in that component's units.
    mode : {'approximated', 'relaxed', 'restricted'}
        Relaxed, the optimum is a bound on the true one. Restricted, every point holds in the
        true constraints.
    method, measure, formulation : str
        As for `plmodel.solve`.
    """

    def _apply_to(
        self,
        model: Any,
        *,
        knots: int | None = None,
        tolerance: float | None = None,
        mode: str = "approximated",
        method: str = "optimized",
        measure: str = "area",
        formulation: str = "auto",
        **unknown: Any,
    ) -> None:
        for name in unknown:
            hint = suggestion(name, _OPTIONS) or f"; the options are {', '.join(_OPTIONS)}"
            raise InputError(f"plmodel.piecewise has no option '{name}'{hint}")
        check_choice("mode", mode, MODES)
        check_choice("formulation", formulation, CHOICES)
        options = Options(knots, tolerance, mode, method, measure, formulation)
        check_model(model, also=["SOSConstraint"])  # they stay, and the solver holds them
        reading = read_model(model)
        if not reading.nonlinear:
            return
        with in_model_words(reading.variables, reading.nonlinear):
            problem, form, hidden = _separable(model, reading)
            with named(problem.names):
                if mode == "restricted" and not hidden.levels:
                    _refuse_equalities(reading, form, form.is_auxiliary)
                parts = linear_model(form, hidden, _discrete(reading, form, hidden), options)
                _refuse_equalities(reading, form, parts.error > 0)
        block = piecewise_block(reading, problem, form, hidden, parts)
        model.add_component(unique_component_name(model, "plmodel_piecewise"), block)
        setattr(block, REPLACED, [component for component, _ in reading.nonlinear])
        for component, _ in reading.nonlinear:
            component.deactivate()
        _settle_idle(reading, form)


def _separable(model: Any, reading: Reading) -> tuple[Problem, Form, Hidden]:
    """Return the problem with no products in it, its form, and the ranges of its terms."""
    problem = reading.problem
    with named(problem.names):
        form = standard_form(problem)
        bounds = form.lower, form.upper
        if form.curved.any() or form.levels:
            bounds = implied_ranges(form, reading, active(model, pyo.SOSConstraint))
        if not form.levels:
            return problem, form, Hidden.none(form, np.array(bounds), reading.constraint_count)
        separated = separated_form(problem, form, bounds)
    hidden = Hidden.of(separated, reading.constraint_count)
    return separated.separation.problem, separated.form, hidden


def _discrete(reading: Reading, form: Form, hidden: Hidden) -> Array:
    discrete = form.integer.copy()
    for column, parts in reading.arguments.items():
        discrete[column] = discrete[list(parts)].all()
    for products, argument, matrix, _ in hidden.levels:
        discrete[argument] |= abs(matrix) @ ~discrete == 0
        discrete[products.computed] = discrete[products.left] & discrete[products.right]
    return discrete


def _refuse_equalities(reading: Reading, form: Form, is_inexact: Array) -> None:
    is_faulty = (form.rows.sizes @ is_inexact > 0) & (form.row_lower == form.row_upper)
    for row in np.flatnonzero(is_faulty[: reading.constraint_count]):
        raise InputError(
            f"constraint '{reading.problem.row_names[row]}' is a nonlinear equality, which cannot "
            "be restricted: no polyline is on both sides of its curve. Write it as an inequality "
            "or a range, or use another mode, or SolverFactory('plmodel')"
        )


def _settle_idle(reading: Reading, form: Form) -> None:
    """Give a value to each variable that the solver will not see, as its curves are constant."""
    is_seen = form.curved | (form.slope != 0) | (np.diff(form.rows.matrix.indptr) > 0)
    for variable, seen in zip(reading.variables, is_seen, strict=False):
        if variable is not None and not seen:
            variable.set_value(tidy(variable, variable.value or 0.0), skip_validation=True)
