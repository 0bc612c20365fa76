"""The rows of a model that hold each auxiliary column to its curve's polyline.

In general the row is side * column >= the polyline's value in the formulation's columns, which
the curve shares with its argument's cost. If all the polylines of an argument are convex, a row
for each piece says the same with no columns at all: side * column >= the piece's line in x.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, greatest, least
from plmodel.formulations.assembly import Assembly, SharedLines
from plmodel.formulations.blocks import Blocks
from plmodel.formulations.polylines import Polylines
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations.table import Relations

_ROOM = 0.5  # of its range, on each side of an auxiliary: a bound that held would take a price


def with_auxiliary_bounds(form: Form, curves: SharedLines) -> Form:
    """Give the auxiliary columns bounds that their polylines never reach."""
    relations, size = form.relations, len(form.lower)
    lines = curves.lines[~relations.is_cost[curves.lines.term]]
    if not len(lines.x):
        return form
    column, value = relations.column[lines.term], relations.side[lines.term] * lines.y
    lowest, highest = least(value, column, size), greatest(value, column, size)
    room = _ROOM * (highest - lowest)
    return form.with_bounds(
        np.where(form.is_auxiliary, lowest - room, form.lower),
        np.where(form.is_auxiliary, highest + room, form.upper),
    )


def put_auxiliary_rows(
    blocks: Blocks,
    assembly: Assembly,
    relations: Relations,
    curves: SharedLines,
    scale: tuple[Array, Array],
    by_pieces: Array,
) -> Array:
    """Add the rows, given the columns' origins and widths, and the arguments to do `by_pieces`.

    Return each relation's row, or -1 if it has none or one for each piece.
    """
    row = np.full(len(relations), -1)
    (origin, width), lines = scale, curves.lines
    column, argument, side = relations.column, relations.argument, relations.side
    if not (needs_row := ~relations.is_cost & (width[column] > 0)).any():
        return row
    unit, entry = np.where(width > 0, width, 1.0), lines.term
    x = (lines.x - origin[argument[entry]]) / unit[argument[entry]]
    y = (lines.y - side[entry] * origin[column[entry]]) / unit[column[entry]]
    scaled, has_pieces = replace(lines, x=x, y=y), by_pieces[argument] & (width[argument] > 0)
    _put_pieces(blocks, relations, scaled[(needs_row & has_pieces)[entry] & lines.corners()])
    if not len(shared := np.flatnonzero(needs_row & ~has_pieces)):
        return row
    values = assembly.sums(replace(curves, lines=scaled))
    row[shared] = blocks.rows("curve_in_row", column[shared], values.start[shared], np.inf)
    blocks.put(row[shared], column[shared], side[shared])
    used = row[values.owner] >= 0
    blocks.put(row[values.owner[used]], values.column[used], -values.coefficient[used])
    return row


def _put_pieces(blocks: Blocks, relations: Relations, lines: Polylines) -> None:
    piece = lines.pieces
    entry, slope = lines.term[piece], np.diff(lines.y)[piece] / np.diff(lines.x)[piece]
    size = np.sqrt(np.maximum(np.abs(slope), 1.0))  # both coefficients share a steep slope
    level = (lines.y[piece] - slope * lines.x[piece]) / size
    rows = blocks.rows("tangent", relations.column[entry], level, np.inf)
    blocks.put(rows, relations.column[entry], relations.side[entry] / size)
    blocks.put(rows, relations.argument[entry], -slope / size)
