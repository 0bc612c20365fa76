"""Many small batches of different formulas, run as one batch from a tape."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, labels_of_rows, members_by_label, quiet
from plmodel._stopping import checkpoint
from plmodel.curves.enclosures.interval import Interval
from plmodel.curves.enclosures.removable import is_sound_at_ends
from plmodel.curves.evaluation.tape import Tape
from plmodel.curves.function import SHAPE_TOLERANCE, Function
from plmodel.curves.kinds.formula import Formula
from plmodel.curves.kinds.stack import Part, Stack, stack
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.certify import certified_cells

_LEAST_BATCHES = 32  # with fewer, too few steps share a call to pay for moving their operands
_MOST_MEMBERS = 32  # a larger batch spreads the cost of its calls well enough by itself
_POINTS_AT_ONCE = 1 << 14  # bounds the registers' memory and the wait for a checkpoint


def with_small_batches_mixed(parts: Sequence[Part]) -> list[Part]:
    """Replace the small batches of formulas by one, if there are many."""
    formulas, places, rest = [], [], []
    for batch, members in parts:
        is_small = batch.size <= _MOST_MEMBERS
        if is_small and isinstance(batch, Formula) and Tape.can_hold(batch.program):
            formulas.append(batch)
            places.append(members)
        else:
            rest.append((batch, members))
    if len(formulas) < _LEAST_BATCHES:
        return list(parts)
    place = np.concatenate(places)
    order = np.argsort(place)
    return [*rest, (MixedFormulas.of(formulas).take(order), place[order])]


@dataclass(frozen=True)
class MixedFormulas(Function):
    """Some members of a tape. `separate` has the same curves as batches, for their series."""

    tape: Tape
    separate: Stack
    tape_labels: Array
    members: Array
    size: int

    @classmethod
    def of(cls, formulas: Sequence[Formula]) -> "MixedFormulas":
        """Put batches one after another."""
        sizes = [formula.size for formula in formulas]
        tape, members = Tape.of([f.program for f in formulas], sizes), np.arange(sum(sizes))
        separate = Stack(list(zip(formulas, np.split(members, np.cumsum(sizes)[:-1]), strict=True)))
        return cls(tape, separate, separate.labels(), members, len(members))

    def take(self, index: Array) -> Function:
        return replace(self, members=self.members[index], size=len(index))

    def labels(self) -> Array:
        return labels_of_rows([self.tape_labels[self.members]])

    @quiet
    def jet(self, x: Array, order: int) -> list[Array]:
        members, points = np.broadcast_to(self.members, x.shape).ravel(), x.ravel()
        result = np.empty((order + 1, x.size))
        for block in _blocks(x.size):
            result[:, block] = self.tape.run(members[block], points[block], order)
        return list(result.reshape(order + 1, *x.shape))

    @quiet
    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        members, x = (
            np.broadcast_to(self.members, lo.shape).ravel(),
            Interval(lo.ravel(), hi.ravel()),
        )
        result = np.empty((order + 1, 2, lo.size))
        for block in _blocks(lo.size):
            jet = self.tape.run(members[block], x[block], order)
            result[..., block] = [(part.lo, part.hi) for part in jet]
        return [Interval(*ends) for ends in result.reshape(order + 1, 2, *lo.shape)]

    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        return certified_cells(self, lower, upper, tolerance)

    def beyond(self, edge: Array, slope: Array) -> Interval:
        return self.separate.take(self.members).beyond(edge, slope)

    def over(self, lower: Array, upper: Array) -> Function:
        """Give the members that need a patch their own batches again."""
        doubtful = np.flatnonzero(~is_sound_at_ends(self, lower, upper))
        parts, is_plain = [], np.ones(self.size, dtype=bool)
        for _, group in members_by_label(self.separate.part_of[self.members[doubtful]]):
            checkpoint()
            index = doubtful[group]
            batch = self.separate.take(self.members[index]).over(lower[index], upper[index])
            if batch.patch_counts().any():
                parts.append((batch, index))
                is_plain[index] = False
        plain = np.flatnonzero(is_plain)
        return stack([(self.take(plain), plain), *parts])


def _blocks(size: int) -> Iterator[slice]:
    """Yield slices of the points, with a checkpoint between each two."""
    for start in range(0, size, _POINTS_AT_ONCE):
        if start:
            checkpoint()
        yield slice(start, start + _POINTS_AT_ONCE)
