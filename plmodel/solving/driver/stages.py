"""The two ways to solve, each as a list of stages."""

from contextlib import suppress

import numpy as np

from plmodel._stopping import stopped_by
from plmodel.formulations import choose
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.driver import interpolation as one_model
from plmodel.solving.driver.closing import close_gap, price_rows, rough_bound
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.piecewise import PiecewiseSolve
from plmodel.solving.driver.ranges import Bounds, analysed, find_ranges
from plmodel.solving.form.conversion import as_columns
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.form.scaling import widths
from plmodel.solving.heuristics.repair import even_splits
from plmodel.solving.lagrangian.decomposition import DualEstimate
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.given_knots import Knots, knotted_range
from plmodel.solving.relaxation.relation_lines import TrackLines

_MOST_ANALYSED_AT_ONCE = 100  # curves; with more, have some point before the analysis begins
_TIME_FOR_BOUND = 0.25  # with fixed knots, the bound is given up here to leave time for the model


def to_the_gap(job: Job) -> None:
    """Solve the nonlinear problem."""
    _offer_current(job)
    implied = _reach(job)
    _offer_even_splits(job, implied)
    domain = _analysed(job, implied, job.clock)
    _check_formulation(job, domain)
    job.memory.estimate = close_gap(
        domain, job.certificate, job.method, job.work, job.memory.estimate
    )
    job.work.slopes = price_rows(job.form, domain.cells, job.certificate)
    if job.work.is_complete:
        job.certificate.settle()


def with_fixed_knots(job: Job, knots: Knots) -> None:
    """Solve one piecewise model, bound the nonlinear optimum, and price the rows."""
    implied = _reach(job, knotted=True)
    job.fallback += even_splits(job.form, *implied)
    lines = _placed(job, knots, implied)
    piecewise = PiecewiseSolve(job, lines, implied)
    if piecewise.goes_by_prices:
        piecewise.by_prices()
        _bound_by_prices(job, implied, job.clock, piecewise.estimate)
    else:
        piecewise.by_one_model(_bound_beforehand(job, lines, implied))
    if _offer_current(job):
        job.work.ending += ", but the current plan is better and is kept"
    job.work.slopes = piecewise.slopes()
    job.certificate.settle()


def model_alone(job: Job, knots: Knots) -> None:
    """Solve one piecewise model, and nothing else."""
    implied = _reach(job, knotted=True)
    piecewise = PiecewiseSolve(job, _placed(job, knots, implied), implied)
    if piecewise.goes_by_prices:
        piecewise.by_prices()
        piecewise.model()  # for its size
    else:
        piecewise.by_one_model(np.inf)


def _offer_current(job: Job) -> bool:
    current = job.problem.current
    if current is None:
        return False
    current = as_columns(job.form, current)
    return job.form.is_feasible(current) and job.certificate.offer(current)


def _offer_even_splits(job: Job, implied: Bounds) -> None:
    job.fallback += even_splits(job.form, *implied)
    for x in job.fallback if job.form.curved.sum() > _MOST_ANALYSED_AT_ONCE else ():
        job.certificate.offer(x)


def _reach(job: Job, knotted: bool = False) -> Bounds:
    implied = find_ranges(job.form, job.clock)
    with stopped_by(job.clock.check):
        job.form = job.certificate.form = with_jumps(
            job.form, *(knotted_range(job.form, implied) if knotted else implied)
        )
    job.certificate.width = widths(job.form, *implied)
    return implied


def _analysed(job: Job, implied: Bounds, clock: Clock) -> Domain:
    return analysed(job.form, implied, clock, job.memory.analysis)


def _check_formulation(job: Job, domain: Domain) -> None:
    if job.method.formulation == "lp":
        lines, track_y = domain.with_cells(domain.cells).polylines()
        tracks = TrackLines.on(job.form.links.tracks, lines, track_y)
        choose(tracks.with_peaks(lines), "lp", len(job.form.lower))


def _placed(job: Job, knots: Knots, implied: Bounds) -> Polylines:
    job.work.ending = "Solved the piecewise model"
    job.work.lines = knots.placed(job.clock).on(job.form, implied, job.clock)
    job.clock.check()
    return job.work.lines


def _bound_by_prices(
    job: Job, implied: Bounds, clock: Clock, start: DualEstimate | None = None
) -> None:
    """Prove what prices can of the nonlinear optimum. The points on the way are not the model's."""
    own = Certificate(job.form, clock, job.certificate.target)
    own.width = job.certificate.width
    with suppress(OutOfTime):
        rough_bound(_analysed(job, implied, clock), own, start)
    job.certificate.take_bounds(own)


def _bound_beforehand(job: Job, lines: Polylines, implied: Bounds) -> float:
    """Bound the optimum, and return the most by which the model overestimates the objective."""
    clock = job.clock.part(_TIME_FOR_BOUND)
    _bound_by_prices(job, implied, clock)
    if len(job.form.links):  # the model may then lack points that the problem has
        return np.inf
    with suppress(OutOfTime), stopped_by(clock.check):
        return one_model.overestimate(one_model.deviations(job.form, lines, clock))
    return np.inf
