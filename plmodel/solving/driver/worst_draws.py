"""The best mean of the worst share of the draws (CVaR), by a series of separable problems.

model/reformulations/tails.py shows why each of them gives a bound. Any plan is valued on all the
draws, so the incumbent is exact. The weights that matter are found as follows.

1. Solve roughly for the mean of the draws that are worst at some likely plan.
2. If the rows are linear, branch, with other weights at each node (search/tail_search.py). That
   mostly closes the gap.
3. Go on from the best plan to a local optimum of the CVaR. Its prices are weights under which it is
   stationary for their mean too, so solve for that mean. Repeat while better plans turn up.
4. Solve for the worst of all the means so far, add the draws that are worst at its plan, and
   repeat. That is the cutting-plane method. It ends, since there are finitely many tails.
"""

from contextlib import suppress

import numpy as np

from plmodel._arrays import Array
from plmodel._blas import one_blas_thread
from plmodel._stopping import stopped_by
from plmodel._tolerances import DEFAULT_GAP, FEASIBILITY, NEGLIGIBLE
from plmodel.model.by_draw import totals_by_draw
from plmodel.model.draws import allowed_weights, worst_weights
from plmodel.model.problem import Problem
from plmodel.model.reformulations import tails
from plmodel.model.reformulations.plain import Plain
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Progress
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.driver.job import Job, Options
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.stages import given_plans, to_a_local_optimum, to_the_gap
from plmodel.solving.driver.tail_branching import tail_search
from plmodel.solving.driver.verdict import Work, gap_message, out_of_time, unbounded, why_it_ended
from plmodel.solving.relaxation.draw_vertices import NoVertices

_ROUGH_GAP = 1e-2  # the first weights are a guess, which costs about as much
_GAP_SHARE = 0.5  # of the gap asked for; the rest is left for the weights' own error
_SHARE_OF_GAP_LEFT = 0.1  # while that is far larger, a bound need be no sharper than this
_TIME_FOR_FIRST, _TIME_FOR_LATER = 0.2, 0.6  # of the time left, so that each plan is polished
_TIME_FOR_BRANCHING = 0.9  # with few rows; with many, a MILP solver's cuts do more than it can
_LEAST_EDGE = 12  # draws on each side of the edge; the square root of their number, if more
_MOST_EDGE_CURVES = 40_000  # terms times such draws; local search on more takes many seconds
_MOST_LOCAL_ROUNDS = 8  # each has other draws on the edge, and they nearly always settle sooner


