"""Spatial branch and bound, for problems with linear rows and no integers.

A node keeps each curved term to a range of its underestimator's vertices. One warm LP minimizes
the convex hulls of those ranges, and its prices give the node's bound and trim its ranges. A term
whose underestimator is above its hull at the LP's solution is split, chosen by pseudocosts.

There are no cuts. But a node is far quicker than a MILP solver's, or than one of `box_search.py`,
and its bound is checked.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import TIGHT_TOLERANCE
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.node_bound import NodeBounds, VertexRanges
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.warm_lp import WarmLp
from plmodel.solving.search.tree import Tree
from plmodel.solving.search.tree_search import TreeSearch

_NO_ERROR = 1e-3  # of the gap tolerance; a point with no more is on its underestimators
_PRIOR = 1e-3  # the weight of the guess that a split gains just the error that it removes


class _Node(NamedTuple):
    """Each polyline's first and last vertex, and the split that led here."""

    ends: Array
    side: int = 0
    line: int = 0
    error: float | None = None  # that the split removed


class SpatialSearch(TreeSearch):
    """A search of a domain, in which `x` is the best point on the underestimators."""

    def __init__(
        self,
        domain: Domain,
        certificate: Certificate,
        classes: Array,
        improve: Callable[[Array], object],
    ) -> None:
        self.improve, self.bounds = improve, NodeBounds(domain)
        self.lines = lines = self.bounds.lines
        self.term, self.classes = self.bounds.term, classes[self.bounds.term]
        self.lp = WarmLp(domain.form, lines, domain.width, certificate.gap_tolerance)
        whole = VertexRanges.whole(lines)
        self.span = np.where(whole.counts > 1, lines.x[whole.last] - lines.x[whole.first], 1.0)
        self.place = self._place(lines.line, lines.x)
        self.gains, self.splits = np.full((2, 2, len(self.term)), _PRIOR)  # for the pseudocosts
        root = _Node(np.array([whole.first, whole.last]))
        super().__init__(certificate, Tree(root, self._expand))
        self.value = np.inf

    def _place(self, line: Array, x: Array) -> Array:
        """Lay all the polylines along one axis, so that one search or interpolation serves all."""
        return 2 * line + (x - self.lines.x[self.lines.first[line]]) / self.span[line]

    @property
    def least_trimmed(self) -> float:
        return self.bounds.least_trimmed

    def _expand(self, node: _Node, inherited: float) -> tuple[float, list[_Node]]:
        ranges = VertexRanges(*node.ends)
        corners = self.lp.corners(ranges.vertices, ranges.starts)
        lp = self.lp.solve(corners, self.certificate.clock)
        if lp.x is None or lp.prices is None:
            return np.inf if self.bounds.is_infeasible(ranges, lp.ray) else inherited, []
        proven, ranges = self.bounds.bound_and_trim(ranges, lp.prices, self.cutoff)
        bound = max(proven, inherited)
        if node.error is not None:
            gain = max(min(bound, self.cutoff) - inherited, 0.0)
            self.gains[node.side, node.line] += gain / node.error
            self.splits[node.side, node.line] += 1
        if not -np.inf < bound < self.cutoff:
            return bound, []
        if not (children := self._split(ranges, bound, corners, lp.x)):
            return bound, []
        children = [child for child in children if (child.ends[0] <= child.ends[1]).all()]
        return bound if children else np.inf, children

    def _split(self, ranges: VertexRanges, bound: float, corners: Array, x: Array) -> list[_Node]:
        """Split the range that promises most, unless the point is on the underestimators."""
        lines, place = self.lines, self.place
        at = self._place(np.arange(len(self.term)), x[self.term])
        at = at.clip(place[ranges.first], place[ranges.last])
        estimate = np.interp(at, place, lines.y)
        error = estimate - np.interp(at, place[corners], lines.y[corners])
        after = np.searchsorted(place, at).clip(ranges.first, ranges.last)
        depth = np.minimum(place[after] - at, at - place[after - 1]) * lines.after_hole[after]
        in_hole = (depth > TIGHT_TOLERANCE) & (after > ranges.first)
        if not in_hole.any():
            self._offer(x, estimate.sum())
        error = np.where(ranges.counts > 2, np.maximum(error, 0.0), 0.0)
        gap, tolerance = self._gap_and_tolerance(bound)
        error += in_hole * depth * gap
        if not in_hole.any() and not error.sum() > _NO_ERROR * tolerance:
            return []
        line = int((np.sqrt((self.gains / self.splits + _PRIOR).prod(axis=0)) * error).argmax())
        if in_hole[line]:
            ends = after[line] - 1, after[line]
        else:
            # Halfway to the middle of the hull's piece: at the point itself, one side gains little.
            right = np.searchsorted(corners, after[line]).clip(1, len(corners) - 1)
            middle = place[corners[right - 1 : right + 1]].mean()
            vertex = np.searchsorted(place, (at[line] + middle) / 2)
            ends = (vertex.clip(ranges.first[line] + 1, ranges.last[line] - 1),) * 2
        return [
            _Node(self._narrowed(ranges, line, side, vertex), side, line, error[line])
            for side, vertex in enumerate(ends)
        ]

    def _gap_and_tolerance(self, bound: float) -> tuple[float, float]:
        """Return the two sizes that errors are measured by. With no incumbent, guess them."""
        certificate = self.certificate
        if certificate.x is None:
            return abs(bound) or 1.0, certificate.target * abs(bound)
        return certificate.value - bound, certificate.gap_tolerance

    def _narrowed(self, ranges: VertexRanges, line: int, side: int, vertex: int) -> Array:
        """Keep a line below (side 0) or above a vertex, and its symmetric ones in falling order."""
        ends = np.array([ranges.first, ranges.last], dtype=np.int32)
        alike, x = np.flatnonzero(self.classes == self.classes[line]), self.lines.x
        for other in alike[alike < line] if side else alike[alike > line]:
            first, vertices = ends[0, other], x[ends[0, other] : ends[1, other] + 1]
            if side:
                ends[0, other] += max(np.searchsorted(vertices, x[vertex], "right") - 1, 0)
            else:
                ends[1, other] = min(first + np.searchsorted(vertices, x[vertex]), ends[1, other])
        ends[1 - side, line] = vertex
        return ends

    def _offer(self, x: Array, curved_cost: float) -> None:
        form = self.certificate.form
        value = curved_cost + form.slope @ x + form.level.sum()
        if value < self.value:
            self.x, self.value = x, value
            if value < self.cutoff:
                self.improve(x)
