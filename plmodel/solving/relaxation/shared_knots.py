"""Knots for a number or a tolerance, placed so that all the curves of one column share them.

Each curve is first fitted as if it were alone, on each subdomain of its column. For a tolerance,
the column gets all those knots, so that each curve can keep its own polyline. For a number n, the
knots of its curves are pooled, sorted and dealt into n groups, and it gets each group's median. So
the knots are dense wherever any of the curves bends. An integer with no more values than knots gets
a knot on every value, which is exact.

A polyline that must be under or over its curve is moved there by its proven error.
"""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import (
    Array,
    blocks,
    greatest,
    is_first,
    is_last,
    items_of,
    labels_of_rows,
    members_by_label,
    spread,
)
from plmodel._errors import renumbered
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.formulations.assembly import SharedLines
from plmodel.formulations.polylines import Polylines
from plmodel.knots.approximate import MAX_PIECES, by_count
from plmodel.knots.by_number.allocation import shared_counts
from plmodel.knots.by_tolerance.fewest_pieces import tolerance_knots
from plmodel.knots.sides import piece_errors, shifted
from plmodel.solving.form.relations.table import Relations

_SIDES = {-1: "under", 0: "on", 1: "over"}
_AT_ONCE = 256  # curves, so that work arrays stay small
_FINEST_BEND = 1e-13  # as a share of a curve's span; a tolerance may be nearly as fine
_NO_WIDTH = 1e-12  # of x: a range that is this narrow is one value, and the rows' rounding


@dataclass(frozen=True)
class Placement:
    """A number of interior knots for each column, or else a tolerance for each relation."""

    counts: Array | None
    method: str = "optimized"
    measure: str = "area"
    tolerance: Array | None = None


def shared_knots(
    relations: Relations, parts: Cells, integer: Array, placement: Placement, side: Array
) -> SharedLines:
    """Return a polyline for each relation, given the subdomains of the curved columns.

    It lies under the relation's curve if its `side` is -1, over it if 1, and interpolates it if 0.
    """
    part, relation = items_of(relations.argument, parts.term)
    size = np.maximum(-parts.lo, parts.hi)
    is_wide = (parts.hi - parts.lo > _NO_WIDTH * size)[part]
    if len(narrow := np.flatnonzero(~is_wide)):
        with renumbered(parts.term[part[narrow]]):  # this refuses a curve that is not finite
            ends = parts.lo[part[narrow]], parts.hi[part[narrow]]
            relations.function.take(relation[narrow]).cells(*ends)
    is_bent = is_wide & np.isnan(relations.slope)[relation]
    # Sharing moves a curve's knots, unless it is alone or the column gets them all.
    keeps_line = is_bent & ((np.bincount(part, is_bent)[part] == 1) | (placement.counts is None))
    fitted = np.flatnonzero(keeps_line | (is_bent & ~_is_repeat(relations)[relation]))
    sides = (side[relation] * keeps_line)[fitted]
    with renumbered(parts.term[part[fitted]]):
        alone = _fit(relations, relation[fitted], part[fitted], parts, placement, sides)
    knots = _shared(replace(alone, term=part[fitted][alone.term]), alone.term, parts, placement)
    knots, is_exact = _on_every_integer(knots, integer[parts.term])
    curves = on_subdomains(relations, parts, knots)
    if not side.any():
        return curves
    lines, y = curves.lines, curves.lines.y.copy()
    # The vertices come in one run for each pair of a relation and a subdomain.
    pair = np.lexsort((part, relation))[np.cumsum(is_first(lines.term) | lines.after_hole) - 1]
    is_off_curve = is_bent & (side[relation] != 0) & ~is_exact[part]
    if len(vertex := np.flatnonzero((is_off_curve & keeps_line)[pair])):
        line = np.searchsorted(fitted, pair[vertex])
        y[vertex] = alone.as_function().take(line)(lines.x[vertex])
    vertex = np.flatnonzero((is_off_curve & ~keeps_line)[pair])
    moved = replace(lines[vertex], term=pair[vertex])
    y[vertex] = _moved_to_side(relations, moved, relation[moved.term[moved.first]], side)
    return replace(curves, lines=replace(lines, y=y))


def on_subdomains(relations: Relations, parts: Cells, knots: Polylines) -> SharedLines:
    """Interpolate the relations' curves at knots that are numbered by subdomain."""
    term = parts.term[knots.term]
    joined = Polylines(term, knots.x, knots.x, is_first(knots.term) & ~is_first(term))
    return SharedLines.through(joined, relations.function, relations.argument)


def _is_repeat(relations: Relations) -> Array:
    """Mark the second side of an equality, and a cost that is also a curve in a row."""
    copies = ~relations.is_cost & (relations.like_cost != 0)
    is_in_a_row = np.bincount(relations.argument, copies) > 0
    return np.where(relations.is_cost, is_in_a_row[relations.argument], ~is_first(relations.column))


