"""Choose one convex run of the polyline. Within it, minimizing keeps the point on the line."""

import numpy as np

from plmodel._arrays import Array, is_first, spread
from plmodel.formulations.blocks import Blocks, Graph, Thresholds
from plmodel.formulations.polylines import Polylines


def convex_runs(model: Blocks, lines: Polylines) -> Graph:
    """A binary at each concave vertex or hole says that x is past it."""
    shared = lines.peaks() & ~lines.after_hole & ~np.roll(lines.after_hole, -1)
    vertex, copy = spread(1 + shared)
    return in_one_run(model, lines, vertex, (copy == 1) | lines.after_hole[vertex], "run_weights")


def in_one_run(
    model: Blocks, lines: Polylines, vertex: Array, breaks: Array, name: str, single: bool = False
) -> Graph:
    """Add weights on some vertices that sum to one within a run. A run begins at each break."""
    term = lines.term[vertex]
    starts = is_first(term) | breaks
    weight = model.columns("weight", term)
    # A run's weights sum to (x has reached this run) - (x has reached the next).
    opens = is_first(term[starts])
    total = model.rows(name, term[starts], 1.0 * opens, 1.0 * opens, single)
    model.put(total[np.cumsum(starts) - 1], weight)
    later = np.flatnonzero(~opens)
    reached = model.columns("reached", term[starts][later], integer=True)
    model.put(total[later], reached, -1.0)
    model.put(total[later - 1], reached)
    first = np.flatnonzero(starts)[later]
    threshold = (lines.x[vertex[first]] + lines.x[vertex[first - 1]]) / 2
    model.thresholds.append(Thresholds(term[first], reached, threshold))
    return Graph(term, weight, vertex)
