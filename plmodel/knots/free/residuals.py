"""A polyline and the dense table that it is fitted to, with a row for each such pair.

Both x and y are scaled to a span of about 1. Areas are sums over the table's nodes, by the
trapezoid rule.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plmodel._arrays import Array
from plmodel.knots.by_number.grid import node_weights

NEGLIGIBLE = 1e-13  # a distance or an area this small is rounding


@dataclass(frozen=True)
class Tables:
    """Nodes, values, trapezoid weights, and the nodes at which a table is convex."""

    t: Array
    f: Array
    weights: Array
    convex: Array

    @classmethod
    def of(cls, t: Array, f: Array) -> "Tables":
        """Make tables from sorted nodes and their values."""
        width, rise = np.diff(t), np.diff(f)
        turn = rise[:, 1:] * width[:, :-1] - rise[:, :-1] * width[:, 1:]
        convex = turn > NEGLIGIBLE * np.minimum(width[:, 1:], width[:, :-1])
        return cls(t, f, node_weights(t), np.pad(convex, ((0, 0), (1, 1))))

    def take(self, rows: Array) -> "Tables":
        """Select rows, with repeats if wanted."""
        return Tables(self.t[rows], self.f[rows], self.weights[rows], self.convex[rows])


@dataclass(frozen=True)
class Fit:
    """Polylines with knots (x, y), and their tables."""

    tables: Tables
    x: Array
    y: Array

    def take(self, rows: Array) -> "Fit":
        """Select rows."""
        return Fit(self.tables.take(rows), self.x[rows], self.y[rows])

    @cached_property
    def cell(self) -> Array:
        """The node at or before each knot."""
        nodes = self.tables.t
        found = [t.searchsorted(x, "right") for t, x in zip(nodes, self.x, strict=True)]
        return np.minimum(np.array(found), nodes.shape[1] - 1) - 1

    @cached_property
    def counts(self) -> Array:
        """The number of nodes in each piece."""
        return np.diff(self.cell[:, 1:-1] + 1, prepend=0, append=self.tables.t.shape[1])

    def spread(self, values: Array) -> Array:
        """Give each node its piece's value."""
        return np.repeat(values.ravel(), self.counts.ravel()).reshape(self.tables.t.shape)

    def gather(self, values: Array, how: np.ufunc = np.add) -> Array:
        """Combine the values of each piece's nodes."""
        counts = self.counts.ravel()
        found = how.reduceat(values.ravel(), np.cumsum(counts) - counts)
        return np.where(counts > 0, found, 0.0).reshape(self.counts.shape)

    @cached_property
    def share(self) -> Array:
        """How far along its piece each node is."""
        return (self.tables.t - self.spread(self.x[:, :-1])) / self.spread(np.diff(self.x))

    @cached_property
    def residual(self) -> Array:
        """The table less the polyline, at the nodes."""
        line = self.spread(self.y[:, :-1]) + self.share * self.spread(np.diff(self.y))
        return self.tables.f - line

    @cached_property
    def at_knots(self) -> tuple[Array, Array]:
        """The table less the polyline at the knots, and the table's slope there."""
        t, f, row = self.tables.t, self.tables.f, np.arange(len(self.x))[:, None]
        left, right = (row, self.cell), (row, self.cell + 1)
        slope = (f[right] - f[left]) / (t[right] - t[left])
        return f[left] + slope * (self.x - t[left]) - self.y, slope

    def area(self, side: str) -> Array:
        """Return the area between the two, exactly if the polyline is under its table."""
        weights = self.tables.weights
        if side == "free":
            return (weights * np.abs(self.residual)).sum(axis=1)
        area = (weights * self.tables.f).sum(axis=1) - (node_weights(self.x) * self.y).sum(axis=1)
        return area.clip(0)
