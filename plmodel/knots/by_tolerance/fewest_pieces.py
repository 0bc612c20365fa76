"""The fewest pieces that keep within a tolerance everywhere.

A chord's error grows with the square of its width, which gives a first estimate of the number. On a
convex or concave curve, knots with equal errors are best for their number, so that number is raised
or lowered until it is the least whose proven error fits.

Any other curve becomes a dense table, and a minimum-link path is found in the corridor of the
tolerance around it. The corridor is first narrowed by the proven distance between table and curve.
So the result keeps the tolerance between the nodes too, but may have a piece more than the least.
"""

import numpy as np

from plmodel._arrays import EPSILON, Array, greatest, is_first, members_by_label, quiet
from plmodel._errors import TermError, refuse, renumbered
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import CONCAVE, CONVEX, Cells
from plmodel.curves.shape.description import main_runs
from plmodel.curves.shape.sandwich import sandwich
from plmodel.knots.by_number.density import density, sags
from plmodel.knots.by_number.equal import equal_knots
from plmodel.knots.by_number.equal_error import level_errors
from plmodel.knots.by_tolerance.minimum_link import fewest_free, fewest_on_curve
from plmodel.knots.sides import piece_errors, shifted

# How far below and above the curve each side may go, in tolerances.
_ROOM = {"on": (1, 1), "free": (1, 1), "under": (1, 0), "over": (0, 1)}
_LEAST_TOLERANCE = 1e3 * EPSILON  # of the largest value, so that rounding is a small part of it
_ESTIMATE_ERROR = 1.05  # the estimated number of pieces may be too high by this factor
_MARGIN = 1e-9  # of the tolerance: room for rounding in the search for a path
_ROUNDING = 16 * EPSILON  # of a value: room for rounding in the curve
_LEAST_FLOATS = 64  # a cell with fewer is not divided
_MOST_NARROWED = 0.9  # of the tolerance; the corridor that is left would need far too many pieces
_TOO_MANY = (
    "that tolerance needs about {:,.0f} pieces, and the limit is {:,}; "
    "loosen it or raise the limit (max_pieces, --max-pieces)"
)

Found = tuple[Array, Array, Array]  # members, and a row of x and of y for each


@quiet
def tolerance_knots(
    function: Function, runs: Cells, tolerance: Array, side: str, limit: int
) -> list[Found]:
    """Return every member's knots, in groups that have the same number."""
    lower, upper = runs.ranges()
    # A free polyline is a chord of twice the error, moved by half of it.
    chord_error = tolerance * (2 if side == "free" else 1)
    pieces = _estimate(function, runs, chord_error)
    slack = greatest(runs.slack, runs.term, function.size)
    refuse(slack > tolerance, "the curve jumps, or cannot be resolved, by more than the tolerance")
    refuse(pieces > _ESTIMATE_ERROR * limit + 2, _TOO_MANY, pieces, np.full(len(pieces), limit))
    size = np.abs(function(equal_knots(lower, upper, 15))).max(axis=0)
    refuse(
        tolerance < _LEAST_TOLERANCE * size,
        "a tolerance of {:g} is lost in the curve's rounding",
        tolerance,
    )
    main, count = main_runs(function, runs)
    simple = np.flatnonzero(count == 1)
    sign = main.sign[is_first(main.term)]
    found = _one_run(
        function, runs, simple, sign, np.maximum(np.ceil(pieces), 1), chord_error, side
    )
    done = [member for group, _, _ in found for member in group]
    for member in np.setdiff1d(np.arange(function.size), done)[:, None]:
        with renumbered(member):
            task = function.take(member), runs.of(member), tolerance[member[0]], pieces[member[0]]
            x, y = _any_curve(*task, side)
        found.append((member, x[None], y[None]))
    for members, x, _ in found:
        if x.shape[1] - 1 > limit:
            raise TermError(members[0], _TOO_MANY.format(x.shape[1] - 1, limit))
    return found


