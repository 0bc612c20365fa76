"""A curve in the user's own Pyomo model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plmodel._arrays import Array, members_by_label
from plmodel._errors import InputError, check_choice, named, refuse
from plmodel._labels import check_order
from plmodel.curves.curve import Curve
from plmodel.formulations import CHOICES, FORMULATIONS, ONE_SIDED, choose
from plmodel.formulations.blocks import Blocks
from plmodel.formulations.polylines import Polylines
from plmodel.knots.approximate import approximate
from plmodel.knots.piecewise import Piecewise


def add_piecewise(
    block: Any,
    variable: Any,
    pw: Piecewise | Curve | str | Callable[[Any], Any],
    *,
    relation: str = "==",
    formulation: str = "auto",
    knots: ArrayLike | None = None,
    tolerance: ArrayLike | None = None,
    name: str = "piecewise",
) -> Any:
    """Add a piecewise-linear function of a variable to a Pyomo model.

    Parameters
    ----------
    block : pyomo.environ.ConcreteModel or Block
    variable : pyomo.environ.Var
        Scalar or indexed. It is held within the knots' range.
    pw : Piecewise, Curve, str or callable
        One for all the indices, or a batch in their order. A curve gets optimized knots over the
        variable's bounds, by `knots` or `tolerance` as in `approximate`.
    relation : {'==', '>=', '<='}
        How the expression stands to the function. ``>=`` suits a cost that is minimized or
        capped, and ``<=`` a gain; they need fewer binaries, and often none.
    formulation : str
        As for `solve`. ``sos2`` makes real ``SOSConstraint`` components, which HiGHS cannot take.
    knots, tolerance : optional
    name : str
        For the new sub-block; a number is added if the name is taken.

    Returns
    -------
    Pyomo expression, or dict of them
        For the objective or for constraints. An indexed variable gives one for each index.
    """
    import pyomo.environ as pyo
    from pyomo.core.base.var import VarData

    from plmodel.formulations.pyomo_builder import add_blocks, linear

    check_choice("relation", relation, ("==", ">=", "<="))
    check_choice("formulation", formulation, CHOICES)
    if not isinstance(variable, pyo.Var | VarData) or not hasattr(block, "add_component"):
        raise InputError("add_piecewise takes a Pyomo model or block, then a Pyomo variable")
    if not variable.parent_component().is_constructed() or not len(members := _members(variable)):
        raise InputError(
            f"'{variable.name}' has no members yet; use a ConcreteModel or an instance"
        )
    if hasattr(pw, "is_expression_type"):
        raise InputError(
            'give the curve as a formula in x, such as "x**2", not as a Pyomo expression'
        )
    check_order(getattr(pw, "_labels", None), list(map(str, members)))
    if relation == "==" and formulation in ONE_SIDED:
        raise InputError(f"{formulation} holds on one side only; give relation='>=' or '<='")
    with named([member.name for member in members.values()], "variable"):
        x, y, after_jump = _knots(pw, list(members.values()), knots, tolerance)
        width = np.where(x[:, -1] > x[:, 0], x[:, -1] - x[:, 0], 1.0)
        sign = -1.0 if relation == "<=" else 1.0
        lines = Polylines.from_rows(np.arange(len(x)), x, sign * y, after_jump)
        chosen = choose(
            lines,
            "incremental" if (relation, formulation) == ("==", "auto") else formulation,
            len(x),
        )
    shares_of_range = (lines.x - x[lines.term, 0]) / width[lines.term]
    lines = replace(lines, x=shares_of_range, y=lines.y - sign * y[lines.term, 0])
    model, graphs = Blocks(), []
    for kind, terms in chosen.items():
        if (own := (terms & (x[:, -1] > x[:, 0]))[lines.term]).any():
            graphs.append((FORMULATIONS[kind](model, lines[own]), lines[own]))

    part = pyo.Block(concrete=True)
    block.add_component(_free_name(block, name), part)
    keys = list(members)
    columns = add_blocks(part, model, keys) if graphs else np.zeros(0, dtype=object)
    shares, values = (
        dict.fromkeys(keys, 0.0),
        {
            key: linear(x[0, :0], columns[:0], start)
            for key, start in zip(keys, y[:, 0].tolist(), strict=True)
        },
    )
    for graph, part_lines in graphs:
        across, up = graph.of(part_lines.x), graph.of(part_lines.y)
        for term, at in members_by_label(graph.term):
            used = columns[graph.columns[at]]
            shares[keys[term]] = linear(across[at], used)
            values[keys[term]] = linear(sign * up[at], used, float(y[term, 0]))
    part.link = pyo.Constraint(keys)
    for key, start, root in zip(keys, x[:, 0].tolist(), np.sqrt(width).tolist(), strict=True):
        # The two coefficients share the scale, so that neither is one that a solver drops.
        part.link[key] = members[key] / root - root * shares[key] == start / root
    return values if variable.is_indexed() else values[0]


def _members(variable: Any) -> dict[Any, Any]:
    return dict(variable.items()) if variable.is_indexed() else {0: variable}


def _knots(
    pw: Any, members: list[Any], knots: ArrayLike | None, tolerance: ArrayLike | None
) -> tuple[Array, ...]:
    if not isinstance(pw, Piecewise):
        lower, upper = np.array([member.bounds for member in members], dtype=float).T
        refuse(~np.isfinite(lower + upper), "it needs both bounds for knots to be placed")
        pw = approximate(pw, lower, upper, knots=knots, tolerance=tolerance)
    elif knots is not None or tolerance is not None:
        raise InputError("a Piecewise has its knots already; give knots or tolerance with a curve")
    x, y = np.atleast_2d(pw.x, pw.y)
    if len(x) not in (1, len(members)):
        raise InputError(f"there are {len(x)} curves for {len(members)} variables")
    shape = len(members), x.shape[1]
    after_jump = False if pw._after_jump is None else pw._after_jump
    return tuple(np.broadcast_to(values, shape) for values in (x, y, after_jump))


def _free_name(block: Any, name: str) -> str:
    result, number = name, 1
    while hasattr(block, result):
        number += 1
        result = f"{name}_{number}"
    return result
