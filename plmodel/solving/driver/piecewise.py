"""Solving the problem in which each curve is its polyline."""

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import DEFAULT_GAP
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.clock import OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.milp_bound import doubt_about
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.driver import interpolation as one_model
from plmodel.solving.driver.closing import close_gap, price_rows
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.verdict import Work
from plmodel.solving.form.routes import Route
from plmodel.solving.form.symmetry import symmetry_classes
from plmodel.solving.heuristics.repair import repaired
from plmodel.solving.lagrangian.decomposition import DualEstimate, pays
from plmodel.solving.relaxation.milp import Milp, assemble
from plmodel.solving.search.feasibility import Infeasible
from plmodel.solving.search.refinement import Method

_AS_ONE_MODEL = 1e-7  # the gap that makes refinement give what one model would have


class PiecewiseSolve:
    """It leaves the piecewise problem's best point in the job's record, unpolished."""

    def __init__(self, job: Job, lines: Polylines, implied: tuple[Array, Array]) -> None:
        self.job, self.lines, self.implied = job, lines, implied
        self.domain = one_model.piecewise_region(job.form, lines)
        self.estimate: DualEstimate | None = job.memory.estimate

    @property
    def goes_by_prices(self) -> bool:
        """Whether it is large, and the user has named neither a formulation nor a solver."""
        form = self.domain.form
        is_large = Route.PIECEWISE_BY_PRICES.is_taken(form.curved.sum()) and pays(form)
        return is_large and self.job.method == Method()

    def model(self) -> Milp:
        """Write the model, and note its size."""
        job, lines = self.job, self.lines
        classes = symmetry_classes(self.domain.form) if lines.peaks().any() else None
        model = assemble(job.form, lines, job.method.formulation, self.implied, classes=classes)
        job.work.size = model.size()
        return model

    def by_one_model(self, excess: float) -> None:
        """Hand it to the solver. Its objective is at most `excess` above the true one."""
        job, model = self.job, self.model()
        job.work.formulation = model.describe()
        job.clock.check()
        outcome, start = one_model.solve_model(model, job.method.solver, job.certificate)
        x = None if outcome.values is None else model.point(outcome.values)
        is_kept = x is not None and self._offer(x)
        is_solved = outcome.ending == "optimal" and not doubt_about(model, outcome)
        if start is not None and job.clock.expired:
            job.certificate.offer(start)
        if not len(job.form.links):
            job.certificate.hear(model, outcome, less=excess)
        elif x is not None:  # a point that is the model's own, but not the problem's, is the answer
            is_kept |= repaired(self.domain.form, x, job.certificate.width, job.clock) is not None
        job.work.is_complete = is_solved and is_kept
        if not job.work.is_complete and not job.clock.expired:
            self._as_curves(_AS_ONE_MODEL)  # the numbers were too hard for one model

    def _offer(self, x: Array) -> bool:
        """Offer the model's point, and say so if it breaks a row whose curves it approximates."""
        job, form = self.job, self.job.form
        is_kept, point = job.certificate.offer(x), form.snapped(x)
        excess = form.excess(point) * (form.rows.sizes @ form.is_auxiliary > 0)
        if excess.any():
            row = (excess / (form.rows.sizes @ np.abs(point) + excess + (excess == 0))).argmax()
            broken = f"the true row '{job.problem.row_names[row]}' by {excess[row]:.3g}"
            fate = "was repaired" if is_kept else "could not be repaired"
            job.work.ending = f"The piecewise model's point broke {broken}, and {fate}"
        return is_kept

    def by_prices(self) -> None:
        """Solve it to the default gap, which prices mostly beat by far."""
        self.job.work.formulation = "prices"
        self._as_curves(DEFAULT_GAP)

    def _as_curves(self, gap: float) -> None:
        job, certificate = self.job, self.job.certificate
        own = Certificate(self.domain.form, job.clock, gap)
        own.width = certificate.width
        # What the true curves imply of the links need not hold for their polylines.
        domain = self.domain if len(job.form.links) else self.domain.within(*self.implied)
        try:
            self.estimate = close_gap(domain, own, job.method, Work(), self.estimate)
            job.memory.estimate = self.estimate
        except OutOfTime:
            pass
        except Infeasible:
            job.work.is_complete = len(job.form.links) > 0
            job.work.ending = "The piecewise model has no point; more knots may give it one"
            raise
        if own.x is not None and self._offer(own.x):
            certificate.prices = own.prices
        job.work.is_complete = own.x is not None and not job.clock.expired

    def slopes(self) -> Slopes | None:
        """Return the piecewise problem's prices at the record's point."""
        return price_rows(self.domain.form, self.domain.cells, self.job.certificate, may_move=False)
