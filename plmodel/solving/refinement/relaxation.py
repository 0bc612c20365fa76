"""The part of the method that needs no binaries: prices, pruning and local improvement."""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._stopping import stopped_by
from plmodel.curves.cells import CONCAVE, CONVEX, Cells
from plmodel.formulations.polylines import Polylines
from plmodel.knots.density import density
from plmodel.solving.proof.feasibility import Infeasible
from plmodel.solving.proof.lagrangian import (
    Priced,
    furthest,
    price,
    pruned,
    refutes,
    with_best_responses,
)
from plmodel.solving.proof.polish import improved
from plmodel.solving.proof.record import Record
from plmodel.solving.proof.region import Region
from plmodel.solving.solvers.segments import over_hulls
from plmodel.solving.standard.propagation import has_no_multiple

_FIRST_KNOTS = 5  # on each convex run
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
_MOST_REANALYSED = 10_000  # cells in one round

# What the floors may fall short by, over all terms. It falls with the gap, round by round.
_ERROR_IN_ALLOWANCE = 0.3
_ERROR_IN_GAP = 0.15
_GAP_WITHOUT_POINT = 0.1  # of the bound; a guess
_ERROR_IN_REGRET = 0.2  # a cell that is dear at the prices may be coarser
_NEAR_PRUNING = 1.2  # a concave cell's middle is worth a knot if its regret may be this much room


@quiet
def _seeded(region: Region) -> Region:
    """Start each convex run with knots that share its bend equally, as the best ones nearly do."""
    cells = region.cells
    cell = np.flatnonzero((cells.sign == CONVEX) & (cells.lo < cells.hi))
    if not len(cell):
        return region
    function = region.form.function.take(cells.term[cell])
    knots = density(function, cells.lo[cell], cells.hi[cell], _SEEDING_GRID).even_knots(
        _FIRST_KNOTS
    )
    return region.split(np.tile(cell, _FIRST_KNOTS), knots[1:-1].ravel())


