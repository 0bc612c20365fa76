"""The ways to solve, each as a list of stages. This is the place to start reading."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from plmodel._stopping import stopped_by
from plmodel.curves.shape.jumps import subdomains
from plmodel.formulations import choose
from plmodel.formulations.assembly import SharedLines
from plmodel.knots.by_number.placement import TAILORED
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.stationary import split_at_corners
from plmodel.solving.driver.closing import close_gap, rough_bound
from plmodel.solving.driver.final_prices import final_prices
from plmodel.solving.driver.fixed_knots import FixedKnotSolve
from plmodel.solving.driver.interpolation import deviations, overestimate
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.open_factors import open_factors
from plmodel.solving.driver.ranges import find_ranges
from plmodel.solving.driver.separated_knots import SeparatedSolve
from plmodel.solving.form.conversion import as_columns
from plmodel.solving.form.form import Bounds
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.form.scaling import widths
from plmodel.solving.heuristics.line_search import even_splits
from plmodel.solving.heuristics.local_search import local_optimum
from plmodel.solving.heuristics.repair import repaired
from plmodel.solving.lagrangian.decomposition import DualEstimate
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.given_knots import Knots, knotted_range
from plmodel.solving.search.feasibility import needs_tolerance
from plmodel.solving.search.primal import UNNOTICED
from plmodel.solving.tightening.ends import analysed

logger = logging.getLogger(__name__)

_MOST_ANALYSED_AT_ONCE = 100  # curves; with more, have some point before the analysis begins
_TIME_TO_TAILOR = 0.7  # of the time limit; the rest is kept so that some model gives a point
_LOCAL_RADIUS = 0.05  # of a range; the start is the optimum of a problem much like this one
_TIME_FOR_BOUND = 0.25  # with fixed knots, the bound is given up here to leave time for the model


def to_the_gap(job: Job) -> None:
    """Solve the nonlinear problem."""
    _hold_given_plans(job)
    implied = _find_ranges_and_jumps(job)
    _offer_given_plans(job)
    _offer_even_splits(job, implied)
    domain = analysed(job.form, implied, job.clock, job.memory.analysis)
    _check_formulation(job, domain)
    estimate = job.memory.estimate
    job.memory.estimate = close_gap(domain, job.certificate, job.method, job.work, estimate)
    if not job.certificate.is_closed and job.form.curved.sum() <= _MOST_ANALYSED_AT_ONCE:
        for x in job.fallback:  # the search did better without them, but may not have beaten them
            job.certificate.offer(x)
    job.work.slopes = final_prices(
        job.form, domain.cells, job.certificate, stocks=job.problem._stock_rows
    )
    if job.work.is_complete:
        job.certificate.settle()


def with_fixed_knots(job: Job, knots: Knots) -> None:
    """Solve one piecewise model, bound the nonlinear optimum, and price the rows."""
    _hold_given_plans(job)
    implied = _find_ranges_and_jumps(job, knotted=True)
    job.fallback += even_splits(job.form, *implied)
    piecewise = _piecewise(job, knots, implied)
    if piecewise.goes_by_decomposition:
        piecewise.by_decomposition()
        _bound_by_prices(job, implied, job.clock, piecewise.estimate)
    else:
        piecewise.by_one_model(_bound_beforehand(job, piecewise.curves, implied))
    if kept := _offer_given_plans(job):
        job.work.ending += f", but the {kept} is better and is kept"
    job.work.slopes = piecewise.slopes()
    job.certificate.settle()


def model_alone(job: Job, knots: Knots) -> None:
    """Solve one piecewise model, and nothing else. HiGHS gets it directly, as there are many."""
    implied = _find_ranges_and_jumps(job, knotted=True)
    job.fallback += even_splits(job.form, *implied)
    piecewise = _piecewise(job, knots, implied)
    if piecewise.goes_by_decomposition:
        piecewise.by_decomposition()
        piecewise.model()  # for its size
    else:
        piecewise.by_one_model(np.inf, in_pyomo=False)


def given_plans(job: Job) -> None:
    """Only check the current plan and the start."""
    _find_ranges_and_jumps(job)
    _offer_given_plans(job)


def to_a_local_optimum(job: Job) -> None:
    """Improve the start by local search, and price the rows. Nothing is proven."""
    implied = _find_ranges_and_jumps(job)
    _offer_given_plans(job)
    form, certificate = job.form, job.certificate
    if certificate.x is None:
        return
    parts = subdomains(form.excluded, *implied)
    runs, width = split_at_corners(form, parts[form.curved[parts.term]]), certificate.width
    enough = UNNOTICED * certificate.gap_tolerance
    x, job.work.prices = local_optimum(
        form, runs, certificate.x, _LOCAL_RADIUS * width, width, job.clock, enough
    )
    certificate.offer(x)
    job.work.slopes = final_prices(form, runs, certificate, stocks=job.problem._stock_rows)
    if job.work.slopes is not None:
        job.work.prices = job.work.slopes.prices


def _hold_given_plans(job: Job) -> None:
    """Keep them for a solve that ends early. They are offered only once the jumps are known."""
    plans = (as_columns(job.form, x) for x in (job.problem.current, job.start) if x is not None)
    job.held = list(filter(job.form.is_feasible, plans))


def _offer_given_plans(job: Job) -> str | None:
    """Offer the current plan if it is feasible, and the start. Name the one that is kept."""
    form, certificate, kept = job.form, job.certificate, None
    if job.problem.current is not None:
        current = as_columns(form, job.problem.current)
        kept = "current plan" if form.is_feasible(current) and certificate.offer(current) else None
    if job.start is not None:
        start = repaired(
            form, as_columns(form, job.start), certificate.width, job.clock.with_grace()
        )
        if start is None:
            logger.warning("The start is not used: it is not feasible, and could not be repaired.")
        elif certificate.offer(start):
            kept = "start"
    job.held = []
    return kept


def _offer_even_splits(job: Job, implied: Bounds) -> None:
    job.fallback += even_splits(job.form, *implied)
    for x in job.fallback if job.form.curved.sum() > _MOST_ANALYSED_AT_ONCE else ():
        job.certificate.offer(x)


def _find_ranges_and_jumps(job: Job, knotted: bool = False) -> Bounds:
    implied = find_ranges(job.form, job.clock, points=None if knotted else job.fallback)
    ranges = knotted_range(job.form, implied) if knotted else implied
    with stopped_by(job.clock.check):
        form = with_jumps(job.form, *ranges)
    if (
        len(form.jumps) > len(job.form.jumps)
        and not form.is_widened
        and needs_tolerance(form, job.clock)
    ):
        job.form = job.given = job.given.widened()
        return _find_ranges_and_jumps(job, knotted)
    job.form = job.certificate.form = form
    job.certificate.width = widths(job.form, *implied)
    job.open_factors = open_factors(form, implied)
    return implied


def _check_formulation(job: Job, domain: Domain) -> None:
    if job.method.formulation == "lp":
        # Where curvature is in doubt, the slack puts steps in the underestimators of even a convex
        # curve. Without it they are chords and tangents, which bend as the curve does.
        exact = replace(domain, runs=replace(domain.runs, slack=0 * domain.runs.slack))
        knots = exact.with_cells(exact.cells).polylines.knots_with_peaks()
        choose(knots, "lp", len(job.form.lower))


def _piecewise(job: Job, knots: Knots, implied: Bounds) -> FixedKnotSolve:
    job.work.ending = "Solved the piecewise model"
    if job.form.levels:
        return SeparatedSolve(job, knots, implied)
    return FixedKnotSolve(job, _placed(job, knots, implied), implied)


def _placed(job: Job, knots: Knots, implied: Bounds) -> SharedLines:
    try:
        knots = knots.placed(job.clock.part(_TIME_TO_TAILOR if knots.method == TAILORED else 1.0))
    except OutOfTime:
        job.clock.check()
        logger.warning("There was no time to tailor the knots, so they have the least area error.")
        knots, job.work.is_cut_short = replace(knots, method="optimized", placer=None), True
    curves = knots.for_helpers_too(job.plain).on(job.form, implied, job.clock)
    job.work.lines = curves.knots
    job.clock.check()
    return curves


def _bound_by_prices(
    job: Job, implied: Bounds, clock: Clock, start: DualEstimate | None = None
) -> None:
    """Prove what prices can of the nonlinear optimum. The points on the way are not the model's."""
    apart = Certificate(job.form, clock, job.certificate.target)
    apart.width = job.certificate.width
    with suppress(OutOfTime):
        rough_bound(analysed(job.form, implied, clock, job.memory.analysis), apart, start)
    job.certificate.take_bounds(apart)


def _bound_beforehand(job: Job, curves: SharedLines, implied: Bounds) -> float:
    """Bound the optimum, and return the most by which the model overestimates the objective."""
    clock = job.clock.part(_TIME_FOR_BOUND)
    _bound_by_prices(job, implied, clock)
    if job.form.has_curved_rows:  # the model may then lack points that the problem has
        return np.inf
    with suppress(OutOfTime), stopped_by(clock.check):
        return overestimate(deviations(job.form, curves.knots, clock))
    return np.inf
