"""Fill the pieces from left to right."""

import numpy as np

from plmodel._arrays import is_last
from plmodel.formulations.blocks import Blocks, Graph, Thresholds
from plmodel.formulations.polylines import Polylines


def lp(model: Blocks, lines: Polylines, name: str = "segment") -> Graph:
    """No binaries: minimizing fills the pieces of a convex polyline in order by itself."""
    piece, term = lines.pieces, lines.term[lines.pieces]
    return Graph(
        term, model.columns(name, term, integer=lines.after_hole[piece + 1]), piece + 1, piece
    )


def incremental(model: Blocks, lines: Polylines) -> Graph:
    """A binary at each knot says that the piece before it is full, and lets the next begin.

    A hole is filled wholly or not at all.
    """
    graph = lp(model, lines, "fill")
    hole = lines.after_hole[graph.vertex]
    middle = lines.x[graph.vertex] - graph.of(lines.x) / 2
    model.thresholds.append(Thresholds(graph.term[hole], graph.columns[hole], middle[hole]))
    before = np.flatnonzero(~is_last(graph.term))
    term = graph.term[before]
    passed = model.columns("passed", term, integer=True)
    model.thresholds.append(Thresholds(term, passed, lines.x[lines.pieces[before + 1]]))
    for name, more, less in (
        ("is_full", graph.columns[before], passed),
        ("may_begin", passed, graph.columns[before + 1]),
    ):
        rows = model.rows(name, term, 0.0, np.inf)
        model.put(rows, more)
        model.put(rows, less, -1.0)
    return graph
