"""A given number of knots on a whole batch, a block at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plmodel._arrays import Array, as_floats, as_vector, members_by_label
from plmodel._blas import one_blas_thread
from plmodel._errors import InputError, check_choice
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.knots.by_number.equal import equal_knots
from plmodel.knots.by_number.optimized import optimized_knots
from plmodel.knots.free.free_knots import free_knots
from plmodel.knots.paper.knot_problem import local_knots
from plmodel.knots.paper.spg import spg
from plmodel.knots.paper.sqp import sqp
from plmodel.knots.piecewise import block_size
from plmodel.knots.sides import piece_errors, shifted

MAX_KNOTS = 100_000
MAX_LOCAL_KNOTS = 200  # spg and sqp take minutes for one curve beyond this
MEASURES = ("area", "max", "signed-area")
_SHAPE_TOLERANCE = 1e-2  # of a piece's likely error: less curvature cannot move the knots

Reports = list[dict[str, Any]]
# A method returns knots with a column per curve, and a report on each curve if it makes one.
METHODS: dict[str, Callable[[Function, Cells, int, str], tuple[Array, Reports]]] = {
    "optimized": lambda *task: (optimized_knots(*task), []),
    "equal": lambda _, runs, knots, __: (equal_knots(*runs.ranges(), knots), []),
    "spg": partial(local_knots, spg),
    "sqp": partial(local_knots, sqp),
}
TAILORED = "tailored"  # a method that needs the whole problem


def check_method(method: str, measure: str, has_problem: bool = False) -> None:
    """Refuse an unknown method or measure, or a pair that does not go together."""
    if method == TAILORED and not has_problem:
        raise InputError(
            "tailored knots need a whole problem: they are offered by solve, compare, "
            "build_model, export, sweep and Prepared"
        )
    check_choice("method", method, [*METHODS, TAILORED] if has_problem else METHODS)
    check_choice("measure", measure, MEASURES)
    if method == TAILORED and measure != "area":
        raise InputError("tailored knots minimize the loss in the objective, and take no measure")
    if method in ("spg", "sqp") and measure == "max":
        raise InputError("spg and sqp need a gradient: their measures are area and signed-area")


def knot_counts(knots: ArrayLike, size: int) -> Array:
    """Check one count of interior knots, or one per curve."""
    if as_floats("knots", knots).shape not in ((), (size,)):
        raise InputError(
            f"knots is how many, not where: give one number, or one for each curve ({size}); "
            "for knots of your own, make the curve with Curve.from_points"
        )
    counts = as_vector("knots", knots, size, "curve")
    wrong = ~((counts >= 0) & (counts <= MAX_KNOTS) & (counts == np.round(counts)))
    if wrong.any():
        raise InputError(
            f"knots must be a whole number from 0 to {MAX_KNOTS:,}, not {counts[wrong][0]:g}"
        )
    return counts.astype(int)


def knot_blocks(counts: Array, method: str) -> Iterator[tuple[int, Array]]:
    """Yield a number of knots and some of the curves that are to have it."""
    local = method in ("spg", "sqp")
    if local and counts.max(initial=0) > MAX_LOCAL_KNOTS:
        raise InputError(f"{method} takes at most {MAX_LOCAL_KNOTS} knots; use optimized")
    for knots, members in members_by_label(counts):
        step = 4 if local else block_size(knots)
        for block in np.split(members, range(step, len(members), step)):
            yield knots, block


@one_blas_thread()
def place_block(
    function: Function,
    lower: Array,
    upper: Array,
    knots: int,
    method: str,
    measure: str,
    side: str = "on",
) -> tuple[Array, Array, Reports]:
    """Return knots and values with a row per curve, and the method's reports."""
    runs = function.cells(lower, upper, _SHAPE_TOLERANCE / (knots + 1) ** 2)
    if side != "on" and method == "optimized" and measure != "signed-area":
        return *free_knots(function, runs, knots, measure, side), []
    x, reports = METHODS[method](function, runs, knots, measure)
    x, y = x.T, function(x).T
    if side != "on":
        y = shifted(y, *piece_errors(function, function.cells(lower, upper), x, y), side)
    return x, y, reports
