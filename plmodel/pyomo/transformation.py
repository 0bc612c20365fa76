"""`TransformationFactory("plmodel.piecewise")`."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from plmodel._arrays import Array
from plmodel._errors import InputError, check_choice, named, suggestion
from plmodel.formulations import CHOICES
from plmodel.formulations.pyomo_builder import add_blocks, linear
from plmodel.pyomo.components import active, check_model
from plmodel.pyomo.evaluation import REPLACED, tidy
from plmodel.pyomo.linear_model import MODES, LinearModel, Options, linear_model
from plmodel.pyomo.reading import Reading, in_model_words, read_model
from plmodel.pyomo.subdomains import implied_ranges
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.form.form import Form

_OPTIONS = ("knots", "tolerance", "mode", "method", "measure", "formulation")


@pyo.TransformationFactory.register(
    "plmodel.piecewise", doc="Replace sums of one-variable functions by polylines"
)
class PiecewiseTransformation(pyo.Transformation):
    """Rewrites a separable model as a mixed-integer linear one, by `apply_to` or `create_using`.

    The nonlinear objective and constraints are deactivated, and a block ``plmodel_piecewise``
    stands for them. Both calls take these keywords.

    Parameters
    ----------
    knots : int, optional
        The number of interior knots of each variable. All its curves share them.
    tolerance : float, optional
        Instead of `knots`: how far a variable's polyline may be from its curve, in the units of
        the objective or constraint that holds it.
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
        with in_model_words(reading.variables, reading.nonlinear), named(reading.problem.names):
            form = standard_form(reading.problem)
            if mode == "restricted":
                _refuse_equalities(reading, form)
            bounds = form.lower, form.upper
            if form.curved.any():
                bounds = implied_ranges(form, reading, active(model, pyo.SOSConstraint))
            parts = linear_model(form, bounds, _discrete(reading), options)
        block = _block(reading, form, parts)
        model.add_component(unique_component_name(model, "plmodel_piecewise"), block)
        setattr(block, REPLACED, [component for component, _ in reading.nonlinear])
        for component, _ in reading.nonlinear:
            component.deactivate()
        _settle_idle(reading, form)


def _discrete(reading: Reading) -> Array:
    discrete = reading.problem.integer.copy()
    for column, parts in reading.arguments.items():
        discrete[column] = discrete[list(parts)].all()
    return discrete


def _refuse_equalities(reading: Reading, form: Form) -> None:
    is_curved = form.rows.total(form.is_auxiliary[form.rows.term]) > 0
    for row in np.flatnonzero(is_curved & (form.row_lower == form.row_upper)):
        raise InputError(
            f"constraint '{reading.problem.row_names[row]}' is a nonlinear equality, which cannot "
            "be restricted: no polyline is on both sides of its curve. Write it as an inequality "
            "or a range, or use another mode, or SolverFactory('plmodel')"
        )


def _block(reading: Reading, form: Form, parts: LinearModel) -> Any:
    problem, block = reading.problem, pyo.Block(concrete=True)
    columns = _terms(block, reading)
    if parts.blocks.column_blocks:
        columns = np.append(columns, add_blocks(block, parts.blocks, problem.names))

    def expression(matrix: Any, row: int) -> Any:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        at, values = matrix.indices[span], matrix.data[span]
        used = (at < len(columns)) & (values != 0)
        if not used.any():  # Pyomo wants a variable in every row
            return linear(np.zeros(1), columns[:1], float(values.sum()))
        return linear(values[used], columns[at[used]], float(values[~used].sum()))

    block.on_knots = pyo.Constraint(pyo.Any)
    for row, term in enumerate(parts.terms.tolist()):
        block.on_knots[problem.names[term]] = expression(parts.ties, row) == 0
    replaced = {id(component) for component, _ in reading.nonlinear}
    is_split = abs(parts.for_upper - parts.for_lower).sum(axis=1) > 0
    block.constraints = pyo.Constraint(pyo.Any)
    for row, (name, source) in enumerate(zip(problem.row_names, reading.constraints, strict=True)):
        if source is not None and id(source) not in replaced:
            continue
        lower, upper = float(form.row_lower[row]), float(form.row_upper[row])
        if lower == -np.inf:
            block.constraints[name] = expression(parts.for_upper, row) <= upper
        elif upper == np.inf:
            block.constraints[name] = expression(parts.for_lower, row) >= lower
        elif is_split[row]:
            block.constraints[name, "upper"] = expression(parts.for_upper, row) <= upper
            block.constraints[name, "lower"] = expression(parts.for_lower, row) >= lower
        else:
            body = expression(parts.for_upper, row)
            block.constraints[name] = body == lower if lower == upper else (lower, body, upper)
    if id(reading.objective) in replaced:
        cost = parts.cost if problem.sense == "minimize" else -parts.cost
        block.objective = pyo.Objective(expr=expression(cost, 0), sense=reading.objective.sense)
    return block


def _terms(block: Any, reading: Reading) -> Array:
    """Return a variable for each term, making those that the model does not have."""
    problem, terms = reading.problem, np.empty(len(reading.variables), dtype=object)
    block.argument = pyo.Var(pyo.Any, dense=False)
    for term, variable in enumerate(reading.variables):
        if variable is None:
            variable = block.argument[problem.names[term]]
            variable.bounds = float(problem.lower[term]), float(problem.upper[term])
        terms[term] = variable
    return terms


def _settle_idle(reading: Reading, form: Form) -> None:
    """Give a value to each variable that the solver will not see, as its curves are constant."""
    is_seen = form.curved | (form.slope != 0) | (np.diff(form.rows.matrix.indptr) > 0)
    for variable, seen in zip(reading.variables, is_seen, strict=False):
        if variable is not None and not seen:
            variable.set_value(tidy(variable, variable.value or 0.0), skip_validation=True)
