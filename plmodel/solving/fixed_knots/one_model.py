"""One piecewise model with a given number of knots, as in the paper."""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, blocks, greatest, is_last
from plmodel.curves.cells import Cells
from plmodel.curves.points import Points
from plmodel.formulations.polylines import Polylines
from plmodel.knots.errors import Deviation, deviation
from plmodel.knots.piecewise import block_size
from plmodel.solving.proof.feasibility import Infeasible
from plmodel.solving.proof.polish import local_step
from plmodel.solving.proof.record import Record
from plmodel.solving.solvers.backends import is_large, solve_fixed
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.solvers.model import Model
from plmodel.solving.solvers.segments import over_hulls
from plmodel.solving.standard.form import Form

_MODEL_GAP = 1e-7  # as a share of the terms' spans, so that all formulations give one value


def as_function(lines: Polylines) -> Points:
    """Return the polylines as a batch, in the order of their terms."""
    # A line of one vertex is its own next vertex.
    vertex = np.repeat(np.arange(len(lines.x)), 1 + (np.bincount(lines.line)[lines.line] == 1))
    last = np.flatnonzero(is_last(lines.term[vertex]))
    return Points(lines.x[vertex], lines.y[vertex], np.append(0, last + 1)[:-1], last, len(last))


def model_value(form: Form, lines: Polylines, x: Array) -> float:
    """Return the objective at x with each curve replaced by its polyline."""
    term, function = lines.term[lines.first], as_function(lines)
    curved = function(np.clip(x[term], *function.domain())).sum()
    return float(curved + form.slope @ x + form.level.sum())


def model_prices(lines: Polylines, x: Array, record: Record) -> Array | None:
    """Return the rows' prices in the piecewise model, near x."""
    form, function, term = record.form, as_function(lines), lines.term[lines.first]
    if len(term):
        member = np.minimum(np.searchsorted(term, np.arange(len(x))), len(term) - 1)
        form = replace(form, function=function.take(member))
    whole, width = Cells.straight(term, *function.domain()), record.width
    return local_step(form, whole, x, 1e-4 * width, width, record.clock.with_grace()).prices


def solve_model(model: Model, lines: Polylines, solver: str, record: Record) -> tuple[float, bool]:
    """Leave the model's point in the record, unpolished; return its bound, and if it is solved."""
    clock = record.clock
    start = None
    if is_large(model) and model.size()["integers"]:
        # Left to itself, HiGHS may find no point at all in a model of this size.
        start = over_hulls(record.form, lines.hull(), record.width).solve(clock).x
    vertices_per_term = max(len(lines.x), 1) / max(len(lines.first), 1)
    gap = _MODEL_GAP * np.abs(model.cost).sum() / vertices_per_term
    outcome = solve_fixed(model, solver, clock, min(gap, 1e-2), start)
    if outcome.ending == "infeasible":
        raise Infeasible
    if outcome.values is not None:
        record.offer(model.point(outcome.values))
    if record.x is None and start is not None:
        record.offer(start)
    return model.proven(outcome.bound), outcome.ending == "optimal" and record.x is not None


def deviations(form: Form, lines: Polylines, clock: Clock) -> list[Deviation]:
    """Compare the curves with their polylines, a block at a time."""
    term, line = lines.term[lines.first], as_function(lines)
    lower, upper = line.domain()
    result: list[Deviation] = []
    for block in blocks(len(term), block_size(len(lines.x) // max(len(term), 1))):
        if result:
            clock.check()
        function = form.function.take(term[block])
        own = replace(line, first=line.first[block], last=line.last[block], size=len(block))
        result.append(deviation(function, function.cells(lower[block], upper[block]), own))
    return result


def overestimate(parts: list[Deviation]) -> float:
    """Return the most by which the model's objective can exceed the true one."""
    total = 0.0
    for part in parts:
        total += greatest(part.limits()[0], part.cells.term, part.function.size).sum()
    return total
