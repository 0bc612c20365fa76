"""A bound on a large MILP from its LP relaxation, and from small MILPs on blocks of its columns.

A plan over time has a little nonconvexity in every period. One search tree must settle all their
combinations, so its bound rises ever more slowly. Instead the columns are cut into blocks of
neighbouring periods, and each row that spans two is priced at its dual in the LP. By Lagrangian
relaxation the blocks' own bounds then add up to one on the whole, for work that grows linearly.

The LP's duals give each block a first bound, so those that time leaves unsolved still count. A
block is part of the model, with its numbers, so its bound is trusted just as the model's would be.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, greatest, least, members_by_label, quiet
from plmodel._tolerances import TIGHT_TOLERANCE
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import BRANCHING_ONLY, MilpOptions
from plmodel.solving.backends.highs import Highs, Outcome
from plmodel.solving.backends.model import Milp
from plmodel.solving.certificate.milp_bound import margin_of

_NODES = 100  # for each block; its bound holds wherever it stops


def as_root_node(model: Milp, lp: Outcome) -> Outcome:
    """Give the optimum of a model's LP relaxation the bound that its duals prove for the model."""
    _, of_rows, of_columns = _dual_bound(model, lp)
    return replace(lp, bound=float(of_rows.sum() + of_columns.sum()))


@quiet
def by_blocks(
    model: Milp, lp: Outcome, block: Array, integer: Array, goal: MilpOptions, clock: Clock
) -> Outcome:
    """Return the bound, given each column's block, with the blocks' solutions side by side.

    Only the columns marked `integer` are kept whole. The solutions need not meet the priced rows.
    """
    assert lp.values is not None
    (duals, of_rows, of_columns), entries = _dual_bound(model, lp), model.matrix.tocoo()
    home = block[entries.col]
    row_block = least(home, entries.row, len(duals))
    is_priced = row_block != greatest(home, entries.row, len(duals))
    cost = model.cost - model.matrix.T @ (duals * is_priced)
    bound, values = of_rows.sum() + of_columns.sum(), lp.values.copy()
    for _, columns in members_by_label(block):
        if clock.expired or bound >= goal.enough:
            break
        part = model.matrix[:, columns].tocoo()
        is_inside = ~is_priced[part.row]
        rows, row = np.unique(part.row[is_inside], return_inverse=True)
        shape = len(rows), len(columns)
        part = sparse.csc_array((part.data[is_inside], (row, part.col[is_inside])), shape)
        bounds = model.bounds[0][columns], model.bounds[1][columns]
        limits = model.limits[0][rows], model.limits[1][rows]
        matrix = part.indptr, part.indices, part.data
        highs = Highs(cost[columns], bounds, limits, matrix, integer[columns])
        highs.set(mip_rel_gap=0.0, mip_abs_gap=goal.gap * len(columns) / len(block))
        highs.set(mip_max_nodes=_NODES, presolve="on" if goal.presolves else "off")
        highs.set(**model.tolerances, **BRANCHING_ONLY)
        outcome = highs.run(clock) if highs.is_mixed else Outcome("failed")
        if outcome.values is not None and np.isfinite(outcome.bound):
            own = outcome.bound - margin_of(cost[columns], bounds, model.tolerance)
            bound += max(own - of_rows[rows].sum() - of_columns[columns].sum(), 0.0)
            values[columns] = outcome.values
    return Outcome("limit", values, float(bound) if np.isfinite(bound) else -np.inf)


@quiet
def _dual_bound(model: Milp, lp: Outcome) -> tuple[Array, Array, Array]:
    """Return the duals that have a limit, and each row's and each column's part of the bound."""
    assert lp.values is not None and lp.duals is not None
    limit = np.where(lp.duals > 0, *model.limits)
    duals, limit = (np.where(np.isfinite(limit), values, 0.0) for values in (lp.duals, limit))
    reduced = model.cost - model.matrix.T @ duals
    end = np.where(reduced > 0, *model.bounds)
    # As in the solver's own bound, a cost within its tolerance is not followed without end.
    end = np.where(np.isinf(end) & (np.abs(reduced) <= TIGHT_TOLERANCE), lp.values, end)
    return duals, duals * limit, reduced * end