class WorstDraws:
    """One solve. Values are signed so that less is better, and points are those of `base`."""

    def __init__(self, problem: Problem, clock: Clock, options: Options) -> None:
        assert problem._draws is not None and problem._cvar is not None
        self.problem, self.clock, self.options = problem, clock, options
        self.draws, self.share, self.sign = problem._draws.draws, problem._cvar, -problem._better
        can_be_off = tuple(np.flatnonzero(problem._is_semicontinuous))
        self.plain = Plain.with_ladders(problem._changed(_cvar=None, _keeps_off_state=can_be_off))
        self.base = self.plain.problem
        self.x: Array | None = None
        self.value, self.bound = np.inf, -np.inf
        # Absolute gaps, for an objective near 0: that of the incumbent, and the last solve's.
        self.negligible = self.last_resolution = 0.0
        self.weights: list[Array] = []
        self.slopes: Slopes | None = None  # at the incumbent, if it is stationary
        self.last: Result | None = None  # of the last global solve
        self.formulation: str | None = None
        self.valued: tuple[Array, Array] | None = None  # the last point, and its totals
        self.history: list[Progress] = []
        self.work, self.is_certified, self.is_final = Work(), True, False

    @property
    def resolution(self) -> float:
        return max(self.negligible, self.last_resolution)

    @property
    def _tolerance(self) -> float:
        return max(self.options.gap * abs(self.value), self.options.abs_gap, self.resolution)

    @property
    def _is_done(self) -> bool:
        is_closed = self.value - self.bound <= self._tolerance < np.inf
        return is_closed or self.is_final or self.clock.expired

    def solve(self) -> Result:
        """Go through the steps, and report however they ended."""
        with suppress(OutOfTime):
            self._offer_given_plans()
            self.weights.append(self._tail(self._likely_plan()))
            self._solve_for(self.weights[:1], _ROUGH_GAP, _TIME_FOR_FIRST)
            if self.x is None and self.last and self.last.status == "no_solution":
                self._solve_for(self.weights[:1], _ROUGH_GAP, 1.0)
            if self.x is not None and not self._is_done:
                with suppress(NoVertices, OutOfTime):
                    self._branch()
            self._close_gap()
            if self.x is not None and self.slopes is None:
                self._polish()  # for the prices
            self.work.is_complete = not self.clock.expired
        with stopped_by(lambda: None):  # however late, a plan that was found is returned
            return self._result()

    def _branch(self) -> None:
        has_few_rows = len(self.base.row_names) < self.base._definitions.is_averaged.sum()
        clock = self.clock.part(_TIME_FOR_BRANCHING if has_few_rows else _TIME_FOR_FIRST)

        def offer(x: Array) -> None:
            self._offer(x)
            search.value, search.tolerance = self.value, self._tolerance

        with stopped_by(clock.check), one_blas_thread():
            search = tail_search(self.base, len(self.draws.weights), self.share, clock, offer)
            search.value, search.tolerance = self.value, self._tolerance
            self.formulation = "ranges"
            while search.tree.has_work(search.cutoff) and not (self._is_done or clock.expired):
                try:
                    search.step()
                finally:
                    self._prove(search.bound, True)

    def _prove(self, bound: float, is_certified: bool) -> None:
        if bound > self.bound:
            self.bound, self.is_certified = bound, is_certified
            self._report()

    def _close_gap(self) -> None:
        gap, before = _GAP_SHARE * self.options.gap, np.inf
        while self.x is not None and self.value < before - self._tolerance and not self._is_done:
            self._polish()
            before = self.value
            if not self._is_done:
                self._solve_for(self.weights[-1:], gap, _TIME_FOR_LATER)
        while self.x is not None and not self._is_done:
            known, before = len(self.weights), self.value
            left = _SHARE_OF_GAP_LEFT * (self.value - self.bound) / (abs(self.value) or np.inf)
            self._solve_for(self.weights, max(gap, min(left, _ROUGH_GAP)), _TIME_FOR_LATER)
            if self.value < before:
                self._polish()
            if len(self.weights) == known and not self._is_done:
                self._solve_for(self.weights, gap, 1.0)
                if len(self.weights) == known:
                    break

    def _likely_plan(self) -> Array:
        """Return a plan, feasible or not, by which to guess which draws are bad."""
        if self.x is not None:
            return self.x
        lower, upper = self.base.lower, self.base.upper
        ends = np.where(np.isfinite([lower, upper]), [lower, upper], np.clip(1.0, lower, upper))
        return ends.mean(axis=0)

    def _offer_given_plans(self) -> None:
        """A solve for a mean keeps them only if they are best for that mean."""
        base, start, clock = self.base, self.options.start, self.clock.part(_TIME_FOR_FIRST)
        jobs = [] if base.current is None else [Job(base, clock, self.options.gap)]
        if start is not None:
            alone = base._changed(current=None)
            jobs.append(Job(alone, clock, self.options.gap, start=self.plain.forward(start)))
        for result in (job.run(given_plans) for job in jobs):
            if result.x is not None:
                self._offer(result.x)

    def _totals(self, x: Array) -> Array:
        if self.valued is None or not np.array_equal(x, self.valued[0]):
            self.valued = x, totals_by_draw(self.problem, self.plain.back(x))
        return self.valued[1]

    def _tail(self, x: Array) -> Array:
        return worst_weights(self._totals(x), self.share, -self.sign)

    def _offer(self, x: Array) -> float:
        """Keep a feasible point if it is the best yet. Return its value."""
        value = self.sign * float(self._totals(x) @ self._tail(x))
        if value < self.value:
            self.x, self.value, self.slopes = x, value, None
            parts = np.abs(self.base._jet(x, 0)[0]).sum()
            self.negligible = NEGLIGIBLE * parts * min(self.options.gap / DEFAULT_GAP, 1.0)
            self._report()
        return value

    def _remember(self, weights: Array) -> None:
        """Keep weights, as the last."""
        self.weights = [w for w in self.weights if not np.array_equal(w, weights)] + [weights]

    def _solve_for(self, weights: list[Array], gap: float, time: float) -> None:
        """Solve for the worst of some weighted means. That gives a bound, a plan and its tail."""
        start = self.x
        if len(weights) == 1:
            problem = tails.weighted(self.base, self.draws, weights[0])
        else:
            problem = tails.least_of(self.base, self.draws, weights)
            assert start is not None
            means = np.array(weights) @ self._drawn_totals(start)
            start = np.append(start, means[np.argmax(self.sign * means)])
        if self._solve(problem, gap, time, start).status == "unbounded":
            # The worst draws may still be bounded, as when one term is a hedge for another.
            self._solve_with_a_row_for_each_draw()

    def _solve_with_a_row_for_each_draw(self) -> None:
        """That is the problem itself. It is an LP if the curves are straight, and else slow."""
        draws = np.arange(len(self.draws.weights))
        problem = tails.near_the_edge(
            self.base, self.draws, draws[:0], draws, self.share * len(draws)
        )
        if self._solve(problem, _GAP_SHARE * self.options.gap, 1.0, None).status == "unbounded":
            self.x, self.value = None, np.inf
        self.is_final = True

    def _solve(self, problem: Problem, gap: float, time: float, start: Array | None) -> Result:
        """Solve a problem whose optimum is a bound, and take what it gives."""
        abs_gap = _GAP_SHARE * self.options.abs_gap
        options = self.options._replace(gap=gap, abs_gap=abs_gap, callback=None, start=start)
        job = Job(problem, self.clock.part(time), **options._asdict())
        self.last = result = job.run(to_the_gap)
        if result.x is not None:
            self._offer(x := result.x[: len(self.base.names)])
            self._remember(self._tail(x))
        self.formulation = result.formulation
        if result.bound is not None:
            self.last_resolution = job.certificate.gap_tolerance * job.certificate.is_absolute
            self._prove(self.sign * result.bound, result.certified)
        return result

    def _drawn_totals(self, x: Array) -> Array:
        """Return each draw's total without the curves that are the same in all."""
        certain = self.base._jet(x, 0)[0][~self.base._definitions.is_averaged]
        return self._totals(x) - certain.sum()

    def _polish(self) -> None:
        """Take the incumbent to a local optimum, and keep the weights that hold there."""
        base, count = self.base, self.share * len(self.draws.weights)
        drawn = base._definitions.is_averaged
        half = min(max(_LEAST_EDGE, np.sqrt(count)), _MOST_EDGE_CURVES / (2 * drawn.sum()))
        if (base.integer | base._has_ladder).all() or half < 1:
            return
        edge, x = np.zeros(0, dtype=int), self.x
        for _ in range(_MOST_LOCAL_ROUNDS):
            assert x is not None
            if self.clock.expired:
                break
            totals = self._drawn_totals(x)
            ranked = np.argsort(-self.sign * totals, kind="stable")
            first, level = max(int(count - half), 0), totals[ranked[int(np.ceil(count)) - 1]]
            edge = np.union1d(edge, ranked[first : int(np.ceil(count + half))])
            inside = np.setdiff1d(ranked[:first], edge)
            start = np.concatenate([x, [level], np.maximum(self.sign * (totals[edge] - level), 0)])
            problem = tails.near_the_edge(base, self.draws, inside, edge, count)
            job = Job(problem, self.clock.part(_TIME_FOR_LATER), self.options.gap, start=start)
            result, prices = job.run(to_a_local_optimum), job.work.prices
            if result.x is None or result.objective is None or prices is None:
                break
            x, weights = result.x[: len(x)], np.zeros(len(totals))
            weights[inside], weights[edge] = 1 / count, prices[len(base.row_names) :][: len(edge)]
            value = self._offer(x)
            self._remember(allowed_weights(weights, count))
            noise = job.certificate.noise + FEASIBILITY * abs(value)
            if value <= self.sign * result.objective + noise:  # no other draw has crossed the edge
                self.slopes = result._slopes if value <= self.value + noise else self.slopes
                break

    def _progress(self) -> Progress:
        bound = min(self.bound, self.value)
        difference = self.value - bound
        is_absolute = self.options.gap * abs(self.value) < difference <= self.resolution
        gap = (
            difference
            if is_absolute or not difference
            else difference / (abs(self.value) or np.nan)
        )
        numbers = self.sign * self.value, self.sign * bound, gap
        known = (float(v) + 0.0 if np.isfinite(v) else None for v in numbers)
        return Progress(self.clock.elapsed, *known)

    def _report(self) -> None:
        self.history.append(self._progress())
        if self.options.callback:
            self.options.callback(self.history[-1])

    def _result(self) -> Result:
        problem, last, state = self.problem, self.last, self._progress()
        if self.x is None and last is None:
            return out_of_time(problem, self.clock)
        if self.x is None and last is not None:
            if last.status == "unbounded":
                return unbounded(
                    problem, np.flatnonzero(np.isinf(problem.upper - problem.lower)), self.clock
                )
            if last.status == "infeasible":  # in the user's own terms, which `base` may not have
                last = Job(self.plain.stated, self.clock.with_grace(), _ROUGH_GAP).run(to_the_gap)
            return Result(problem, last.status, last.message, state.seconds, conflict=last.conflict)
        assert self.x is not None
        x, difference = self.plain.back(self.x), max(self.value - self.bound, 0.0)
        certified = state.bound is not None and self.is_certified
        limits = self.options.gap, self.options.abs_gap, self.resolution
        why = why_it_ended(self.clock, self.work)
        return Result(
            problem,
            "optimal" if difference <= self._tolerance else "feasible",
            gap_message(self.value, difference, limits, why, certified),
            state.seconds,
            x,
            state.objective,
            state.bound,
            state.gap,
            certified,
            formulation=self.formulation,
            _values=problem._responses(x, 0)[0] + 0.0,
            _slopes=self.slopes,
            _history=self.history,
        )
