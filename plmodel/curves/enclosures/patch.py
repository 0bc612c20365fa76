"""A series that stands in for one step of a program near an end of each member's range."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plmodel._arrays import Array
from plmodel.curves.enclosures.interval import Interval, as_interval, choose
from plmodel.curves.enclosures.series import Series
from plmodel.curves.evaluation.jets import Jet


@dataclass(frozen=True)
class Patch:
    """The series of a step's value and two derivatives in the distance from `end`.

    Within their radius they equal the step to rounding. `column` has each member's place in the
    series, or -1 if it has no patch.
    """

    series: tuple[Series, ...]
    end: Array
    inward: float
    column: Array

    def take(self, index: Array) -> "Patch":
        """Select members."""
        return replace(self, column=self.column[index])

    def applied(self, x: Any, jet: Jet) -> Jet:
        """Return the step's jet with the series in its place near the end."""
        radius = np.where(self.column < 0, np.nan, self.series[0].approach.radius[self.column])
        t = x - self.end[self.column]
        t = t if self.inward > 0 else 0.0 - t  # not -t: a pole would take the sign of -0.0
        span = as_interval(t)
        near = (span.lo >= 0) & (span.lo <= radius)
        if not near.any():
            return jet
        column, radius = (np.broadcast_to(v, near.shape)[near] for v in (self.column, radius))
        lo, hi = span.lo[near], span.hi[near]
        result: Jet = []
        for order, part in enumerate(jet):
            series, part = self.series[order].take(column), 0.0 if part is None else part
            sign = self.inward**order
            if not isinstance(t, Interval):
                result.append(_placed(part, near, sign * series.at(lo)))
                continue
            part, patched = (
                choose(near, part, part),
                sign * series.enclosure(np.minimum(hi, radius), lo),
            )
            both = Interval(
                np.minimum(patched.lo, part.lo[near]), np.maximum(patched.hi, part.hi[near])
            )
            patched = choose(hi <= radius, patched, both)
            result.append(
                Interval(_placed(part.lo, near, patched.lo), _placed(part.hi, near, patched.hi))
            )
        return result


def _placed(values: Any, where: Array, others: Array) -> Array:
    result = np.full(where.shape, values, dtype=float)
    result[where] = others
    return result
