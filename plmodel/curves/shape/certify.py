"""Proving where a formula is convex or concave, by interval subdivision.

The value and two derivatives are enclosed on each cell. A cell is finished in one of three cases,
and otherwise it is divided.

1. The enclosure of f'' has one sign. The cell is then convex or concave, with no slack.
2. The slope changes so little across it that, even over the whole range, this would move the curve
   by less than the tolerance. The cell joins a neighbour, as happens around an inflection.
3. It is tiny, and the values on it differ by less than the tolerance, as around a kink.

In the last two cases the greatest possible departure from the stated shape is recorded as the run's
slack. Every bound subtracts the slack, so it stays valid however the subdivision ended. A cell that
cannot be divided and still has no finite enclosure is a pole, and is refused. If a curve has too
many open cells, the least uncertain ones are finished early, and their uncertainty becomes slack.
A curve that is costly to enclose finishes every cell as soon as that slack is within the tolerance.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import EPSILON, Array, blocks, is_first, quiet
from plmodel._errors import renumbered
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function, require_finite
from plmodel.curves.shape.cells import CONCAVE, CONVEX, EITHER, ROUGH, SLIVER, Cells, merge

_BRANCHES = 4  # parts that an open cell is cut into
_MOST_BRANCHES = 32  # or up to this many, while a round is so small that its size costs nothing
_SMALL_ROUND = 512  # cells
_SLIVER_WIDTH = 1e-13  # as a share of the range: a kink is placed no more closely than this
_LEAST_WIDTH = 1e-60  # near zero, floats would let the cutting go on for hundreds of rounds
_RESOLUTION = 4 * EPSILON  # of x: a narrower cell has too few floats to be cut
_LEAST_SPAN = 1e-4  # of the largest value, as a flat curve's own span is only rounding
_LEAST_ALLOWED = 1e-250  # above the error that underflow leaves in a tail
_CELLS_PER_TERM = 1 << 15  # past this many open cells, the less uncertain ones become slack
_WORTH_CUTTING = 8  # a cell is then cut only if it is this many times as uncertain as most
_ROUGH_GROUP = 256  # such cells are joined this many at a time; slack grows with the square
_CELLS_AT_ONCE = 1 << 16  # in a batch; this bounds the memory and the wait for a checkpoint


class _TooManyCells(Exception):
    """Too many cells are open; the batch must be done in parts."""


@quiet
def certified_cells(
    function: Function,
    lower: Array,
    upper: Array,
    tolerance: float,
    is_costly: bool = False,
    step: int = 4096,
) -> Cells:
    """Return the runs of each member, with a slack of about `tolerance` times its span."""
    parts = []
    for block in blocks(function.size, step):
        arguments = function.take(block), lower[block], upper[block], tolerance, is_costly
        with renumbered(block):
            try:
                cells = _certify(*arguments)
            except _TooManyCells:
                cells = certified_cells(*arguments, step=-(-len(block) // 8))
        parts.append(cells.renumber(block))
    return Cells.gather(parts)


def _sampled_extremes(function: Function, lower: Array, upper: Array) -> tuple[Array, Array]:
    x = np.minimum(lower + (upper - lower) * np.linspace(0, 1, 6)[:, None], upper)
    values = function(x)
    if not (finite := np.isfinite(values)).all():
        term = np.tile(np.arange(function.size), len(x))
        require_finite(term, x.ravel(), finite.ravel(), lower, upper)
    return values.min(axis=0), values.max(axis=0)


def _certify(
    function: Function, lower: Array, upper: Array, tolerance: float, is_costly: bool
) -> Cells:
    length, accepted = upper - lower, np.full(function.size, -np.inf)
    low, high = _sampled_extremes(function, lower, upper)
    cells = Cells.straight(np.arange(function.size), lower, upper)
    settled = []
    while len(cells):
        checkpoint()
        term, width = cells.term, cells.hi - cells.lo
        value, slope, curvature = function.take(term).enclose(cells.lo, cells.hi)
        # The first samples can miss a narrow peak, so the enclosures update the curve's span.
        np.minimum.at(low, term, value.hi)
        np.maximum.at(high, term, value.lo)
        span = high - low + _LEAST_SPAN * np.maximum(high, -low)
        allowed = np.maximum(tolerance * span, _LEAST_ALLOWED)[term]
        rise = value.hi - value.lo
        slope_change = np.fmin(np.maximum(-curvature.lo, curvature.hi) * width, slope.hi - slope.lo)
        convex, concave, bounded = curvature.lo >= 0, curvature.hi <= 0, rise < np.inf
        signed = (convex != concave) & bounded
        nearly_linear = (slope_change * length[term] <= allowed) & bounded & ~signed
        uncertainty = np.where(
            signed | nearly_linear, np.nan, np.where(bounded, slope_change * width, np.inf)
        )
        if len(cells) > _CELLS_PER_TERM:
            accepted = np.maximum(accepted, _accepted_uncertainty(term, uncertainty, function.size))
        spent = uncertainty <= np.maximum(accepted[term], allowed if is_costly else -np.inf)
        rough = spent & (uncertainty < np.inf)
        resolution = _RESOLUTION * np.maximum(np.abs(cells.lo), np.abs(cells.hi))
        indivisible = spent | (width <= np.maximum(resolution, _LEAST_WIDTH * length[term]))
        tiny = (is_costly | (width <= _SLIVER_WIDTH * length[term])) & (rise <= allowed)
        done = signed | nearly_linear | tiny | indivisible
        label = np.where(nearly_linear, EITHER, np.where(rough, ROUGH, SLIVER))
        label = np.where(signed, np.where(convex, CONVEX, CONCAVE), label).astype(np.int8)
        slack = np.where(signed, 0.0, np.where(nearly_linear | rough, slope_change, rise))
        settled.append(_joined(replace(cells, sign=label, slack=slack)[done]))
        if (pole := indivisible & ~bounded).any():
            require_finite(term, plainest(cells.lo, cells.hi), ~pole, lower, upper)
        # An infinite enclosure may mean that the curve is undefined, so evaluate it there.
        if (unknown := uncertainty == np.inf).any():
            middle = (cells.lo + width / 2)[unknown]
            finite = np.isfinite(function.take(term[unknown])(middle))
            require_finite(term[unknown], middle, finite, lower, upper)
        cells = cells[~done]
        if len(cells) * _BRANCHES > _CELLS_AT_ONCE and function.size > 1:
            raise _TooManyCells
        cells = cells.divide(np.full(len(cells), _BRANCHES if is_costly else _branches(len(cells))))
    return merge(Cells.gather(settled))


def _branches(count: int) -> int:
    branches = _BRANCHES
    while branches < _MOST_BRANCHES and 2 * branches * count <= _SMALL_ROUND:
        branches *= 2
    return branches


def _accepted_uncertainty(term: Array, uncertainty: Array, size: int) -> Array:
    """Return the uncertainty that each term keeps as slack, so only its worst cells are cut."""
    accepted, is_open = np.full(size, -np.inf), ~np.isnan(uncertainty)
    for member in np.flatnonzero(np.bincount(term[is_open]) > _CELLS_PER_TERM):
        worst_first = np.sort(uncertainty[is_open & (term == member)])[::-1]
        accepted[member] = _WORTH_CUTTING * worst_first[_CELLS_PER_TERM // _BRANCHES]
    return accepted


def _joined(cells: Cells) -> Cells:
    """Join neighbours with one label, so that there is less to sort in the end."""
    starts = is_first(cells.term) | is_first(cells.sign) | (cells.lo != np.roll(cells.hi, 1))
    starts[::_ROUGH_GROUP] |= cells.sign[::_ROUGH_GROUP] == ROUGH
    first = np.flatnonzero(starts)
    if len(first) < len(cells):
        last = np.append(first[1:], len(cells)) - 1
        cells = replace(cells[first], hi=cells.hi[last], slack=np.add.reduceat(cells.slack, first))
    # A curve is off its chord by at most a quarter of the width times how far its slope moves.
    off_chord = cells.slack * (cells.hi - cells.lo) / 4
    return replace(cells, slack=np.where(cells.sign == ROUGH, off_chord, cells.slack))


@quiet
def plainest(lo: Array, hi: Array) -> Array:
    """Return the number with the fewest digits in each tiny range: a kink at 3, not 2.9999."""
    middle = lo + (hi - lo) / 2
    result = middle
    for digits in range(15, -1, -1):
        rounded = np.round(middle, digits) + 0.0
        result = np.where((lo <= rounded) & (rounded <= hi), rounded, result)
    return result
