"""The entry point for placing knots."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plmodel._arrays import Array, as_vector, blocks
from plmodel._errors import InputError, check_choice, numbered_if, refuse, renumbered
from plmodel._keys import in_one_order
from plmodel._parallel import in_order
from plmodel.curves.curve import Curve, index_of, on_ranges
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.jumps import subdomains
from plmodel.knots.by_number.allocation import joined_rows, shared_counts
from plmodel.knots.by_number.placement import (
    Reports,
    check_method,
    knot_blocks,
    knot_counts,
    place_block,
)
from plmodel.knots.by_tolerance.fewest_pieces import Found, tolerance_knots
from plmodel.knots.piecewise import Piecewise
from plmodel.knots.sides import SIDES

MAX_PIECES = 10_000
_CURVES_IN_A_TASK = 256
_SHAPE_TOLERANCE = 1e-13  # of a curve's span: below the least tolerance that is accepted
_MOST_VALUES = 1 << 28  # knots in a whole batch: 4 GiB of x and y


def approximate(
    curve: Curve | str | Callable[[Any], Any],
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    knots: ArrayLike | None = None,
    tolerance: ArrayLike | None = None,
    measure: str = "area",
    method: str = "optimized",
    side: str = "on",
    max_pieces: int = MAX_PIECES,
    executor: Executor | None = None,
) -> Piecewise:
    """Approximate a curve, or a batch of them, by linear pieces.

    Parameters
    ----------
    curve : Curve, str or callable
    lower, upper : float or array_like
        The finite range, or one for each curve. For points, by default their ends.
    knots : int or array_like, optional
        The number of interior knots, which is one less than the number of pieces. Jumps are
        kept exactly, and their ends come on top.
    tolerance : float or array_like, optional
        Instead of `knots`: use the fewest pieces that keep this close to the curve everywhere.
    measure : {'area', 'max', 'signed-area'}
        The error that a number of `knots` minimizes: the integral of the distance, the greatest
        distance, or the paper's sum of the pieces' squared signed areas.
    method : {'optimized', 'equal', 'spg', 'sqp'}
        ``spg`` and ``sqp`` are the paper's local methods.
    side : {'on', 'under', 'over', 'free'}
        Whether the knots are on the curve, the whole polyline is under or over it, or neither.
        With `knots`, their places and values are optimized together. Other methods, and
        ``signed-area``, place them on the curve and then move them up or down.
    max_pieces : int
        A tolerance that needs more pieces than this on a curve is refused.
    executor : concurrent.futures.Executor, optional
        Shares the blocks of a large batch among workers. The result is the same.

    Returns
    -------
    Piecewise

    Raises
    ------
    InputError
        For a bad option, or a curve that is not finite on its range.

    Examples
    --------
    >>> approximate("x**2", 0, 3, knots=2).x.round(6)
    array([0., 1., 2., 3.])
    >>> approximate("log(x)", 1, 32, tolerance=0.01, side="free").pieces
    9
    """
    check_method(method, measure)
    check_choice("side", side, SIDES)
    if (knots is None) == (tolerance is None):
        raise InputError("give either a number of knots or a tolerance")
    given = {"lower": lower, "upper": upper, "knots": knots, "tolerance": tolerance}
    ordered, keys = in_one_order(given, getattr(curve, "_keys", None))
    lower, upper, knots, tolerance = ordered.values()
    function, lo, hi, is_batch = on_ranges(curve, lower, upper)
    with numbered_if(is_batch):
        # Each subdomain between jumps is approximated as a separate curve.
        parts = subdomains(function.jumps(lo, hi), lo, hi)
        smooth = function if len(parts) == function.size else function.take(parts.term)
        reports: Reports = []
        if knots is not None:
            counts = knot_counts(knots, function.size)
            if len(parts) > function.size:
                counts = shared_counts(smooth, parts, counts)
            with renumbered(parts.term):
                choices = method, measure, side
                x, y, reports = by_count(smooth, parts.lo, parts.hi, counts, choices, executor)
        else:
            allowed = _checked_tolerance(tolerance, function.size, method, measure, max_pieces)
            with renumbered(parts.term):
                x, y = _by_tolerance(smooth, parts, allowed[parts.term], side, max_pieces, executor)
    x, y, after_jump = joined_rows(parts.term, x, y)
    diagnostics = pd.DataFrame(reports) if reports else None
    result = Piecewise(function, x, y, is_batch, diagnostics, after_jump)
    result._keys, result._index = keys, getattr(curve, "_index", None)
    if result._index is None:
        result._index = index_of(keys, given.values())
    if reports:
        result._diagnosed = parts.term
    return result


def _checked_tolerance(tolerance: Any, size: int, method: str, measure: str, most: int) -> Array:
    if method != "optimized" or measure == "signed-area":
        raise InputError("a tolerance is on the maximum error, and takes no method or measure")
    if not isinstance(most, Integral) or most < 1:
        raise InputError(f"max_pieces must be a whole number from 1 up, not {most!r}")
    allowed = as_vector("tolerance", tolerance, size, "curve")
    reason = "the tolerance must be above zero and finite, not {:g}"
    refuse(~((allowed > 0) & (allowed < np.inf)), reason, allowed)
    return allowed


def _by_tolerance(
    function: Function,
    parts: Cells,
    allowed: Array,
    side: str,
    most: int,
    executor: Executor | None,
) -> tuple[Array, Array]:
    tasks = (
        (b, function.take(b), parts.lo[b], parts.hi[b], allowed[b], side, most)
        for b in blocks(function.size, _CURVES_IN_A_TASK)
    )
    found = [group for groups in in_order(_tolerance_task, tasks, executor) for group in groups]
    return _collect(found, function.size, max(x.shape[1] for _, x, _ in found))


def by_count(
    function: Function,
    lower: Array,
    upper: Array,
    counts: Array,
    choices: tuple[str, str, str],
    executor: Executor | None = None,
) -> tuple[Array, Array, Reports]:
    """Place knots by the chosen method, measure and side; return a row of x and y per curve."""
    reports: dict[int, dict[str, Any]] = {}
    groups = knot_blocks(np.where(lower < upper, counts, 0), choices[0])
    tasks = ((b, function.take(b), lower[b], upper[b], knots, *choices) for knots, b in groups)

    def results() -> Iterable[Found]:
        for block, x, y, notes in in_order(_count_task, tasks, executor):
            reports.update(zip(block.tolist(), notes, strict=False))
            yield block, x, y

    x, y = _collect(results(), function.size, counts.max(initial=0) + 2)
    return x, y, [reports[member] for member in sorted(reports)]


def _count_task(block: Array, *task: Any) -> tuple[Array, Array, Array, Reports]:
    with renumbered(block):
        return block, *place_block(*task)


def _tolerance_task(
    block: Array, function: Function, lower: Array, upper: Array, *rest: Any
) -> list[Found]:
    with renumbered(block):
        found = tolerance_knots(function, function.cells(lower, upper, _SHAPE_TOLERANCE), *rest)
    return [(block[members], x, y) for members, x, y in found]


def _collect(found: Iterable[Found], size: int, width: int) -> tuple[Array, Array]:
    if size * width > _MOST_VALUES:
        raise InputError(
            f"that is {size * width:,} knots in all, and the limit is {_MOST_VALUES:,}"
        )
    results = np.empty((size, width)), np.empty((size, width))
    for members, *rows in found:
        for result, values in zip(results, rows, strict=True):
            result[members, : values.shape[1]] = values
            result[members, values.shape[1] :] = values[:, -1:]
    return results
