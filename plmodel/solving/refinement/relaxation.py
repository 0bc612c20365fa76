"""The part of the method that needs no binaries: prices, pruning and local improvement."""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.cells import CONCAVE, CONVEX, Cells
from plmodel.formulations.polylines import Polylines
from plmodel.knots.density import density
from plmodel.solving.proof.feasibility import Infeasible
from plmodel.solving.proof.lagrangian import Priced, price, pruned, with_best_responses
from plmodel.solving.proof.polish import polished
from plmodel.solving.proof.record import Record
from plmodel.solving.proof.region import Region
from plmodel.solving.solvers.segments import over_hulls

_MOST_NARROWING_WORK = 100_000  # programmes times their size


@quiet
def seeded(region: Region, knots: int = 5) -> Region:
    """Start each convex run with knots that share its bend equally, as the best ones nearly do."""
    cells = region.cells
    cell = np.flatnonzero((cells.sign == CONVEX) & (cells.lo < cells.hi))
    if not len(cell):
        return region
    mass = density(region.form.function.take(cells.term[cell]), cells.lo[cell], cells.hi[cell], 12)
    return region.split(np.tile(cell, knots), mass.even_knots(knots)[1:-1].ravel())


class Relaxation:
    """A region that shrinks as the record improves."""

    def __init__(self, region: Region, record: Record, holes: bool = True) -> None:
        self.record, self.holes = record, holes
        self.runs, self.width = region.cells, region.width
        self.region = region.with_cells(region.cells)
        self.prices = np.zeros(region.form.rows.count)
        self.is_fresh = True
        self.lines: Polylines | None = None  # the last that were solved over

    def improve(self, x: Array) -> None:
        """Offer a point, and the local optimum near it."""
        record = self.record
        record.offer(x)
        if record.clock.expired:
            return
        enough = max(0.02 * min(record.allowance, record.value - record.bound), 1e-300)
        start, radius = record.form.snapped(x), 0.25 * self.region.width
        better, _ = polished(
            record.form, self.runs, start, radius, self.width, record.clock, enough
        )
        record.offer(better)

    def tighten(self) -> None:
        """Price the rows by programmes over the floors' hulls, for as long as that pays."""
        record = self.record
        if self.is_fresh:
            self.region = seeded(self.region)
            if len(self.runs) > 1000:  # the first programme may outlast the time limit
                record.prove(price(self.region, self.prices).bound)
        for _ in range(40):
            if record.clock.expired:
                break
            region = self.region
            if region.is_empty:
                raise Infeasible
            self.lines = region.polylines()
            hulls = self.lines.hull()
            step = over_hulls(region.form, hulls, region.width, record.allowance).solve(
                record.clock
            )
            if step.ending == "infeasible" and record.x is None:
                raise Infeasible
            if step.x is None or step.prices is None:
                break
            before, self.prices = record.value - record.bound, step.prices
            if record.clock.expired:
                record.prove(price(region, self.prices).bound)
                break
            self.region = with_best_responses(region.split_at(step.x, CONVEX), self.prices)
            priced = price(self.region, self.prices)
            record.prove(priced.bound)
            if self.is_fresh:
                self.is_fresh = False
                self.improve(step.x)
            elif not region.form.integer.any():
                record.offer(step.x)
            if record.is_done:
                break
            self.prune(priced)
            if not record.value - record.bound < 0.85 * before and not self._narrow():
                break

    def _ceiling(self) -> float:
        # With some room, so that the best point is not left within a solver's tolerance of an edge.
        return self.record.value + self.record.noise + 0.02 * self.record.allowance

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
        hulls = region.polylines().hull()
        program = over_hulls(form, hulls, region.width, record.allowance)
        start = hulls.y[hulls.first].sum() + form.slope @ program.scale.origin + form.level.sum()
        program.cap_cost(self._ceiling() - start)
        bounds, terms = np.array([form.lower, form.upper]), np.intersect1d(terms, program.term)
        for side, direction in enumerate((-1.0, 1.0)):
            for term in terms:
                if direction * (bounds[side, term] - record.x[term]) > 1e-3 * region.width[term]:
                    bounds[side, term] = program.extreme(term, direction, record.clock)
        narrowed = region.within(*bounds)
        if narrowed.is_empty or not len(terms):
            return False
        self.region = narrowed
        return bool(np.mean(narrowed.width[terms] / region.width[terms]) < 0.95)

    def sharpen(self) -> None:
        """Add the knots that cost no binaries: tangents, and those that open a hole."""
        record = self.record
        gap = record.value - record.bound if record.x is not None else 0.1 * abs(record.bound)
        total = max(0.3 * record.allowance, 0.15 * gap if np.isfinite(gap) else 0.0)
        tolerance = total / max(self.region.form.curved.sum(), 1)
        for _ in range(4):
            region, priced = self.region, price(self.region, self.prices)
            cells, error, room = region.cells, region.floors.error, record.value - priced.bound
            coarse = error > np.maximum(tolerance, 0.2 * priced.regret.min(axis=0))
            # A concave cell is halved where its middle is near to being pruned.
            high = (priced.regret[0] + priced.regret[2] + error > 1.2 * room) & (error > room / 2)
            cell = np.flatnonzero(
                np.where(cells.sign == CONVEX, coarse, (cells.sign == CONCAVE) & high)
            )
            if not len(cell) or record.clock.expired:
                break
            self.prune(price(region.split(cell, (cells.lo + cells.hi)[cell] / 2), self.prices))
        self._certify_again(tolerance / 4)

    def _certify_again(self, tolerance: float) -> None:
        """Analyse again the cells whose slack, fair for the whole range, has come to matter."""
        region, cells = self.region, self.region.cells
        loose = (cells.slack > tolerance) & (cells.lo < cells.hi)
        loose &= region.form.function.certified()[cells.term]
        if 0 < loose.sum() < 10_000:
            term = cells.term[loose]
            fresh = region.form.function.take(term).cells(cells.lo[loose], cells.hi[loose])
            self.region = region.with_cells(Cells.gather([cells[~loose], fresh.renumber(term)]))
