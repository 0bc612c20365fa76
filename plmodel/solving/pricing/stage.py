"""Prices first, then rounding, then refinement over only the terms that are still undecided."""

import logging
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel.solving.pricing.ascent import Dual, ascend, drawn, dual_at, natural_scales
from plmodel.solving.pricing.core import held, sample_of
from plmodel.solving.pricing.market import Market, Responses, market_of
from plmodel.solving.pricing.rounding import rounded, runners_up
from plmodel.solving.proof.feasibility import Infeasible, feasible_point, scaled_back
from plmodel.solving.proof.lagrangian import allowed_prices, lagrangian
from plmodel.solving.proof.record import Record
from plmodel.solving.proof.region import Region
from plmodel.solving.refinement.rounds import Backend, Refinement
from plmodel.solving.solvers.clock import OutOfTime
from plmodel.solving.standard.form import Form
from plmodel.solving.standard.routes import Route

logger = logging.getLogger(__name__)

_TERMS_PER_ROW = 3
_MOST_ROWS = 1500  # Newton's step solves a dense system with a row for each
_FIRST_PRECISION = 3e-6
_SAMPLE = 20_000
_LARGEST_CORE = 20_000


@dataclass(frozen=True)
class Estimate:
    """Prices that an earlier solve of the same curves ended with."""

    prices: Array
    temperature: float


def pays(form: Form) -> bool:
    """Say whether there are enough terms for each row."""
    terms, rows = form.curved.sum(), form.rows.count
    return (
        Route.PRICES.is_taken(terms if _TERMS_PER_ROW * rows <= terms else 0) and rows <= _MOST_ROWS
    )


