"""The part of refinement that needs no binaries.

Each round solves the LP relaxation. Its prices give a dual bound, and its solution a start for the
heuristics. Knots are added at that solution on the convex cells, which is the cutting-plane method.
Then the bounds are tightened, by reduced costs and by OBBT, which raises the chords of the concave
cells. Rounds go on while they pay.
"""

import numpy as np

from plmodel._arrays import Array
from plmodel._stopping import stopped_by
from plmodel.curves.shape.cells import CONCAVE
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.basis import Basis
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import Lagrangian, lagrangian_at
from plmodel.solving.certificate.farkas import is_farkas_certificate
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.relaxation.analysis import analysed_again
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.lp import lp_relaxation
from plmodel.solving.relaxation.product_pieces import are_exact
from plmodel.solving.search import new_knots
from plmodel.solving.search.first_knots import with_first_knots
from plmodel.solving.search.lazy_sides import activated_by_prices, with_lazy_sides
from plmodel.solving.search.primal import UNNOTICED, Primal
from plmodel.solving.search.sharpening import allowed_error, coarse_cells, loose_cells
from plmodel.solving.tightening.minimum_output import without_unusable_values
from plmodel.solving.tightening.obbt import obbt
from plmodel.solving.tightening.propagation import has_no_multiple, narrowed, through_curves
from plmodel.solving.tightening.reduced_cost import pruned

_MOST_ROUNDS = 40  # in a row; they nearly always stop paying long before
_PAYING = 0.85  # a round pays if it leaves less than this share of the gap
_RISING = 0.01  # with no incumbent, it pays if it raises the bound by this share
_MOST_RUNS_UNPRICED = 1000  # with more, the first LP may outlast the time limit
_MOST_OBBT_WORK = 100_000  # LPs times their size
_NO_ROOM = 1e-3  # of a range; the incumbent is this near an end, so that end cannot move
_NARROWED = 0.95  # OBBT must shrink the ranges to this share for another round to be worth it
_HALVINGS = 4  # of a cell before one MILP
_MOST_REANALYSED = 10_000  # cells before one MILP


