"""The part of the method that needs no binaries: prices, pruning and local improvement."""

import numpy as np

from plmodel._arrays import Array, greatest, quiet
from plmodel._stopping import stopped_by
from plmodel.curves.shape.cells import CONCAVE, CONVEX
from plmodel.formulations.polylines import Polylines
from plmodel.knots.by_number.density import density
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import (
    Lagrangian,
    furthest,
    is_farkas_certificate,
    price,
    pruned,
    with_best_responses,
)
from plmodel.solving.form.relations import Charged
from plmodel.solving.heuristics.local_search import local_optimum
from plmodel.solving.relaxation.analysis import analysed_again
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.search.feasibility import Infeasible
from plmodel.solving.tightening.propagation import has_no_multiple

_FIRST_KNOTS = 5  # on each convex run
_FIRST_KNOTS_IN_ROWS = 10  # a row's prices show too late where its curves need them
# Beside many coefficients a few curves' knots cost nothing, and may save a whole round.
_ENTRIES_PER_FREE_KNOT, _MOST_FIRST_KNOTS = 20, 200
_SEEDING_GRID = 12  # cells over which a run's bend is measured for them
_MOST_PROGRAMMES = 40  # in a row; they nearly always stop paying long before
_PAYING = 0.85  # a programme pays if it leaves less than this share of the gap
_MOST_RUNS_UNPRICED = 1000  # with more, the first programme may outlast the time limit
_SEARCH_RADIUS = 0.25  # of a range; where the search for a local optimum begins
_UNNOTICED = 0.02  # of the allowance; a change in the objective that makes no odds
_MOST_NARROWING_WORK = 100_000  # programmes times their size
_NO_ROOM = 1e-3  # of a range; the best point is this near an end, so that end cannot move
_NARROWED = 0.95  # the ranges must shrink to this share for another programme to be worth it
_HALVINGS = 4  # of a cell in one round
_LOOSE_TRACK = 1e-8  # of a link's range; a hundred times the slack that an analysis aims for
_MOST_REANALYSED = 10_000  # cells in one round

# What the floors may fall short by, over all terms. It falls with the gap, round by round.
_ERROR_IN_ALLOWANCE = 0.3
_ERROR_IN_GAP = 0.15
_LOCAL_ERROR = 0.3  # of that, for a curve in a row that integers switch
_MOST_EVEN_CELLS = 40  # on one term; with more, knots go only where solutions are
_GAP_WITHOUT_POINT = 0.1  # of the bound; a guess
_ERROR_IN_REGRET = 0.2  # a cell that is dear at the prices may be coarser
_NEAR_PRUNING = 1.2  # a concave cell's middle is worth a knot if its regret may be this much room


def _with_short_tables(domain: Domain) -> tuple[Domain, Array]:
    """Give the tables that have few points all their knots, and mark those terms."""
    form, (term, corner) = domain.form, domain.form.function.corners()
    count = np.bincount(term, minlength=len(form.lower))
    is_short = form.curved & (count > 0) & (count <= _FIRST_KNOTS)
    is_short[form.links.source] = False
    term, corner = term[is_short[term]], corner[is_short[term]]
    return domain.split(domain.cells.find(term, corner), corner), is_short


@quiet
def _seeded(domain: Domain) -> Domain:
    """Start each convex run with knots that share its bend equally, as the best ones nearly do."""
    if domain.is_empty:
        return domain
    domain, is_exact = _with_short_tables(domain)
    form, cells, tracks = domain.form, domain.cells, domain.form.links.tracks
    sign = domain.under.sign if len(tracks) else cells.sign
    cell = np.flatnonzero((sign == CONVEX) & (cells.lo < cells.hi) & ~is_exact[cells.term])
    if not len(cell):
        return domain
    function = form.function
    if len(tracks):  # each of a term's curves counts as much as its cost's
        own = np.bincount(cells.term, domain.under.error, len(form.lower))[tracks.source]
        others = domain.track_floors
        error = np.bincount(others.track, others.under.error, len(tracks))
        weight = np.where(error > 0, np.where(own > 0, own, 1.0) / error, 0.0)
        function = Charged.of(function, tracks, weight, np.zeros(len(form.lower)))
    mass = density(function.take(cells.term[cell]), cells.lo[cell], cells.hi[cell], _SEEDING_GRID)
    knots = _FIRST_KNOTS_IN_ROWS if len(tracks) else _FIRST_KNOTS
    if form.integer.any():
        free = len(form.rows.value) // (_ENTRIES_PER_FREE_KNOT * len(cell))
        knots = int(np.clip(free, knots, _MOST_FIRST_KNOTS))
    return domain.split(np.tile(cell, knots), mass.even_knots(knots)[1:-1].ravel())


