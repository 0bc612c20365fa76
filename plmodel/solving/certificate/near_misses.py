"""Near misses: points that would have been the best yet, but broke a row by a hair.

A solver takes such a point for feasible, so it keeps coming back. If repair cannot mend it either,
the gap may stay open, and the user is told which row is in the way.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import HAIR
from plmodel.solving.form.form import Form

_SEVERAL = 3  # one or two are rejected in many a solve that has other reasons to stay open


class _Miss(NamedTuple):
    value: float
    row: int  # the one that is furthest off, for its scale
    violation: float


class NearMisses:
    """The near misses of one solve, and of all its parts."""

    def __init__(self) -> None:
        self.misses: list[_Miss] = []

    @quiet
    def note(self, form: Form, x: Array, width: Array) -> None:
        """Remember a point that could not be repaired, if it was nearly feasible."""
        x = form.snapped(x)
        broken = np.flatnonzero(form.excess(x) > 0)
        if not len(broken) or not np.isfinite(x).all():
            return
        violation = form.violation(x)[broken]
        # An integer term is off by a share of one step, however wide its range.
        share = violation / (form.rows.sizes @ np.where(form.integer, 1.0, width))[broken]
        if share.max() <= HAIR:
            worst, value = share.argmax(), float(form.values(x).sum())
            self.misses.append(_Miss(value, int(broken[worst]), float(violation[worst])))

    def sentence(self, row_names: Sequence[str], cutoff: float) -> str:
        """Name the row that most points below the cutoff broke, or say nothing if they are few."""
        better = [miss for miss in self.misses if miss.value < cutoff]
        if len(better) < _SEVERAL:
            return ""
        row = Counter(miss.row for miss in better).most_common(1)[0][0]
        violation = min(miss for miss in better if miss.row == row).violation
        points = "Better points" if cutoff < np.inf else "Points"
        return (
            f"{points} that nearly meet the rows were rejected: "
            f"one breaks the row '{row_names[row]}' by only {violation:.2g}."
        )
