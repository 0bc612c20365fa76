"""The default method: the best knots, by the fastest method that a curve's shape allows.

- A convex or concave curve goes to Newton's method for the area error, and has its errors made
  equal for the maximum error.
- An S-curve goes to Newton's method for the area error, once for each likely number of knots before
  its inflection, since each number has its own local minimum.
- Any other curve, and any on which those methods do not converge or may have several minima, goes
  to dynamic programming.

The first two work on a whole batch at once, and the last on one curve at a time. Knots have one
column per curve.
"""

import numpy as np

from plmodel._arrays import Array, is_first, is_last, quiet
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.description import main_runs
from plmodel.knots.by_number.density import Density, density
from plmodel.knots.by_number.dynamic_program import search_knots
from plmodel.knots.by_number.equal import equal_knots
from plmodel.knots.by_number.equal_error import level_errors
from plmodel.knots.by_number.newton import Shapes, area_model, minimize_area, under_chords
from plmodel.knots.errors import measured

# The piece across an inflection is long: on each side it takes this much of a piece's mass.
_STRADDLE = 0.7
_NOTABLE = 1e-4  # of the error: a start must gain this much to win, so that rounding never decides
_SAME_OPTIMUM = 1e-3  # of the error: a start that converges this near confirms the best one
_IDLE_MASS = 0.3  # of a piece's mass: a run with less gets no knot


@quiet
def optimized_knots(function: Function, runs: Cells, knots: int, measure: str) -> Array:
    """Return the ends and the knots that minimize the measure."""
    lower, upper = runs.ranges()
    x = equal_knots(lower, upper, knots)
    if knots == 0:
        return x
    main, count = main_runs(function, runs)
    first, last = main[is_first(main.term)], main[is_last(main.term)]
    pending = ~((count == 1) & (first.sign == 0))

    def accept(members: Array, found: Array, settled: Array) -> None:
        x[:, members[settled]] = found.compress(settled, axis=1)
        pending[members[settled]] = False

    if measure != "signed-area" and len(one := np.flatnonzero(pending & (count == 1))):
        place = _one_run if measure == "area" else level_errors
        accept(one, *place(function.take(one), x.take(one, axis=1), first.sign[one]))
    if measure == "area" and len(
        two := np.flatnonzero((count == 2) & (first.sign * last.sign < 0))
    ):
        accept(
            two, *_two_runs(function.take(two), x.take(two, axis=1), first.sign[two], first.hi[two])
        )
    if len(rest := np.flatnonzero(pending)):
        x[:, rest] = _searched(function.take(rest), runs.of(rest), x[:, rest], measure)
    return x


def _grid_cells(knots: int) -> int:
    return max(12, 4 * (knots + 1) // 3)


def _one_run(function: Function, equal: Array, sign: Array) -> tuple[Array, Array]:
    knots = len(equal) - 2
    mass = density(function, equal[0], equal[-1], _grid_cells(knots))
    shapes = Shapes(function, -sign, None, mass.mass.sum(axis=0) ** 3 / (knots + 1) ** 2)
    x, area, settled = minimize_area(shapes, mass.even_knots(knots))
    equal_area = sign * under_chords(np.diff(equal, axis=0), function(equal)).sum(axis=0)
    x = np.where(area < equal_area, x, equal)
    return x, settled & ~mass.has_valley()


def splits(share: Array, knots: int) -> list[Array]:
    """Return the knots' shares of the mass, for each likely number before an inflection."""
    likeliest = np.floor(share * (knots + 2 * _STRADDLE) - _STRADDLE + 0.501)
    likeliest = np.clip(likeliest, 1, max(knots - 1, 1))
    rank = np.arange(1, knots + 1)[:, None]
    return [
        np.where(
            rank <= before,
            share * rank / (before + _STRADDLE),
            1 - (1 - share) * (knots + 1 - rank) / (knots - before + _STRADDLE),
        )
        for before in (likeliest, likeliest - 1, likeliest + 1)[: knots + 1]
    ]


def _two_runs(
    function: Function, equal: Array, sign: Array, inflection: Array
) -> tuple[Array, Array]:
    """Try the likely numbers of knots before the inflection, as each has its own optimum."""
    knots = len(equal) - 2
    left = density(function, equal[0], inflection, _grid_cells(knots))
    right = density(function, inflection, equal[-1], _grid_cells(knots))
    whole = Density(np.vstack([left.grid, right.grid[1:]]), np.vstack([left.mass, right.mass]))
    total = whole.mass.sum(axis=0)
    share = left.mass.sum(axis=0) / total
    shapes = Shapes(function, -sign, inflection, total**3 / (knots + 1) ** 2)
    best, best_area = equal, area_model(shapes, equal)[0]
    settled = np.zeros(function.size, dtype=bool)
    for shares in splits(share, knots):
        x, area, converged = minimize_area(
            shapes,
            np.vstack([equal[0], whole.quantiles(shares), equal[-1]]),
            None if best is equal else best_area,
        )
        better = area < best_area - _NOTABLE * shapes.error * (best is not equal)
        best, best_area = np.where(better, x, best), np.where(better, area, best_area)
        settled = np.where(
            better,
            converged,
            settled | (converged & (area <= best_area + _SAME_OPTIMUM * shapes.error)),
        )
    # Two peaks of curvature mean several minima, unless that side is too slight to get a knot.
    for side, side_share in ((left, share), (right, 1 - share)):
        settled &= ~side.has_valley() | (side_share * (knots + 1) < _IDLE_MASS)
    return best, settled


def _searched(function: Function, runs: Cells, equal: Array, measure: str) -> Array:
    knots = len(equal) - 2
    members = np.arange(function.size)[:, None]
    x = np.array([search_knots(function.take(m), runs.of(m), knots, measure) for m in members])
    better = measured(function, runs, x, measure) < measured(function, runs, equal.T, measure)
    return np.where(better, x.T, equal)
