"""Scaling: units in which a solver's absolute tolerances mean the same on every problem.

HiGHS drops tiny coefficients, rejects huge ones and judges feasibility to 1e-7, whatever the
user's units were. So each column is written as x = origin + width * u, each row is divided by the
geometric mean of its largest and smallest coefficient, and the costs by a typical one.

A column's width is its range, if it is curved. A linear column's range is often generous or
missing, so its width is estimated from its rows: it should weigh as much as their largest part.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import (
    COST_RANGE,
    MIP_TOLERANCE,
    RESIDUE,
    ROUNDING,
    TIGHT_TOLERANCE,
    UNDERFLOW,
)
from plmodel.solving.form.form import Form
from plmodel.solving.form.row_tolerance import row_tolerance

_PASSES = 4  # how many rows away a size is carried
_LARGEST_ENTRY = 1e3  # times the wholeness tolerance, a larger one would break its row visibly
_MOST_TAKEN = 1e5  # its rounding is then a hundredth of the tightest tolerance
_PINNED = 1e-6  # of how far its operands could move a term; with less range, a row has fixed it
_TYPICAL_COST = 10  # far above the tolerance on reduced costs, with room below for small ones
_ACCURACY_IN_UNITS = 0.1  # what must be told apart is far above a solver's absolute gap

Election = Callable[[Array, Array, int], Array]  # from votes and their terms to a width for each


@dataclass(frozen=True)
class Scaling:
    """x = origin + width * u. The rows are in u, divided by `row_size`."""

    origin: Array
    width: Array
    row_size: Array
    value: Array  # the scaled coefficients, in the order of the form's
    row_lower: Array
    row_upper: Array


@quiet
def widths(form: Form, lower: Array, upper: Array) -> Array:
    """Return a unit for each term: its range, unless the rows show that to be far too large."""
    rows, span = form.rows, upper - lower
    known = ((form.curved | form.is_auxiliary) & np.isfinite(span)) | (span <= form.integer)
    if known.all():
        return span
    centre = np.clip(0.0, lower, upper)
    distances = np.array([form.row_lower, form.row_upper]) - rows.matrix @ centre
    distance = np.where(np.isfinite(distances), np.abs(distances), 0.0).max(axis=0)
    # A limit that only caps may be generous. One that the terms must move to meet is evidence.
    forced = np.maximum(np.maximum(distances[0], -distances[1]), 0.0)
    most = _carried(form, span, known, forced, np.zeros(rows.count), _largest_vote)
    residue = RESIDUE * (rows.sizes @ (np.nan_to_num(most) + np.abs(centre)))
    width = _carried(form, span, known, distance, residue, _mean_vote)
    width = np.where(np.isnan(width), np.where(np.isfinite(span), span, 1.0), width)
    return np.where(form.integer, np.maximum(width, np.minimum(span, 1.0)), width)


def working_widths(form: Form, width: Array) -> Array:
    """Return units for steps from an infeasible point, where a computed term may be far off.

    A row such as x*y = 3 leaves the product no range, but it moves as far as its factors take it.
    """
    width = width.copy() if form.levels else width
    for products, argument, matrix, _ in form.levels:
        first = np.where(products.is_ratio, products.product, products.left)
        second = np.where(width[products.right] > 0, width[products.right], 1.0)
        moves = width[first] * np.where(products.is_ratio, 1 / second, second)
        terms, moves = np.append(products.computed, argument), np.append(moves, abs(matrix) @ width)
        width[terms] = np.where(width[terms] < _PINNED * moves, moves, width[terms])
    return width


def _carried(
    form: Form, span: Array, known: Array, distance: Array, residue: Array, elect: Election
) -> Array:
    """Carry sizes from row to row: each asks of a term the width that would match its largest part.

    A row whose size is only `residue` asks nothing. A term that no row reaches gets NaN.
    """
    rows, size = form.rows, np.abs(form.rows.value)
    width = np.where(known, span, np.nan)
    for _ in range(_PASSES):
        is_open = np.isnan(width)
        parts = size * np.where(is_open, 0.0, width)[rows.term]
        natural = np.maximum(greatest(parts, rows.row, rows.count), distance)
        voting = (natural > residue)[rows.row] & is_open[rows.term]
        if not voting.any():
            break
        votes = elect((natural[rows.row] / size)[voting], rows.term[voting], len(span))
        width = np.where(is_open, np.minimum(span, votes), width)
    return width


def _largest_vote(votes: Array, term: Array, size: int) -> Array:
    largest = greatest(votes, term, size)
    return np.where(largest > 0, largest, np.nan)


def _mean_vote(votes: Array, term: Array, size: int) -> Array:
    return np.exp(np.bincount(term, np.log(votes), size) / np.bincount(term, minlength=size))


@quiet
def scaling(form: Form, origin: Array, width: Array) -> Scaling:
    """Scale the rows to go with the terms' units. A term of no width is a constant."""
    rows = form.rows
    value = rows.value * width[rows.term]
    size = np.abs(value)
    largest = np.maximum(greatest(size, rows.row, rows.count), 0.0)
    smallest = least(np.where(size > 0, size, np.inf), rows.row, rows.count)
    balanced = np.maximum(np.sqrt(largest * smallest), largest / _LARGEST_ENTRY)
    # Rounding in what the origin takes up must stay far below the solver's tolerance.
    taken = rows.sizes @ np.abs(origin)
    blurred = np.minimum(taken, row_tolerance(form, origin) / ROUNDING) / _MOST_TAKEN
    row_size = np.where(largest > 0, np.maximum(balanced, blurred), taken)
    limits = np.array([form.row_lower, form.row_upper])
    nearest = np.where(limits == 0, np.inf, np.abs(limits)).min(axis=0)
    row_size = np.where(row_size > 0, row_size, np.minimum(nearest, 1.0))
    lower, upper = form.to_limits(origin) / row_size
    # A row that can hardly move is met or not by rounding alone, as 0.1 + 0.2 <= 0.3 is.
    room = np.where(largest < MIP_TOLERANCE * row_size, TIGHT_TOLERANCE, 0.0)
    return Scaling(
        origin,
        width,
        row_size,
        value / row_size[rows.row],
        lower - room,
        upper + room,
    )


def objective_unit(costs: Array, accuracy: float = np.inf) -> float:
    """Choose a unit in which typical costs are well above the tolerances, and none is huge."""
    sizes = np.abs(costs[costs != 0])
    if not len(sizes):
        return 1.0
    wanted = min(np.median(sizes) / _TYPICAL_COST, accuracy / _ACCURACY_IN_UNITS)
    return float(max(wanted, sizes.max() / COST_RANGE, UNDERFLOW))
