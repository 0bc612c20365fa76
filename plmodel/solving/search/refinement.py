"""Adaptive refinement: solve a piecewise-linear relaxation, add knots at its solution, repeat.

Each round begins with LPs, and then deals with what is nonconvex, by a MILP or by spatial branch
and bound. The relaxation lies under the curves, so its optimum is a lower bound. With a knot at its
solution it is exact there, so the same solution cannot come back with a value that is too low. The
first MILP that is large is solved in small parts, for a good point and a quick bound.
"""

import logging
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import TIGHT_TOLERANCE
from plmodel.solving.backends.dispatch import MilpOptions, solve_round
from plmodel.solving.backends.model import Milp
from plmodel.solving.certificate.block_bound import as_root_node, by_blocks
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import lagrangian_at
from plmodel.solving.form.routes import Route
from plmodel.solving.form.symmetry import in_falling_order, symmetry_classes
from plmodel.solving.heuristics.large_models import relaxed_if_large
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.product_pieces import knots_for, pieces_of
from plmodel.solving.search import new_knots
from plmodel.solving.search.box_search import BoxSearch
from plmodel.solving.search.fine_cells import with_fine_cells
from plmodel.solving.search.first_knots import with_concave_knots
from plmodel.solving.search.lazy_sides import activated_by_point
from plmodel.solving.search.lp_rounds import LpRounds
from plmodel.solving.search.milp_round import Method, milp_relaxation, options_for
from plmodel.solving.search.spatial import SpatialSearch
from plmodel.solving.search.tree_search import TreeSearch
from plmodel.solving.search.turns import PAYING, Turns

logger = logging.getLogger(__name__)

_IDLE_ROUNDS = 3  # with no gain and no new knot, before giving up
_GAIN = 1e-3  # the share of the gap that a round must close to have gained
_FIRST_NODES = 100  # of spatial branching; most small problems need no more
_MILP_NODES_PER_NODE = 2  # the MILP's turn, while spatial branching waits for its own
_QUICK_INTEGERS = 25  # with more, a MILP's nodes are slower in proportion, so it gets fewer
_POINTS_BEFORE_BLOCKS = 2  # they give most of what a plan can gain; then the bound is due
_LEAST_SHORTFALL = 0.01  # of the gap tolerance, over all terms; a smaller shortfall needs no knot


