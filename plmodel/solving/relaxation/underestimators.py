"""The underestimators on each cell: of the term's cost, and of its curves in rows."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, items_of, quiet
from plmodel._tolerances import INDISTINCT, ROUNDING
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import CONCAVE, CONVEX, STRAIGHT, Cells
from plmodel.curves.shape.sandwich import Sandwich, sandwich
from plmodel.solving.form.form import Form

_MOST_DEEPENING = 8  # rather than deepen an apex more to move it, the whole floor is lowered


@dataclass(frozen=True)
class Underestimators:
    """For each cell, three vertices of a convex line under a curve: the ends and the apex."""

    x: Array
    y: Array
    error: Array  # how far above its floor the curve can be
    sign: Array

    @quiet
    def at(self, cell: Array, x: Array) -> Array:
        """Return the floors of the given cells at x."""
        xs, ys = self.x[:, cell], self.y[:, cell]
        right = (x > xs[1]) | (xs[1] == xs[0])
        (x0, x1), (y0, y1) = (np.where(right, v[1:], v[:2]) for v in (xs, ys))
        return y0 + np.clip(np.nan_to_num((x - x0) / (x1 - x0)), 0, 1) * (y1 - y0)

    @quiet
    def up_to(self, excess: Array) -> tuple[Array, Array]:
        """Return where on each cell something convex, given at the vertices, is not positive."""
        x, over = self.x, excess > 0

        def edge(a: int, b: int) -> Array:
            share = excess[b] / (excess[b] - excess[a]) + ROUNDING
            return np.clip(x[b] + share * (x[a] - x[b]), x[0], x[2])

        lo = np.where(over[0], np.where(over[1], edge(1, 2), edge(0, 1)), x[0])
        hi = np.where(over[2], np.where(over[1], edge(1, 0), edge(2, 1)), x[2])
        is_gone = over.all(axis=0)
        return np.where(is_gone, np.inf, lo), np.where(is_gone, -np.inf, np.maximum(lo, hi))


@dataclass(frozen=True)
class RowUnderestimators:
    """The floors of each track on each of its source's cells. They share the cell's vertices."""

    track: Array
    cell: Array
    under: Underestimators

    def by_cell(self, values: Array, size: int) -> Array:
        """Sum values, along the last axis, by the cell that they are for."""
        rows = [np.bincount(self.cell, row, size) for row in np.atleast_2d(values)]
        return np.array(rows, dtype=float).reshape(*values.shape[:-1], size)


@quiet
def underestimators_on(
    form: Form, cells: Cells, track_runs: Cells
) -> tuple[Underestimators, RowUnderestimators]:
    """Return both kinds. The first's `sign` is concave if any of a cell's curves is."""
    shape, tracks = sandwich(form.function, cells), form.links.tracks
    share = np.where(cells.sign == CONVEX, shape.apex_share, 0.0)
    track, cell = items_of(cells.term, tracks.source)
    if not len(track):
        own = _floors(form.function, cells, shape, share)
        return own, RowUnderestimators(
            track, cell, Underestimators(own.x[:, :0], own.y[:, :0], own.error[:0], own.sign[:0])
        )
    run = track_runs.find(track, cells.lo[cell] / 2 + cells.hi[cell] / 2)
    parts = replace(track_runs[run], lo=cells.lo[cell], hi=cells.hi[cell])
    parts = exact_between_integers(parts, form.integer[tracks.source[track]])
    shapes = sandwich(tracks.function, parts)
    # The apex goes where the most lopsided of the curves has its own.
    owner = np.append(np.arange(len(cells)), cell)
    shares = np.append(share, shapes.apex_share)
    sags = (
        np.append(shape.depth * (cells.sign == CONVEX), shapes.depth * (parts.sign == CONVEX)) > 0
    )
    order = np.lexsort((np.where(sags, -np.abs(shares - 0.5), np.inf), owner))
    first = order[np.searchsorted(owner[order], np.arange(len(cells)))]
    share = np.where(sags[first], shares[first], 0.0)
    others = RowUnderestimators(track, cell, _floors(tracks.function, parts, shapes, share[cell]))
    has = [
        (cells.sign == s) | (others.by_cell(parts.sign == s, len(cells)) > 0)
        for s in (CONCAVE, CONVEX)
    ]
    sign = np.select(has, [CONCAVE, CONVEX], STRAIGHT)
    return replace(_floors(form.function, cells, shape, share), sign=sign), others


def exact_between_integers(cells: Cells, whole: Array) -> Cells:
    """Make the marked cells straight if they hold just two integers: the chord is exact."""
    exact = whole & (cells.hi - cells.lo <= 1)
    sign = np.where(exact, STRAIGHT, cells.sign).astype(np.int8)
    return replace(cells, sign=sign, slack=np.where(exact, 0.0, cells.slack))


def _floors(function: Function, cells: Cells, shape: Sandwich, share: Array) -> Underestimators:
    depth = np.where(cells.sign == CONVEX, shape.depth, 0.0)
    # Moved from where the tangents meet, the apex must be under both.
    deepening = np.fmax(share / shape.apex_share, (1 - share) / (1 - shape.apex_share))
    is_far = ~(deepening <= _MOST_DEEPENING)
    sag, slack = np.where(is_far, 0.0, depth * deepening), shape.slack + depth * is_far
    apex = shape.left + share * (shape.right - shape.left) - sag
    # Beside a pole the ends are huge; the floor must not inherit their rounding.
    apex -= ROUNDING * (sag > 0) * (np.abs(shape.left) + np.abs(shape.right))
    x = np.stack(
        [cells.lo, np.minimum(cells.lo + share * (cells.hi - cells.lo), cells.hi), cells.hi]
    )
    y = np.stack([shape.left, apex, shape.right]) - slack
    # At a cusp the enclosure's own lower end is much better than the chord less its width.
    rough = np.flatnonzero(
        (cells.sign == STRAIGHT) & (cells.slack > INDISTINCT * np.abs(shape.left))
    )
    if len(rough):
        (value,) = function.take(cells.term[rough]).enclose(x[0, rough], x[2, rough], 0)
        y[:, rough] = np.where(value.lo > y[:, rough].min(axis=0), value.lo, y[:, rough])
    return Underestimators(x, y, np.maximum(shape.depth, sag) + slack, cells.sign)
