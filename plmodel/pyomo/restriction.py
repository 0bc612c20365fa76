"""A restriction of a model with products and nested functions.

Their terms are defined by equalities, and no polyline is on both sides of a curve. So those rows
get interpolating polylines, and a limit e on how far each term is from its true value is carried
outward, level by level. Let t be the true value of a term, and r its value in the MILP.

- If r keeps e away from every jump, t is in the same subdomain. The same holds for the ends of its
  range, unless the ranges of its operands already keep t within those.
- A polyline A that is over f then has f(t) <= A(t) <= A(r) + e*L, where L is its steepest slope
  within e of r. Each vertex is raised by so much. The user's rows take these raised polylines,
  and their distance from the interpolating ones is the error of a curve on the next level.
- A sum adds its parts' errors. A product a*b is off by |a|*e_b + |b|*e_a + e_a*e_b, and by the
  error of its squares.

Last, each of the user's rows is tightened by the errors of the terms that stand in it.
"""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array, greatest, is_first, is_last, quiet
from plmodel._tolerances import RESIDUE, WHOLE
from plmodel.curves.enclosures.interval import Interval, choose
from plmodel.formulations.assembly import SharedLines
from plmodel.formulations.polylines import Polylines
from plmodel.model.reformulations.separation import square_error
from plmodel.pyomo.hidden_terms import Hidden, slopes
from plmodel.solving.form.form import Form, Level


class Restriction(NamedTuple):
    """Polylines on the same knots, and what the terms' errors ask of the MILP."""

    safe: SharedLines  # for the user's rows and the objective
    interpolating: SharedLines  # for the rows that define terms
    error: Array  # by column
    limits: Array  # lower and upper, by column; they cross where no value is safe


@quiet
def restriction(form: Form, hidden: Hidden, over: SharedLines) -> Restriction:
    """Carry the errors outward, given polylines that are over the curves in rows."""
    relations, knots, size = form.relations, over.knots, len(form.lower)
    matters, error = hidden.in_constraints(form), np.zeros(size)
    hidden.refuse_poles(matters, "a restriction")
    by_squares = np.zeros(size)
    counts = np.bincount(knots.term, minlength=size)[hidden.squared] - 2
    by_squares[hidden.owner] = hidden.reach[hidden.owner] * square_error(counts)

    # What is read of a term holds within its own bounds, and a polyline between its ends.
    needed = np.array([form.lower, form.upper])
    needed[:, form.curved] = knots.x[knots.first], knots.x[is_last(knots.term)]
    true = np.where(_is_factor(hidden), _common(needed, hidden.bounds), needed)
    true = relations.implied_bounds(true) if form.has_curved_rows else true
    limits = np.outer([-np.inf, np.inf], np.ones(size))
    result = _allowing_for(form, over, error, limits)
    for level in hidden.levels:
        terms = np.append(level.argument, level.products.computed)
        off = _errors(hidden, level, result.error)[terms] + by_squares[terms]
        off = np.where(form.integer[terms], np.floor(off + WHOLE), off)
        error[terms] = off = np.where(matters[terms], off, 0.0)
        outward, enclosed = np.outer([-1, 1], off), _enclosures(level, true)
        beyond = (enclosed - needed[:, terms]) * [[-1], [1]]
        may_leave = (beyond > RESIDUE * hidden.largest[terms]) | np.isinf(beyond) & (beyond > 0)
        limits[:, terms] = np.where(
            may_leave & (off > 0), needed[:, terms] - outward, limits[:, terms]
        )
        held = _common(needed[:, terms], hidden.bounds[:, terms] + outward)
        true[:, terms] = _common(enclosed, held)
        result = _allowing_for(form, over, error, limits)
    return result


def _is_factor(hidden: Hidden) -> Array:
    """Mark the factors, which the MILP keeps within their bounds."""
    marks = np.zeros(len(hidden.area), dtype=bool)
    for level in hidden.levels:
        marks[level.products.left] = marks[level.products.right] = True
    return marks


