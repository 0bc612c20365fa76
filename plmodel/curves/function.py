"""The interface that every kind of curve implements.

A `Function` is a batch of curves, called its members. The last axis of x runs over the members, so
one call evaluates them all. A jet is the list of a value and its derivatives. An enclosure is an
interval that is proven to hold every value on a range. A run is a longest part of a range on which
the curve is convex, concave or linear.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import TermError
from plmodel.curves.enclosures.interval import Interval
from plmodel.curves.shape.cells import Cells

SHAPE_TOLERANCE = 1e-10  # of a curve's span: curvature that moves it by less counts as none


class Function(ABC):
    """A batch of one-variable functions."""

    size: int

    @abstractmethod
    def take(self, index: Array) -> "Function":
        """Select members, with repeats if wanted."""

    @abstractmethod
    def jet(self, x: Array, order: int) -> list[Array]:
        """Return the values and `order` derivatives, each of x's shape."""

    @abstractmethod
    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        """Cut finite ranges into runs of one curvature; refuse a curve that is not finite.

        No run goes across a jump.
        """

    def __call__(self, x: Array) -> Array:
        return self.jet(x, 0)[0]

    def certified(self) -> Array:
        """Mark the members whose cells are proven rather than sampled."""
        return np.ones(self.size, dtype=bool)

    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        """Enclose the values and `order` derivatives over ranges, which may be infinite."""
        return [Interval(np.full(self.size, -np.inf), np.full(self.size, np.inf))] * (order + 1)

    def beyond(self, edge: Array, slope: Array) -> Interval:
        """Enclose the values less `slope * x`, from each edge to the infinity of the same sign."""
        return Interval(np.full(self.size, -np.inf), np.full(self.size, np.inf))

    def over(self, lower: Array, upper: Array) -> "Function":
        """Prepare the batch for these ranges, as by giving sin(x)/x its limit at an end."""
        return self

    def labels(self) -> Array:
        """Number the members, from 0 and below `size`, so that only equal curves share a number."""
        return np.arange(self.size)

    def patch_counts(self) -> Array:
        """Count the patches that `over` gave each member; if this changes, so may its cells."""
        return np.zeros(self.size, dtype=int)

    def domain(self) -> tuple[Array, Array]:
        """Return the ranges on which the members are given."""
        return np.full(self.size, -np.inf), np.full(self.size, np.inf)

    def jumps(self, lower: Array, upper: Array) -> Cells:
        """Return the jumps on finite ranges, as sorted cells whose interiors are excluded.

        A cell is as wide as rounding makes it, usually a few floats. Each of its ends is a true
        point of the smooth subdomain on that side. Its `sign` is 1 if the left end is the jump's
        own, closed point and the right side is open; -1 for the reverse; and 0 if both ends are
        closed, so that no margin may be taken from either. A point whose value belongs to neither
        side is a subdomain of no width between two cells.
        """
        return Cells.none()

    def corners(self) -> tuple[Array, Array]:
        """Return the term and the place of each kink that lies inside a run."""
        return np.zeros(0, dtype=int), np.zeros(0)

    def end_jets(self, ends: Array) -> list[Array]:
        """Return the values and one-sided slopes at the ends of cells; `ends` is [lo, hi]."""
        return self.jet(ends, 1)


class Negated(Function):
    """The negative of another batch, which turns maximizing into minimizing."""

    def __init__(self, original: Function) -> None:
        self.original = original
        self.size = original.size

    def take(self, index: Array) -> Function:
        return Negated(self.original.take(index))

    def jet(self, x: Array, order: int) -> list[Array]:
        return [-part for part in self.original.jet(x, order)]

    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        cells = self.original.cells(lower, upper, tolerance)
        return replace(cells, sign=-cells.sign)

    def certified(self) -> Array:
        return self.original.certified()

    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        return [-part for part in self.original.enclose(lo, hi, order)]

    def beyond(self, edge: Array, slope: Array) -> Interval:
        return -self.original.beyond(edge, -slope)

    def over(self, lower: Array, upper: Array) -> Function:
        return Negated(self.original.over(lower, upper))

    def jumps(self, lower: Array, upper: Array) -> Cells:
        return self.original.jumps(lower, upper)

    def patch_counts(self) -> Array:
        return self.original.patch_counts()

    def labels(self) -> Array:
        return self.original.labels()

    def corners(self) -> tuple[Array, Array]:
        return self.original.corners()

    def end_jets(self, ends: Array) -> list[Array]:
        return [-part for part in self.original.end_jets(ends)]


def require_finite(term: Array, x: Array, finite: Array, lower: Array, upper: Array) -> None:
    """Refuse the first term that has no finite value at its x."""
    if finite.all():
        return
    place = int(np.argmin(finite))
    index, at = term[place], x[place]
    reason = f"the curve has no finite value at x = {at:.10g}"
    length = upper[index] - lower[index]
    # A round step, small beside the range but large enough to show beside the end.
    step = 10 ** np.ceil(np.log10(max(1e-10 * length, 1e-13 * abs(at), 1e-300)))
    is_alone = (~finite & (term == index)).sum() == 1 and step < length
    if is_alone and at - lower[index] < step:
        reason += f"; start its range just above that, as at {at + step:.15g}"
    elif is_alone and upper[index] - at < step:
        reason += f"; end its range just below that, as at {at - step:.15g}"
    raise TermError(index, reason)
