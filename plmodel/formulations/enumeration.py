"""Choose one vertex. It is exact for an integer that has a knot on each of its values."""

import numpy as np

from plmodel._arrays import is_first, is_last
from plmodel.formulations.blocks import Blocks, Graph, Thresholds
from plmodel.formulations.polylines import Polylines


def enumeration(model: Blocks, lines: Polylines) -> Graph:
    """A binary for each vertex."""
    takes = model.columns("takes", lines.term, integer=True)
    one = model.rows("one_value", lines.term[lines.first], 1.0, 1.0, single=True)
    model.put(one[lines.line], takes)
    above = np.where(is_first(lines.term), -np.inf, (lines.x + np.roll(lines.x, 1)) / 2)
    below = np.where(is_last(lines.term), np.inf, np.roll(above, -1))
    model.thresholds.append(Thresholds(lines.term, takes, above, below))
    return Graph(lines.term, takes, np.arange(len(lines.x)))
