"""The part of the method that needs no binaries: prices, pruning and local improvement."""

import numpy as np

from plmodel._arrays import Array, greatest, quiet
from plmodel._stopping import stopped_by
from plmodel.curves.shape.cells import CONCAVE, CONVEX
from plmodel.formulations.polylines import Polylines
from plmodel.knots.by_number.density import density
from plmodel.solving.certificate.certificate import Record
from plmodel.solving.certificate.dual_bound import (
    Priced,
    furthest,
    price,
    pruned,
    refutes,
    with_best_responses,
)
from plmodel.solving.form.relations import Charged
from plmodel.solving.heuristics.local_search import improved
from plmodel.solving.relaxation.analysis import analysed_again
from plmodel.solving.relaxation.domain import Region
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


def _with_short_tables(region: Region) -> tuple[Region, Array]:
    """Give the tables that have few points all their knots, and mark those terms."""
    form, (term, corner) = region.form, region.form.function.corners()
    count = np.bincount(term, minlength=len(form.lower))
    is_short = form.curved & (count > 0) & (count <= _FIRST_KNOTS)
    is_short[form.links.source] = False
    term, corner = term[is_short[term]], corner[is_short[term]]
    return region.split(region.cells.find(term, corner), corner), is_short


@quiet
def _seeded(region: Region) -> Region:
    """Start each convex run with knots that share its bend equally, as the best ones nearly do."""
    if region.is_empty:
        return region
    region, is_exact = _with_short_tables(region)
    form, cells, tracks = region.form, region.cells, region.form.links.tracks
    sign = region.floors.sign if len(tracks) else cells.sign
    cell = np.flatnonzero((sign == CONVEX) & (cells.lo < cells.hi) & ~is_exact[cells.term])
    if not len(cell):
        return region
    function = form.function
    if len(tracks):  # each of a term's curves counts as much as its cost's
        own = np.bincount(cells.term, region.floors.error, len(form.lower))[tracks.source]
        others = region.track_floors
        error = np.bincount(others.track, others.floors.error, len(tracks))
        weight = np.where(error > 0, np.where(own > 0, own, 1.0) / error, 0.0)
        function = Charged.of(function, tracks, weight, np.zeros(len(form.lower)))
    mass = density(function.take(cells.term[cell]), cells.lo[cell], cells.hi[cell], _SEEDING_GRID)
    knots = _FIRST_KNOTS_IN_ROWS if len(tracks) else _FIRST_KNOTS
    if form.integer.any():
        free = len(form.rows.value) // (_ENTRIES_PER_FREE_KNOT * len(cell))
        knots = int(np.clip(free, knots, _MOST_FIRST_KNOTS))
    return region.split(np.tile(cell, knots), mass.even_knots(knots)[1:-1].ravel())


