"""The dual bound at a node of spatial branching, and reduced-cost tightening of that node.

A node allows each term a range of its polyline's vertices. The bound is that of `dual_bound.py`,
with each minimum taken over those vertices alone, so that no domain has to be built for it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, is_last, quiet
from plmodel._tolerances import CANCELLED, ROUNDING
from plmodel.formulations.polylines import Polylines
from plmodel.solving.certificate.dual_bound import Proven, allowed_prices, bound_from_minima
from plmodel.solving.certificate.farkas import minima_contradict
from plmodel.solving.relaxation.domain import Domain


@dataclass(frozen=True)
class VertexRanges:
    """The first and the last vertex that each polyline may use."""

    first: Array
    last: Array

    @classmethod
    def whole(cls, lines: Polylines) -> "VertexRanges":
        """Allow every vertex."""
        return cls(lines.first, np.flatnonzero(is_last(lines.term)))

    @cached_property
    def counts(self) -> Array:
        return self.last - self.first + 1

    @cached_property
    def starts(self) -> Array:
        """Where each polyline begins in `vertices`."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def vertices(self) -> Array:
        offsets = (self.first - self.starts).repeat(self.counts)
        return offsets + np.arange(len(offsets))


class NodeBounds:
    """What prices prove of the nodes in a domain that has linear rows."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.lines = domain, domain.polylines.knots
        self.term = self.lines.term[self.lines.first]
        self.blur = domain.blur + ROUNDING * np.abs(self.lines.x)
        self.least_trimmed = Proven(np.inf)  # a bound on all that `bound_and_trim` has cut off

    def _lagrangian(
        self, node: VertexRanges, prices: Array, y: Array | float
    ) -> tuple[Array, Array]:
        """Return each term's part of the Lagrangian at the node's vertices, and its minimum."""
        rows, vertex = self.domain.form.rows, node.vertices
        column_price = (rows.transposed @ prices)[self.term].repeat(node.counts)
        size = (rows.transposed_sizes @ np.abs(prices))[self.term].repeat(node.counts)
        values = y - column_price * self.lines.x[vertex] - size * self.blur[vertex]
        minimum = np.zeros(len(self.domain.form.lower))
        minimum[self.term] = np.minimum.reduceat(values, node.starts)
        return values, minimum

    def is_infeasible(self, node: VertexRanges, weights: Array | None) -> bool:
        """Say whether the weights are a Farkas certificate for the node."""
        if weights is None:
            return False
        weights = allowed_prices(self.domain.form, weights)
        return minima_contradict(self.domain, weights, self._lagrangian(node, weights, 0.0)[1])

    @quiet
    def bound_and_trim(
        self, node: VertexRanges, prices: Array, cutoff: float
    ) -> tuple[Proven, VertexRanges]:
        """Return the node's bound, and the node without the ends that are above the cutoff."""
        form, vertex = self.domain.form, node.vertices
        prices = allowed_prices(form, prices)
        values, minimum = self._lagrangian(node, prices, self.lines.y[vertex])
        bound = bound_from_minima(self.domain, prices, minimum, form.slope, form.level)[0]
        room = (cutoff - bound) * (1 + CANCELLED)
        if not 0 < room < np.inf:
            return bound, node
        kept = np.flatnonzero(values <= (minimum[self.term] + room).repeat(node.counts))
        place = np.searchsorted(kept, node.starts)
        first, last = vertex[kept[place]], vertex[kept[np.append(place[1:], 0) - 1]]
        # The piece beyond a vertex that is kept is partly under the cutoff too.
        after_hole = self.lines.after_hole
        first = first - ((first > node.first) & ~after_hole[first])
        last = last + ((last < node.last) & ~after_hole[np.minimum(last + 1, node.last)])
        if (last - first).sum() < (node.last - node.first).sum():
            self.least_trimmed = min(self.least_trimmed, Proven(cutoff))
        return bound, VertexRanges(first, last)
