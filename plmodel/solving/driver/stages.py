"""The two ways to solve, each as a list of stages."""

from contextlib import suppress

import numpy as np

from plmodel._stopping import stopped_by
from plmodel.formulations import choose
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Record
from plmodel.solving.driver import interpolation as one_model
from plmodel.solving.driver.closing import close_gap, price_rows, rough_bound
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.piecewise import PiecewiseSolve
from plmodel.solving.driver.ranges import Reach, analysed, find_ranges
from plmodel.solving.form.conversion import as_columns
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.form.scaling import widths
from plmodel.solving.heuristics.repair import even_splits
from plmodel.solving.lagrangian.decomposition import Estimate
from plmodel.solving.relaxation.domain import Region
from plmodel.solving.relaxation.given_knots import Knots, knotted_range
from plmodel.solving.relaxation.relation_lines import TrackLines

_MOST_ANALYSED_AT_ONCE = 100  # curves; with more, have some point before the analysis begins
_TIME_FOR_BOUND = 0.25  # with fixed knots, the bound is given up here to leave time for the model


def to_the_gap(job: Job) -> None:
    """Solve the nonlinear problem."""
    _offer_current(job)
    reach = _reach(job)
    _offer_even_splits(job, reach)
    region = _analysed(job, reach, job.clock)
    _check_formulation(job, region)
    job.memory.estimate = close_gap(region, job.record, job.method, job.work, job.memory.estimate)
    job.work.slopes = price_rows(job.form, region.cells, job.record)
    if job.work.is_complete:
        job.record.settle()


def with_fixed_knots(job: Job, knots: Knots) -> None:
    """Solve one piecewise model, bound the nonlinear optimum, and price the rows."""
    reach = _reach(job, knotted=True)
    job.fallback += even_splits(job.form, *reach)
    lines = _placed(job, knots, reach)
    piecewise = PiecewiseSolve(job, lines, reach)
    if piecewise.goes_by_prices:
        piecewise.by_prices()
        _bound_by_prices(job, reach, job.clock, piecewise.estimate)
    else:
        piecewise.by_one_model(_bound_beforehand(job, lines, reach))
    if _offer_current(job):
        job.work.ending += ", but the current plan is better and is kept"
    job.work.slopes = piecewise.slopes()
    job.record.settle()


def model_alone(job: Job, knots: Knots) -> None:
    """Solve one piecewise model, and nothing else."""
    reach = _reach(job, knotted=True)
    piecewise = PiecewiseSolve(job, _placed(job, knots, reach), reach)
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
    return job.form.is_feasible(current) and job.record.offer(current)


def _offer_even_splits(job: Job, reach: Reach) -> None:
    job.fallback += even_splits(job.form, *reach)
    for x in job.fallback if job.form.curved.sum() > _MOST_ANALYSED_AT_ONCE else ():
        job.record.offer(x)


def _reach(job: Job, knotted: bool = False) -> Reach:
    reach = find_ranges(job.form, job.clock)
    with stopped_by(job.clock.check):
        job.form = job.record.form = with_jumps(
            job.form, *(knotted_range(job.form, reach) if knotted else reach)
        )
    job.record.width = widths(job.form, *reach)
    return reach


def _analysed(job: Job, reach: Reach, clock: Clock) -> Region:
    return analysed(job.form, reach, clock, job.memory.analysis)


def _check_formulation(job: Job, region: Region) -> None:
    if job.method.formulation == "lp":
        lines, track_y = region.with_cells(region.cells).polylines()
        tracks = TrackLines.on(job.form.links.tracks, lines, track_y)
        choose(tracks.with_peaks(lines), "lp", len(job.form.lower))


def _placed(job: Job, knots: Knots, reach: Reach) -> Polylines:
    job.work.ending = "Solved the piecewise model"
    job.work.lines = knots.placed(job.clock).on(job.form, reach, job.clock)
    job.clock.check()
    return job.work.lines


def _bound_by_prices(job: Job, reach: Reach, clock: Clock, start: Estimate | None = None) -> None:
    """Prove what prices can of the nonlinear optimum. The points on the way are not the model's."""
    own = Record(job.form, clock, job.record.target)
    own.width = job.record.width
    with suppress(OutOfTime):
        rough_bound(_analysed(job, reach, clock), own, start)
    job.record.take_bounds(own)


def _bound_beforehand(job: Job, lines: Polylines, reach: Reach) -> float:
    """Bound the optimum, and return the most by which the model overestimates the objective."""
    clock = job.clock.part(_TIME_FOR_BOUND)
    _bound_by_prices(job, reach, clock)
    if len(job.form.links):  # the model may then lack points that the problem has
        return np.inf
    with suppress(OutOfTime), stopped_by(clock.check):
        return one_model.overestimate(one_model.deviations(job.form, lines, clock))
    return np.inf
