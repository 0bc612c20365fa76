"""Parts of a region in which each curved term keeps to a range of its floor's vertices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, is_last, quiet
from plmodel._tolerances import CANCELLED, ROUNDING
from plmodel.formulations.polylines import Polylines
from plmodel.solving.certificate.dual_bound import Proven, allowed_prices, contradicts, lagrangian
from plmodel.solving.relaxation.domain import Domain


@dataclass(frozen=True)
class Node:
    """The first and the last vertex that each polyline may use."""

    first: Array
    last: Array

    @classmethod
    def whole(cls, lines: Polylines) -> "Node":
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
    """What prices prove of the parts of a region with linear rows."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.lines = domain, domain.polylines()[0]
        self.term = self.lines.term[self.lines.first]
        self.blur = domain.blur + ROUNDING * np.abs(self.lines.x)
        self.least_trimmed = Proven(np.inf)  # a bound on all that `bound_and_trim` has cut off

    def _priced(self, part: Node, prices: Array, y: Array | float) -> tuple[Array, Array]:
        """Return the priced cost at the part's vertices, and each term's least."""
        rows, vertex = self.domain.form.rows, part.vertices
        worth = (rows.transposed @ prices)[self.term].repeat(part.counts)
        size = (rows.transposed_sizes @ np.abs(prices))[self.term].repeat(part.counts)
        cost = y - worth * self.lines.x[vertex] - size * self.blur[vertex]
        minimum = np.zeros(len(self.domain.form.lower))
        minimum[self.term] = np.minimum.reduceat(cost, part.starts)
        return cost, minimum

    def is_refuted(self, part: Node, weights: Array | None) -> bool:
        """Say whether the rows, so weighted, add up to one that no point of the part meets."""
        if weights is None:
            return False
        weights = allowed_prices(self.domain.form, weights)
        return contradicts(self.domain, weights, self._priced(part, weights, 0.0)[1])

    @quiet
    def bound_and_trim(self, part: Node, prices: Array, cutoff: float) -> tuple[Proven, Node]:
        """Return the part's bound, and the part without the ends that are above the ceiling."""
        prices, vertex = allowed_prices(self.domain.form, prices), part.vertices
        cost, minimum = self._priced(part, prices, self.lines.y[vertex])
        bound = lagrangian(self.domain, prices, minimum)[0]
        room = (cutoff - bound) * (1 + CANCELLED)
        if not 0 < room < np.inf:
            return bound, part
        kept = np.flatnonzero(cost <= (minimum[self.term] + room).repeat(part.counts))
        place = np.searchsorted(kept, part.starts)
        first, last = vertex[kept[place]], vertex[kept[np.append(place[1:], 0) - 1]]
        # The piece beyond a vertex that is kept is partly under the ceiling too.
        after_hole = self.lines.after_hole
        first = first - ((first > part.first) & ~after_hole[first])
        last = last + ((last < part.last) & ~after_hole[np.minimum(last + 1, part.last)])
        if (last - first).sum() < (part.last - part.first).sum():
            self.least_trimmed = min(self.least_trimmed, Proven(cutoff))
        return bound, Node(first, last)
