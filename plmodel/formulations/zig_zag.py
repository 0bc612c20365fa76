"""Count how often each bit of a Gray code has changed (Huchette and Vielma, 2023)."""

import numpy as np

from plmodel._arrays import Array, spread
from plmodel.formulations.blocks import Blocks, Graph
from plmodel.formulations.polylines import Polylines
from plmodel.formulations.sos2 import weights


def zig_zag(model: Blocks, lines: Polylines) -> Graph:
    """About log2(pieces) integers. Each only rises with x, so a branch on it splits the range."""
    graph = weights(model, lines)
    pieces = np.bincount(lines.line) - 1
    bits = np.ceil(np.log2(np.maximum(pieces, 1))).astype(int)
    owner, bit = spread(bits)
    term = lines.term[lines.first][owner]
    changes = model.columns("changes", term, 0.0, _changes(pieces[owner] - 1, bit), integer=True)
    vertex, position = spread(bits[lines.line])
    line = lines.line[vertex]
    rank, slot = vertex - lines.first[line], (np.cumsum(bits) - bits)[line] + position
    for name, piece, limits in (
        ("piece_before", np.maximum(rank - 1, 0), (-np.inf, 0.0)),
        ("piece_after", np.minimum(rank, pieces[line] - 1), (0.0, np.inf)),
    ):
        rows = model.rows(name, term, *limits)
        model.put(rows[slot], graph.columns[vertex], _changes(piece, position))
        model.put(rows, changes, -1.0)
    return graph


def _changes(piece: Array, bit: Array) -> Array:
    return ((piece + (1 << bit)) >> (bit + 1)).astype(float)