def _fit(
    relations: Relations, relation: Array, part: Array, parts: Cells, how: Placement, side: Array
) -> Polylines:
    """Fit curves, each on one subdomain, as if each were alone. Equal ones are fitted once."""
    if not len(part):
        return Polylines.none()
    function, lo, hi = relations.function.take(relation), parts.lo[part], parts.hi[part]
    if how.counts is not None:
        leading = np.flatnonzero(is_first(part))
        counts = shared_counts(function.take(leading), parts[part[leading]], how.counts)
        effort = counts[np.cumsum(is_first(part)) - 1]
    else:
        effort = np.asarray(how.tolerance)[relation]
    labels = labels_of_rows([function.labels(), lo, hi, effort, side])
    first = np.unique(labels, return_index=True)[1]
    distinct, found = np.sort(first), []
    for key, members in members_by_label(side[distinct]):
        chosen = distinct[members]
        task = function.take(chosen), lo[chosen], hi[chosen], effort[chosen]
        with renumbered(chosen):
            groups = _rows_of_knots(*task, _SIDES[key], how)
        found += [Polylines.from_rows(chosen[rows], x, y) for rows, x, y in groups]
    lines = Polylines.gather(found)
    member, vertex = items_of(lines.term, first[labels])
    return replace(lines[vertex], term=member)


def _rows_of_knots(
    function: Function, lo: Array, hi: Array, effort: Array, side: str, how: Placement
) -> list[tuple[Array, Array, Array]]:
    """Return groups of curves, each with a row of x and of y for each of them."""
    if how.counts is not None:
        x, y, _ = by_count(function, lo, hi, effort, (how.method, how.measure, side))
        return [(np.arange(len(x)), x, y)]
    groups = []
    for block in blocks(len(lo), _AT_ONCE):
        with renumbered(block):
            runs = (curves := function.take(block)).cells(lo[block], hi[block], _FINEST_BEND)
            found = tolerance_knots(curves, runs, effort[block], side, MAX_PIECES)
            groups += [(block[members], x, y) for members, x, y in found]
    return groups


def _shared(pool: Polylines, curve: Array, parts: Cells, how: Placement) -> Polylines:
    """Return each subdomain's knots, given those of each of its curves."""
    if is_first(curve).sum() == len(pool.first) == len(parts):  # each has just one curve
        return pool
    is_inner = ~is_first(curve) & ~is_last(curve)
    part, x = pool.term[is_inner], pool.x[is_inner]
    if how.counts is not None and len(x):
        wanted = greatest(np.bincount(curve, is_inner)[curve], pool.term, len(parts))
        total, x = np.bincount(part, minlength=len(parts)), x[np.lexsort((x, part))]
        part, group = spread(np.maximum(wanted, 0).astype(int))
        middle = (group + 0.5) * total[part] / wanted[part] - 0.5 + (np.cumsum(total) - total)[part]
        x = (x[np.floor(middle).astype(int)] + x[np.ceil(middle).astype(int)]) / 2
    every = np.arange(len(parts))
    return _sorted(np.concatenate([part, every, every]), np.concatenate([x, parts.lo, parts.hi]))


def _sorted(part: Array, x: Array) -> Polylines:
    order = np.lexsort((x, part))
    order = order[is_first(part[order]) | is_first(x[order])]
    return Polylines(part[order], x[order], x[order], np.zeros(len(order), dtype=bool))


def _on_every_integer(knots: Polylines, integer: Array) -> tuple[Polylines, Array]:
    """Put the knots on all the values of an integer, where that takes no more. Mark those."""
    lo, hi = knots.x[knots.first], knots.x[is_last(knots.term)]
    is_exact = integer & (hi - lo < np.bincount(knots.term))
    if not is_exact.any():
        return knots, is_exact
    (part, step), kept = (
        spread(np.where(is_exact, hi - lo + 1, 0).astype(int)),
        ~is_exact[knots.term],
    )
    whole = np.append(knots.term[kept], part), np.append(knots.x[kept], lo[part] + step)
    return _sorted(*whole), is_exact


def _moved_to_side(relations: Relations, lines: Polylines, relation: Array, side: Array) -> Array:
    """Return the values of interpolating polylines, each moved to its relation's side."""
    y, counts = lines.y.copy(), np.bincount(lines.line)
    for _, members in members_by_label(labels_of_rows([counts, side[relation]])):
        for block in (members[places] for places in blocks(len(members), _AT_ONCE)):
            vertex = lines.first[block, None] + np.arange(counts[block[0]])
            function, x = relations.function.take(relation[block]), lines.x[vertex]
            with renumbered(relations.argument[relation[block]]):
                errors = piece_errors(function, function.cells(x[:, 0], x[:, -1]), x, y[vertex])
            y[vertex] = shifted(y[vertex], *errors, _SIDES[side[relation[block[0]]]])
    return y
