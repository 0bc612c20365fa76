"""Curves as points to draw, with a break wherever one jumps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.model.draws import middle_of
from plmodel.model.reformulations.goals import MIN_RETURN, floor_on_return
from plmodel.model.reformulations.stocks import stock_bounds
from plmodel.solving.driver.result import Result

_SAMPLES = 200
_MOST_DRAWS = 2000  # for a band; more would not move it by a pixel
_BEYOND = 1.25  # times a stock: how far its curve is drawn
_STRAIGHT = 1e-9  # a bend below this share of a curve's span is rounding error

Point = tuple[float, float]


@dataclass(frozen=True)
class Trace:
    """One curve on its term's range, and the places on it that matter."""

    title: str
    x: Array
    y: Array  # NaN between the two sides of a jump
    knots: tuple[Array, Array]  # x and y, also with NaN at each jump
    chosen: Point | None
    current: Point | None
    can_be_off: bool
    band: Array | None = None  # x, and the ends of the draws' interval there

    @property
    @quiet
    def is_plain(self) -> bool:
        """Whether it is one straight line, which a picture adds nothing to."""
        chord = np.interp(self.x, self.x[[0, -1]], self.y[[0, -1]])
        is_straight = np.abs(self.y - chord).max() <= _STRAIGHT * np.ptp(self.y) < np.inf
        return bool(is_straight) and not self.can_be_off and self.band is None


def with_breaks(x: Array, y: Array, jumps: Cells) -> tuple[Array, Array]:
    """Put a gap into a line at each jump that it would cross. `x` is sorted."""
    places = np.unique(np.searchsorted(x, jumps.lo, side="right"))
    places = places[(places > 0) & (places < len(x))]
    return np.insert(x, places, x[places]), np.insert(y, places, np.nan)


def term_trace(result: Result, term: int) -> Trace:
    """Return the curve that the user gave for a term."""
    problem = result.problem
    stated, index = problem._reformulation.original(problem), np.array([term])
    function, definitions = stated._function.take(index), stated._definitions.take(index)
    trace = _trace(result, term, problem.names[term], function, 1.0, problem._is_carried[term])
    if problem._draws is None or not definitions.is_averaged[0]:
        return trace
    count = len(problem._draws.labels)
    draws = definitions.in_draws(np.arange(0, count, -(-count // _MOST_DRAWS))).compile()
    x = np.unique(trace.x)
    with np.errstate(all="ignore"):
        ends = middle_of(draws(np.repeat(x[:, None], draws.size, axis=1)))
    return replace(trace, band=np.vstack([x, ends]))


def row_traces(result: Result) -> Iterator[Trace]:
    """Yield the curves that stand in rows, those of binding rows first."""
    problem, curves = result.problem, result.problem._row_curves
    if curves is None:
        return
    # A goal's row only repeats the terms' curves, and a count's curves say nothing.
    goals, entries = (
        {*problem._reformulation.goals(problem), *problem._counts},
        curves.matrix.tocoo(),
    )
    if floor_on_return(problem) is not None:
        goals.add(MIN_RETURN)
    is_binding = result.rows["binding"].to_numpy()[entries.row]
    for entry in np.argsort(~is_binding, kind="stable"):
        row, curve = problem.row_names[entries.row[entry]], entries.col[entry]
        if row not in goals:
            term, function = curves.term[curve], curves.function.take(np.array([curve]))
            title = f"{problem.names[term]} in {row}"
            yield _trace(result, term, title, function, entries.data[entry])


@quiet
def _trace(
    result: Result, term: int, title: str, function: Function, factor: float, of_stock: bool = False
) -> Trace:
    problem, lines = result.problem, result._lines
    knots = np.zeros(0) if lines is None else lines.x[lines.term == term]
    plans = [
        problem._stocks(x) if of_stock and x is not None else x for x in (result.x, problem.current)
    ]
    chosen, today = (np.zeros(0) if x is None else x[[term]] for x in plans)
    lower, upper = problem.lower[term], problem.upper[term]
    if of_stock:  # the most that a stock could come to is far beyond any plan's
        lower, highest = stock_bounds(problem)[:, term]
        upper = min(highest, np.max([upper, *(_BEYOND * np.append(chosen, today))]))
    is_switched = problem._is_semicontinuous[[term]] & (not of_stock)
    seen = np.concatenate([[lower, upper], knots, chosen, today])
    seen = np.clip(seen[np.isfinite(seen)], lower, upper)
    first, last = seen.min(keepdims=True), seen.max(keepdims=True)
    knots = knots[(knots >= first) & (knots <= last)]
    jumps, corners = function.jumps(first, last), function.corners()[1]
    x = np.concatenate(
        [np.linspace(first[0], last[0], _SAMPLES), seen, jumps.lo, jumps.hi, corners]
    )
    x = np.unique(np.clip(x, first, last))

    def line(at: Array) -> tuple[Array, Array]:
        return with_breaks(at, factor * function(at[:, None])[:, 0], jumps)

    def point(plan: Array | None) -> Point | None:
        if plan is None:
            return None
        value = factor * problem._at(function, np.array([term]), plan[[term]], 0, is_switched)[0][0]
        return (plan[term], value) if np.isfinite(value) else None

    return Trace(title, *line(x), line(knots), point(plans[0]), point(plans[1]), is_switched[0])
