"""The incumbent and the dual bound. Nothing reaches a result but through here.

A point gets in if it passes the check in the user's units. A bound gets in if it was computed from
prices (`checked`), or if a MILP solver claims it for a model on which solvers are reliable
(`claimed`). The incumbent tests both: a bound that is above its value is false, and is thrown out.
"""

import copy
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import DEFAULT_GAP
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.highs import Outcome
from plmodel.solving.backends.model import Milp
from plmodel.solving.certificate.absolute_gap import last_resolution, resolution
from plmodel.solving.certificate.dual_bound import Proven
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.certificate.milp_bound import claimed_bound, doubt_about
from plmodel.solving.certificate.near_misses import NearMisses
from plmodel.solving.form.form import Form
from plmodel.solving.heuristics.repair import repaired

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


class Certificate:
    """The best point `x`, its `value`, and a lower `bound` on the form's optimum."""

    def __init__(
        self,
        form: Form,
        clock: Clock,
        target: float,
        sign: float = 1.0,
        callback: Callback | None = None,
    ) -> None:
        self.form, self.clock, self.target = form, clock, target  # the relative gap
        self.abs_gap = 0.0  # a difference that the user accepts, whatever the relative gap
        self.sign, self.callback = sign, callback
        self.width = np.where(np.isfinite(form.upper - form.lower), form.upper - form.lower, 1.0)
        self.x: Array | None = None
        self.prices: Array | None = None  # at x, if they came with it
        self.values, self.value = np.zeros(0), np.inf  # each column's cost at x, and their sum
        self.resolution = 0.0  # the absolute gap that stands in for the default relative one
        self.rounding = 0.0  # how far rounding can put a point too low
        self.violation = self.multipliers = np.zeros(form.rows.count)  # of x, and of the bound
        self.checked = self.claimed = -np.inf
        self.trusts_solver = True
        self.crossed = False  # a checked bound was contradicted, so none is reported
        self.doubt: str | None = None  # why the solver's last word was not taken
        self.is_part = False  # its bounds are for a part of the problem, and may pass the value
        self.history: list[Progress] = []
        self.rejections = 0  # of points that could not be repaired
        self.near_misses = NearMisses()

    @property
    def noise(self) -> float:
        """How far rounding and the rows' tolerance can put the point below a true bound."""
        return self.rounding + 2 * float(np.abs(self.multipliers) @ self.violation)

    @property
    def bound(self) -> float:
        return -np.inf if self.crossed else min(max(self.checked, self.claimed), self.value)

    @property
    def difference(self) -> float:
        """How much better than the incumbent the optimum may be."""
        return np.inf if self.x is None else self.value - self.bound

    @property
    def gap_tolerance(self) -> float:
        """The absolute difference between value and bound that the target gap allows."""
        size = abs(self.bound if self.x is None else self.value)
        floor = self.resolution * min(self.target / DEFAULT_GAP, 1.0)
        return max(self.target * size, floor, self.abs_gap)

    @property
    def is_closed(self) -> bool:
        return self.x is not None and self.difference <= self.gap_tolerance

    @property
    def is_absolute(self) -> bool:
        """Whether it is closed only by the resolution."""
        return self.is_closed and self.difference > max(self.target * abs(self.value), self.abs_gap)

    @property
    def gap(self) -> float:
        if self.is_absolute or self.difference == 0:
            # Where the terms are huge, the difference alone could exceed the target that it meets.
            return self.difference / max(self.resolution / DEFAULT_GAP, 1.0)
        return self.difference / abs(self.value) if 0 < abs(self.value) < np.inf else np.inf

    @property
    def is_done(self) -> bool:
        return self.is_closed or self.crossed or self.clock.expired

    def offer(self, x: Array) -> bool:
        """Keep a point if it is feasible, or can be made so, and is the best yet."""
        grace = self.clock if self.x is not None else self.clock.with_grace()
        point = repaired(self.form, x, self.width, grace)
        if point is None:
            self.rejections += 1
            self.near_misses.note(self.form, x, self.width)
            return False
        values = self.form.values(point)
        if not -np.inf < values.sum() < self.value:
            return False
        self.resolution, self.rounding = resolution(
            self.form, point, values, self.width
        )  # can stop
        self.x, self.values, self.value, self.prices = point, values, float(values.sum()), None
        self.violation = self.form.violation(point)
        self._report()
        return True

    def prove(self, bound: Proven, prices: Array | None = None) -> None:
        """Take a bound from prices."""
        if prices is not None and bound > self.checked:
            self.multipliers = prices
        self._raise(bound, -np.inf)

    def take_milp_bound(self, model: Milp, outcome: Outcome, less: float = 0.0) -> None:
        """Take a solver's bound, if it can be trusted. The model may be `less` above the problem.

        If that shows that there is no point, raise `Infeasible`.
        """
        if not self.trusts_solver:
            return
        self.doubt, bound = doubt_about(model, outcome), claimed_bound(model, outcome)
        if bound == np.inf and self.x is None:
            raise Infeasible(is_claimed=True)
        self._raise(-np.inf, bound if bound == np.inf else bound - less)

    def take_bounds(self, other: "Certificate") -> None:
        """Take the bounds that another certificate of the same problem holds."""
        if not other.crossed:
            self.multipliers = other.multipliers
            self._raise(min(other.checked, other.value), min(other.claimed, other.value))

    def part(self, within: "Certificate | None" = None) -> "Certificate":
        """Return a certificate for a part of the problem, with the bounds of one around it."""
        part = copy.copy(self)
        part.is_part, part.callback, part.history = True, None, []
        if within is not None:
            part._raise(within.checked, within.claimed)
        return part

    def close_as_empty(self, proof: Infeasible) -> None:
        """Note that this part was shown to hold no point."""
        self._raise(-np.inf if proof.is_claimed else np.inf, np.inf)

    def learn_from(self, part: "Certificate") -> None:
        """Take a part's point, if it is better."""
        if part.x is not None and part.value < self.value:
            self.offer(part.x)
        self.doubt = self.doubt or part.doubt

    def join(self, parts: Sequence["Certificate"]) -> None:
        """Take the bound of parts that cover the whole."""
        claims = (max(part.checked, part.claimed) for part in parts)
        checked, claimed = min(part.checked for part in parts), min(claims)
        if claimed == np.inf and self.x is None:
            raise Infeasible(is_claimed=checked < np.inf)
        # What was pruned from the parts is only known to be no better than the incumbent.
        self._raise(min(checked, self.value), min(claimed, self.value))

    def distrust_solver(self) -> None:
        """Drop the solver's claims, now and from now on."""
        self.claimed, self.trusts_solver = -np.inf, False
        self.doubt = "the solver's bound crossed the value of a feasible point"

    def settle(self) -> None:
        """Once no more can be done, close a gap that is negligible beside the terms."""
        if self.x is not None and not self.is_closed:
            before = self.resolution
            self.resolution += last_resolution(self.form, self.x, self.width)
            if self.is_closed:
                self._report()
            else:
                self.resolution = before

    def progress(self) -> Progress:
        """Return the state in the user's sense."""
        numbers = self.sign * self.value, self.sign * self.bound, self.gap
        return Progress(
            self.clock.elapsed, *(float(v) + 0.0 if np.isfinite(v) else None for v in numbers)
        )

    def _raise(self, checked: float, claimed: float) -> None:
        before = max(self.checked, self.claimed)
        self.checked = max(self.checked, checked)
        if self.trusts_solver:
            self.claimed = max(self.claimed, claimed)
        if max(self.checked, self.claimed) > before:
            self._report()

    def _report(self) -> None:
        if self.is_part:
            return
        if self.claimed > self.value + self.noise:
            logger.debug("the claim %r crosses the feasible value %r", self.claimed, self.value)
            self.distrust_solver()
        self.crossed |= self.checked > self.value + self.noise
        progress = self.progress()
        self.history.append(progress)
        logger.debug("%s", progress)
        if self.callback:
            self.callback(progress)
