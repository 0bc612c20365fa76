"""A curve's shape as `Curve.shape` reports it: its kind, inflections and kinks.

An inflection is where two runs of opposite sign meet. A sliver between runs may be a kink, and is
taken for one if the change of slope across it does not shrink with the distance over which it is
measured.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, is_first, is_last, members_by_label
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.certify import plainest

_SLIVER = 1e-7  # of the range: a straight cell narrower than this stands for a kink
_FAR_SLIVER = 1e-13  # of x, for a short range so far from zero that floats are coarse
_MOST_SLIVER = 0.01  # of the range, even then
_FINEST = 1e-14  # the tolerance for a description, to miss no curvature that floats can show
_KINK_OFFSET = 1e-6  # of the range: a slope's jump is measured this far to each side
_LEAST_JUMP = 1e-7  # of the slope; a smaller jump may be rounding


@dataclass(frozen=True)
class Shape:
    """The shape of one curve on a range.

    Attributes
    ----------
    kind : {'linear', 'convex', 'concave', 'mixed'}
    inflections : numpy.ndarray
        Where the curvature changes sign smoothly.
    kinks : numpy.ndarray
        Where the slope or the value jumps.
    """

    kind: str
    inflections: Array
    kinks: Array


def is_sliver(cells: Cells, lower: Array, upper: Array) -> Array:
    """Mark the straight cells of almost no width, which is how kinks are kept."""
    resolution = _FAR_SLIVER * np.maximum(np.abs(lower), np.abs(upper))
    limit = np.maximum(
        _SLIVER * (upper - lower), np.minimum(resolution, _MOST_SLIVER * (upper - lower))
    )
    return (cells.sign == 0) & (cells.hi - cells.lo < limit[cells.term])


def kinks_of(function: Function, cells: Cells, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the term and the place of everything inside the ranges that may be a kink."""
    inner = cells[is_sliver(cells, lower, upper) & ~is_first(cells.term) & ~is_last(cells.term)]
    term, x = function.corners()
    inside = (x > lower[term]) & (x < upper[term])
    return np.append(inner.term, term[inside]), np.append(plainest(inner.lo, inner.hi), x[inside])


def main_runs(function: Function, runs: Cells) -> tuple[Cells, Array]:
    """Return the runs without slivers, and how many each member has; with a kink, none."""
    lower, upper = runs.ranges()
    main = runs[~is_sliver(runs, lower, upper)]
    count = np.bincount(main.term, minlength=function.size)
    count[kinks_of(function, runs, lower, upper)[0]] = 0
    return main, count


def describe(function: Function, lower: Array, upper: Array) -> list[Shape]:
    """Return the shape of each member."""
    cells = function.cells(lower, upper, _FINEST)
    term, x = kinks_of(function, cells, lower, upper)
    # Measure the change of slope over two distances; at a kink both give about the same.
    offset = _KINK_OFFSET * (upper - lower)[term]
    members = function.take(term)

    def slopes_at(distance: Array) -> Array:
        ends = np.clip([x - distance, x + distance], lower[term], upper[term])
        return members.end_jets(ends)[1]

    slopes = slopes_at(offset)
    far, near = (np.diff(pair, axis=0)[0] for pair in (slopes, slopes_at(offset / 5)))
    jumps = (np.abs(near) > 0.6 * np.abs(far)) & (
        np.abs(near) > _LEAST_JUMP * np.abs(slopes).max(axis=0)
    )
    runs = cells[~is_sliver(cells, lower, upper)]
    shapes, steps = [], function.jumps(lower, upper)
    for member, member_runs in members_by_label(runs.term):
        is_kink = jumps & (term == member) if len(term) else jumps
        kinks, sign = np.sort(x[is_kink]), runs.sign[member_runs]
        signs = set(sign) | set(np.sign(near[is_kink]))
        kind = {(): "linear", (1,): "convex", (-1,): "concave"}.get(tuple(signs - {0}), "mixed")
        turns = runs.hi[member_runs[:-1]][sign[:-1] * sign[1:] < 0]
        distance = np.abs(turns[:, None] - kinks).min(axis=1, initial=np.inf)
        if len(member_steps := steps[steps.term == member]):
            places = np.where(member_steps.sign > 0, member_steps.lo, member_steps.hi)
            kind, kinks = "mixed", np.union1d(kinks, places)
            distance[np.isin(turns, member_steps.lo)] = 0.0
        shapes.append(Shape(kind, turns[distance > _KINK_OFFSET * (upper - lower)[member]], kinks))
    return shapes
