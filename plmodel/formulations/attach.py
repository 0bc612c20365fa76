"""A curve in the user's own Pyomo model."""

import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from plmodel._arrays import Array, is_last, members_by_label
from plmodel._errors import InputError, TermError, check_choice, named
from plmodel._keys import places, split
from plmodel.formulations import CHOICES, ONE_SIDED, choose
from plmodel.formulations.assembly import SharedLines, assemble
from plmodel.formulations.blocks import Blocks
from plmodel.formulations.curve_lines import Members, lines_for
from plmodel.formulations.indicators import add_indicators
from plmodel.formulations.polylines import Polylines
from plmodel.knots.sides import SIDES


def add_piecewise(
    block: Any,
    variable: Any,
    pw: Any,
    *,
    relation: str = "==",
    formulation: str = "auto",
    knots: Any = None,
    tolerance: Any = None,
    side: str = "on",
    active: Any = None,
    name: str = "piecewise",
) -> Any:
    """Add a piecewise-linear function of a variable to a Pyomo model.

    Parameters
    ----------
    block : pyomo.environ.ConcreteModel or Block
    variable : pyomo.environ.Var
        Scalar or indexed. It is held within the knots' range, unless it is off.
    pw : Piecewise, Curve, str or callable, or a list or mapping of them
        One for all the indices, one for each, or one for each member of a part of the index, such
        as G in ``Var(G, T)``. Whatever has keys is matched by key, and the rest by order. A curve
        gets optimized knots over the variable's bounds; a table of points can be used as it is.
    relation : {'==', '>=', '<='}
        How the expression stands to the function. ``>=`` suits a cost that is minimized or
        capped, and ``<=`` a gain; they need fewer binaries, and often none.
    formulation : str
        As for `solve`. ``sos2`` makes real ``SOSConstraint`` components, which HiGHS cannot take.
    knots, tolerance : number, mapping or Param, optional
        As for `approximate`: one for all, or one for each index.
    side : {'on', 'under', 'over', 'free'}
        As for `approximate`.
    active : binary variable or expression, or a mapping of them, optional
        Where it is 0, the variable and the expression are 0. It is matched as the curves are.
    name : str
        For the new sub-block; a number is added if the name is taken.

    Returns
    -------
    Pyomo expression, or dict of them
        For the objective or for constraints. An indexed variable gives one for each index.

    Warns
    -----
    UserWarning
        If a `Piecewise` is narrower than the variable's bounds, or the variable is indexed by a
        ``ContinuousSet`` that is yet to be discretized.
    """
    check_choice("relation", relation, ("==", ">=", "<="))
    check_choice("formulation", formulation, CHOICES)
    check_choice("side", side, SIDES)
    if relation == "==" and formulation in ONE_SIDED:
        raise InputError(f"{formulation} holds on one side only; give relation='>=' or '<='")
    if (relation, formulation) == ("==", "auto"):
        formulation = "incremental"
    variables = _variables(block, variable)
    index = list(variables) if variable.is_indexed() else [variable.index()]
    names = [member.name for member in variables.values()]
    lower, upper = np.array([member.bounds for member in variables.values()], dtype=float).T
    lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
    members = Members(index, names, lower, upper, active is not None)
    sign = -1.0 if relation == "<=" else 1.0
    with named(names, "variable"):
        indicators = None if active is None else _indicators(active, members)
        lines = lines_for(pw, members, knots, tolerance, side)
        lines = replace(lines, y=sign * lines.y)
        chosen = choose(lines, formulation, len(index))
    part, values = _written(variables, lines, chosen, sign, indicators)
    block.add_component(_free_name(block, name), part)
    return values if variable.is_indexed() else values[0]


