"""Curves in rows. Each has a column of its own, which is linked to its term's x.

The rows are then linear in the columns, and all that is nonlinear is a curve of one term.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plmodel._arrays import Array, items_of, members_by_label
from plmodel.curves.enclosures.interval import Interval
from plmodel.curves.function import SHAPE_TOLERANCE, Function, Negated
from plmodel.curves.kinds.stack import stack
from plmodel.curves.shape.cells import Cells


@dataclass(frozen=True)
class Tracks:
    """What a model holds of the links: `side * column` is at least the track's curve.

    A link has a track for each side on which a row limits it, so every track is bounded from
    below, as the objective's curves are.
    """

    column: Array
    source: Array
    side: Array
    function: Function

    def __len__(self) -> int:
        return len(self.column)

    def weights(self, worth: Array) -> Array:
        """Return what a unit of each track costs, given what each column is worth."""
        return np.maximum(-self.side * worth[self.column], 0.0)


@dataclass(frozen=True)
class Links:
    """Each `column` equals a curve of its `source` term. They are sorted by source."""

    column: Array
    source: Array
    function: Function
    is_limited: Array  # a row for the links that may not be too high, and one for too low
    own_side: Array  # 1 or -1 if the curve, times this, is also its source's cost; else 0
    own_slope: Array  # that of its source's cost, if that is straight; else NaN

    @classmethod
    def none(cls, function: Function) -> "Links":
        """Make those of a problem with linear rows."""
        empty = np.zeros(0, dtype=int)
        return cls(
            empty, empty, function.take(empty), np.zeros((2, 0), dtype=bool), empty, 0.0 * empty
        )

    def __len__(self) -> int:
        return len(self.column)

    @cached_property
    def tracks(self) -> Tracks:
        link, is_turned = np.nonzero(self.is_limited.T)
        parts = [
            (Negated(own) if turned else own, members)
            for turned, members in members_by_label(is_turned)
            for own in [self.function.take(link[members])]
        ]
        function = stack(parts) if parts else self.function
        return Tracks(self.column[link], self.source[link], 1 - 2 * is_turned, function)

    def completed(self, x: Array) -> Array:
        """Return x with each link's column set to its curve's value."""
        if not len(self):
            return x
        x = x.copy()
        x[self.column] = self.function(x[self.source])
        return x

    def of(self, columns: Array) -> "Links":
        """Return the links of a part of the problem, which has these sorted columns."""
        own = np.flatnonzero(np.isin(self.column, columns))
        column, source = (np.searchsorted(columns, v[own]) for v in (self.column, self.source))
        return Links(
            column,
            source,
            self.function.take(own),
            self.is_limited[:, own],
            self.own_side[own],
            self.own_slope[own],
        )

    def with_their_links(self, terms: Array) -> Array:
        """Return, in order, the columns of some terms and of the links that follow them."""
        terms = np.setdiff1d(terms, self.column)
        return np.union1d(terms, self.column[np.isin(self.source, terms)])


@dataclass(frozen=True)
class Charged(Function):
    """Each member's cost, plus `tilt * x`, plus its tracks at their weights."""

    cost: Function
    tilt: Array
    tracks: Function
    owner: Array  # each track's member, sorted
    weight: Array
    size: int

    @classmethod
    def of(cls, cost: Function, tracks: Tracks, weight: Array, tilt: Array) -> Function:
        """Add up those that have any weight."""
        used = np.flatnonzero(weight > 0)
        if not len(used):
            return cost
        return cls(
            cost, tilt, tracks.function.take(used), tracks.source[used], weight[used], cost.size
        )

    def take(self, index: Array) -> Function:
        owner, track = items_of(self.owner, index)
        if not len(track):
            return self.cost.take(index)
        tracks = self.tracks.take(track), owner, self.weight[track]
        return Charged(self.cost.take(index), self.tilt[index], *tracks, len(index))

    def _added(self, own: Array, extra: Array) -> Array:
        total = np.array(own, dtype=float)
        np.add.at(total.T, self.owner, (self.weight * extra).T)
        return total

    def _total(self, x: Array, own: list[Array], extra: list[Array]) -> list[Array]:
        linear = (self.tilt * x, self.tilt, 0.0)
        return [self._added(p + line, q) for p, q, line in zip(own, extra, linear, strict=False)]

    def jet(self, x: Array, order: int) -> list[Array]:
        return self._total(x, self.cost.jet(x, order), self.tracks.jet(x[..., self.owner], order))

    def end_jets(self, ends: Array) -> list[Array]:
        return self._total(
            ends, self.cost.end_jets(ends), self.tracks.end_jets(ends[:, self.owner])
        )

    def _enclosed(self, own: Interval, extra: Interval) -> Interval:
        lo, hi = self._added(own.lo, extra.lo), self._added(own.hi, extra.hi)
        return Interval(np.fmax(lo, -np.inf), np.fmin(hi, np.inf))

    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        """Enclose a sum that has no tilt."""
        extra = self.tracks.enclose(lo[self.owner], hi[self.owner], order)
        return list(map(self._enclosed, self.cost.enclose(lo, hi, order), extra))

    def beyond(self, edge: Array, slope: Array) -> Interval:
        extra = self.tracks.beyond(edge[self.owner], np.zeros(len(self.owner)))
        return self._enclosed(self.cost.beyond(edge, slope), extra)

    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        raise TypeError("the parts of a sum are analysed one by one")
