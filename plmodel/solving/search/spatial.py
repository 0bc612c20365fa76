"""Branch on the curved terms' ranges, with a linear programme and its prices for each part.

It has no cuts, but it is far quicker than a mixed-integer solver at each part, and its bound is
checked.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import TIGHT_TOLERANCE
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import Proven
from plmodel.solving.certificate.node_bound import Node, NodeBounds
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.warm_lp import WarmLp
from plmodel.solving.search.feasibility import Infeasible

_ENOUGH_IN_ALLOWANCE = 0.9  # a part whose bound is this near to the best point is closed
_NO_ERROR = 1e-3  # of the allowance; a point with no more is on its floors
_PRIOR = 1e-3  # the weight of the guess that a split gains just the error that it removes
_PARTS_BETWEEN_REPORTS = 500


@dataclass(order=True, frozen=True)
class _Open:
    """A part that waits for its programme, with the bound of the part that it was split from."""

    bound: Proven
    number: int
    ends: Array = field(compare=False)
    split: tuple[int, int, float] | None = field(compare=False)  # side, line, the error removed


class SpatialSearch:
    """It takes the part with the lowest bound first, and can be resumed."""

    def __init__(
        self,
        domain: Domain,
        certificate: Certificate,
        classes: Array,
        improve: Callable[[Array], object],
    ) -> None:
        self.certificate, self.improve, self.judge = certificate, improve, NodeBounds(domain)
        self.lines = lines = self.judge.lines
        self.term, self.classes = self.judge.term, classes[self.judge.term]
        self.hulls = WarmLp(domain.form, lines, domain.width, certificate.gap_tolerance)
        whole = Node.whole(lines)
        self.span = np.where(whole.counts > 1, lines.x[whole.last] - lines.x[whole.first], 1.0)
        self.place = self._place(lines.line, lines.x)
        self.gains, self.splits = np.full((2, 2, len(self.term)), _PRIOR)
        self.waiting = [_Open(Proven(-np.inf), 0, np.array([whole.first, whole.last]), None)]
        self.parts = 0
        self.closed = Proven(np.inf)  # the least bound of the parts that are done with
        self.x: Array | None = None  # the best point on the floors
        self.value = np.inf

    def _place(self, line: Array, x: Array) -> Array:
        """Lay all the polylines along one axis."""
        return 2 * line + (x - self.lines.x[self.lines.first[line]]) / self.span[line]

    @property
    def _cutoff(self) -> float:
        """There is no use in proving more of a part than of the weakest that is closed."""
        certificate = self.certificate
        if certificate.x is None:
            return self.closed
        return min(
            certificate.value - _ENOUGH_IN_ALLOWANCE * certificate.gap_tolerance, self.closed
        )

    @property
    def bound(self) -> Proven:
        return min(self.closed, self.judge.least_trimmed, *(own.bound for own in self.waiting[:1]))

    @property
    def is_finished(self) -> bool:
        return not self.waiting or self.waiting[0].bound >= self._cutoff

    def run(self, parts: float) -> None:
        """Work on so many more parts, and leave the findings in the record."""
        last = self.parts + parts
        while not self.is_finished and self.parts < last and not self.certificate.is_done:
            self.parts += 1
            self._work_on(heapq.heappop(self.waiting))
            if not self.parts % _PARTS_BETWEEN_REPORTS:
                self._report()
        self._report()

    def _report(self) -> None:
        if self.bound < np.inf:
            self.certificate.prove(self.bound)
        elif self.certificate.x is None or self.certificate.is_part:
            raise Infeasible

    def _work_on(self, waiting: _Open) -> None:
        part = Node(*waiting.ends)
        corners = self.hulls.corners(part.vertices, part.starts)
        step = self.hulls.solve(corners, self.certificate.clock)
        if step.x is None or step.prices is None:
            if not self.judge.is_refuted(part, step.ray):
                self.closed = min(self.closed, waiting.bound)
            return
        bound, part = self.judge.bound_and_trim(part, step.prices, self._cutoff)
        bound = max(bound, waiting.bound)
        if waiting.split is not None:
            side, line, error = waiting.split
            self.gains[side, line] += max(min(bound, self._cutoff) - waiting.bound, 0.0) / error
            self.splits[side, line] += 1
        if not -np.inf < bound < self._cutoff or not self._split(part, bound, corners, step.x):
            self.closed = min(self.closed, bound)

    def _split(self, part: Node, bound: Proven, corners: Array, x: Array) -> bool:
        """Split the range that promises most. Return False if the point is on the floors."""
        lines, place = self.lines, self.place
        at = self._place(np.arange(len(self.term)), x[self.term])
        at = at.clip(place[part.first], place[part.last])
        floor = np.interp(at, place, lines.y)
        error = floor - np.interp(at, place[corners], lines.y[corners])
        after = np.searchsorted(place, at).clip(part.first, part.last)
        depth = np.minimum(place[after] - at, at - place[after - 1]) * lines.after_hole[after]
        in_hole = (depth > TIGHT_TOLERANCE) & (after > part.first)
        if not in_hole.any():
            self._offer(x, floor.sum())
        error = np.where(part.counts > 2, np.maximum(error, 0.0), 0.0)
        error += in_hole * depth * self._scale(bound)
        if not in_hole.any() and not error.sum() > _NO_ERROR * self._scale(bound, at_most=True):
            return False
        line = int((np.sqrt((self.gains / self.splits + _PRIOR).prod(axis=0)) * error).argmax())
        if in_hole[line]:
            ends = after[line] - 1, after[line]
        else:
            # Halfway to the middle of the hull's piece: at the point itself, one side gains little.
            right = np.searchsorted(corners, after[line]).clip(1, len(corners) - 1)
            middle = place[corners[right - 1 : right + 1]].mean()
            vertex = np.searchsorted(place, (at[line] + middle) / 2)
            ends = (vertex.clip(part.first[line] + 1, part.last[line] - 1),) * 2
        for side, vertex in enumerate(ends):
            own = self._narrowed(part, line, side, vertex)
            if (own[0] <= own[1]).all():
                split = side, line, error[line]
                heapq.heappush(self.waiting, _Open(bound, 2 * self.parts + side, own, split))
        return True

    def _scale(self, bound: float, at_most: bool = False) -> float:
        """Return a size for errors: the gap, or at most the allowance."""
        certificate = self.certificate
        if certificate.x is None:
            return certificate.target * abs(bound) if at_most else abs(bound) or 1.0
        return certificate.gap_tolerance if at_most else certificate.value - bound

    def _narrowed(self, part: Node, line: int, side: int, vertex: int) -> Array:
        """Keep a line below (side 0) or above a vertex, and its later or earlier twins with it."""
        ends = np.array([part.first, part.last], dtype=np.int32)
        classes, x = np.flatnonzero(self.classes == self.classes[line]), self.lines.x
        for own in classes[classes < line] if side else classes[classes > line]:
            first, vertices = ends[0, own], x[ends[0, own] : ends[1, own] + 1]
            if side:
                ends[0, own] += max(np.searchsorted(vertices, x[vertex], "right") - 1, 0)
            else:
                ends[1, own] = min(first + np.searchsorted(vertices, x[vertex]), ends[1, own])
        ends[1 - side, line] = vertex
        return ends

    def _offer(self, x: Array, under: float) -> None:
        form = self.certificate.form
        value = under + form.slope @ x + form.level.sum()
        if value < self.value:
            self.x, self.value = x, value
            if value < self._cutoff:
                self.improve(x)
