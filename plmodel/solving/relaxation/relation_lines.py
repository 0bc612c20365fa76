"""The rows' curves in a model. They share their term's vertices, and so its binaries."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, greatest, items_of, least
from plmodel.formulations.blocks import Blocks, Graph
from plmodel.formulations.polylines import Polylines
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations import Tracks

_ROOM = 0.5  # of its range, on each side of a link's column: a bound that held would take a price


@dataclass(frozen=True)
class TrackLines:
    """A polyline for each track, and the place of each of its vertices in its source's."""

    tracks: Tracks
    lines: Polylines
    vertex: Array

    @classmethod
    def on(cls, tracks: Tracks, lines: Polylines, y: Array | None = None) -> "TrackLines":
        """Take values at the sources' vertices, or else the curves' own."""
        track, vertex = items_of(lines.term, tracks.source)
        x = lines.x[vertex]
        y = y if y is not None else tracks.function.take(track)(x) if len(x) else x
        return cls(tracks, Polylines(track, x, y, lines.after_hole[vertex]), vertex)

    def with_peaks(self, lines: Polylines) -> Polylines:
        """Mark the sources' vertices at which a track is concave."""
        if not len(self.vertex):
            return lines
        peaks = np.bincount(self.vertex, self.lines.peaks(), len(lines.x)) > 0
        return replace(lines, shared_peaks=peaks)

    def with_bounds(self, form: Form) -> Form:
        """Give the links' columns bounds that the tracks never reach."""
        if not len(self.vertex):
            return form
        track, size = self.lines.term, len(form.lower)
        column, value = self.tracks.column[track], self.tracks.side[track] * self.lines.y
        lowest, highest = least(value, column, size), greatest(value, column, size)
        room = _ROOM * (highest - lowest)
        return form.with_bounds(
            np.where(form.is_auxiliary, lowest - room, form.lower),
            np.where(form.is_auxiliary, highest + room, form.upper),
        )

    def put(
        self, blocks: Blocks, graph: Graph, origin: Array, width: Array, is_apart: Array
    ) -> None:
        """Hold the links' columns to their tracks, given every column's origin and width.

        The tracks of a term that `is_apart` are convex, and get a cut for each piece.
        """
        tracks, lines = self.tracks, self.lines
        if not len(tracks):
            return
        unit = np.where(width > 0, width, 1.0)
        column, source = tracks.column[lines.term], tracks.source[lines.term]
        y = (lines.y - tracks.side[lines.term] * origin[column]) / unit[column]
        has_cuts = is_apart[tracks.source] & (width[tracks.source] > 0)
        moves = width[tracks.column] > 0
        scaled = replace(lines, x=(lines.x - origin[source]) / unit[source], y=y)
        self._put_cuts(blocks, scaled[(has_cuts & moves)[lines.term] & lines.corners()])
        shared = np.flatnonzero(~has_cuts & moves)
        if not len(shared):
            return
        rows = blocks.rows("curve_in_row", tracks.column[shared], y[lines.first[shared]], np.inf)
        blocks.put(rows, tracks.column[shared], tracks.side[shared])
        size = max(self.vertex.max(), graph.vertex.max(initial=0)) + 1
        values = sparse.csr_array((y, (lines.term, self.vertex)), (len(tracks), size))[shared]
        rise = (values[:, graph.vertex] - values[:, graph.base]).tocoo()
        blocks.put(rows[rise.row], graph.columns[rise.col], -rise.data)

    def _put_cuts(self, blocks: Blocks, lines: Polylines) -> None:
        piece, tracks = lines.pieces, self.tracks
        track, slope = lines.term[piece], np.diff(lines.y)[piece] / np.diff(lines.x)[piece]
        size = np.sqrt(np.maximum(np.abs(slope), 1.0))  # both coefficients share a steep slope
        level = (lines.y[piece] - slope * lines.x[piece]) / size
        rows = blocks.rows("tangent", tracks.column[track], level, np.inf)
        blocks.put(rows, tracks.column[track], tracks.side[track] / size)
        blocks.put(rows, tracks.source[track], -slope / size)
