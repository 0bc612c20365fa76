"""Curves that can be off: then x is 0 and so is the value."""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, labels_of_rows
from plmodel._errors import renumbered
from plmodel.curves.enclosures.interval import UNKNOWN, Interval, choose
from plmodel.curves.function import SHAPE_TOLERANCE, Function
from plmodel.curves.shape.cells import Cells


@dataclass(frozen=True)
class Semicontinuous(Function):
    """The marked members are 0 at 0, and otherwise have a value only from `lower` to `upper`."""

    original: Function
    can_be_off: Array
    lower: Array
    upper: Array
    size: int

    @classmethod
    def of(cls, original: Function, can_be_off: Array, lower: Array, upper: Array) -> Function:
        """Wrap a batch, if any of it can be off."""
        if not can_be_off.any():
            return original
        lower, upper = np.where(can_be_off, [lower, upper], [[-np.inf], [np.inf]])
        return cls(original, can_be_off, lower, upper, original.size)

    def take(self, index: Array) -> Function:
        selected = self.can_be_off[index], self.lower[index], self.upper[index]
        return Semicontinuous(self.original.take(index), *selected, len(index))

    def _on(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper)

    def _or_off(self, x: Array, jet: list[Array]) -> list[Array]:
        is_off = self.can_be_off & (x == 0)
        return [np.where(is_off, 0.0, part) for part in jet]

    def jet(self, x: Array, order: int) -> list[Array]:
        return self._or_off(x, self.original.jet(self._on(x), order))

    def end_jets(self, ends: Array) -> list[Array]:
        return self._or_off(ends, self.original.end_jets(self._on(ends)))

    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        """Cut ranges that are each wholly on, or just the point 0."""
        is_off = self.can_be_off & (lower == 0) & (upper == 0)
        off, on = np.flatnonzero(is_off), np.flatnonzero(~is_off)
        parts = [Cells.straight(off, lower[off], upper[off])]
        if len(on):
            with renumbered(on):
                cells = self.original.take(on).cells(lower[on], upper[on], tolerance)
            parts.append(cells.renumber(on))
        return Cells.gather(parts)

    def jumps(self, lower: Array, upper: Array) -> Cells:
        return self.original.jumps(self._on(lower), self._on(upper))

    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        value, *rest = self.original.enclose(self._on(lo), self._on(hi), order)
        may_be_off = self.can_be_off & (lo <= 0) & (hi >= 0)
        either = Interval(np.minimum(value.lo, 0.0), np.maximum(value.hi, 0.0))
        either = choose((hi < self.lower) | (lo > self.upper) | (lo == hi), 0.0, either)
        return [choose(may_be_off, either, value), *(choose(may_be_off, UNKNOWN, p) for p in rest)]

    def beyond(self, edge: Array, slope: Array) -> Interval:
        return self.original.beyond(self._on(edge), slope)

    def certified(self) -> Array:
        return self.original.certified()

    def labels(self) -> Array:
        return labels_of_rows([self.original.labels(), self.can_be_off, self.lower, self.upper])

    def patch_counts(self) -> Array:
        return self.original.patch_counts()

    def corners(self) -> tuple[Array, Array]:
        return self.original.corners()