class Pricing:
    """One run of the stage, which leaves its findings in the record."""

    def __init__(self, region: Region, record: Record, estimate: Estimate | None = None) -> None:
        self.region, self.record, self.clock = region.with_cells(region.cells), record, record.clock
        if self.region.is_empty:
            raise Infeasible
        self.market = market_of(self.region)
        scales = natural_scales(self.market)
        self.natural = scales[1]
        size = len(region.form.lower)
        if estimate is None and Route.SAMPLED_PRICES.is_taken(size):
            with suppress(Infeasible):  # a sample may be, when the whole is not
                sample = market_of(sample_of(self.region, min(_SAMPLE, -(-size // 3))))
                rough = self._ascend(sample, *natural_scales(sample), None)
                estimate = Estimate(rough.prices, rough.temperature)
        self._adopt(self._ascend(self.market, *scales, estimate))

    def _adopt(self, dual: Dual) -> None:
        self.dual, self.estimate = dual, Estimate(dual.prices, dual.temperature)
        self.prove(dual.prices, dual.responses)
        if self.record.prices is None:
            self.x = dual.responses.x[self.market.best(dual.responses.cost)]

    def _ascend(
        self, market: Market, typical: float, natural: Array, estimate: Estimate | None
    ) -> Dual:
        start = estimate or Estimate(np.zeros(market.form.rows.count), typical / 10)
        prices = allowed_prices(market.form, start.prices)
        dual = dual_at(market, prices, start.temperature, market.respond(prices, self.clock))
        # Some time is kept back, since rough prices and a good point beat exact prices alone.
        return ascend(
            market, dual, natural, self.clock.part(0.7), _FIRST_PRECISION, 1e-3 if estimate else 1.0
        )

    def settle_prices(self) -> None:
        """Make the prices more exact, if what is left of the gap may be theirs."""
        precision = max(0.03 * self.record.target, 0.003 * self.record.gap, 1e-13)
        if precision < _FIRST_PRECISION and not self.record.is_done:
            self._adopt(
                ascend(self.market, self.dual, self.natural, self.clock.part(0.3), precision, 1e-6)
            )
            self.round(rounds=8)

    def prove(self, prices: Array, responses: Responses) -> None:
        """Record the bound that the prices give."""
        minimum = np.minimum.reduceat(responses.floor, self.market.first) - self.market.slack
        self.record.prove(lagrangian(self.region, prices, minimum)[0])

    def round(self, rounds: int) -> None:
        """Choose an option for each term, and meet the rows in the convex problem left."""
        market, record, clock = self.market, self.record, self.clock
        prices, responses = self.dual.prices, self.dual.responses
        chosen, random, idle = drawn(market, self.dual), np.random.default_rng(0), 0
        for attempt in range(rounds):
            # The first pass is short, so that a good point comes early.
            steps = (20 if attempt else 5) * (1 + min(market.form.rows.count, 200))
            trial = (
                chosen
                if clock.expired
                else rounded(market, prices, responses, chosen, self.natural, steps, random, clock)
            )
            convex = market.only(trial)
            own = Responses(*(part[trial] for part in vars(responses).values()))
            dual = ascend(convex, dual_at(convex, prices, 1.0, own), self.natural, clock, 0.0, 1e-6)
            x, before = record.form.snapped(dual.x), record.value
            is_feasible = record.form.is_feasible(x)
            if is_feasible and (self._keep(x, dual.prices) or attempt == 0):
                chosen, prices = trial, dual.prices
            if attempt == 0 and record.prices is None:
                self.x = x
                for point in scaled_back(record.form, x):  # something, should time run out
                    record.offer(point)
            idle += 2 * (not is_feasible)
            idle = 0 if before - record.value > 0.003 * (record.value - record.bound) else idle + 1
            if record.is_done or idle >= 4:
                break
            responses = market.respond(prices, clock, responses.x)

    def _keep(self, x: Array, prices: Array) -> bool:
        is_best = self.record.form.is_feasible(x) and self.record.offer(x)
        if is_best:
            self.x, self.record.prices = x, prices

        return is_best

    def search_cores(self, backend: Backend, formulation: str, rounds: int) -> None:
        """Refine ever larger parts of the problem, with the rest held still."""
        record, form = self.record, self.region.form
        size = 20 + 4 * form.rows.count
        for _ in range(rounds):
            if record.is_done or size > min(_LARGEST_CORE, len(form.lower) / 4):
                break
            x = self.x
            terms = self._core(x, size)
            region = held(self.region, terms, x)
            own = Record(region.form, self.clock.part(0.15, 1 + size / 200), record.target / 4)
            own.width = record.width[terms]
            if region.form.is_feasible(x[terms]):
                own.offer(x[terms])
            refinement = Refinement(region, own, backend, formulation)
            with suppress(Infeasible, OutOfTime):
                refinement.run()
            if own.x is not None:
                point = x.copy()
                point[terms] = own.x
                self._keep(point, refinement.prices)
                if not record.is_done:
                    prices, guess = allowed_prices(form, refinement.prices), self.dual.responses.x
                    self.prove(prices, self.market.respond(prices, self.clock, guess))
            logger.debug("core of %d terms: %s", len(terms), own.history[-1:])
            size *= 3
        if record.x is None and not self.clock.expired:
            record.offer(feasible_point(record.form, self.clock))

    def _core(self, x: Array, size: int) -> Array:
        """Pick the undecided terms, and for each row some that can give way cheaply."""
        market, responses, form = self.market, self.dual.responses, self.region.form
        term = market.options.term
        chosen = market.best(np.abs(responses.x - x[term]))
        regret = runners_up(market, responses, chosen)[1]
        regret[np.isinf(form.upper - form.lower)] = -np.inf
        undecided = np.argsort(regret, kind="stable")[: size // 2]
        give = np.where(form.integer, 0.0, responses.give[chosen])
        ease = np.where(give > 0, give, -np.minimum(np.abs(regret), 1e300) - 1e-300)
        ease[form.lower == form.upper] = -np.inf
        return np.union1d(
            undecided, form.rows.best_of_each(ease, size // (2 * max(form.rows.count, 1)) + 1)
        )
