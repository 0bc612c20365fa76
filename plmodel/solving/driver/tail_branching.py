"""From a problem with draws to the search of `search/tail_search.py`, if that can take it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import named
from plmodel.curves.definitions import POINTS
from plmodel.curves.function import Negated
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.jumps import subdomains
from plmodel.model.ladders import Ladders
from plmodel.model.problem import Problem
from plmodel.solving.backends.clock import Clock
from plmodel.solving.driver.ranges import implied_by_rows
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.form.form import Form
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.heuristics.repair import repaired
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.draw_vertices import DrawnCosts, DrawVertices, NoVertices
from plmodel.solving.search.tail_search import TailSearch

_FIRST_CELLS = 6  # of each subdomain; more are cut only where a node's solution needs them
_MOST_RUNGS = 1000  # of one term, as each is a vertex


def tail_search(
    problem: Problem, count: int, share: float, clock: Clock, offer: Callable[[Array], object]
) -> TailSearch:
    """Set up the search over `count` draws, or raise `NoVertices`. `offer` gets feasible points."""
    is_discrete = problem.integer | problem._has_ladder
    with named(problem.names):
        form = standard_form(problem._changed(_ladders=None, integer=0 * is_discrete > 0))
        if form.has_curved_rows or not form.is_certified:
            raise NoVertices
        # A term that is straight in every draw still has another slope in each.
        has_vertices = form.curved | problem._definitions.is_averaged | is_discrete
        bounds = np.array(implied_by_rows(form, clock))
        if not np.isfinite(bounds[:, has_vertices]).all():
            raise NoVertices
        form = with_jumps(form, *bounds)
    relations = Relations.of_costs(form.relations.cost, has_vertices)
    slope, level = form.slope * ~has_vertices, form.level * ~has_vertices
    domain = Domain(
        replace(form.with_bounds(*bounds), relations=relations, slope=slope, level=level)
    )
    cells = Cells.gather(
        [_cells(form, bounds, has_vertices & ~is_discrete), _rungs(problem, bounds)]
    )
    if not np.array_equal(np.unique(cells.term), np.flatnonzero(has_vertices)):
        raise NoVertices

    def offer_if_feasible(x: Array) -> None:
        held = form.with_bounds(*np.where(is_discrete, x, [form.lower, form.upper]))
        if (point := repaired(held, x, domain.width, clock)) is not None:
            offer(point)

    vertices = DrawVertices(_costs(problem, count), cells)
    return TailSearch(domain, vertices, share, clock, offer_if_feasible)


def _costs(problem: Problem, count: int) -> DrawnCosts:
    definitions = problem._definitions
    function = definitions.in_draws(np.arange(count)).compile(problem._better_at_jumps)
    function = function.over(np.repeat(problem.lower, count), np.repeat(problem.upper, count))
    is_table = np.array([e == POINTS for e in definitions.expressions])[definitions.expression_of]
    function = function if problem.sense == "minimize" else Negated(function)
    return DrawnCosts(function, count, problem._is_semicontinuous, is_table)


def _cells(form: Form, bounds: Array, is_chosen: Array) -> Cells:
    """Cut the chosen terms' subdomains evenly, and at the points of their tables."""
    cells = subdomains(form.excluded, *bounds)
    cells = cells[is_chosen[cells.term]]
    cells = cells.divide(np.where(cells.lo < cells.hi, _FIRST_CELLS, 1))
    term, corner = form.relations.cost.corners()
    return cells.split_terms(term[is_chosen[term]], corner[is_chosen[term]])


def _rungs(problem: Problem, bounds: Array) -> Cells:
    """Return a cell of no width for each value that a ladder or an integer may take."""
    size, found = len(problem.names), [Cells.none()]
    is_counted = problem.integer & ~problem._has_ladder
    lower = np.where(
        np.isfinite(problem.lower), problem.lower, np.minimum(bounds[0], problem.upper)
    )
    upper = np.where(np.isfinite(problem.upper), problem.upper, np.maximum(bounds[1], lower))
    whole = Ladders.of(1.0 * is_counted, np.full(size, None), np.zeros(size))
    for ladders in filter(None, (problem._ladders, whole)):
        if ladders.counts(lower, upper).max() > _MOST_RUNGS:
            raise NoVertices
        term, x = ladders.rungs(problem._changed(lower=lower, upper=upper, _ladders=None))
        found.append(Cells.straight(term, x, x))
    return Cells.gather(found)
