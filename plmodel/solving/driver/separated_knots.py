"""The fixed-knot model of a problem with products or nested functions.

The model is that of its separated form, whose first terms are the problem's. The user's variables
are read from the model's point, and the other terms are computed from them afresh. So the point is
checked, and repaired, on the true expressions. The model is no relaxation, and gives no bound.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import named
from plmodel._stopping import stopped_by
from plmodel._tolerances import DEFAULT_GAP
from plmodel.model.reformulations.separation import square_knots
from plmodel.solving.backends.clock import OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.driver.final_prices import final_prices
from plmodel.solving.driver.fixed_knots import FixedKnotSolve
from plmodel.solving.driver.interpolation import model_value
from plmodel.solving.driver.job import Job
from plmodel.solving.driver.separated import separated_form
from plmodel.solving.form.conversion import as_columns
from plmodel.solving.form.form import Bounds
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.heuristics.repair import repaired
from plmodel.solving.relaxation.given_knots import Knots

_CLEAR_OF_A_JUMP = 1e-7  # of a range: far more than the tolerances of a product's rows add up to
_AT_A_JUMP = "The piecewise model's point was truly on or across a jump, and was repaired"


class SeparatedSolve(FixedKnotSolve):
    """It places the knots too, on the ranges that the constraints leave."""

    def __init__(self, job: Job, knots: Knots, implied: Bounds) -> None:
        separation, form, (lower, upper) = separated_form(job.problem, job.form, implied)
        counts = np.full(form.term_count, knots.counts.max())
        counts[separation.squared] = square_knots(knots.counts.max())
        form = form.with_bounds(*np.where(form.curved, [lower, upper], [form.lower, form.upper]))
        with named(separation.problem.names), stopped_by(job.clock.check):
            form = with_jumps(form, lower, upper)
            curves = replace(knots, counts=counts).on(form, (lower, upper), job.clock)
        job.work.lines = curves.knots[curves.knots.term < len(job.problem.names)]
        super().__init__(job, curves, (lower, upper), form)
        self._point: Array | None = None  # the model's own

    @property
    def goes_by_decomposition(self) -> bool:
        return False

    def _offer(self, x: Array) -> bool:
        job = self.job
        value = model_value(self.form, self.curves.knots, x)
        if self._point is None or value < job.work.model_value:
            self._point, job.work.model_value = x, value
        held = self._clear_of_jumps(x) if len(self.form.excluded) else None
        if held is not None and job.certificate.offer(self._in_problem(held)):
            job.work.ending = _AT_A_JUMP
            return True
        return super()._offer(x)

    def _clear_of_jumps(self, x: Array) -> Array | None:
        """Repair x on the model's side of each jump, if an argument is truly on or across one."""
        form, size = self.form, len(self.job.problem.names)
        (lower, upper), true = form.subdomain_at(x), self._in_problem(x)[:size]
        is_computed = np.pad(self.job.form.is_computed[:size], (0, len(lower) - size))
        is_jump = np.array([lower > form.lower, upper < form.upper]) & is_computed & ~form.integer
        step = np.minimum(_CLEAR_OF_A_JUMP * self.width, (upper - lower) / 3)
        below, above = np.where(is_jump, step, 0.0)
        lower, upper = lower + below, upper - above
        if not (is_jump[:, :size] & [true < lower[:size], true > upper[:size]]).any():
            return None
        return repaired(form.with_bounds(lower, upper), x, self.width, self.job.clock.with_grace())

    def _in_problem(self, x: Array) -> Array:
        return as_columns(self.job.form, x[: len(self.job.problem.names)])

    def slopes(self) -> Slopes | None:
        """Return the piecewise problem's prices at its own point."""
        form, job = self.domain.form, self.job
        if self._point is None or job.certificate.x is None:
            return None
        piecewise = Certificate(form, job.clock, DEFAULT_GAP)
        piecewise.width = self.width
        with suppress(OutOfTime):
            piecewise.offer(self._point)
        return final_prices(form, self.domain.cells, piecewise, False)
