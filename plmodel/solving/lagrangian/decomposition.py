"""Prices first, then rounding, then refinement over only the terms that are still undecided."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import RESIDUE
from plmodel.solving.backends.clock import OutOfTime
from plmodel.solving.certificate.certificate import Record
from plmodel.solving.certificate.dual_bound import allowed_prices, lagrangian
from plmodel.solving.form.form import Form
from plmodel.solving.form.routes import Route
from plmodel.solving.heuristics.local_search import stationary
from plmodel.solving.heuristics.repair import scaled_back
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
from plmodel.solving.lagrangian.subproblems import Market, Responses, market_of
from plmodel.solving.lagrangian.weighting import has_one_curve_each
from plmodel.solving.relaxation.domain import Region
from plmodel.solving.search.feasibility import Infeasible, any_point
from plmodel.solving.search.refinement import Method, Refinement

logger = logging.getLogger(__name__)

_TERMS_PER_ROW = 3  # with fewer, too many are left undecided
_FEWEST_LINKS = 10  # with so many curves in rows, refinement alone is slow to find a good point
_MOST_ROWS = 1500  # Newton's step solves a dense system with a row for each
_SAMPLE = 20_000  # terms whose prices start the whole problem's

_FIRST_PRECISION = 3e-6  # of the dual: well within the default gap
_PRECISION_IN_TARGET, _PRECISION_IN_GAP = 0.03, 0.003  # the second time; the looser counts
_FIRST_TEMPERATURE = 0.1  # of a typical term's span of values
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
class Estimate:
    """Prices that an earlier solve of the same curves ended with."""

    prices: Array
    temperature: float


def pays(form: Form) -> bool:
    """Say whether there are enough terms, and enough for each row."""
    terms, rows = form.curved.sum(), form.rows.count
    is_enough = terms >= _TERMS_PER_ROW * rows
    is_linked = is_enough and len(form.links) >= _FEWEST_LINKS
    is_large = is_linked or Route.PRICES.is_taken(terms * is_enough)
    return is_large and rows <= _MOST_ROWS and has_one_curve_each(form)


class Pricing:
    """One run of the stage, which leaves its findings in the record."""

    def __init__(
        self,
        region: Region,
        record: Record,
        estimate: Estimate | None = None,
        is_rough: bool = False,
    ) -> None:
        self.is_rough = is_rough  # it stops at the record's target, so the next one starts easily
        self.region, self.record, self.clock = region.with_cells(region.cells), record, record.clock
        if self.region.is_empty:
            raise Infeasible
        self.market = market_of(self.region)
        self.has_best = False  # `x` has been the record's best point
        scales = natural_scales(self.market)
        self.natural = scales[1]
        size = len(region.form.lower) - len(region.form.links)
        if estimate is None and Route.SAMPLED_PRICES.is_taken(size):
            with suppress(Infeasible):  # a sample may be, when the whole is not
                sample = market_of(sample_of(self.region, min(_SAMPLE, -(-size // 3))))
                rough = self._ascend(sample, *natural_scales(sample), None)
                estimate = Estimate(rough.prices, rough.temperature)
        self._adopt(self._ascend(self.market, *scales, estimate))

    def _adopt(self, dual: Dual) -> None:
        self.dual, self.estimate = dual, Estimate(dual.prices, dual.temperature)
        self.prove(dual.prices, dual.responses)
        if not self.has_best:
            self.x = self.market.point(dual.responses[self.market.best(dual.responses.cost)])

    def _ascend(
        self, market: Market, typical: float, natural: Array, estimate: Estimate | None
    ) -> Dual:
        temperature = typical if self.is_rough else _FIRST_TEMPERATURE * typical
        start = estimate or Estimate(np.zeros(market.form.rows.count), temperature)
        prices = allowed_prices(market.form, start.prices)
        dual = dual_at(market, prices, start.temperature, market.respond(prices, self.clock))
        precision = self.record.target if self.is_rough else _FIRST_PRECISION
        warm = _ROUGH_DAMPING if self.is_rough else _WARM_DAMPING
        damping = warm if estimate else _COLD_DAMPING
        return ascend(market, dual, natural, self.clock.part(_FIRST_ASCENT), precision, damping)

    def settle_prices(self) -> None:
        """Make the prices more exact, if what is left of the gap may be theirs."""
        precision = max(
            _PRECISION_IN_TARGET * self.record.target, _PRECISION_IN_GAP * self.record.gap, RESIDUE
        )
        if precision < _FIRST_PRECISION and not self.record.is_done:
            self._adopt(
                ascend(
                    self.market,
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
        minimum = self.market.minimum(prices, responses)
        self.record.prove(lagrangian(self.region, prices, minimum)[0], prices)

    def round(self, rounds: int = _ROUNDINGS) -> None:
        """Choose an option for each term, and meet the rows in the convex problem left."""
        market, record, clock = self.market, self.record, self.clock
        prices, responses = self.dual.prices, self.dual.responses
        chosen, random, idle = drawn(market, self.dual), np.random.default_rng(0), 0
        for attempt in range(rounds):
            steps = (_STEPS if attempt else _FIRST_STEPS) * (
                1 + min(market.form.rows.count, _MOST_ROWS_COUNTED)
            )
            trial = (
                chosen
                if clock.expired
                else rounded(market, prices, responses, chosen, self.natural, steps, random, clock)
            )
            convex = market.only(trial)
            own = responses[trial]
            dual = ascend(
                convex, dual_at(convex, prices, 1.0, own), self.natural, clock, 0.0, _LAST_DAMPING
            )
            x, before = record.form.snapped(dual.x), record.value
            is_feasible = record.form.is_feasible(x)
            if is_feasible and (self._keep(x, dual.prices) or attempt == 0):
                chosen, prices = trial, dual.prices
            if attempt == 0 and not self.has_best:
                self.x = x
                for point in scaled_back(record.form, x):  # something, should time run out
                    record.offer(point)
            idle += 2 * (not is_feasible)
            idle = 0 if before - record.value > _GAIN * record.difference else idle + 1
            if record.is_done or idle >= _IDLE_ROUNDINGS:
                break
            responses = market.respond(prices, clock, responses.x)

    def _keep(self, x: Array, prices: Array | None) -> bool:
        is_best = self.record.form.is_feasible(x) and self.record.offer(x)
        if is_best:
            self.x, self.record.prices, self.has_best = x, prices, True
        return is_best

    def search_cores(self, method: Method, rounds: int) -> None:
        """Refine ever larger parts of the problem, with the rest held still."""
        record, form = self.record, self.region.form
        size = _FIRST_CORE + _CORE_PER_ROW * form.rows.count
        method = replace(method, rounds=_CORE_ROUNDS, nodes=_CORE_NODES)
        for _ in range(rounds):
            if record.is_done or size > min(_LARGEST_CORE, len(form.lower) / 4):
                break
            x = self.x
            terms = self._core(x, size)
            region = held(self.region, terms, x)
            own = Record(region.form, self.clock, record.target / 4)
            own.width = record.width[terms]
            if region.form.is_feasible(x[terms]):
                own.offer(x[terms])
            refinement = Refinement(region, own, method)
            with suppress(Infeasible, OutOfTime):
                refinement.run()
            if own.x is not None:
                point = x.copy()
                point[terms] = own.x
                self._keep(point, None)
                if not record.is_done:
                    prices, guess = allowed_prices(form, refinement.prices), self.dual.responses.x
                    self.prove(prices, self.market.respond(prices, self.clock, guess))
            logger.debug("core of %d terms: %s", len(terms), own.history[-1:])
            size *= 3
        if record.x is None and (found := any_point(record.form, self.clock).point()) is not None:
            record.offer(found)

    def use_up_slack(self) -> None:
        """Move a few terms to fill what rounding left of the priced rows."""
        record, prices = self.record, self.dual.prices
        if record.x is None or record.clock.expired:
            return
        x = record.x
        unused = np.abs(shortfall(record.form, prices, x)) > record.form.row_tolerance(x)
        if unused.any():
            terms = self._core(x, _FIRST_CORE + _CORE_PER_ROW * record.form.rows.count)
            region, point = held(self.region, terms, x), x.copy()
            point[terms] = stationary(region.form, region.cells, x[terms], record.clock)[0]
            self._keep(point, None)

    def _core(self, x: Array, size: int) -> Array:
        """Pick the undecided terms, and for each row some that can give way cheaply."""
        market, responses, form = self.market, self.dual.responses, self.region.form
        term = market.options.term
        chosen = market.best(np.abs(responses.x - x[term]))
        regret = runners_up(market, responses, chosen)[1]
        regret[np.isinf(form.upper - form.lower) & ~form.is_link] = -np.inf
        undecided = np.argsort(regret, kind="stable")[: size // 2]
        give = np.where(form.integer, 0.0, responses.give[chosen])
        ease = np.where(give > 0, give, np.nan_to_num(-np.abs(regret)))
        ease[form.lower == form.upper] = -np.inf
        ease[form.links.column] = ease[form.links.source]
        easy = form.rows.best_of_each(ease, size // (2 * max(form.rows.count, 1)) + 1)
        easy = np.append(easy, form.links.source[np.isin(form.links.column, easy)])
        return form.links.with_their_links(np.union1d(undecided, easy))
