"""Choose one piece, and a place along it."""

import numpy as np

from plmodel.formulations.blocks import Blocks, Graph
from plmodel.formulations.polylines import Polylines


def multiple_choice(model: Blocks, lines: Polylines) -> Graph:
    """A binary for each piece."""
    piece, term = lines.pieces, lines.term[lines.pieces]
    chosen = model.columns("chosen", term, integer=True)
    along = model.columns("along", term, integer=lines.after_hole[piece + 1])
    one = model.rows("one_piece", lines.term[lines.first], 1.0, 1.0, single=True)
    model.put(one[lines.line[piece]], chosen)
    only = model.rows("along_chosen", term, -np.inf, 0.0)
    model.put(only, along)
    model.put(only, chosen, -1.0)
    base = np.append(lines.first[lines.line[piece]], piece)
    return Graph(np.tile(term, 2), np.append(chosen, along), np.append(piece, piece + 1), base)