class Refinement(LpRounds):
    """One run of the method, which leaves its findings in the certificate."""

    def __init__(self, domain: Domain, certificate: Certificate, method: Method) -> None:
        super().__init__(domain, certificate, holes=method.formulation != "lp")
        self.method, self.root = method, domain.form
        is_nested = len(domain.form.products) > 0 or len(certificate.form.levels) > 0
        self.turns = Turns(domain.form, is_nested, method)
        self.spatial: TreeSearch | None = None
        self.model: Milp | None = None
        self.factor_knots = np.zeros((2, 0))  # their columns, and their places
        self.models = 0  # that were solved whole
        self.needs_parts = method.nodes is None  # a solve on few nodes must be quick

    @cached_property
    def classes(self) -> Array:
        """Pruning keeps every point that is good enough, so symmetric terms stay symmetric."""
        return symmetry_classes(self.root)

    def describe(self) -> str:
        """Say what the last model was built with."""
        return self.model.describe() if self.model else "ranges" if self.spatial else "lp"

    def run(self) -> None:
        """Work until the gap is closed, the time is up, or nothing more can be learnt."""
        certificate, idle, rounds = self.certificate, 0, 0
        while not certificate.is_done and idle < _IDLE_ROUNDS and rounds < self.method.rounds:
            before, rounds = certificate.difference, rounds + 1
            # Spatial branching narrows ranges for less than OBBT does, so it has the first try.
            self.tighten(with_obbt=not (rounds == 1 and self.turns.branches(self.domain.form)))
            if certificate.is_done:
                break
            self.sharpen()
            if certificate.clock.expired:
                break
            form, start = self.domain.form, certificate.difference
            moved = self._branch_spatially() if self.turns.branches(form) else self._solve_milp()
            self.turns.end(form, start, certificate.difference, self.spatial)
            idle = 0 if certificate.difference < (1 - _GAIN) * before else idle + (not moved)
            if idle:  # the objective alone may bound a term that the prices leave free
                self.prune(lagrangian_at(self.domain, 0 * self.prices))

    def _new_search(self) -> TreeSearch:
        if self.turns.is_nested:
            return BoxSearch(self.domain, self.primal)
        fine = with_fine_cells(self.domain, self.prices, self.certificate)
        return SpatialSearch(fine, self.certificate, self.classes, self.improve)

    def _branch_spatially(self) -> bool:
        """Branch for as long as twice the work pays. Return whether there is more to be had."""
        certificate, domain = self.certificate, self.domain
        if self.spatial is None or self.spatial.is_finished:
            self.spatial = self._new_search()
        search = self.spatial
        if self.method.nodes is not None:
            search.run(self.method.nodes // self.method.rounds)
            return not search.is_finished
        while not (search.is_finished or certificate.is_done):
            before = search.bound
            search.run(max(search.tree.expanded, _FIRST_NODES))
            if not certificate.value - search.bound < PAYING * (certificate.value - before):
                break
        logger.debug("%d nodes", search.tree.expanded)
        if search.x is not None:
            self.x = search.x
            self.domain = new_knots.at_point(domain, domain.form.snapped(search.x))
        return not search.is_finished or len(self.domain.cells) > len(domain.cells)

    def _relaxation(self, domain: Domain) -> Milp:
        certificate = self.certificate
        # Without a point, the bound may be near 0 where the optimum is not.
        accuracy = np.inf if certificate.x is None else certificate.gap_tolerance
        self.model = milp_relaxation(
            domain, self.method, accuracy, self.x, self.classes, self.factor_knots
        )
        self.knots = self.model.knots
        return self.model

    def _solve_milp(self) -> bool:
        """Solve the MILP relaxation. Return whether its solution led to new knots."""
        certificate, domain, form = self.certificate, self.domain, self.domain.form
        model, nodes = self._relaxation(domain), self.method.nodes
        if self.needs_parts and self._solve_in_parts(model):
            return True
        self.model, self.knots, self.models = model, model.knots, self.models + 1
        if self.spatial and not self.spatial.is_finished:
            share = min(_QUICK_INTEGERS / max(model.integer.sum(), 1), 1.0) * _MILP_NODES_PER_NODE
            nodes = int(np.ceil(share * self.spatial.tree.expanded))
        options = options_for(model, domain, certificate, self.models, nodes)
        outcome = solve_round(model, self.method.solver, self.primal.clock_for_a_model(), options)
        logger.debug("%s, presolved %s: %s", model.size(), options.presolves, outcome.ending)
        certificate.take_milp_bound(model, outcome)
        if outcome.values is None:
            return False
        self.x = model.point(outcome.values)
        x, self.domain = form.snapped(self.x), activated_by_point(domain, self.x)
        local_optimum = self.improve(x)
        if self.models == 1 and form.is_plain and not form.is_feasible(x):
            self._look_more_closely(model, options, form.values(x).sum())
        has_changed = self.domain is not domain
        if len(form.products):
            before = len(pieces_of(form, self.factor_knots))
            self.factor_knots = np.hstack([self.factor_knots, knots_for(form, x)])
            has_changed |= len(pieces_of(form, self.factor_knots)) > before
        return self._add_knots(x, local_optimum) or has_changed

    def _solve_in_parts(self, model: Milp) -> bool:
        """Take points and a bound from parts of a model, if it is large. Say whether it was."""
        certificate, clock = self.certificate, self.primal.clock_for_a_model()
        finer = with_concave_knots(self.domain)
        integers = model.integer.sum() + len(finer.cells) - len(self.domain.cells)
        if not Route.SUBMODELS.is_taken(integers):
            return False
        model, self.needs_parts = model if finer is self.domain else self._relaxation(finer), False
        if (parts := relaxed_if_large(model, clock, self.basis)) is None:
            return False
        certificate.take_milp_bound(model, as_root_node(model, parts.relaxed))
        search = self.primal.search_model(parts, self.domain)
        if not certificate.is_done:
            list(islice(search, _POINTS_BEFORE_BLOCKS))
        if not certificate.is_done and (block := parts.blocks()) is not None:
            goal = options_for(model, finer, certificate, 1, None)
            outcome = by_blocks(model, parts.relaxed, block, parts.integer, goal, clock)
            certificate.take_milp_bound(model, outcome)
        if not certificate.is_done:
            list(search)
        logger.debug("%s, in parts", model.size())
        return True

    def _look_more_closely(self, model: Milp, options: MilpOptions, value: float) -> None:
        """If a point owed its value to the solver's tolerance, ask for one that does not."""
        certificate = self.certificate
        if model.integer.any() and value < certificate.value - certificate.gap_tolerance:
            exact = replace(model, tolerance=TIGHT_TOLERANCE)
            outcome = solve_round(exact, self.method.solver, certificate.clock, options)
            if outcome.values is not None:
                self.improve(exact.point(outcome.values))

    def _add_knots(self, x: Array, local_optimum: Array) -> bool:
        """Add knots at the MILP's solution, its local optimum and the incumbent."""
        total = _LEAST_SHORTFALL * min(self.certificate.gap_tolerance, self.certificate.difference)
        least_error = total / max(self.root.curved.sum(), 1) if total < np.inf else 0.0
        before, indicators, incumbent = self.domain, self.domain.indicators, self.certificate.x

        def at_point(domain: Domain, point: Array) -> Domain:
            allowed = np.full(len(point), least_error)
            allowed[indicators.term[point[indicators.binary] == indicators.off]] = np.inf
            return new_knots.at_point(domain, point, allowed)

        domain = new_knots.for_symmetric_terms(before, at_point(before, x), x, self.classes)
        self.domain = new_knots.around_local_optimum(domain, local_optimum)
        if incumbent is not None:
            self.domain = at_point(self.domain, in_falling_order(self.classes, incumbent))
        return len(domain.cells) > len(before.cells)