class Relaxation:
    """A region that shrinks as the record improves."""

    def __init__(self, region: Region, record: Record, holes: bool = True) -> None:
        self.record, self.holes = record, holes
        self.runs, self.width = region.cells, region.width
        self.region = region.with_cells(region.cells)
        self.prices = np.zeros(region.form.rows.count)
        self.track_weights = np.zeros(len(region.form.links.tracks))  # at the last local optima
        self.is_fresh = True
        self.lines: Polylines | None = None  # the last that were solved over
        self.x: Array | None = None  # the last solution over them

    def improve(self, x: Array) -> Array:
        """Offer a point and the local optimum near it, and return that."""
        record = self.record
        if not len(record.form.links) or record.clock.expired:  # else mending it is as much work
            record.offer(x)
        if record.clock.expired:
            return x
        enough = _UNNOTICED * min(record.allowance, record.difference)
        enough = (
            enough
            if enough < np.inf
            else _UNNOTICED * record.target * abs(record.form.values(x).sum())
        )
        start, radius = record.form.snapped(x), _SEARCH_RADIUS * self.region.width
        better, prices = improved(
            record.form, self.runs, start, radius, self.width, record.clock, enough
        )
        record.offer(better)
        if prices is not None:
            weights = record.form.links.tracks.weights(record.form.rows.transposed @ prices)
            self.track_weights = np.where(weights > 0, weights, self.track_weights)
        return better

    def tighten(self, narrows: bool = True) -> None:
        """Price the rows by programmes over the floors' hulls, for as long as that pays."""
        record = self.record
        if self.is_fresh and not self.region.is_empty:
            self.region = _seeded(self.region.through_links()).through_links()
        if self.region.is_empty or (self.is_fresh and has_no_multiple(self.region.form)):
            raise Infeasible
        if self.is_fresh and len(self.runs) > _MOST_RUNS_UNPRICED:
            record.prove(price(self.region, self.prices).bound)
        for _ in range(_MOST_PROGRAMMES):
            before = record.difference
            if record.clock.expired or not self._reprice():
                break
            if not record.difference < _PAYING * before and not (narrows and self._narrow()):
                break

    def _reprice(self) -> bool:
        """Solve one programme and use its prices. Return whether there is more to do."""
        record, region = self.record, self.region
        program, self.lines = region.program(record.allowance)
        step = program.solve(record.clock)
        if step.ending == "infeasible" and (record.x is None or record.is_part):
            # HiGHS gives no ray if one row shows it, and then propagation does.
            bounds = region.form.lower, region.form.upper
            if refutes(region, step.ray) or region.within(*bounds).is_empty:
                raise Infeasible(step.ray)
        if step.x is None or step.prices is None:
            return False
        self.x, self.prices = step.x, step.prices
        if record.clock.expired:
            record.prove(price(region, self.prices).bound)
            return False
        least_error = np.zeros(len(step.x))
        least_error[region.switches.term] = np.inf  # such an x is a mix of off and on
        self.region = with_best_responses(region.split_at(step.x, CONVEX, least_error), self.prices)
        priced = price(self.region, self.prices)
        record.prove(priced.bound, priced.prices)
        if self.is_fresh:
            self.is_fresh = False
            self.improve(step.x)
        elif not region.form.integer.any() and not len(region.form.links):
            record.offer(step.x)
        if not record.is_done:
            self.prune(priced)
        return not record.is_done

    def _ceiling(self) -> float:
        # With some room, so that the best point is not left within a solver's tolerance of an edge.
        return self.record.value + self.record.noise + _UNNOTICED * self.record.allowance

    def prune(self, priced: Priced) -> None:
        """Drop what cannot beat the best point. That point stays, as a check on every bound."""
        smaller = pruned(priced, self._ceiling(), self.holes).through_links()
        if smaller.is_empty and self.record.x is None:
            raise Infeasible
        self.region = priced.region if smaller.is_empty else smaller

    def _narrow(self) -> bool:
        """Find how far each nonconvex term can go in the relaxation and still beat the best point.

        Return whether that shortened the ranges by enough to be worth another round.
        """
        region, record = self.region, self.record
        form, cells = region.form, region.cells
        is_bent = (region.floors.error > 0) | np.isin(cells.term, form.links.source)
        terms = np.unique(cells.term[(region.floors.sign == CONCAVE) & is_bent])
        work = len(terms) * (len(cells) + len(region.track_floors.cell) + len(form.rows.value))
        if record.x is None or not 0 < work <= _MOST_NARROWING_WORK:
            return False
        program, ceiling = region.program(record.allowance)[0], self._ceiling()
        program.cap_cost(ceiling)
        bounds, terms = np.array([form.lower, form.upper]), np.intersect1d(terms, program.term)
        terms = terms[region.width[terms] > 0]
        for side, direction in enumerate((-1.0, 1.0)):
            room = direction * (bounds[side] - record.x)[terms]
            for term in terms[room > _NO_ROOM * region.width[terms]]:
                evidence = program.push(term, direction, record.clock)
                bounds[side, term] = furthest(region, ceiling, (term, direction), evidence)
        narrowed = region.within(*bounds)
        if narrowed.is_empty or not len(terms):
            return False
        self.region = narrowed
        return bool(np.mean(narrowed.width[terms] / region.width[terms]) < _NARROWED)

    def sharpen(self) -> None:
        """Add the knots that cost no binaries: tangents, and those that open a hole."""
        record = self.record
        gap = record.difference if record.x is not None else _GAP_WITHOUT_POINT * abs(record.bound)
        total = max(
            _ERROR_IN_ALLOWANCE * record.allowance, _ERROR_IN_GAP * gap if gap < np.inf else 0
        )
        tolerance = total / max(self.region.form.curved.sum(), 1)
        for halving in range(_HALVINGS):
            region, priced = self.region, price(self.region, self.prices)
            cells, error, room = region.cells, priced.error, record.value - priced.bound
            sign = region.floors.sign
            coarse = error > np.maximum(tolerance, _ERROR_IN_REGRET * priced.regret.min(axis=0))
            if halving == 0 and region.form.integer.any():
                is_few = np.bincount(cells.term)[cells.term] < _MOST_EVEN_CELLS
                coarse |= is_few & (self._local_error(region) > _LOCAL_ERROR * tolerance)
            twice_middle = priced.regret[0] + priced.regret[2] + error
            high = (twice_middle > _NEAR_PRUNING * room) & (error > room / 2)
            cell = np.flatnonzero(np.where(sign == CONVEX, coarse, (sign == CONCAVE) & high))
            if not len(cell) or record.clock.expired:
                break
            self.prune(price(region.split(cell, (cells.lo + cells.hi)[cell] / 2), self.prices))
        self._analyse_again(tolerance / 4)

    def _local_error(self, region: Region) -> Array:
        """Return what each cell's tracks can fall short by at the local optima's prices.

        The relaxation's own prices say little of a row that a fractional integer switches off.
        """
        tracks, others = region.form.links.tracks, region.track_floors
        width = region.width[tracks.column]
        worth = self.track_weights * width
        typical = np.median(worth[worth > 0]) if worth.any() else 0.0
        weight = np.where(worth > 0, worth, typical) / np.where(width > 0, width, np.inf)
        error = weight[others.track] * others.floors.error
        return np.maximum(greatest(error, others.cell, len(region.cells)), 0.0)

    def _analyse_again(self, tolerance: float) -> None:
        """Analyse again the cells whose slack, fair for the whole range, has come to matter.

        Each is halved first, since the same cell could well get the same slack.
        """
        region, cells, form = self.region, self.region.cells, self.region.form
        loose = (cells.slack > tolerance) & form.function.certified()[cells.term]
        if len(tracks := form.links.tracks):
            others = region.track_floors
            run = region.track_runs.find(others.track, (cells.lo / 2 + cells.hi / 2)[others.cell])
            limit = _LOOSE_TRACK * region.width[tracks.column[others.track]]
            is_loose = (region.track_runs.slack[run] > limit) & tracks.function.certified()[
                others.track
            ]
            loose |= others.by_cell(is_loose, len(cells)) > 0
        loose &= cells.lo < cells.hi
        if 0 < loose.sum() < _MOST_REANALYSED:
            with stopped_by(self.record.clock.check):
                self.region = analysed_again(region, loose)