def _estimate(function: Function, runs: Cells, chord_error: Array) -> Array:
    """Count pieces by the rule that a chord's error grows with the square of its length."""
    # A table is straight between its corners: the rule does not hold, and its size limits the work.
    is_table = np.isin(runs.term, function.corners()[0])
    bent = runs[(runs.sign != 0) & (runs.lo < runs.hi) & ~is_table]
    if not len(bent):
        return np.ones(function.size)
    members = function.take(bent.term)
    sag = sags(members, density(members, bent.lo, bent.hi, 16).grid)
    pieces = np.nansum(np.sqrt(sag / chord_error[bent.term]), axis=0)
    # A ripple smaller than the tolerance needs no piece, and one piece can span an inflection.
    pieces = np.maximum(pieces - 1 * ~is_first(bent.term), 0)
    return np.bincount(bent.term, pieces, function.size)


def _one_run(
    function: Function,
    runs: Cells,
    members: Array,
    sign: Array,
    pieces: Array,
    allowed: Array,
    side: str,
) -> list[Found]:
    """Find the least number of pieces whose equal errors fit, for curves with one run."""
    lower, upper = runs.ranges()
    pieces, too_few = pieces.astype(int), np.zeros(function.size, dtype=int)
    enough = np.full(function.size, np.iinfo(int).max)
    attempts: list[Found] = []
    while len(members):
        again = []
        for count, within in members_by_label(pieces[members]):
            group = members[within]
            part = function.take(group)
            x, is_equal = level_errors(
                part, equal_knots(lower[group], upper[group], count - 1), sign[group]
            )
            x, y = x.T, part(x).T
            above, below = piece_errors(part, runs.of(group), x, y)
            ratio = (above.max(axis=1) + below.max(axis=1)) / allowed[group]
            fits = is_equal & (ratio <= 1)
            attempts.append((group[fits], x[fits], shifted(y, above, below, side)[fits]))
            enough[group[fits]], too_few[group[~fits]] = count, count
            enough[group[~is_equal]] = 0  # left to the general method
            guess = np.ceil(count * np.sqrt(np.where(is_equal, ratio, 1.0))).astype(int)
            pieces[group] = np.clip(guess, too_few[group] + 1, enough[group] - 1)
            again.append(group[enough[group] - too_few[group] > 1])
        members = np.sort(np.concatenate(again))
    final = ((group, x, y, enough[group] == x.shape[1] - 1) for group, x, y in attempts)
    return [(group[best], x[best], y[best]) for group, x, y, best in final if best.any()]


def _any_curve(
    function: Function, runs: Cells, tolerance: float, pieces: float, side: str
) -> tuple[Array, Array]:
    """Find the shortest path through a corridor that lies inside the true one."""
    (lower,), (upper,) = runs.ranges()
    if lower == upper:
        return np.array([lower, upper]), function(np.array([[lower], [upper]]))[:, 0]
    nodes_per_piece = np.clip(20_000 / (pieces + len(runs)), 25, 300)
    fineness = tolerance / nodes_per_piece**2
    cells = runs.split_terms(*function.corners())
    cells = cells.divide(np.ceil(512 * (cells.hi - cells.lo) / (upper - lower)).clip(1).astype(int))
    for _ in range(200):
        checkpoint()
        shape = sandwich(function, cells)
        table_error = shape.depth + shape.slack - cells.slack
        counts = np.ceil(np.sqrt(table_error / fineness)).clip(1, 16).astype(int)
        counts[cells.hi - cells.lo < _LEAST_FLOATS * np.spacing(np.abs(cells.hi))] = 1
        if counts.max() == 1:
            break
        cells = cells.divide(counts)
    x, y = np.append(cells.lo, upper), np.append(shape.left, shape.right[-1])
    margin = _MARGIN * tolerance + _ROUNDING * np.abs(y)
    beyond = [np.pad(shape.depth * (cells.sign == s) + shape.slack, 1) for s in (CONCAVE, CONVEX)]
    above, below = (np.maximum(v[:-1], v[1:]) + margin for v in beyond)
    if (above + below).max() > tolerance * _MOST_NARROWED:
        raise TermError(0, f"the curve cannot be resolved to a tolerance of {tolerance:g}")
    distinct = np.append(np.diff(x) > 0, True)
    walls = y + above - _ROOM[side][0] * tolerance, y - below + _ROOM[side][1] * tolerance
    x, y, lower_wall, upper_wall = (v[distinct] for v in (x, y, *walls))
    if side != "on":
        return fewest_free(x, lower_wall, upper_wall)
    nodes = fewest_on_curve(x, y, lower_wall, upper_wall)
    return x[nodes], y[nodes]
