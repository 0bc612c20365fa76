"""The LP relaxation for spatial branching, which is changed from node to node, never rebuilt.

At a node, each term costs the lower convex hull of a part of its polyline. Only the bounds and the
slopes of the LP's segments differ between nodes, so the simplex method goes on from its last basis.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from plmodel._arrays import Array, is_first, is_last, quiet
from plmodel._tolerances import UNDERFLOW
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.linear_program import LpSolution
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.segments import Segments, lp_along


class WarmLp:
    """A hull can turn only at a convex vertex, so the pieces between two such share a column."""

    @quiet
    def __init__(self, form: Form, lines: Polylines, width: Array, accuracy: float) -> None:
        self.lines = lines
        self.is_end = is_last(lines.term)
        opens = is_first(lines.term) | ((lines.bulge() < 0) & ~self.is_end)
        self.column = np.cumsum(opens) - 1  # that of the piece which begins at each vertex
        self.count = opens.sum()
        self.run = np.where(self.is_end, 1.0, np.diff(lines.x, append=0.0))
        self.slope = np.where(self.is_end, 0.0, np.diff(lines.y, append=0.0) / self.run)
        centre = form.centre.copy()
        centre[lines.term[lines.first]] = lines.x[lines.first]
        whole = self.corners(np.arange(len(lines.x)), lines.first)
        segments = Segments(lines.term[opens], *self._segments(whole))
        segments += Segments.linear(form, ~form.curved, centre)
        self.program = lp_along(form, centre, segments, width, accuracy=accuracy)

    @quiet
    def corners(self, vertex: Array, starts: Array) -> Array:
        """Return the hulls' vertices, given a range of each polyline's and where each begins."""
        counts = np.diff(starts, append=len(vertex))
        slope, last = self.slope[vertex], starts + counts - 1
        slope[last] = slope[np.maximum(last - 1, starts)]
        lowest, highest = (pick.reduceat(slope, starts) for pick in (np.minimum, np.maximum))
        # A hull's slopes are the isotonic regression of its line's. Each line gets a band of
        # its own, so that one call does them all.
        level = (slope - lowest.repeat(counts)) / (highest - lowest + UNDERFLOW).repeat(counts)
        level[last] = 2.0
        level += 3.0 * np.arange(len(starts)).repeat(counts)
        return vertex[isotonic_regression(level, weights=self.run[vertex]).blocks[:-1]]

    @quiet
    def _segments(self, corners: Array) -> tuple[Array, Array, Array]:
        lines = self.lines
        x, y, begins = lines.x[corners], lines.y[corners], is_first(lines.line[corners])
        is_piece = ~begins[1:]
        column = self.column[corners[:-1][is_piece]]
        run = np.bincount(column, (x[1:] - x[:-1])[is_piece], self.count)
        rise = np.bincount(column, (y[1:] - y[:-1])[is_piece], self.count)
        skipped = np.zeros(self.count)
        skipped[self.column[lines.first]] = x[begins] - lines.x[lines.first]
        return skipped, skipped + run, np.where(run > 0, rise / run, 0.0)

    def solve(self, corners: Array, clock: Clock) -> LpSolution:
        """Minimize over the hulls that have these vertices."""
        return self.program.solve_changed(*self._segments(corners), clock)