def _common(first: Array, second: Array) -> Array:
    return np.array([np.maximum(first[0], second[0]), np.minimum(first[1], second[1])])


def _errors(hidden: Hidden, level: Level, error: Array) -> Array:
    """Return what the errors of their operands make of a level's terms."""
    result, products = hidden.sensitivities(level) @ error, level.products
    left, right = error[products.left], error[products.right]
    result[products.computed] += np.where(products.is_ratio, 0.0, left * right)
    # A true denominator may be nearer to zero than the MILP's.
    divisor = hidden.divisor[products.computed]
    nearer = divisor / np.maximum(divisor - right, 0.0)
    result[products.computed] *= np.where(products.is_ratio, nearer, 1.0)
    return result


def _enclosures(level: Level, bounds: Array) -> Array:
    """Enclose a level's arguments and then its products, given bounds on their operands."""
    plus, minus = level.matrix.maximum(0), level.matrix.minimum(0)
    sums = (plus @ bounds.T + minus @ bounds[::-1].T).T + level.constant
    products = level.products
    w, a, b = (Interval(*bounds[:, k]) for k in (products.product, products.left, products.right))
    value = choose(products.is_ratio, w / b, a * b)
    return np.hstack([sums, [value.lo, value.hi]])


def _allowing_for(form: Form, over: SharedLines, error: Array, limits: Array) -> Restriction:
    """Fit the polylines to the errors of their arguments, and add the errors of their values."""
    relations, error, limits = form.relations, error.copy(), limits.copy()
    if not len(relations):
        return Restriction(over, over, error, limits)
    off = error[relations.argument]
    lines = _raised(over.lines, (off * ~relations.is_cost)[over.lines.term])
    lines, is_lost = _clear_of_jumps(lines, off[lines.term])
    lost = relations.argument[is_lost]
    limits[:, lost] = np.outer([1, -1], error[lost])
    safe = replace(over, lines=lines)
    on = SharedLines.through(safe.knots, relations.function, relations.argument)
    distance = greatest(lines.y - on.lines.y, lines.term, len(relations))
    np.maximum.at(error, relations.in_rows.column, distance[~relations.is_cost])
    return Restriction(safe, on, error, limits)


def _raised(lines: Polylines, error: Array) -> Polylines:
    """Raise each vertex by its error times the steepest slope that near to its two pieces."""
    part, slope, x = lines.between_holes().term, slopes(lines), lines.x
    steepest, left = slope.copy(), np.flatnonzero(error > 0)
    for step in count(1):
        left = left[left + step < len(x)]
        left = left[
            (part[left + step] == part[left]) & (x[left + step] - x[left + 1] < error[left])
        ]
        if not len(left):
            break
        steepest[left] = np.maximum(steepest[left], slope[left + step])
        steepest[left + step] = np.maximum(steepest[left + step], slope[left])
    before = np.where(is_first(part), 0.0, np.roll(steepest, 1))
    return replace(lines, y=lines.y + error * np.maximum(steepest, before))


def _clear_of_jumps(lines: Polylines, error: Array) -> tuple[Polylines, Array]:
    """Widen the holes by the error. Mark the lines that would vanish, and leave those whole."""
    if not (lines.after_hole & (error > 0)).any():
        return lines, np.zeros(len(lines.first), dtype=bool)
    parts = lines.between_holes()
    first, last = parts.first[parts.term], np.flatnonzero(is_last(parts.term))[parts.term]
    lo = lines.x[first] + error * lines.after_hole[first]
    hi = lines.x[last] - error * ~is_last(lines.term)[last]
    is_lost = np.bincount(lines.line, lo <= hi) == 0
    x = np.where(is_lost[lines.line] | (lo > hi), lines.x, np.clip(lines.x, lo, hi))
    y = np.where(x == lines.x, lines.y, parts.as_function().take(parts.term)(x))
    kept = (is_lost[lines.line] | (lo <= hi)) & (is_first(parts.term) | is_first(x))
    term = lines.term[kept]
    return Polylines(term, x[kept], y[kept], is_first(parts.term[kept]) & ~is_first(term)), is_lost
