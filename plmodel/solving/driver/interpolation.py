"""One piecewise model with a given number of knots, as in the paper."""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, blocks, greatest, is_last, items_of
from plmodel._stopping import stopped_by
from plmodel.curves.kinds.points import Points
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.jumps import subdomains
from plmodel.formulations.polylines import Polylines
from plmodel.knots.errors import Deviation, deviation
from plmodel.knots.piecewise import block_size
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import Goal, is_large, solve_fixed
from plmodel.solving.backends.highs import Outcome
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.analysis import Analysis
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.milp import Milp
from plmodel.solving.relaxation.segments import lp_over_hulls

_MODEL_GAP = 1e-7  # as a share of the terms' spans, so that all formulations give one value
_LARGEST_MODEL_GAP = 1e-2  # in the model's units, where one huge term would make that share large


def as_function(lines: Polylines) -> Points:
    """Return the polylines as a batch, in the order of their terms."""
    # A line of one vertex is its own next vertex.
    vertex = np.repeat(np.arange(len(lines.x)), 1 + (np.bincount(lines.line)[lines.line] == 1))
    last = np.flatnonzero(is_last(lines.term[vertex]))
    jump = np.roll(lines.after_hole[vertex], -1).astype(np.int8) if lines.after_hole.any() else None
    first = np.append(0, last + 1)[:-1]
    return Points(lines.x[vertex], lines.y[vertex], first, last, len(last), jump)


def model_value(form: Form, lines: Polylines, x: Array) -> float:
    """Return the objective at x with each curve replaced by its polyline."""
    term, function = lines.term[lines.first], as_function(lines)
    curved = function(np.clip(x[term], *function.domain())).sum()
    return float(curved + form.slope @ x + form.level.sum())


def piecewise_region(form: Form, lines: Polylines) -> Domain:
    """Return the problem in which each curve is its polyline."""
    function, term, links = as_function(lines), lines.term[lines.first], form.links
    if not len(term):
        return Domain(form, Cells.none())
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[term], upper[term] = function.domain()
    member = np.minimum(np.searchsorted(term, np.arange(len(lower))), len(term) - 1)
    if len(links):
        link, vertex = items_of(lines.term, links.source)
        x = lines.x[vertex]
        own = Polylines(link, x, links.function.take(link)(x), lines.after_hole[vertex])
        links = replace(links, function=as_function(own))
    form = replace(form.with_bounds(lower, upper), function=function.take(member), links=links)
    return Analysis().domain(form, lower, upper, Clock(np.inf))


def solve_model(model: Milp, solver: str, certificate: Certificate) -> tuple[Outcome, Array | None]:
    """Return what the solver says, and the point that it was given to start from, if any."""
    lines, start = model.lines, None
    if (
        (is_large(model) or solver != "highs")
        and model.integer.any()
        and not len(certificate.form.links)
    ):
        # Left to itself, HiGHS may find no point at all in a model of this size, and another
        # solver may lose its own when it is stopped.
        start = (
            lp_over_hulls(certificate.form, lines.hull(), certificate.width)
            .solve(certificate.clock)
            .x
        )
    vertices_per_term = max(len(lines.x), 1) / max(len(lines.first), 1)
    gap = min(_MODEL_GAP * np.abs(model.cost).sum() / vertices_per_term, _LARGEST_MODEL_GAP)
    return solve_fixed(model, solver, certificate.clock, Goal(gap, start)), start


def deviations(form: Form, lines: Polylines, clock: Clock) -> list[Deviation]:
    """Compare the curves with their polylines, a block at a time."""
    term, line = lines.term[lines.first], as_function(lines)
    lower, upper = line.domain()
    parts = subdomains(form.excluded.of(term), lower, upper)
    result = []
    with stopped_by(clock.check):
        for block in blocks(len(term), block_size(len(lines.x) // max(len(term), 1))):
            function = form.function.take(term[block])
            own = replace(line, first=line.first[block], last=line.last[block], size=len(block))
            on = parts.of(block)
            runs = function.take(on.term).cells(on.lo, on.hi).renumber(on.term)
            result.append(deviation(function, runs, own))
    return result


def overestimate(parts: list[Deviation]) -> float:
    """Return the most by which the model's objective can exceed the true one."""
    total = 0.0
    for part in parts:
        total += greatest(part.limits()[0], part.cells.term, part.function.size).sum()
    return total
