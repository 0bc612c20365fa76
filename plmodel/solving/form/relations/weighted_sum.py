"""The curves of one column, added up with weights, as they stand in a Lagrangian."""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, items_of
from plmodel.curves.enclosures.interval import Interval
from plmodel.curves.function import SHAPE_TOLERANCE, Function
from plmodel.curves.shape.cells import Cells


@dataclass(frozen=True)
class WeightedSum(Function):
    """Each member is its `cost`, plus `slope * x`, plus its other `curves` times their weights."""

    cost: Function
    slope: Array
    curves: Function
    owner: Array  # each curve's member, sorted
    weight: Array  # positive
    size: int

    def take(self, index: Array) -> Function:
        owner, curve = items_of(self.owner, index)
        if not len(curve):
            return self.cost.take(index)
        curves = self.curves.take(curve), owner, self.weight[curve]
        return WeightedSum(self.cost.take(index), self.slope[index], *curves, len(index))

    def _added(self, cost: Array, curves: Array) -> Array:
        total = np.array(cost, dtype=float)
        np.add.at(total.T, self.owner, (self.weight * curves).T)
        return total

    def _total(self, x: Array, cost: list[Array], curves: list[Array]) -> list[Array]:
        line = (self.slope * x, self.slope, 0.0)
        return [self._added(p + r, q) for p, q, r in zip(cost, curves, line, strict=False)]

    def jet(self, x: Array, order: int) -> list[Array]:
        return self._total(x, self.cost.jet(x, order), self.curves.jet(x[..., self.owner], order))

    def end_jets(self, ends: Array) -> list[Array]:
        curves = self.curves.end_jets(ends[:, self.owner])
        return self._total(ends, self.cost.end_jets(ends), curves)

    def _enclosed(self, cost: Interval, curves: Interval) -> Interval:
        lo, hi = self._added(cost.lo, curves.lo), self._added(cost.hi, curves.hi)
        return Interval(np.fmax(lo, -np.inf), np.fmin(hi, np.inf))

    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        """Enclose a sum whose `slope` is zero."""
        curves = self.curves.enclose(lo[self.owner], hi[self.owner], order)
        return list(map(self._enclosed, self.cost.enclose(lo, hi, order), curves))

    def beyond(self, edge: Array, slope: Array) -> Interval:
        curves = self.curves.beyond(edge[self.owner], np.zeros(len(self.owner)))
        return self._enclosed(self.cost.beyond(edge, slope), curves)

    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        raise TypeError("the parts of a sum are analysed one by one")
