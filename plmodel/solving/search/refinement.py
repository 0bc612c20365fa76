"""Close the gap: solve over floors under the curves, and raise them where the solution lies."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, greatest
from plmodel._tolerances import TIGHT_TOLERANCE
from plmodel.curves.shape.cells import CONVEX
from plmodel.solving.backends.dispatch import Goal, solve_round
from plmodel.solving.certificate.certificate import Record
from plmodel.solving.certificate.dual_bound import price
from plmodel.solving.certificate.milp_bound import needed_for
from plmodel.solving.certificate.near_ties import bears_presolve
from plmodel.solving.form.indicators import exact_when_off
from plmodel.solving.form.routes import Route
from plmodel.solving.form.symmetry import in_falling_order, twins_of
from plmodel.solving.relaxation.domain import Region
from plmodel.solving.relaxation.milp import Model, assemble
from plmodel.solving.search.fine_cells import finely
from plmodel.solving.search.lp_rounds import Relaxation
from plmodel.solving.search.spatial import Search

logger = logging.getLogger(__name__)

_IDLE_ROUNDS = 3  # with no gain and no new knot, before giving up
_GAIN = 1e-3  # the share of the gap that a round must close to have gained
_PAYING = 0.9  # a turn pays if it leaves less than this share of the gap
_MOST_SEARCHED_FIRST = 500  # curves; with more, each part's programme is slow
_FIRST_PARTS = 100  # of a search; most small problems need no more
_NODES_PER_PART = 2  # the solver's turn, while a search waits for its own
_AROUND = np.array([-0.4, -0.12, 0.0, 0.12, 0.4])  # of the cell that a local optimum is in
_MOST_SHARED = 1_000_000  # new knots times terms, when each knot is offered to its term's twins

# A model is solved to the looser of these; the floors are not better than that anyway.
_MODEL_GAP_IN_ALLOWANCE = 0.5
_MODEL_GAP_IN_GAP = 0.02
_ENOUGH_IN_ALLOWANCE = 0.9  # the solver stops at a bound this near, which surely closes the gap
_EXACT = 0.1  # of that gap; with no more error in its floors, one model is all that it takes
_EASY_MODELS = 2  # a problem that outlasts so many is hard
_KNOT_WORTH = 0.01  # of the allowance, over all terms; a floor that is nearer needs no knot


@dataclass(frozen=True)
class Method:
    """How the rounds' models are written and solved, and a limit on the work, if there is one."""

    formulation: str = "auto"
    solver: str = "highs"
    rounds: float = np.inf
    nodes: int | None = None


