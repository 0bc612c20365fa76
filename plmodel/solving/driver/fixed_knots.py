"""Solving the fixed-knot problem, in which each curve is replaced by its interpolating polyline.

That is the method of the paper. It is one MILP, unless it is so large that decomposition is
quicker, or its numbers are too hard for a solver. Its point is offered as it is, with no local
search, so that the result shows what those knots are worth.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import DEFAULT_GAP
from plmodel.formulations.assembly import SharedLines
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.backends.dispatch import MilpOptions, solve_fixed, solve_round
from plmodel.solving.backends.model import Milp
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.certificate.milp_bound import doubt_about
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.driver.closing import close_gap
from plmodel.solving.driver.final_prices import final_prices
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.verdict import Work
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.routes import Route
from plmodel.solving.form.scaling import widths
from plmodel.solving.form.symmetry import symmetry_classes
from plmodel.solving.heuristics.large_models import good_points, relaxed_if_large
from plmodel.solving.heuristics.repair import repaired
from plmodel.solving.lagrangian.decomposition import DualEstimate, decomposition_pays
from plmodel.solving.relaxation.analysis import Analysis
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.lp import lp_over_hulls
from plmodel.solving.relaxation.milp import build_milp
from plmodel.solving.search.milp_round import Method
from plmodel.solving.tightening.propagation import narrowed

_MODEL_GAP = 1e-7  # as a share of the terms' spans, so that all formulations give one value
_LARGEST_MODEL_GAP = 1e-2  # in the model's units, where one huge term would make that share large
_TIME_WITHOUT_A_POINT = 0.8  # of the time left; refinement has the rest, with its own heuristics
_AS_ONE_MODEL = 1e-7  # the gap that makes refinement give what one model would have


class FixedKnotSolve:
    """It leaves the piecewise problem's best point in the job's certificate."""

    def __init__(
        self, job: Job, curves: SharedLines, implied: Bounds, form: Form | None = None
    ) -> None:
        self.job, self.curves, self.implied = job, curves, implied
        self.form = form or job.form  # that which the polylines are for
        self.width = job.certificate.width if form is None else widths(form, *implied)
        self.domain = _piecewise_domain(self.form, curves)
        self.estimate: DualEstimate | None = job.memory.estimate

    @property
    def goes_by_decomposition(self) -> bool:
        """Whether it is large, and the user has named neither a formulation nor a solver."""
        form = self.domain.form
        is_many = Route.PIECEWISE_BY_PRICES.is_taken(form.curved.sum()) and decomposition_pays(form)
        return is_many and self.job.method == Method()

    def model(self) -> Milp:
        """Write the model, and note its size."""
        job, curves = self.job, self.curves
        classes = symmetry_classes(self.domain.form) if curves.knots.peaks().any() else None
        model = build_milp(self.form, curves, job.method.formulation, self.implied, classes=classes)
        job.work.size = model.size()
        return model

    def by_one_model(self, excess: float, in_pyomo: bool = True) -> None:
        """Hand it to the solver. Its objective is at most `excess` above the true one."""
        job, certificate, model = self.job, self.job.certificate, self.model()
        job.work.formulation = model.describe()
        job.clock.check()
        options = self._options(model)
        may_lack_point = options.start is None and model.integer.any()
        clock = job.clock.part(_TIME_WITHOUT_A_POINT) if may_lack_point else job.clock
        solve = solve_fixed if in_pyomo else solve_round
        outcome = solve(model, job.method.solver, clock, options)
        x = None if outcome.values is None else model.point(outcome.values)
        is_kept = x is not None and self._offer(x)
        is_solved = outcome.ending == "optimal" and not doubt_about(model, outcome)
        if options.start is not None and not (is_solved and is_kept):
            certificate.offer(self._in_problem(options.start))
        if not job.form.has_curved_rows:
            certificate.take_milp_bound(model, outcome, less=excess)
        elif x is not None:  # a point that is the model's own, but not the problem's, is the answer
            is_kept |= repaired(self.domain.form, x, self.width, job.clock) is not None
        job.work.is_complete = is_solved and is_kept
        if not job.work.is_complete and not job.clock.expired:
            self._by_closing_the_gap(_AS_ONE_MODEL)  # one model was too slow, or too hard

    def _options(self, model: Milp) -> MilpOptions:
        knots, form = model.knots, self.form
        knots_per_term = max(len(knots.x), 1) / max(len(knots.first), 1)
        gap = min(_MODEL_GAP * np.abs(model.cost).sum() / knots_per_term, _LARGEST_MODEL_GAP)
        if not model.integer.any():
            return MilpOptions(gap)
        # Left to itself, HiGHS may find no point at all in a large model, and another solver may
        # lose its own when it is stopped.
        if form.is_plain and not form.integer.any():
            lp = lp_over_hulls(form, knots, self.width)
            return MilpOptions(gap, lp.solve(self.job.clock).x)
        start, parts = None, relaxed_if_large(model, self.job.clock.part(_TIME_WITHOUT_A_POINT))
        for x in good_points(parts, gap * model.unit) if parts else ():
            point = repaired(self.domain.form, x, self.width, self.job.clock)
            start = start if point is None else point
        return MilpOptions(gap, start, is_thorough=True)

    def _offer(self, x: Array) -> bool:
        """Offer the model's point, and say so if it breaks a row whose curves it approximates."""
        job, form, x = self.job, self.job.form, self._in_problem(x)
        is_kept, point = job.certificate.offer(x), form.snapped(x)
        excess = form.excess(point) * (form.rows.sizes @ form.is_computed > 0)
        if excess.any():
            row = (excess / (form.rows.sizes @ np.abs(point) + excess + (excess == 0))).argmax()
            broken = f"the true row '{job.problem.row_names[row]}' by {excess[row]:.3g}"
            fate = "was repaired" if is_kept else "could not be repaired"
            job.work.ending = f"The piecewise model's point broke {broken}, and {fate}"
        return is_kept

    def _in_problem(self, x: Array) -> Array:
        return x

    def by_decomposition(self) -> None:
        """Solve it to the default gap, which decomposition mostly beats by far."""
        self.job.work.formulation = "prices"
        self._by_closing_the_gap(DEFAULT_GAP)

    def _by_closing_the_gap(self, gap: float) -> None:
        """Solve it as any other problem, whose curves happen to be polylines."""
        job, domain, has_curved_rows = self.job, self.domain, self.job.form.has_curved_rows
        piecewise = Certificate(domain.form, job.clock, gap)
        piecewise.width = self.width
        if not has_curved_rows:  # what true curves in rows imply need not hold for their polylines
            domain = narrowed(domain, *self.implied)
        try:
            self.estimate = close_gap(domain, piecewise, job.method, Work(), self.estimate)
            job.memory.estimate = self.estimate
        except OutOfTime:
            pass
        except Infeasible:
            job.work.is_complete = has_curved_rows
            job.work.ending = "The piecewise model has no point; more knots may give it one"
            raise
        if piecewise.x is not None and self._offer(piecewise.x) and self.form is job.form:
            job.certificate.prices = piecewise.prices
        job.work.is_complete = piecewise.x is not None and not job.clock.expired

    def slopes(self) -> Slopes | None:
        """Return the piecewise problem's prices at the incumbent."""
        job, domain = self.job, self.domain
        return final_prices(
            domain.form, domain.cells, job.certificate, False, job.problem._stock_rows
        )


def _piecewise_domain(form: Form, curves: SharedLines) -> Domain:
    """Return the problem in which each relation's curve is its polyline."""
    if not len(form.relations):
        return Domain(form)
    relations = replace(form.relations, function=curves.lines.as_function())
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[relations.argument], upper[relations.argument] = relations.function.domain()
    return Analysis().domain(replace(form, relations=relations), lower, upper, Clock(np.inf))
