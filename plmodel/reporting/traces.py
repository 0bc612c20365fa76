"""Curves as points to draw, with a break wherever one jumps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.model.reformulations.goals import MIN_RETURN, floor_on_return
from plmodel.solving.driver.result import Result

_SAMPLES = 200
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

    @property
    @quiet
    def is_plain(self) -> bool:
        """Whether it is one straight line, which a picture adds nothing to."""
        chord = np.interp(self.x, self.x[[0, -1]], self.y[[0, -1]])
        is_straight = np.abs(self.y - chord).max() <= _STRAIGHT * np.ptp(self.y) < np.inf
        return bool(is_straight) and not self.can_be_off


def with_breaks(x: Array, y: Array, jumps: Cells) -> tuple[Array, Array]:
    """Put a gap into a line at each jump that it would cross. `x` is sorted."""
    places = np.unique(np.searchsorted(x, jumps.lo, side="right"))
    places = places[(places > 0) & (places < len(x))]
    return np.insert(x, places, x[places]), np.insert(y, places, np.nan)


def term_trace(result: Result, term: int) -> Trace:
    """Return the curve that the user gave for a term."""
    problem = result.problem
    function = problem._reformulation.original(problem)._function.take(np.array([term]))
    return _trace(result, term, problem.names[term], function, 1.0)


def row_traces(result: Result) -> Iterator[Trace]:
    """Yield the curves that stand in rows, those of binding rows first."""
    problem, curves = result.problem, result.problem._row_curves
    if curves is None:
        return
    # A goal's row only repeats the terms' curves, which are drawn already.
    goals, entries = set(problem._reformulation.goals(problem)), curves.matrix.tocoo()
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
def _trace(result: Result, term: int, title: str, function: Function, factor: float) -> Trace:
    problem, lines = result.problem, result._lines
    knots = np.zeros(0) if lines is None else lines.x[lines.term == term]
    chosen = np.zeros(0) if result.x is None else result.x[[term]]
    today = np.zeros(0) if problem.current is None else problem.current[[term]]
    lower, upper = problem.lower[term], problem.upper[term]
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
        value = factor * problem._evaluated(function, np.array([term]), plan, 0)[0][0]
        return (plan[term], value) if np.isfinite(value) else None

    is_switched = bool(problem._is_semicontinuous[term])
    return Trace(title, *line(x), line(knots), point(result.x), point(problem.current), is_switched)
