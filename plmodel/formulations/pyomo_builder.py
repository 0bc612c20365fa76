"""Blocks to Pyomo components with readable names."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from plmodel._arrays import Array, is_first, members_by_label
from plmodel._stopping import checkpoint
from plmodel.formulations.blocks import Block, Blocks

USER_ROWS = "rows"


def linear(coefficients: Array, variables: Array, constant: float = 0.0) -> Any:
    """Return a Pyomo sum without the cost of building it term by term."""
    pairs = zip(coefficients.tolist(), variables, strict=True)
    return LinearExpression([constant, *map(MonomialTermExpression, pairs)])


def add_blocks(
    target: Any, model: Blocks, names: Sequence[Any], row_names: Sequence[str] = ()
) -> Array:
    """Add the model's variables and constraints to a Pyomo block; return a variable per column."""
    columns = []
    for block in model.column_blocks:
        keys = _keys(block, names)
        variable = _add(target, block.name, pyo.Var, keys)
        for key, (lower, upper), integer in zip(keys, _limits(block), block.integer, strict=True):
            checkpoint()
            columns.append(column := variable[key])
            if integer:
                column.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
            column.bounds = lower, upper
    variables = np.empty(len(columns), dtype=object)
    variables[:] = columns
    matrix, row = model.matrix().tocsr(), 0
    for block in model.row_blocks:
        keys = _keys(block, row_names if block.name == USER_ROWS else names)
        constraint = _add(target, block.name, pyo.Constraint, keys)
        for key, (lower, upper) in zip(keys, _limits(block), strict=True):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            row += 1
            checkpoint()
            if lower is None and upper is None:
                continue
            body = linear(matrix.data[span], variables[matrix.indices[span]])
            if span.start == span.stop:  # Pyomo wants a variable in every row
                body = linear(np.zeros(1), variables[:1])
            constraint[key] = body == lower if lower == upper else (lower, body, upper)
    for term, numbers in model.ordered_sets:
        sets = {names[owner]: list(variables[numbers[at]]) for owner, at in members_by_label(term)}
        target.neighbours = pyo.SOSConstraint(list(sets), sos=2, rule=partial(_ordered, sets))
    return variables


def _ordered(sets: dict[Any, list[Any]], _: Any, *key: Any) -> tuple[list[Any], list[int]]:
    members = sets[key if len(key) > 1 else key[0]]
    return members, list(range(1, len(members) + 1))


def _add(target: Any, name: str, kind: Any, keys: list[Any]) -> Any:
    if keys:
        target.add_component(name, kind(keys))
    return target.component(name)


def _keys(block: Block, names: Sequence[Any]) -> list[Any]:
    labels = [names[owner] for owner in block.owner.tolist()]
    if block.single:
        return labels
    place = np.arange(len(labels))
    rank = place - np.maximum.accumulate(np.where(is_first(block.owner), place, 0))
    pairs = zip(labels, rank.tolist(), strict=True)
    return [(*label, k) if isinstance(label, tuple) else (label, k) for label, k in pairs]


def _limits(block: Block) -> list[tuple[float | None, float | None]]:
    lower, upper = (np.where(np.isfinite(v), v, None).tolist() for v in (block.lower, block.upper))  # type: ignore[call-overload]
    return list(zip(lower, upper, strict=True))
