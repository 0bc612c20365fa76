"""Units in which a solver's absolute tolerances mean the same on every problem.

HiGHS drops tiny coefficients, rejects huge ones and judges feasibility to 1e-7, whatever the
user's units were.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel.solving.standard.form import Form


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
def widths(form: Form, lower: Array, upper: Array, wide: Array | None = None) -> Array:
    """Return a unit for each term: its range, unless the rows show that to be far too large."""
    rows, span = form.rows, upper - lower
    known = (form.curved if wide is None else wide) & np.isfinite(span) | (span == 0)
    known |= form.integer
    width = np.where(known, np.where(form.integer & ~form.curved, np.minimum(span, 1), span), 0.0)
    if known.all():
        return width
    centre = rows.matrix @ np.clip(0.0, lower, upper)
    limits = np.abs([form.row_lower - centre, form.row_upper - centre])
    limit = np.where(np.isfinite(limits), limits, 0.0).max(axis=0)
    size = np.abs(rows.value)
    for _ in range(4):
        natural = np.maximum(greatest(size * width[rows.term], rows.row, rows.count), limit)
        useful = natural[rows.row] > 0
        logs = np.log(natural[rows.row] / size)[useful]
        votes = np.bincount(rows.term[useful], minlength=len(span))
        guess = np.exp(np.bincount(rows.term[useful], logs, len(span)) / votes)
        width = np.where(known | (votes == 0), width, np.minimum(span, guess))
        known |= votes > 0
        if known.all():
            break
    return np.where(known, width, np.where(np.isfinite(span), span, 1.0))


@quiet
def scaling(form: Form, origin: Array, width: Array) -> Scaling:
    """Scale the rows to go with the terms' units. A term of no width is a constant."""
    rows = form.rows
    value = rows.value * width[rows.term]
    size = np.abs(value)
    largest = np.maximum(greatest(size, rows.row, rows.count), 0.0)
    smallest = least(np.where(size > 0, size, np.inf), rows.row, rows.count)
    row_size = np.where(largest > 0, np.maximum(np.sqrt(largest * smallest), 1e-3 * largest), 0.0)
    # Rounding in what the origin takes up must stay far below the solver's tolerance.
    taken = rows.sizes @ np.abs(origin)
    row_size = np.maximum(row_size, np.where(largest > 0, 1e-5, 1e-2) * taken)
    limits = np.array([form.row_lower, form.row_upper])
    nearest = np.where(limits == 0, np.inf, np.abs(limits)).min(axis=0)
    row_size = np.where(row_size > 0, row_size, np.minimum(nearest, 1.0))
    lower, upper = (limits - rows.matrix @ origin) / row_size
    # A row that can hardly move is met or not by rounding alone, as 0.1 + 0.2 <= 0.3 is.
    give = np.where(largest < 1e-6 * row_size, 1e-9, 0.0)
    return Scaling(origin, width, row_size, value / row_size[rows.row], lower - give, upper + give)
