"""Lagrangian decomposition, for many terms under few rows.

With prices on the rows, the terms are independent, so the dual bound takes one pass over the
curves and no model. The gap that the best prices leave is small when there are many terms for each
row, since only about one term for each row is undecided between two options.

1. Newton's method maximizes the dual bound.
2. Rounding chooses an option for each term. What is left is convex, and Newton's method meets the
   rows exactly.
3. If a gap is left, refinement runs on a growing core of terms, with the others held still.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import RESIDUE
from plmodel.solving.backends.clock import OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import allowed_prices, bound_from_minima
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.certificate.stationary import stationary
from plmodel.solving.form.form import Form
from plmodel.solving.form.routes import Route
from plmodel.solving.form.row_tolerance import row_tolerance
from plmodel.solving.heuristics.line_search import scaled_back
from plmodel.solving.heuristics.repair import repaired
from plmodel.solving.lagrangian.ascent import (
    Dual,
    ascend,
    drawn,
    dual_at,
    natural_scales,
    shortfall,
)
from plmodel.solving.lagrangian.core import held, sample_of
from plmodel.solving.lagrangian.rounding import rounded, runners_up
from plmodel.solving.lagrangian.subproblems import Responses, Subproblems, subproblems_of
from plmodel.solving.lagrangian.weighting import has_one_curve_each
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.search.feasibility import any_point
from plmodel.solving.search.milp_round import Method
from plmodel.solving.search.refinement import Refinement

logger = logging.getLogger(__name__)

_TERMS_PER_ROW = 3  # with fewer, too many are left undecided
_FEWEST_IN_ROWS = 10  # with so many curves in rows, refinement alone is slow to find a good point
_MOST_ROWS = 1500  # Newton's step solves a dense system with a row for each
_SAMPLE = 20_000  # terms whose prices start the whole problem's

_FIRST_PRECISION = 3e-6  # of the dual: well within the default gap
_PRECISION_IN_TARGET, _PRECISION_IN_GAP = 0.03, 0.003  # the second time; the looser counts
_FIRST_SMOOTHING = 0.1  # of a typical term's span of values
# Less damping as the start is nearer the top.
_COLD_DAMPING, _ROUGH_DAMPING, _WARM_DAMPING, _LAST_DAMPING = 1.0, 0.01, 1e-3, 1e-6
# Shares of the time left at which an ascent stops: rough prices and a point beat exact ones alone.
_FIRST_ASCENT, _SECOND_ASCENT = 0.7, 0.3

_ROUNDINGS, _ROUNDINGS_AGAIN = 40, 8
_FIRST_STEPS, _STEPS = 5, 20  # of the search, for each row; few at first, for an early point
_MOST_ROWS_COUNTED = 200
_IDLE_ROUNDINGS = 4
_GAIN = 0.003  # the share of the gap that a rounding must close to have gained

_FIRST_CORE, _CORE_PER_ROW = 20, 4  # terms
_LARGEST_CORE = 20_000
_CORE_ROUNDS, _CORE_NODES = 4, 100  # a core is for a better point; its proof is of no use


@dataclass(frozen=True)
class DualEstimate:
    """Prices that an earlier solve of the same curves ended with."""

    prices: Array
    smoothing: float


def decomposition_pays(form: Form) -> bool:
    """Say whether there are enough terms, and enough for each row."""
    terms, rows = form.curved.sum(), form.rows.count
    is_enough = terms >= _TERMS_PER_ROW * rows
    has_curved_rows = is_enough and len(form.relations.definitions) >= _FEWEST_IN_ROWS
    is_large = has_curved_rows or Route.PRICES.is_taken(terms * is_enough)
    return is_large and rows <= _MOST_ROWS and not len(form.products) and has_one_curve_each(form)


class Decomposition:
    """One run of the stage, which leaves its findings in the certificate."""

    def __init__(
        self,
        domain: Domain,
        certificate: Certificate,
        estimate: DualEstimate | None = None,
        is_rough: bool = False,
    ) -> None:
        self.is_rough = (
            is_rough  # it stops at the certificate's target, so the next one starts easily
        )
        self.domain, self.certificate, self.clock = (
            domain.with_cells(domain.cells),
            certificate,
            certificate.clock,
        )
        if self.domain.is_empty:
            raise Infeasible
        self.subproblems = subproblems_of(self.domain)
        self.has_best = False  # `x` has been the incumbent
        scales = natural_scales(self.subproblems)
        self.natural = scales[1]
        size = domain.form.term_count
        if estimate is None and Route.SAMPLED_PRICES.is_taken(size):
            with suppress(Infeasible):  # a sample may be, when the whole is not
                sample = subproblems_of(sample_of(self.domain, min(_SAMPLE, -(-size // 3))))
                rough = self._ascend(sample, *natural_scales(sample), None)
                estimate = DualEstimate(rough.prices, rough.smoothing)
        self._adopt(self._ascend(self.subproblems, *scales, estimate))

    def _adopt(self, dual: Dual) -> None:
        self.dual, self.estimate = dual, DualEstimate(dual.prices, dual.smoothing)
        self.prove(dual.prices, dual.responses)
        if not self.has_best:
            self.x = self.subproblems.point(
                dual.responses[self.subproblems.best(dual.responses.cost)]
            )

    def _ascend(
        self,
        subproblems: Subproblems,
        typical: float,
        natural: Array,
        estimate: DualEstimate | None,
    ) -> Dual:
        smoothing = typical if self.is_rough else _FIRST_SMOOTHING * typical
        start = estimate or DualEstimate(np.zeros(subproblems.form.rows.count), smoothing)
        prices = allowed_prices(subproblems.form, start.prices)
        dual = dual_at(
            subproblems, prices, start.smoothing, subproblems.respond(prices, self.clock)
        )
        precision = self.certificate.target if self.is_rough else _FIRST_PRECISION
        warm = _ROUGH_DAMPING if self.is_rough else _WARM_DAMPING
        damping = warm if estimate else _COLD_DAMPING
        return ascend(
            subproblems, dual, natural, self.clock.part(_FIRST_ASCENT), precision, damping
        )

    def settle_prices(self) -> None:
        """Make the prices more exact, if what is left of the gap may be theirs."""
        precision = max(
            _PRECISION_IN_TARGET * self.certificate.target,
            _PRECISION_IN_GAP * self.certificate.gap,
            RESIDUE,
        )
        if precision < _FIRST_PRECISION and not self.certificate.is_done:
            self._adopt(
                ascend(
                    self.subproblems,
                    self.dual,
                    self.natural,
                    self.clock.part(_SECOND_ASCENT),
                    precision,
                    _LAST_DAMPING,
                )
            )
            self.round(_ROUNDINGS_AGAIN)

    def prove(self, prices: Array, responses: Responses) -> None:
        """Record the bound that the prices give."""
        minimum = self.subproblems.minimum(prices, responses)
        form = self.domain.form
        bound = bound_from_minima(self.domain, prices, minimum, form.slope, form.level)[0]
        self.certificate.prove(bound, prices)

    def round(self, rounds: int = _ROUNDINGS) -> None:
        """Choose an option for each term, and meet the rows in the convex problem left."""
        subproblems, certificate, clock = self.subproblems, self.certificate, self.clock
        prices, responses = self.dual.prices, self.dual.responses
        chosen, random, idle = drawn(subproblems, self.dual), np.random.default_rng(0), 0
        for attempt in range(rounds):
            steps = (_STEPS if attempt else _FIRST_STEPS) * (
                1 + min(subproblems.form.rows.count, _MOST_ROWS_COUNTED)
            )
            trial = (
                chosen
                if clock.expired
                else rounded(
                    subproblems, prices, responses, chosen, self.natural, steps, random, clock
                )
            )
            convex = subproblems.only(trial)
            start = responses[trial]
            dual = ascend(
                convex, dual_at(convex, prices, 1.0, start), self.natural, clock, 0.0, _LAST_DAMPING
            )
            x, before = self._on_rows(dual.x), certificate.value
            is_feasible = certificate.form.is_feasible(x)
            if is_feasible and (self._keep(x, dual.prices) or attempt == 0):
                chosen, prices = trial, dual.prices
            if attempt == 0 and not self.has_best:
                self.x = x
                for point in scaled_back(certificate.form, x):  # something, should time run out
                    certificate.offer(point)
            idle += 2 * (not is_feasible)
            idle = 0 if before - certificate.value > _GAIN * certificate.difference else idle + 1
            if certificate.is_done or idle >= _IDLE_ROUNDINGS:
                break
            responses = subproblems.respond(prices, clock, responses.x)

    def _on_rows(self, x: Array) -> Array:
        """Return Newton's point, repaired if it lacks only the precision that a jump asks."""
        form, width = self.certificate.form, self.certificate.width
        x = form.snapped(x)
        if len(form.jumps) and (form.violation(x) <= row_tolerance(form, x, True)).all():
            return x if (point := repaired(form, x, width, self.clock)) is None else point
        return x

    def _keep(self, x: Array, prices: Array | None) -> bool:
        is_best = self.certificate.form.is_feasible(x) and self.certificate.offer(x)
        if is_best:
            self.x, self.certificate.prices, self.has_best = x, prices, True
        return is_best

    def search_cores(self, method: Method, rounds: int) -> None:
        """Refine ever larger parts of the problem, with the rest held still."""
        certificate, form = self.certificate, self.domain.form
        size = _FIRST_CORE + _CORE_PER_ROW * form.rows.count
        method = replace(method, rounds=_CORE_ROUNDS, nodes=_CORE_NODES)
        for _ in range(rounds):
            if certificate.is_done or size > min(_LARGEST_CORE, len(form.lower) / 4):
                break
            x = self.x
            terms = self._core(x, size)
            domain = held(self.domain, terms, x)
            core = Certificate(domain.form, self.clock, certificate.target / 4)
            core.width = certificate.width[terms]
            if domain.form.is_feasible(x[terms]):
                core.offer(x[terms])
            refinement = Refinement(domain, core, method)
            with suppress(Infeasible, OutOfTime):
                refinement.run()
            if core.x is not None:
                point = x.copy()
                point[terms] = core.x
                self._keep(point, None)
                if not certificate.is_done:
                    prices, guess = allowed_prices(form, refinement.prices), self.dual.responses.x
                    self.prove(prices, self.subproblems.respond(prices, self.clock, guess))
            logger.debug("core of %d terms: %s", len(terms), core.history[-1:])
            size *= 3
        if (
            certificate.x is None
            and (found := any_point(certificate.form, self.clock).point()) is not None
        ):
            certificate.offer(found)

    def use_up_slack(self) -> None:
        """Move a few terms to fill what rounding left of the priced rows."""
        certificate, prices = self.certificate, self.dual.prices
        if certificate.x is None or certificate.clock.expired:
            return
        x = certificate.x
        unused = np.abs(shortfall(certificate.form, prices, x)) > row_tolerance(certificate.form, x)
        if unused.any():
            terms = self._core(x, _FIRST_CORE + _CORE_PER_ROW * certificate.form.rows.count)
            domain, point = held(self.domain, terms, x), x.copy()
            point[terms] = stationary(domain.form, domain.cells, x[terms], certificate.clock)[0]
            self._keep(point, None)

    def _core(self, x: Array, size: int) -> Array:
        """Pick the undecided terms, and for each row some that can give way cheaply."""
        subproblems, responses, form = self.subproblems, self.dual.responses, self.domain.form
        term = subproblems.options.term
        chosen = subproblems.best(np.abs(responses.x - x[term]))
        reduced_cost = runners_up(subproblems, responses, chosen)[1]
        reduced_cost[np.isinf(form.upper - form.lower) & ~form.is_auxiliary] = -np.inf
        undecided = np.argsort(reduced_cost, kind="stable")[: size // 2]
        sensitivity = np.where(form.integer, 0.0, responses.sensitivity[chosen])
        ease = np.where(sensitivity > 0, sensitivity, np.nan_to_num(-np.abs(reduced_cost)))
        ease[form.lower == form.upper] = -np.inf
        curves = form.relations.definitions
        ease[curves.column] = ease[curves.argument]
        easy = form.rows.best_of_each(ease, size // (2 * max(form.rows.count, 1)) + 1)
        easy = np.append(easy, curves.argument[np.isin(curves.column, easy)])
        return form.relations.with_auxiliaries(np.union1d(undecided, easy))
