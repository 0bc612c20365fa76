"""The best point and the best bound so far."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel.solving.proof.feasibility import repaired
from plmodel.solving.proof.gap import size_and_noise, size_near_zero
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.standard.form import Form

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Progress:
    """The state of a solve, as a callback receives it.

    Attributes
    ----------
    seconds : float
    objective, bound, gap : float or None
        None until one is known.
    """

    seconds: float
    objective: float | None
    bound: float | None
    gap: float | None


Callback = Callable[[Progress], object]


class Record:
    """Keeps only checked points, and bounds that no such point contradicts. It minimizes."""

    def __init__(
        self,
        form: Form,
        clock: Clock,
        target: float,
        sign: float = 1.0,
        callback: Callback | None = None,
    ) -> None:
        self.form, self.clock, self.target = form, clock, target
        self.sign, self.callback = sign, callback
        self.width = np.where(np.isfinite(form.upper - form.lower), form.upper - form.lower, 1.0)
        self.x: Array | None = None
        self.prices: Array | None = None
        self.value = np.inf
        self.size = 0.0  # what the gap is relative to
        self.noise = 0.0  # how far rounding and the rows' tolerance can put a point too low
        self.claim = -np.inf
        self.crossed = False  # a bound was contradicted, so none is reported
        self.history: list[Progress] = []

    @property
    def bound(self) -> float:
        return -np.inf if self.crossed else min(self.claim, self.value)

    @property
    def gap(self) -> float:
        difference = self.value - self.bound
        if difference == 0 or self.size == 0:
            return 0.0 if difference == 0 else np.inf
        return difference / self.size

    @property
    def allowance(self) -> float:
        """The difference between objective and bound that the target gap allows."""
        size = self.size if self.x is not None else abs(self.bound)
        return self.target * size if np.isfinite(size) else np.inf

    @property
    def is_closed(self) -> bool:
        return self.gap <= self.target

    @property
    def is_done(self) -> bool:
        return self.is_closed or self.crossed or self.clock.expired

    def offer(self, x: Array) -> bool:
        """Keep a point if it is feasible, or can be made so, and is the best yet."""
        grace = self.clock if self.x is not None else self.clock.with_grace()
        point = repaired(self.form, x, self.width, grace)
        if point is None:
            return False
        values = self.form.values(point)
        if not -np.inf < values.sum() < self.value:
            return False
        self.x, self.value, self.prices = point, float(values.sum()), None
        self.size, self.noise = size_and_noise(self.form, point, values)
        self._report()
        return True

    def prove(self, bound: float) -> None:
        """Take a lower bound on the optimum."""
        if bound > self.claim:
            self.claim = float(bound)
            self._report()

    def settle(self) -> None:
        """Once no more will be done, judge an objective near zero by the terms' own size."""
        if self.x is not None and not self.is_closed:
            before, self.size = self.size, max(self.size, size_near_zero(self.form, self.x))
            if self.size > before:
                self._report()

    def withdraw_bound(self) -> None:
        """Forget the bound, when the relaxation that gave it has proved unreliable."""
        self.claim = -np.inf

    def progress(self) -> Progress:
        """Return the state in the user's sense."""
        numbers = self.sign * self.value, self.sign * self.bound, self.gap
        return Progress(
            self.clock.elapsed, *(float(v) + 0.0 if np.isfinite(v) else None for v in numbers)
        )

    def _report(self) -> None:
        if self.claim > self.value + self.noise and not self.crossed:
            logger.debug("the bound %r crosses the feasible value %r", self.claim, self.value)
            self.crossed = True
        progress = self.progress()
        self.history.append(progress)
        logger.debug("%s", progress)
        if self.callback:
            self.callback(progress)
