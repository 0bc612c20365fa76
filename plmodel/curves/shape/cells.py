"""Cells: intervals of the curves' ranges on which the curvature has one sign.

A run is a longest such cell. The same flat table also holds other intervals that belong to terms,
such as jumps, excluded intervals and subdomains.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from plmodel._arrays import Array, is_first, is_last, items_of, locate, spread

CONVEX, STRAIGHT, CONCAVE = 1, 0, -1
# More labels for `merge`. An EITHER cell is so nearly linear that it may join either neighbour. A
# SLIVER is a tiny cell, as around a kink, and joins only other slivers. A ROUGH cell's curvature
# could not be decided, so it stays alone.
EITHER, SLIVER, ROUGH = 2, 3, 4


@dataclass(frozen=True)
class Cells:
    """Cells of a batch of curves, sorted by term and then from left to right.

    On a convex cell, and on any part of it, the curve lies above its tangents and below its
    chord, to within `slack`. A concave cell is the mirror image. On a straight cell the curve is
    within `slack` of its chord; a kink is a straight cell of almost no width.
    """

    term: Array
    lo: Array
    hi: Array
    sign: Array
    slack: Array

    def __len__(self) -> int:
        return len(self.term)

    def __getitem__(self, index: Array) -> "Cells":
        return Cells(*(getattr(self, field.name)[index] for field in fields(self)))

    @classmethod
    def straight(cls, term: Array, lo: Array, hi: Array) -> "Cells":
        """Make cells on which the curves are exactly linear."""
        return cls(term, lo, hi, np.zeros(len(term), dtype=np.int8), np.zeros(len(term)))

    @classmethod
    def none(cls) -> "Cells":
        """Make no cells."""
        return cls.straight(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))

    @classmethod
    def gather(cls, parts: Sequence["Cells"]) -> "Cells":
        """Put cells from several sources in order."""
        if len(parts) == 1:
            return parts[0]
        cells = cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))
        step = np.diff(cells.term)
        if np.all((step > 0) | ((step == 0) & (cells.lo[1:] >= cells.hi[:-1]))):
            return cells
        # Complex numbers sort by their real part and then the other, and faster than lexsort.
        return cells[np.argsort(cells.term + 1j * (cells.lo / 2 + cells.hi / 2), kind="stable")]

    def renumber(self, members: Array) -> "Cells":
        """Give the terms of part of a batch their numbers in the whole."""
        return replace(self, term=members[self.term])

    def of(self, terms: Array) -> "Cells":
        """Select the cells of some terms, which are numbered from 0 in the result."""
        owner, cell = items_of(self.term, terms)
        return replace(self[cell], term=owner)

    def ranges(self) -> tuple[Array, Array]:
        """Return the lower and upper ends of the terms that have cells."""
        return self.lo[is_first(self.term)], self.hi[is_last(self.term)]

    def within(self, lower: Array, upper: Array) -> "Cells":
        """Cut the cells down to the terms' new ranges."""
        lo, hi = np.maximum(self.lo, lower[self.term]), np.minimum(self.hi, upper[self.term])
        return replace(self, lo=lo, hi=hi)[lo <= hi]

    def find(self, term: Array, x: Array) -> Array:
        """Return the cell of each term that holds x, or else the last one before it."""
        first = np.searchsorted(self.term, term)
        return locate(self.lo, first, np.searchsorted(self.term, term, side="right") - 1, x)

    def split(self, cell: Array, x: Array) -> "Cells":
        """Cut the given cells at x; a cell may be named many times."""
        inside = (x > self.lo[cell]) & (x < self.hi[cell])
        parent = np.concatenate([np.arange(len(self)), cell[inside]])
        lo = np.concatenate([self.lo, x[inside]])
        order = np.lexsort((lo, parent))
        parent, lo = parent[order], lo[order]
        distinct = is_first(parent) | is_first(lo)
        parent, lo = parent[distinct], lo[distinct]
        hi = np.where(is_last(parent), self.hi[parent], np.roll(lo, -1))
        return replace(self[parent], lo=lo, hi=hi)

    def split_terms(self, term: Array, x: Array) -> "Cells":
        """Cut the given terms' cells at x."""
        return self.split(self.find(term, x), x)

    def divide(self, counts: Array) -> "Cells":
        """Cut each cell into its count of equal parts."""
        parent, rank = spread(counts)
        lo = self.lo[parent] + (self.hi - self.lo)[parent] * (rank / counts[parent])
        hi = np.where(is_last(parent), self.hi[parent], np.roll(lo, -1))
        return replace(self[parent], lo=lo, hi=hi)


def merge(cells: Cells) -> Cells:
    """Join sorted, labelled cells into the longest runs.

    Coming in, the `slack` of an EITHER cell is how far the slope can move across it, and that of
    a SLIVER is how far the value can. That of a ROUGH cell is already final.
    """
    label = cells.sign
    rough = label == ROUGH
    apart = (label == SLIVER) | rough
    group_starts = is_first(cells.term) | is_first(apart) | rough | is_first(rough)
    group = np.cumsum(group_starts) - 1
    place = np.arange(len(cells))
    decided = label != EITHER
    before = np.maximum.accumulate(np.where(decided, place, 0))
    after = np.minimum.accumulate(np.where(decided, place, len(cells) - 1)[::-1])[::-1]
    sign = np.where(decided[after] & (group[after] == group), label[after], STRAIGHT)
    sign = np.where(decided[before] & (group[before] == group), label[before], sign)
    sign = np.where(apart, STRAIGHT, sign).astype(np.int8)
    starts = np.flatnonzero(group_starts | is_first(sign))
    lo, hi = cells.lo[starts], cells.hi[np.append(starts[1:], len(cells)) - 1]
    total = np.add.reduceat(cells.slack, starts)
    slack = np.where(apart[starts], total, total * (hi - lo))
    return Cells(cells.term[starts], lo, hi, sign[starts], slack)


def polyline_cells(term: Array, x: Array, y: Array, noise: Array) -> Cells:
    """Find the runs of polylines, taking no notice of a turn that `noise` in y could cause."""
    segment = np.flatnonzero(~is_last(term))
    owner, width = term[segment], x[segment + 1] - x[segment]
    slope = (y[segment + 1] - y[segment]) / width
    # A segment takes the sign of the turn at its right end.
    turn = np.where(is_last(owner), 0.0, np.roll(slope, -1) - slope)
    level = np.abs(turn) <= noise[owner] * (1 / width + 1 / np.roll(width, -1))
    label = np.where(level, EITHER, np.sign(turn)).astype(np.int8)
    return merge(Cells(owner, x[segment], x[segment + 1], label, np.abs(turn) * level))
