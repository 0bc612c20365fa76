"""How polylines that interpolate the curves differ from them.

If the polylines are at most e above the costs in all, and the rows are linear, then the fixed-knot
model's optimum less e is a lower bound on the true optimum.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, blocks, greatest
from plmodel._stopping import stopped_by
from plmodel.curves.shape.jumps import subdomains
from plmodel.formulations.polylines import Polylines
from plmodel.knots.errors import Deviation, deviation
from plmodel.knots.piecewise import block_size
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.form import Form


def model_value(form: Form, knots: Polylines, x: Array) -> float:
    """Return the objective at x with each cost replaced by its polyline."""
    term, function = knots.term[knots.first], knots.as_function()
    curved = function(np.clip(x[term], *function.domain())).sum()
    return float(curved + form.slope @ x + form.level.sum())


def deviations(form: Form, knots: Polylines, clock: Clock) -> list[Deviation]:
    """Compare the costs with their polylines, a block at a time."""
    term, lines = knots.term[knots.first], knots.as_function()
    parts, result = subdomains(form.excluded.of(term), *lines.domain()), []
    with stopped_by(clock.check):
        for block in blocks(len(term), block_size(len(knots.x) // max(len(term), 1))):
            function, on = form.relations.cost.take(term[block]), parts.of(block)
            line = replace(lines, first=lines.first[block], last=lines.last[block], size=len(block))
            runs = function.take(on.term).cells(on.lo, on.hi).renumber(on.term)
            result.append(deviation(function, runs, line))
    return result


def overestimate(parts: list[Deviation]) -> float:
    """Return the most by which the model's objective can exceed the true one."""
    total = 0.0
    for part in parts:
        total += greatest(part.limits()[0], part.cells.term, part.function.size).sum()
    return total
