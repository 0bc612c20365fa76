"""Polylines of different lengths, which the formulations take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plmodel._arrays import EPSILON, Array, greatest, is_first, is_last
from plmodel.curves.kinds.points import Points

_ROUNDED_BULGE = 64 * EPSILON  # of a line's values: what rounding can make of a straight one
_SHORT_PIECE = 1e-7  # of a line's range; a turn at its end may be lost in that rounding


@dataclass(frozen=True)
class Polylines:
    """Vertices sorted by term and x. A piece is known by the index of its left vertex."""

    term: Array
    x: Array
    y: Array
    after_hole: Array  # the piece that ends at this vertex is no part of the term's range
    shared_peaks: Array | None = None  # where another curve on the same knots is concave

    @classmethod
    def from_rows(cls, term: Array, x: Array, y: Array, holes: Array | None = None) -> "Polylines":
        """Take a row of knots per term, without the repeats that pad a short row."""
        keep = np.diff(x, axis=1, prepend=-np.inf) > 0
        owner = np.repeat(term, keep.sum(axis=1))
        return cls(
            owner,
            x[keep],
            y[keep],
            np.zeros(len(owner), dtype=bool) if holes is None else holes[keep],
        )

    @classmethod
    def none(cls) -> "Polylines":
        """Make the polylines of a problem that has no curves."""
        return cls(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool))

    @classmethod
    def gather(cls, parts: Sequence["Polylines"]) -> "Polylines":
        """Put the polylines of different terms in order."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((p.term, p.x, p.y, p.after_hole) for p in parts), strict=True)
        lines = cls(*map(np.concatenate, columns))
        return lines[np.argsort(lines.term, kind="stable")]

    def as_function(self) -> Points:
        """Return the polylines as a batch of curves, in the order of their terms."""
        # A line of one vertex is its own next vertex.
        vertex = np.repeat(np.arange(len(self.x)), 1 + (np.bincount(self.line)[self.line] == 1))
        last, jump = np.flatnonzero(is_last(self.term[vertex])), None
        if self.after_hole.any():
            jump = np.roll(self.after_hole[vertex], -1).astype(np.int8)
        first = np.append(0, last + 1)[:-1]
        return Points(self.x[vertex], self.y[vertex], first, last, len(last), jump)

    def __getitem__(self, index: Array) -> "Polylines":
        arrays = self.term[index], self.x[index], self.y[index], self.after_hole[index]
        return Polylines(*arrays, None if self.shared_peaks is None else self.shared_peaks[index])

    @cached_property
    def first(self) -> Array:
        """Each polyline's first vertex."""
        return np.flatnonzero(is_first(self.term))

    @cached_property
    def line(self) -> Array:
        """For each vertex, the number of its polyline."""
        return np.cumsum(is_first(self.term)) - 1

    @cached_property
    def pieces(self) -> Array:
        """Each piece's left vertex."""
        return np.flatnonzero(~is_last(self.term))

    def bulge(self) -> Array:
        """Return how far each vertex is above the chord of its neighbours; at an end, 0."""
        x, y = self.x, self.y
        inner = np.flatnonzero(~is_first(self.term) & ~is_last(self.term))
        run = x[inner + 1] - x[inner - 1]
        share = (x[inner] - x[inner - 1]) / np.where(run > 0, run, 1.0)
        result = np.zeros(len(x))
        result[inner] = (y[inner] - y[inner - 1]) - share * (y[inner + 1] - y[inner - 1])
        return result

    def peaks(self) -> Array:
        """Mark the vertices at which a polyline is concave by more than rounding."""
        size = greatest(np.abs(self.y), self.line, len(self.first))
        noise = _ROUNDED_BULGE * size[self.line]
        peaks = self.bulge() > noise
        # A turn that two all but equal vertices share shows in neither, so they also count as one.
        span = (self.x[is_last(self.term)] - self.x[self.first])[self.line]
        is_apart = np.diff(self.x, prepend=0.0) > _SHORT_PIECE * span
        is_apart |= is_first(self.term) | self.after_hole
        if not is_apart.all():
            group = np.cumsum(is_apart) - 1
            is_hidden = (self[is_apart].bulge() > noise[is_apart]) & (
                np.bincount(group, peaks) == 0
            )
            peaks |= is_hidden[group]
        return peaks if self.shared_peaks is None else peaks | self.shared_peaks

    def corners(self) -> Array:
        """Mark the vertices without which a line would change by more than rounding."""
        noise = _ROUNDED_BULGE * greatest(np.abs(self.y), self.line, len(self.first))[self.line]
        kept = (
            is_first(self.term)
            | is_last(self.term)
            | self.after_hole
            | np.roll(self.after_hole, -1)
        )
        kept |= np.abs(self.bulge()) > noise
        # Many small turns may add up, so each of the others is set against the chord that is left.
        place = np.arange(len(kept))
        left = np.maximum.accumulate(np.where(kept, place, 0))
        right = np.minimum.accumulate(np.where(kept, place, len(kept))[::-1])[::-1]
        share = (self.x - self.x[left]) / np.where(kept, 1.0, self.x[right] - self.x[left])
        is_off = np.abs(self.y - self.y[left] - share * (self.y[right] - self.y[left])) > noise
        return kept | (np.bincount(left, is_off, len(kept))[left] > 0)

    def between_holes(self) -> "Polylines":
        """Return each part between holes as a polyline of its own, numbered from 0."""
        part = np.cumsum(is_first(self.term) | self.after_hole) - 1
        return Polylines(part, self.x, self.y, np.zeros(len(part), dtype=bool))

    def lowered_to_hull(self) -> "Polylines":
        """Return the same vertices, each moved down onto its line's convex hull."""
        return replace(
            self, y=np.minimum(self.hull().as_function().take(self.line)(self.x), self.y)
        )

    def hull(self) -> "Polylines":
        """Return the greatest convex polylines that lie under these."""
        keep = np.ones(len(self.x), dtype=bool)
        open_vertices = np.arange(len(self.x))
        while len(open_vertices):
            part = self[open_vertices]
            above = part.bulge() > 0
            keep[open_vertices[above]] = False
            changed = np.bincount(part.line, above)[part.line] > 0
            open_vertices = open_vertices[changed & ~above]
        return replace(self, after_hole=np.zeros(len(keep), dtype=bool))[keep]
