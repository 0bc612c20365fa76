"""Drift: how far rows that are a little off could move each column.

A row at its limit that is off by t can move a column by t over its coefficient. That moves the
column's other rows, and so their columns. This is followed exactly through a few rows, and beyond
them it is estimated in two ways, of which the smaller is taken:

- All coefficients are taken to be alike. That is too large if the columns have different units.
- The moves are passed along one spanning tree of the rows and columns. That does not depend on
  units, but grows without limit along a chain such as a decaying stock.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import BINDING, CLEARANCE

if TYPE_CHECKING:
    from plmodel.solving.form.form import Form

_ROWS_AWAY = 3  # a drift is followed exactly through so many rows; round a cycle it would grow
_SINGLETON_PASSES = 20  # each frees one more row of a chain; the rest keep their drift


class Drift(NamedTuple):
    """By column: through its own rows, through others too, and through its curves in rows."""

    direct: Array
    indirect: Array  # this and the next can be far too large
    by_curve: Array
    block: Array  # labels the columns and then the rows, alike if they can move each other


@quiet
def drift_at(form: Form, x: Array, amount: Array, uses_slacks: bool = False) -> Drift:
    """Return how far rows that are off by `amount` could move each column from x.

    With `uses_slacks`, a row moves nothing if a column that is in no other can take up its error.
    """
    rows, curves, size = form.rows, form.relations.definitions, len(x)
    below, above = form.to_limits(x)
    is_binding = np.minimum(-below, above) <= BINDING * (rows.sizes @ np.abs(x))
    can_move = ~form.integer & (form.lower < form.upper)
    can_move[form.jumps.term] = ~form.integer[form.jumps.term]
    entry = np.flatnonzero(is_binding[rows.row] & can_move[rows.term])
    if uses_slacks:
        entry = _without_slack_rows(form, x, amount, entry)
    row, column, value = rows.row[entry], rows.term[entry], np.abs(rows.value[entry])
    direct = indirect = np.maximum(greatest(amount[row] / value, column, size), 0.0)
    for _ in range(_ROWS_AWAY - 1):
        passed_on = greatest(value * indirect[column], row, rows.count)
        indirect = np.fmax(indirect, greatest(passed_on[row] / value, column, size))
    graph = sparse.csr_array((value, (column, size + row)), (size + rows.count,) * 2)
    count, block = connected_components(graph, directed=False)
    least_move = np.nan_to_num(least(amount[row] / value, row, rows.count), posinf=0)
    far = greatest(least_move, block[size:], count)[block[:size]]
    if (far > indirect)[form.jumps.term].any():
        scale = _log_scales(graph, block, size)
        largest = greatest(np.log(amount) - scale[size:], block[size:], count)
        far = np.fmin(far, np.exp(largest[block] + scale)[:size])
    indirect, by_curve = np.fmax(indirect, far), np.zeros(size)
    if len(curves):
        moves = np.nan_to_num(indirect[curves.column] / abs(curves.derivatives(x, 1)[1]), posinf=0)
        by_curve = np.maximum(greatest(moves, curves.argument, size), 0.0)
    return Drift(direct, indirect, by_curve, block)


def _without_slack_rows(form: Form, x: Array, amount: Array, entry: Array) -> Array:
    """Drop the entries of rows that have a free column singleton, as an LP presolve does."""
    rows, curves = form.rows, form.relations.definitions
    # So short a move brings no other row to its limit.
    room = np.minimum(np.minimum(x - form.lower, form.upper - x), BINDING * np.abs(x))
    room[np.concatenate([form.excluded.term, curves.column, curves.argument])] = 0.0
    is_free = np.abs(rows.value) * room[rows.term] > CLEARANCE * amount[rows.row]
    for _ in range(_SINGLETON_PASSES):
        column = rows.term[entry]
        is_slack = is_free[entry] & (np.bincount(column)[column] == 1)
        if not is_slack.any():
            break
        entry = entry[np.bincount(rows.row[entry], is_slack)[rows.row[entry]] == 0]
    return entry


def _log_scales(graph: sparse.csr_array, block: Array, size: int) -> Array:
    """Return the log of each column's and row's move, when the root of its tree moves by 1."""
    roots, node = np.unique(block, return_index=True)[1], np.arange(len(block))
    parent = dijkstra(graph, False, roots, True, unweighted=True, min_only=True)[1]
    parent[roots] = roots
    coefficient = graph[np.minimum(node, parent), np.maximum(node, parent)]
    scale = np.where(node == parent, 0.0, np.where(node < size, -1, 1) * np.log(coefficient))
    while (parent != parent[parent]).any():  # each pass doubles the length of the summed paths
        scale, parent = scale + scale[parent], parent[parent]
    return scale