def _variables(block: Any, variable: Any) -> dict[Any, Any]:
    import pyomo.environ as pyo
    from pyomo.core.base.var import VarData

    if not isinstance(variable, pyo.Var | VarData) or not hasattr(block, "add_component"):
        raise InputError("add_piecewise takes a Pyomo model or block, then a Pyomo variable")
    if not variable.parent_component().is_constructed() or (
        variable.is_indexed() and not len(variable)
    ):
        raise InputError(
            f"'{variable.name}' has no members yet; use a ConcreteModel or an instance"
        )
    if not variable.is_indexed():
        return {0: variable}
    for part in variable.index_set().subsets():
        if hasattr(part, "get_discretization_info") and not part.get_discretization_info():
            warnings.warn(
                f"'{part.name}' is not discretized yet, and the points that it gains will have no "
                "curve; call add_piecewise after the discretization",
                stacklevel=3,
            )
    return dict(variable.items())


def _indicators(active: Any, members: Members) -> list[Any]:
    """Return the binary or expression that turns each member on."""
    given, keys = split(active)
    given = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    indicators = [given[at] for at in places("switches", keys, len(given), members.index)]
    for at, indicator in enumerate(indicators):
        if not _is_indicator(indicator):
            raise TermError(at, f"active must be binary, or linear in binaries, not '{indicator}'")
        is_on = (
            indicator == 1
            if isinstance(indicator, Real)
            else indicator.is_fixed() and indicator() == 1
        )
        if not is_on and not members.lower[at] <= 0 <= members.upper[at]:
            raise TermError(
                at,
                "its bounds leave out 0, so it could never be off; widen them, and give the range "
                "in which it runs to approximate",
            )
    return indicators


def _is_indicator(indicator: Any) -> bool:
    if isinstance(indicator, Real):
        return indicator in (0, 1)
    if not hasattr(indicator, "is_numeric_type") or not indicator.is_numeric_type():
        return False
    if indicator.is_variable_type():
        return bool(indicator.is_integer() and indicator.bounds in ((0, 1), (0, 0), (1, 1)))
    return indicator.polynomial_degree() in (0, 1)


def _written(
    variables: dict[Any, Any],
    lines: Polylines,
    chosen: dict[str, Array],
    sign: float,
    indicators: list[Any] | None,
) -> tuple[Any, dict[Any, Any]]:
    """Return the block that ties the variables to `sign` times their lines, and the values."""
    import pyomo.environ as pyo

    from plmodel.formulations.pyomo_builder import add_blocks, linear

    keys, start, level = list(variables), lines.x[lines.first], lines.y[lines.first]
    width = lines.x[is_last(lines.term)] - start
    unit = np.where(width > 0, width, 1.0)
    shares_of_range = (lines.x - start[lines.term]) / unit[lines.term]
    lines = replace(lines, x=shares_of_range, y=lines.y - level[lines.term])
    model, nothing = Blocks(), np.zeros(0, dtype=int)
    assembly = assemble(model, lines, chosen)
    share, value = assembly.x(), assembly.sums(SharedLines.alone(lines))
    entries = [(share.owner, share.column, share.coefficient, value.coefficient)]
    if indicators is not None:
        # A binary of the user's own makes its column whole; an expression need not.
        on = add_indicators(model, np.array([not hasattr(s, "is_binary") for s in indicators]))
        entries.append((np.arange(len(keys)), on, start / unit, level))
        start, level = 0 * start, 0 * level

    part = pyo.Block(concrete=True)
    columns = add_blocks(part, model, keys)
    part.link = pyo.Constraint(keys)
    term, column, across, up = map(np.concatenate, zip(*entries, strict=True))
    entries_of, values = dict(members_by_label(term)), {}
    for k, (key, root) in enumerate(zip(keys, np.sqrt(unit).tolist(), strict=True)):
        at = entries_of.get(k, nothing)
        used = columns[column[at]]
        values[key] = linear(sign * up[at], used, float(sign * level[k]))
        # The two coefficients share the scale, so that neither is one that a solver drops.
        body = variables[key] / root - linear(root * across[at], used)
        part.link[key] = body == float(start[k]) / root
    if indicators is not None:
        part.switch = pyo.Constraint(keys)
        for key, on_column, indicator in zip(keys, columns[on], indicators, strict=True):
            part.switch[key] = on_column == indicator
    return part, values


def _free_name(block: Any, name: str) -> str:
    result, number = name, 1
    while hasattr(block, result):
        number += 1
        result = f"{name}_{number}"
    return result
