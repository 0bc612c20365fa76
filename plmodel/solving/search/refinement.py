"""Close the gap: solve over floors under the curves, and raise them where the solution lies."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, greatest
from plmodel._tolerances import TIGHT_TOLERANCE
from plmodel.curves.shape.cells import CONVEX
from plmodel.solving.backends.dispatch import Goal, solve_round
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import price
from plmodel.solving.certificate.milp_bound import needed_for
from plmodel.solving.certificate.near_ties import is_safe_to_presolve
from plmodel.solving.form.indicators import exact_when_off
from plmodel.solving.form.routes import Route
from plmodel.solving.form.symmetry import in_falling_order, symmetry_classes
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.milp import Milp, assemble
from plmodel.solving.search.fine_cells import finely
from plmodel.solving.search.lp_rounds import LpRounds
from plmodel.solving.search.spatial import SpatialSearch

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


class Refinement(LpRounds):
    """One run of the method, which leaves its findings in the record."""

    def __init__(self, domain: Domain, certificate: Certificate, method: Method) -> None:
        super().__init__(domain, certificate, holes=method.formulation != "lp")
        self.method, self.whole = method, domain.form
        self.search: SpatialSearch | None = None
        self.model: Milp | None = None
        self.models = 0

    @cached_property
    def classes(self) -> Array:
        """Pruning keeps every point that is good enough, so it keeps twins interchangeable."""
        return symmetry_classes(self.whole)

    def describe(self) -> str:
        """Say what the last model was built with."""
        return self.model.describe() if self.model else "ranges" if self.search else "lp"

    def run(self) -> None:
        """Work until the gap is closed, the time is up, or nothing more can be learnt."""
        certificate, idle, rounds = self.certificate, 0, 0
        is_searching = self.whole.curved.sum() <= _MOST_SEARCHED_FIRST
        while not certificate.is_done and idle < _IDLE_ROUNDS and rounds < self.method.rounds:
            before, rounds = certificate.difference, rounds + 1
            # A search narrows ranges for less, so it has the first try.
            self.tighten(narrows=not (rounds == 1 and is_searching and self._may_search))
            if certificate.is_done:
                break
            self.sharpen()
            if certificate.clock.expired:
                break
            is_searching, start = is_searching and self._may_search, certificate.difference
            moved = self._branch_on_ranges() if is_searching else self._solve_model()
            # Neither is best on all problems, so they take turns.
            is_searching = not is_searching and not certificate.difference < _PAYING * start
            idle = 0 if certificate.difference < (1 - _GAIN) * before else idle + (not moved)
            if idle:  # the objective alone may bound a term that the prices leave free
                self.prune(price(self.domain, 0 * self.prices))

    @property
    def _may_search(self) -> bool:
        form, method = self.domain.form, self.method
        has_integers = (form.integer & (form.lower < form.upper)).any()
        is_free = (method.formulation, method.solver, method.nodes) == ("auto", "highs", None)
        return is_free and not has_integers and not len(form.links) and bool(form.curved.any())

    def _branch_on_ranges(self) -> bool:
        """Search for as long as twice the work pays. Return whether there is more to be had."""
        certificate, domain = self.certificate, self.domain
        if self.search is None or self.search.is_finished:
            fine = finely(domain, self.prices, certificate)
            self.search = SpatialSearch(fine, certificate, self.classes, self.improve)
        search = self.search
        while not (search.is_finished or certificate.is_done):
            before = search.bound
            search.run(max(search.parts, _FIRST_PARTS))
            if not certificate.value - search.bound < _PAYING * (certificate.value - before):
                break
        logger.debug("%d vertices, %d parts", len(search.lines.x), search.parts)
        if search.x is not None:
            self.x = search.x
            self.domain = domain.split_at(domain.form.snapped(search.x))
        return not search.is_finished or len(self.domain.cells) > len(domain.cells)

    def _solve_model(self) -> bool:
        """Solve the mixed-integer model of the floors. Return whether it led to new knots."""
        certificate, domain, form = self.certificate, self.domain, self.domain.form
        classes, switches = self.classes, domain.switches
        self.lines, track_y = domain.polylines()
        self.model = model = assemble(
            exact_when_off(form, self.lines, switches),
            self.lines,
            # The curves were checked for `lp`; their floors may still bend by their slack.
            "auto" if self.method.formulation == "lp" else self.method.formulation,
            (form.lower, form.upper),
            certificate.gap_tolerance,
            track_y=track_y,
            likely=self.x,
            classes=classes,
            switches=switches,
        )
        least_error = _KNOT_WORTH * min(certificate.gap_tolerance, certificate.difference)
        least_error = least_error / max(form.curved.sum(), 1) if least_error < np.inf else 0.0
        self.models += 1
        goal = self._goal(model)
        outcome = solve_round(model, self.method.solver, certificate.clock, goal)
        logger.debug("%s, presolved %s: %s", model.size(), goal.presolves, outcome.ending)
        certificate.hear(model, outcome)
        if outcome.values is None:
            return False
        self.x = model.point(outcome.values)
        x = form.snapped(self.x)
        better = self.improve(x)
        if self.models == 1 and form.is_plain and not form.is_feasible(x):
            self._look_more_closely(model, goal, form.values(x).sum())

        def with_knots(current: Domain, at: Array) -> Domain:
            allowed = np.full(len(at), least_error)
            allowed[switches.term[at[switches.binary] == switches.off]] = np.inf
            return current.split_at(at, None, allowed)

        self.domain = _shared(domain, with_knots(domain, x), x, classes)
        moved = len(self.domain.cells) > len(domain.cells)
        if len(form.links):
            self.domain = _around(self.domain, better)
        if certificate.x is not None:
            self.domain = with_knots(self.domain, in_falling_order(classes, certificate.x))
        return moved

    def _look_more_closely(self, model: Milp, goal: Goal, value: float) -> None:
        """If a point owed its value to the solver's tolerance, ask for one that does not."""
        certificate = self.certificate
        if model.integer.any() and value < certificate.value - certificate.gap_tolerance:
            exact = replace(model, tolerance=TIGHT_TOLERANCE)
            outcome = solve_round(exact, self.method.solver, certificate.clock, goal)
            if outcome.values is not None:
                self.improve(exact.point(outcome.values))

    def _goal(self, model: Milp) -> Goal:
        certificate, nodes = self.certificate, self.method.nodes
        if self.search and not self.search.is_finished:
            nodes = _NODES_PER_PART * self.search.parts
        gap = _MODEL_GAP_IN_ALLOWANCE * certificate.gap_tolerance
        errors = greatest(self.domain.under.error, self.domain.cells.term, len(model.form.lower))
        is_exact = not len(model.form.links) and errors[model.form.curved].sum() <= _EXACT * gap
        if is_exact:
            smaller = min(abs(certificate.bound), abs(certificate.value))
            gap = max(gap, _ENOUGH_IN_ALLOWANCE * certificate.target * smaller)
        elif certificate.difference < np.inf:
            gap = max(gap, _MODEL_GAP_IN_GAP * certificate.difference)
        enough = np.inf
        if certificate.x is not None:
            enough = needed_for(
                model, certificate.value - _ENOUGH_IN_ALLOWANCE * certificate.gap_tolerance
            )
        presolves = Route.PRESOLVE.is_taken(model.integer.sum()) and is_safe_to_presolve(model)
        return Goal(
            gap / model.unit if gap < np.inf else 0.0,
            certificate.x,
            enough,
            nodes,
            presolves=presolves,
            is_thorough=presolves and (is_exact or self.models > _EASY_MODELS),
        )


def _around(domain: Domain, x: Array) -> Domain:
    """Put knots at a local optimum and ever nearer to it, on the convex curves that hold it.

    The same integers then give no lower bound again, and like ones give nearly the true one.
    """
    term = np.flatnonzero(domain.track_errors(x) > 0)
    cell = domain.cells.find(term, x[term])
    cell, term = (own[domain.under.sign[cell] == CONVEX] for own in (cell, term))
    places = x[term] + np.outer(_AROUND, (domain.cells.hi - domain.cells.lo)[cell])
    term, places = np.tile(term, len(_AROUND)), places.ravel()
    return domain.split(domain.cells.find(term, places), places)


def _shared(before: Domain, after: Domain, x: Array, classes: Array) -> Domain:
    """Give a term's new knot to its twins, or the next solution only moves on to one of them."""
    old, new = (np.bincount(domain.cells.term, minlength=len(x)) for domain in (before, after))
    cut = np.flatnonzero(new > old)
    if not 0 < len(cut) * len(x) <= _MOST_SHARED:
        return after
    source, twin = np.nonzero(classes[cut, None] == classes)
    return after.split(after.cells.find(twin, x[cut[source]]), x[cut[source]])