class LpRounds:
    """A domain that gets smaller and finer as the certificate improves."""

    def __init__(self, domain: Domain, certificate: Certificate, holes: bool = True) -> None:
        self.certificate, self.holes = certificate, holes
        self.primal, self.domain = Primal(domain, certificate), domain.with_cells(domain.cells)
        self.prices = np.zeros(domain.form.rows.count)
        self.is_fresh = True
        self.knots: Polylines | None = None  # of the last relaxation that was solved
        self.x: Array | None = None  # its solution
        self.basis: Basis | None = None  # of the last LP

    def improve(self, x: Array) -> Array:
        """Run the heuristics from a point, and return the local optimum that they reach."""
        local_optimum, prices = self.primal.improve(x, self.domain)
        form, certificate = self.domain.form, self.certificate
        if prices is not None and not (
            form.integer.any() or len(form.products) or certificate.is_done
        ):
            # If the problem is convex, they prove it at once, where an LP would need many knots.
            lagrangian = lagrangian_at(new_knots.at_minimizers(self.domain, prices), prices)
            certificate.prove(lagrangian.bound, lagrangian.prices)
        return local_optimum

    def tighten(self, with_obbt: bool = True) -> None:
        """Make rounds for as long as they pay."""
        certificate = self.certificate
        if self.is_fresh and not self.domain.is_empty:
            domain = through_curves(with_lazy_sides(self.domain))
            if self.holes and not domain.is_empty:
                domain = without_unusable_values(domain)
            self.domain = through_curves(with_first_knots(domain))
        if self.domain.is_empty or (self.is_fresh and has_no_multiple(self.domain.form)):
            raise Infeasible
        if (
            self.is_fresh
            and len(self.primal.runs) + len(self.domain.form.products) > _MOST_RUNS_UNPRICED
        ):
            certificate.prove(lagrangian_at(self.domain, self.prices).bound)
        for _ in range(_MOST_ROUNDS):
            before, bound, solved = certificate.difference, certificate.bound, self.domain
            if certificate.clock.expired or not self._round():
                break
            if certificate.x is None:
                pays = self._pays_without_incumbent(bound)
            else:
                pays = certificate.difference < _PAYING * before or (with_obbt and self._obbt())
            if not pays or self.domain.is_like(solved):
                break

    def _pays_without_incumbent(self, last_bound: float) -> bool:
        """With no gap to measure, go on while the bound rises. Then try the heuristics again."""
        certificate = self.certificate
        if certificate.bound - last_bound > _RISING * abs(certificate.bound):
            return True
        if self.x is not None and certificate.bound > last_bound:
            self.improve(self.x)
        return certificate.x is not None

    def _round(self) -> bool:
        """Solve one LP and use its solution. Return whether there is more to do."""
        certificate, domain, form = self.certificate, self.domain, self.domain.form
        self.knots = domain.polylines.knots
        lp = lp_relaxation(domain, certificate.gap_tolerance).solve(certificate.clock, self.basis)
        may_be_empty = lp.ending == "infeasible" and (certificate.x is None or certificate.is_part)
        # HiGHS gives no ray if one row shows it, and then propagation does.
        if may_be_empty and (
            is_farkas_certificate(domain, lp.ray)
            or narrowed(domain, form.lower, form.upper).is_empty
        ):
            raise Infeasible(lp.ray)
        if lp.x is None or lp.prices is None:
            return False
        self.x, self.prices, self.basis = lp.x, lp.prices, lp.basis
        if certificate.clock.expired:
            certificate.prove(lagrangian_at(domain, self.prices).bound)
            return False
        least_error = np.zeros(len(lp.x))
        least_error[domain.indicators.term] = np.inf  # such an x is a mix of off and on
        domain = activated_by_prices(domain, self.prices)
        finer = new_knots.at_point(domain, lp.x, least_error, convex_only=True)
        self.domain = new_knots.at_minimizers(finer, self.prices)
        lagrangian = lagrangian_at(self.domain, self.prices)
        certificate.prove(lagrangian.bound, lagrangian.prices)
        if self.is_fresh:
            self.is_fresh = False
            self.improve(lp.x)
        elif not form.integer.any() and not form.has_curved_rows:  # it is feasible as it is
            certificate.offer(lp.x)
        if not certificate.is_done:
            self.prune(lagrangian)
        return not certificate.is_done

    def _cutoff(self) -> float:
        """Return the incumbent's value, with room, so that it is not left on the domain's edge."""
        certificate = self.certificate
        return certificate.value + certificate.noise + UNNOTICED * certificate.gap_tolerance

    def prune(self, lagrangian: Lagrangian) -> None:
        """Drop what cannot beat the incumbent. That point stays, as a check on every bound."""
        smaller = through_curves(pruned(lagrangian, self._cutoff(), self.holes))
        if smaller.is_empty and self.certificate.x is None:
            raise Infeasible
        self.domain = lagrangian.domain if smaller.is_empty else smaller

    def _obbt(self) -> bool:
        """Tighten the nonconvex terms' bounds. Return whether that is worth another round."""
        domain, certificate, form = self.domain, self.certificate, self.domain.form
        under, term = domain.under, domain.cells.term
        is_bent = (under.of_costs(under.error) > 0) | form.relations.is_curved_in_rows[term]
        terms = np.unique(term[(under.cell_sign == CONCAVE) & is_bent])
        if len(form.products) and not are_exact(form):
            terms = np.union1d(terms, np.flatnonzero(form.is_factor))
        work = len(terms) * (len(under.cell) + len(form.rows.value))
        if certificate.x is None or not 0 < work <= _MOST_OBBT_WORK:
            return False
        program = lp_relaxation(domain, certificate.gap_tolerance)
        terms = np.intersect1d(terms[domain.width[terms] > 0], program.term)
        room = np.array([certificate.x - form.lower, form.upper - certificate.x])
        sides = np.isin(np.arange(len(form.lower)), terms) & (room > _NO_ROOM * domain.width)
        smaller = narrowed(domain, *obbt(domain, program, sides, certificate.clock, self._cutoff()))
        if smaller.is_empty or not len(terms):
            return False
        self.domain = smaller
        return bool(np.mean(smaller.width[terms] / domain.width[terms]) < _NARROWED)

    def sharpen(self) -> None:
        """Halve the cells that are too coarse, and analyse again those with too much slack."""
        certificate, allowed = self.certificate, allowed_error(self.domain, self.certificate)
        for halving in range(_HALVINGS):
            domain, cells = self.domain, self.domain.cells
            weights = self.primal.weights if halving == 0 and domain.form.integer.any() else None
            lagrangian = lagrangian_at(domain, self.prices)
            cell = coarse_cells(lagrangian, certificate.value, allowed, weights)
            if not len(cell) or certificate.clock.expired:
                break
            finer = domain.split(cell, (cells.lo + cells.hi)[cell] / 2)
            self.prune(lagrangian_at(finer, self.prices))
        if 0 < (loose := loose_cells(self.domain, allowed / 4)).sum() < _MOST_REANALYSED:
            with stopped_by(certificate.clock.check):
                self.domain = analysed_again(self.domain, loose)