class Refinement(Relaxation):
    """One run of the method, which leaves its findings in the record."""

    def __init__(self, region: Region, record: Record, method: Method) -> None:
        super().__init__(region, record, holes=method.formulation != "lp")
        self.method, self.whole = method, region.form
        self.search: Search | None = None
        self.model: Model | None = None
        self.models = 0

    @cached_property
    def twins(self) -> Array:
        """Pruning keeps every point that is good enough, so it keeps twins interchangeable."""
        return twins_of(self.whole)

    def describe(self) -> str:
        """Say what the last model was built with."""
        return self.model.describe() if self.model else "ranges" if self.search else "lp"

    def run(self) -> None:
        """Work until the gap is closed, the time is up, or nothing more can be learnt."""
        record, idle, rounds = self.record, 0, 0
        is_searching = self.whole.curved.sum() <= _MOST_SEARCHED_FIRST
        while not record.is_done and idle < _IDLE_ROUNDS and rounds < self.method.rounds:
            before, rounds = record.difference, rounds + 1
            # A search narrows ranges for less, so it has the first try.
            self.tighten(narrows=not (rounds == 1 and is_searching and self._may_search))
            if record.is_done:
                break
            self.sharpen()
            if record.clock.expired:
                break
            is_searching, start = is_searching and self._may_search, record.difference
            moved = self._branch_on_ranges() if is_searching else self._solve_model()
            # Neither is best on all problems, so they take turns.
            is_searching = not is_searching and not record.difference < _PAYING * start
            idle = 0 if record.difference < (1 - _GAIN) * before else idle + (not moved)
            if idle:  # the objective alone may bound a term that the prices leave free
                self.prune(price(self.region, 0 * self.prices))

    @property
    def _may_search(self) -> bool:
        form, method = self.region.form, self.method
        has_integers = (form.integer & (form.lower < form.upper)).any()
        is_free = (method.formulation, method.solver, method.nodes) == ("auto", "highs", None)
        return is_free and not has_integers and not len(form.links) and bool(form.curved.any())

    def _branch_on_ranges(self) -> bool:
        """Search for as long as twice the work pays. Return whether there is more to be had."""
        record, region = self.record, self.region
        if self.search is None or self.search.is_finished:
            fine = finely(region, self.prices, record)
            self.search = Search(fine, record, self.twins, self.improve)
        search = self.search
        while not (search.is_finished or record.is_done):
            before = search.bound
            search.run(max(search.parts, _FIRST_PARTS))
            if not record.value - search.bound < _PAYING * (record.value - before):
                break
        logger.debug("%d vertices, %d parts", len(search.lines.x), search.parts)
        if search.x is not None:
            self.x = search.x
            self.region = region.split_at(region.form.snapped(search.x))
        return not search.is_finished or len(self.region.cells) > len(region.cells)

    def _solve_model(self) -> bool:
        """Solve the mixed-integer model of the floors. Return whether it led to new knots."""
        record, region, form = self.record, self.region, self.region.form
        twins, switches = self.twins, region.switches
        self.lines, track_y = region.polylines()
        self.model = model = assemble(
            exact_when_off(form, self.lines, switches),
            self.lines,
            # The curves were checked for `lp`; their floors may still bend by their slack.
            "auto" if self.method.formulation == "lp" else self.method.formulation,
            (form.lower, form.upper),
            record.allowance,
            track_y=track_y,
            likely=self.x,
            twins=twins,
            switches=switches,
        )
        least_error = _KNOT_WORTH * min(record.allowance, record.difference)
        least_error = least_error / max(form.curved.sum(), 1) if least_error < np.inf else 0.0
        self.models += 1
        goal = self._goal(model)
        outcome = solve_round(model, self.method.solver, record.clock, goal)
        logger.debug("%s, presolved %s: %s", model.size(), goal.presolves, outcome.ending)
        record.hear(model, outcome)
        if outcome.values is None:
            return False
        self.x = model.point(outcome.values)
        x = form.snapped(self.x)
        better = self.improve(x)
        if self.models == 1 and form.is_plain and not form.is_feasible(x):
            self._look_more_closely(model, goal, form.values(x).sum())

        def with_knots(current: Region, at: Array) -> Region:
            allowed = np.full(len(at), least_error)
            allowed[switches.term[at[switches.binary] == switches.off]] = np.inf
            return current.split_at(at, None, allowed)

        self.region = _shared(region, with_knots(region, x), x, twins)
        moved = len(self.region.cells) > len(region.cells)
        if len(form.links):
            self.region = _around(self.region, better)
        if record.x is not None:
            self.region = with_knots(self.region, in_falling_order(twins, record.x))
        return moved

    def _look_more_closely(self, model: Model, goal: Goal, value: float) -> None:
        """If a point owed its value to the solver's tolerance, ask for one that does not."""
        record = self.record
        if model.integer.any() and value < record.value - record.allowance:
            exact = replace(model, tolerance=TIGHT_TOLERANCE)
            outcome = solve_round(exact, self.method.solver, record.clock, goal)
            if outcome.values is not None:
                self.improve(exact.point(outcome.values))

    def _goal(self, model: Model) -> Goal:
        record, nodes = self.record, self.method.nodes
        if self.search and not self.search.is_finished:
            nodes = _NODES_PER_PART * self.search.parts
        gap = _MODEL_GAP_IN_ALLOWANCE * record.allowance
        errors = greatest(self.region.floors.error, self.region.cells.term, len(model.form.lower))
        is_exact = not len(model.form.links) and errors[model.form.curved].sum() <= _EXACT * gap
        if is_exact:
            smaller = min(abs(record.bound), abs(record.value))
            gap = max(gap, _ENOUGH_IN_ALLOWANCE * record.target * smaller)
        elif record.difference < np.inf:
            gap = max(gap, _MODEL_GAP_IN_GAP * record.difference)
        enough = np.inf
        if record.x is not None:
            enough = needed_for(model, record.value - _ENOUGH_IN_ALLOWANCE * record.allowance)
        presolves = Route.PRESOLVE.is_taken(model.integer.sum()) and bears_presolve(model)
        return Goal(
            gap / model.unit if gap < np.inf else 0.0,
            record.x,
            enough,
            nodes,
            presolves=presolves,
            is_thorough=presolves and (is_exact or self.models > _EASY_MODELS),
        )


def _around(region: Region, x: Array) -> Region:
    """Put knots at a local optimum and ever nearer to it, on the convex curves that hold it.

    The same integers then give no lower bound again, and like ones give nearly the true one.
    """
    term = np.flatnonzero(region.track_errors(x) > 0)
    cell = region.cells.find(term, x[term])
    cell, term = (own[region.floors.sign[cell] == CONVEX] for own in (cell, term))
    places = x[term] + np.outer(_AROUND, (region.cells.hi - region.cells.lo)[cell])
    term, places = np.tile(term, len(_AROUND)), places.ravel()
    return region.split(region.cells.find(term, places), places)


def _shared(before: Region, after: Region, x: Array, twins: Array) -> Region:
    """Give a term's new knot to its twins, or the next solution only moves on to one of them."""
    old, new = (np.bincount(region.cells.term, minlength=len(x)) for region in (before, after))
    cut = np.flatnonzero(new > old)
    if not 0 < len(cut) * len(x) <= _MOST_SHARED:
        return after
    source, twin = np.nonzero(twins[cut, None] == twins)
    return after.split(after.cells.find(twin, x[cut[source]]), x[cut[source]])
