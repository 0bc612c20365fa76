"""Weights on the vertices, of which at most two neighbours are not zero."""

import numpy as np

from plmodel.formulations.blocks import Blocks, Graph
from plmodel.formulations.convex_runs import in_one_run
from plmodel.formulations.polylines import Polylines


def weights(model: Blocks, lines: Polylines) -> Graph:
    """Add weights that sum to one, and that are all on one side of any hole."""
    vertex = np.arange(len(lines.x))
    return in_one_run(
        model, lines, vertex, lines.after_hole, "weights_sum", not lines.after_hole.any()
    )


def sos2(model: Blocks, lines: Polylines) -> Graph:
    """Leave the rule to the solver, as special ordered sets."""
    graph = weights(model, lines)
    model.ordered_sets.append((graph.term, graph.columns))
    return graph


def sos2_with_binaries(model: Blocks, lines: Polylines) -> Graph:
    """For a solver without such sets: choose a piece, and allow weight only on its ends."""
    graph, piece = weights(model, lines), lines.pieces
    chosen = model.columns("chosen", lines.term[piece], integer=True)
    one = model.rows("one_piece", lines.term[lines.first], 1.0, 1.0, single=True)
    model.put(one[lines.line[piece]], chosen)
    beside = model.rows("beside_chosen", lines.term, -np.inf, 0.0)
    model.put(beside, graph.columns)
    model.put(beside[piece], chosen, -1.0)
    model.put(beside[piece + 1], chosen, -1.0)
    return graph