class Relaxation:
    """A region that shrinks as the record improves."""

    def __init__(self, region: Region, record: Record, holes: bool = True) -> None:
        self.record, self.holes = record, holes
        self.runs, self.width = region.cells, region.width
        self.region = region.with_cells(region.cells)
        self.prices = np.zeros(region.form.rows.count)
        self.is_fresh = True
        self.lines: Polylines | None = None  # the last that were solved over
        self.x: Array | None = None  # the last solution over them

    def improve(self, x: Array) -> None:
        """Offer a point, and the local optimum near it."""
        record = self.record
        record.offer(x)
        if record.clock.expired:
            return
        enough = _UNNOTICED * min(record.allowance, record.difference)
        enough = enough if enough < np.inf else 0.0
        start, radius = record.form.snapped(x), _SEARCH_RADIUS * self.region.width
        record.offer(
            improved(record.form, self.runs, start, radius, self.width, record.clock, enough)
        )

    def tighten(self) -> None:
        """Price the rows by programmes over the floors' hulls, for as long as that pays."""
        record = self.record
        if self.region.is_empty or (self.is_fresh and has_no_multiple(self.region.form)):
            raise Infeasible
        if self.is_fresh:
            self.region = _seeded(self.region)
            if len(self.runs) > _MOST_RUNS_UNPRICED:
                record.prove(price(self.region, self.prices).bound)
        for _ in range(_MOST_PROGRAMMES):
            before = record.difference
            if record.clock.expired or not self._reprice():
                break
            if not record.difference < _PAYING * before and not self._narrow():
                break

    def _reprice(self) -> bool:
        """Solve one programme and use its prices. Return whether there is more to do."""
        record, region = self.record, self.region
        self.lines = region.polylines()
        program = over_hulls(region.form, self.lines.hull(), region.width, record.allowance)
        step = program.solve(record.clock)
        if refutes(region.form, step.ray, region.width) and (record.x is None or record.is_part):
            raise Infeasible(step.ray)
        if step.x is None or step.prices is None:
            return False
        self.x, self.prices = step.x, step.prices
        if record.clock.expired:
            record.prove(price(region, self.prices).bound)
            return False
        self.region = with_best_responses(region.split_at(step.x, CONVEX), self.prices)
        priced = price(self.region, self.prices)
        record.prove(priced.bound)
        if self.is_fresh:
            self.is_fresh = False
            self.improve(step.x)
        elif not region.form.integer.any():
            record.offer(step.x)
        if not record.is_done:
            self.prune(priced)
        return not record.is_done

    def _ceiling(self) -> float:
        # With some room, so that the best point is not left within a solver's tolerance of an edge.
        return self.record.value + self.record.noise + _UNNOTICED * self.record.allowance

    def prune(self, priced: Priced) -> None:
        """Drop what cannot beat the best point. That point stays, as a check on every bound."""
        smaller = pruned(priced, self._ceiling(), self.holes)
        self.region = priced.region if smaller.is_empty else smaller

    def _narrow(self) -> bool:
        """Find how far each nonconvex term can go in the relaxation and still beat the best point.

        Return whether that shortened the ranges by enough to be worth another round.
        """
        region, record = self.region, self.record
        form, cells = region.form, region.cells
        terms = np.unique(cells.term[(cells.sign == CONCAVE) & (region.floors.error > 0)])
        work = len(terms) * (len(cells) + len(form.rows.value))
        if record.x is None or not 0 < work <= _MOST_NARROWING_WORK:
            return False
        hulls, ceiling = region.polylines().hull(), self._ceiling()
        program = over_hulls(form, hulls, region.width, record.allowance)
        start = hulls.y[hulls.first].sum() + form.slope @ program.scale.origin + form.level.sum()
        program.cap_cost(ceiling - start)
        bounds, terms = np.array([form.lower, form.upper]), np.intersect1d(terms, program.term)
        for side, direction in enumerate((-1.0, 1.0)):
            for term in terms:
                if (
                    direction * (bounds[side, term] - record.x[term])
                    > _NO_ROOM * region.width[term]
                ):
                    evidence = program.push(term, direction, record.clock)
                    bounds[side, term] = furthest(
                        form, region.width, hulls, ceiling, (term, direction), evidence
                    )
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
        for _ in range(_HALVINGS):
            region, priced = self.region, price(self.region, self.prices)
            cells, error, room = region.cells, region.floors.error, record.value - priced.bound
            coarse = error > np.maximum(tolerance, _ERROR_IN_REGRET * priced.regret.min(axis=0))
            twice_middle = priced.regret[0] + priced.regret[2] + error
            high = (twice_middle > _NEAR_PRUNING * room) & (error > room / 2)
            cell = np.flatnonzero(
                np.where(cells.sign == CONVEX, coarse, (cells.sign == CONCAVE) & high)
            )
            if not len(cell) or record.clock.expired:
                break
            self.prune(price(region.split(cell, (cells.lo + cells.hi)[cell] / 2), self.prices))
        self._analyse_again(tolerance / 4)

    def _analyse_again(self, tolerance: float) -> None:
        """Analyse again the cells whose slack, fair for the whole range, has come to matter.

        Each is halved first, since the same cell could well get the same slack.
        """
        region, cells = self.region, self.region.cells
        loose = (cells.slack > tolerance) & (cells.lo < cells.hi)
        loose &= region.form.function.certified()[cells.term]
        if 0 < loose.sum() < _MOST_REANALYSED:
            halves = cells[loose].divide(np.full(loose.sum(), 2))
            with stopped_by(self.record.clock.check):
                fresh = region.form.function.take(halves.term).cells(halves.lo, halves.hi)
            self.region = region.with_cells(
                Cells.gather([cells[~loose], fresh.renumber(halves.term)])
            )