class LpRounds:
    """A region that shrinks as the record improves."""

    def __init__(self, domain: Domain, certificate: Certificate, holes: bool = True) -> None:
        self.certificate, self.holes = certificate, holes
        self.runs, self.width = domain.cells, domain.width
        self.domain = domain.with_cells(domain.cells)
        self.prices = np.zeros(domain.form.rows.count)
        self.track_weights = np.zeros(len(domain.form.links.tracks))  # at the last local optima
        self.is_fresh = True
        self.lines: Polylines | None = None  # the last that were solved over
        self.x: Array | None = None  # the last solution over them

    def improve(self, x: Array) -> Array:
        """Offer a point and the local optimum near it, and return that."""
        certificate = self.certificate
        if (
            not len(certificate.form.links) or certificate.clock.expired
        ):  # else mending it is as much work
            certificate.offer(x)
        if certificate.clock.expired:
            return x
        enough = _UNNOTICED * min(certificate.gap_tolerance, certificate.difference)
        enough = (
            enough
            if enough < np.inf
            else _UNNOTICED * certificate.target * abs(certificate.form.values(x).sum())
        )
        start, radius = certificate.form.snapped(x), _SEARCH_RADIUS * self.domain.width
        better, prices = local_optimum(
            certificate.form, self.runs, start, radius, self.width, certificate.clock, enough
        )
        certificate.offer(better)
        if prices is not None:
            weights = certificate.form.links.tracks.weights(
                certificate.form.rows.transposed @ prices
            )
            self.track_weights = np.where(weights > 0, weights, self.track_weights)
        return better

    def tighten(self, narrows: bool = True) -> None:
        """Price the rows by programmes over the floors' hulls, for as long as that pays."""
        certificate = self.certificate
        if self.is_fresh and not self.domain.is_empty:
            self.domain = _seeded(self.domain.through_links()).through_links()
        if self.domain.is_empty or (self.is_fresh and has_no_multiple(self.domain.form)):
            raise Infeasible
        if self.is_fresh and len(self.runs) > _MOST_RUNS_UNPRICED:
            certificate.prove(price(self.domain, self.prices).bound)
        for _ in range(_MOST_PROGRAMMES):
            before = certificate.difference
            if certificate.clock.expired or not self._reprice():
                break
            if not certificate.difference < _PAYING * before and not (narrows and self._narrow()):
                break

    def _reprice(self) -> bool:
        """Solve one programme and use its prices. Return whether there is more to do."""
        certificate, domain = self.certificate, self.domain
        program, self.lines = domain.program(certificate.gap_tolerance)
        step = program.solve(certificate.clock)
        if step.ending == "infeasible" and (certificate.x is None or certificate.is_part):
            # HiGHS gives no ray if one row shows it, and then propagation does.
            bounds = domain.form.lower, domain.form.upper
            if is_farkas_certificate(domain, step.ray) or domain.within(*bounds).is_empty:
                raise Infeasible(step.ray)
        if step.x is None or step.prices is None:
            return False
        self.x, self.prices = step.x, step.prices
        if certificate.clock.expired:
            certificate.prove(price(domain, self.prices).bound)
            return False
        least_error = np.zeros(len(step.x))
        least_error[domain.switches.term] = np.inf  # such an x is a mix of off and on
        self.domain = with_best_responses(domain.split_at(step.x, CONVEX, least_error), self.prices)
        priced = price(self.domain, self.prices)
        certificate.prove(priced.bound, priced.prices)
        if self.is_fresh:
            self.is_fresh = False
            self.improve(step.x)
        elif not domain.form.integer.any() and not len(domain.form.links):
            certificate.offer(step.x)
        if not certificate.is_done:
            self.prune(priced)
        return not certificate.is_done

    def _cutoff(self) -> float:
        # With some room, so that the best point is not left within a solver's tolerance of an edge.
        return (
            self.certificate.value
            + self.certificate.noise
            + _UNNOTICED * self.certificate.gap_tolerance
        )

    def prune(self, priced: Lagrangian) -> None:
        """Drop what cannot beat the best point. That point stays, as a check on every bound."""
        smaller = pruned(priced, self._cutoff(), self.holes).through_links()
        if smaller.is_empty and self.certificate.x is None:
            raise Infeasible
        self.domain = priced.domain if smaller.is_empty else smaller

    def _narrow(self) -> bool:
        """Find how far each nonconvex term can go in the relaxation and still beat the best point.

        Return whether that shortened the ranges by enough to be worth another round.
        """
        domain, certificate = self.domain, self.certificate
        form, cells = domain.form, domain.cells
        is_bent = (domain.under.error > 0) | np.isin(cells.term, form.links.source)
        terms = np.unique(cells.term[(domain.under.sign == CONCAVE) & is_bent])
        work = len(terms) * (len(cells) + len(domain.track_floors.cell) + len(form.rows.value))
        if certificate.x is None or not 0 < work <= _MOST_NARROWING_WORK:
            return False
        program, cutoff = domain.program(certificate.gap_tolerance)[0], self._cutoff()
        program.cap_cost(cutoff)
        bounds, terms = np.array([form.lower, form.upper]), np.intersect1d(terms, program.term)
        terms = terms[domain.width[terms] > 0]
        for side, direction in enumerate((-1.0, 1.0)):
            room = direction * (bounds[side] - certificate.x)[terms]
            for term in terms[room > _NO_ROOM * domain.width[terms]]:
                evidence = program.push(term, direction, certificate.clock)
                bounds[side, term] = furthest(domain, cutoff, (term, direction), evidence)
        narrowed = domain.within(*bounds)
        if narrowed.is_empty or not len(terms):
            return False
        self.domain = narrowed
        return bool(np.mean(narrowed.width[terms] / domain.width[terms]) < _NARROWED)

    def sharpen(self) -> None:
        """Add the knots that cost no binaries: tangents, and those that open a hole."""
        certificate = self.certificate
        gap = (
            certificate.difference
            if certificate.x is not None
            else _GAP_WITHOUT_POINT * abs(certificate.bound)
        )
        total = max(
            _ERROR_IN_ALLOWANCE * certificate.gap_tolerance,
            _ERROR_IN_GAP * gap if gap < np.inf else 0,
        )
        tolerance = total / max(self.domain.form.curved.sum(), 1)
        for halving in range(_HALVINGS):
            domain, priced = self.domain, price(self.domain, self.prices)
            cells, error, room = domain.cells, priced.error, certificate.value - priced.bound
            sign = domain.under.sign
            coarse = error > np.maximum(
                tolerance, _ERROR_IN_REGRET * priced.reduced_cost.min(axis=0)
            )
            if halving == 0 and domain.form.integer.any():
                is_few = np.bincount(cells.term)[cells.term] < _MOST_EVEN_CELLS
                coarse |= is_few & (self._local_error(domain) > _LOCAL_ERROR * tolerance)
            twice_middle = priced.reduced_cost[0] + priced.reduced_cost[2] + error
            high = (twice_middle > _NEAR_PRUNING * room) & (error > room / 2)
            cell = np.flatnonzero(np.where(sign == CONVEX, coarse, (sign == CONCAVE) & high))
            if not len(cell) or certificate.clock.expired:
                break
            self.prune(price(domain.split(cell, (cells.lo + cells.hi)[cell] / 2), self.prices))
        self._analyse_again(tolerance / 4)

    def _local_error(self, domain: Domain) -> Array:
        """Return what each cell's tracks can fall short by at the local optima's prices.

        The relaxation's own prices say little of a row that a fractional integer switches off.
        """
        tracks, others = domain.form.links.tracks, domain.track_floors
        width = domain.width[tracks.column]
        worth = self.track_weights * width
        typical = np.median(worth[worth > 0]) if worth.any() else 0.0
        weight = np.where(worth > 0, worth, typical) / np.where(width > 0, width, np.inf)
        error = weight[others.track] * others.under.error
        return np.maximum(greatest(error, others.cell, len(domain.cells)), 0.0)

    def _analyse_again(self, tolerance: float) -> None:
        """Analyse again the cells whose slack, fair for the whole range, has come to matter.

        Each is halved first, since the same cell could well get the same slack.
        """
        domain, cells, form = self.domain, self.domain.cells, self.domain.form
        loose = (cells.slack > tolerance) & form.function.certified()[cells.term]
        if len(tracks := form.links.tracks):
            others = domain.track_floors
            run = domain.track_runs.find(others.track, (cells.lo / 2 + cells.hi / 2)[others.cell])
            limit = _LOOSE_TRACK * domain.width[tracks.column[others.track]]
            is_loose = (domain.track_runs.slack[run] > limit) & tracks.function.certified()[
                others.track
            ]
            loose |= others.by_cell(is_loose, len(cells)) > 0
        loose &= cells.lo < cells.hi
        if 0 < loose.sum() < _MOST_REANALYSED:
            with stopped_by(self.certificate.clock.check):
                self.domain = analysed_again(domain, loose)
