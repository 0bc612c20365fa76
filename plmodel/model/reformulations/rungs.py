"""Ladders as plain problems, in three ways. Each is exact.

Numbered    The term becomes the number of its rung, and each of its curves a table of its values
            on the rungs. The solver is quickest on this, so a solve to a gap uses it.
Chosen      x stays, with a binary for each rung, and the curves become those binaries'
            coefficients. A fixed-knot model uses it for listed values, and for steps that have
            a curve in a row. They then need no knots.
Stepped     x stays with its curves, and is tied to a whole number of steps. It serves where the
            rungs are too many to list, and for the other steps in a fixed-knot model.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from plmodel._arrays import Array, greatest, is_first, is_last, items_of, locate, quiet
from plmodel._errors import named, refuse, renumbered
from plmodel._tolerances import RESIDUE
from plmodel.curves.definitions import POINTS, Definitions
from plmodel.curves.function import Function
from plmodel.model.problem import Problem
from plmodel.model.reformulations.reduction import Draft, Reduction, zeros
from plmodel.model.row_curves import Entries

_NO_VALUE = "the curve has no finite value at x = {:.10g}, which is on its ladder"


class Table(NamedTuple):
    """Some terms' rungs, sorted, with the objective's value on each."""

    term: Array
    x: Array
    value: Array

    @property
    def first(self) -> Array:
        return np.flatnonzero(is_first(self.term))

    @property
    def last(self) -> Array:
        return np.flatnonzero(is_last(self.term))

    @property
    def terms(self) -> Array:
        return self.term[self.first]

    def nearest(self, x: Array) -> Array:
        """Return the place of the rung that is nearest to each of the terms' x."""
        at = x[self.terms]
        below = locate(self.x, self.first, self.last, at)
        above = np.minimum(below + 1, self.last)
        return np.where(self.x[above] - at < at - self.x[below], above, below)


@dataclass(frozen=True)
class Numbered(Reduction):
    """Each term of the table is the number of its rung, from 0."""

    table: Table

    def forward(self, x: Array) -> Array:
        x = x.copy()
        x[self.table.terms] = self.table.nearest(x) - self.table.first
        return x

    def back(self, x: Array) -> Array:
        x, terms = x.copy(), self.table.terms
        x[terms] = self.table.x[self.table.first + np.round(x[terms]).astype(int)]
        return x

    def knots_back(self, term: Array, x: Array) -> tuple[Array, Array]:
        table, x = self.table, x.copy()
        is_rung = np.isin(term, table.terms)
        place = np.searchsorted(table.term, term[is_rung]) + x[is_rung]
        x[is_rung] = np.interp(place, np.arange(len(table.x)), table.x)
        return term, x


def numbered(stated: Problem, is_chosen: Array) -> Numbered:
    """Replace the marked terms by the numbers of their rungs."""
    (table, in_rows), draft = _tabulated(stated, is_chosen), Draft(stated)
    terms, owner = table.terms, np.cumsum(is_first(table.term)) - 1
    most = table.last - table.first
    costs = _of_number(owner, table.value)
    draft.set_terms(terms, costs, lower=0, upper=most, integer=True, can_be_off=False)
    draft.take_entries(is_chosen)
    linear, draft.A = stated.A[:, terms].tocoo(), stated.A * ~is_chosen
    each_x = _of_number(owner, table.x).take(linear.col)
    draft.add_entries(Entries(linear.row, terms[linear.col], linear.data, each_x))
    if in_rows:
        matrix, curve, rung, values = in_rows
        at, term = matrix.tocoo(), table.term[rung[is_first(curve)]]
        draft.add_entries(
            Entries(at.row, term[at.col], at.data, _of_number(curve, values).take(at.col))
        )
    return Numbered(stated, draft.finished(~is_chosen), terms[:0], table)


def _of_number(owner: Array, y: Array) -> Definitions:
    """Return curves that have these values at 0, 1, 2 and so on: lines, or else tables."""
    first, last = np.flatnonzero(is_first(owner)), np.flatnonzero(is_last(owner))
    number = np.arange(len(y)) - first[owner]
    slope = (y[last] - y[first]) / np.maximum(last - first, 1)
    off_line = np.abs(y[first][owner] + slope[owner] * number - y) - RESIDUE * np.abs(y)
    is_bent = greatest(off_line, owner, len(first)) > 0
    lines = Definitions.of_formula("level + slope*x", len(first), level=y[first], slope=slope)
    kept, count = is_bent[owner], is_bent.sum()
    points = (np.cumsum(is_bent) - 1)[owner[kept]], 1.0 * number[kept], y[kept]
    tables = Definitions([POINTS][:count], np.zeros(count, dtype=int), {}, points)
    return lines.replaced(np.flatnonzero(is_bent), tables)


@dataclass(frozen=True)
class Chosen(Reduction):
    """The helpers are the binaries, in the order of the table."""

    table: Table

    def forward(self, x: Array) -> Array:
        x, rung = x.copy(), self.table.nearest(x)
        x[self.table.terms] = self.table.x[rung]
        return np.append(x, np.bincount(rung, minlength=len(self.helped)))

    def back(self, x: Array) -> Array:
        x, binaries = np.split(x.copy(), [len(self.stated.names)])
        x[self.table.terms] = self.table.x[np.round(binaries) == 1]
        return x


def chosen(stated: Problem, is_chosen: Array) -> Chosen:
    """Give each rung of the marked terms a binary."""
    (table, in_rows), draft = _tabulated(stated, is_chosen), Draft(stated)
    terms, owner = table.terms, np.cumsum(is_first(table.term)) - 1
    ends = {"lower": table.x[table.first], "upper": table.x[table.last]}
    draft.set_terms(terms, zeros(len(terms)), **ends, integer=False, can_be_off=False)
    draft.take_entries(is_chosen)
    names = [f"{stated.names[k]} at {x:.15g}" for k, x in zip(table.term, table.x, strict=True)]
    costs = Definitions.of_formula("value*x", len(names), value=table.value)
    binary = draft.add_terms(names, costs, np.array([0.0, 1.0]), True)
    one = draft.add_rows([f"one rung of {stated.names[k]}" for k in terms], 1.0)
    draft.put(one[owner], binary, 1.0)
    link = draft.add_rows([f"ladder of {stated.names[k]}" for k in terms], 0.0)
    draft.put(link[owner], binary, table.x)
    draft.put(link, terms, -1.0)
    if in_rows:
        matrix, curve, rung, values = in_rows
        at = matrix[:, curve].tocoo()
        draft.put(at.row, binary[rung[at.col]], at.data * values[at.col])
    return Chosen(stated, draft.finished(~is_chosen), table.term, table)


class InRows(NamedTuple):
    """Some curves in rows, by their coefficients, and the value of each `curve` on each `rung`."""

    matrix: Any
    curve: Array
    rung: Array
    value: Array


@quiet
def _tabulated(problem: Problem, is_chosen: Array) -> tuple[Table, InRows | None]:
    """List the rungs, without those that are infinitely bad, as 0 is for log(x) to be large."""
    assert problem._ladders is not None
    ladders = problem._ladders.only(is_chosen)
    assert ladders is not None
    term, x = ladders.rungs(problem)
    value = _on_rungs(problem, problem._function.take(term), term, x)
    is_kept, is_finite = problem._better * value != -np.inf, np.isfinite(value)
    if rows := _in_rows(problem, is_chosen, Table(term, x, value)):
        odd = np.flatnonzero(~np.isfinite(rows.value))
        at = rows.matrix[:, rows.curve[odd]].tocoo()
        added, rung = at.data * rows.value[odd[at.col]], rows.rung[odd[at.col]]
        is_kept[rung[(added > problem.row_upper[at.row]) | (added < problem.row_lower[at.row])]] = (
            False
        )
        is_finite[rung] = False
    with named(problem.names):
        reason = "no value on its ladder is whole, and gives its curves finite values"
        refuse(is_chosen & (np.bincount(term, is_kept, len(is_chosen)) == 0), reason)
        with renumbered(term):
            refuse(is_kept & ~is_finite, _NO_VALUE, x)
    if rows:
        kept, place = is_kept[rows.rung], np.cumsum(is_kept) - 1
        rows = InRows(rows.matrix, rows.curve[kept], place[rows.rung[kept]], rows.value[kept])
    return Table(term[is_kept], x[is_kept], value[is_kept]), rows


def _on_rungs(problem: Problem, function: Function, term: Array, x: Array) -> Array:
    return problem._at(function, term, x, 0, problem._is_semicontinuous[term])[0]


def _in_rows(problem: Problem, is_chosen: Array, table: Table) -> InRows | None:
    if (curves := problem._row_curves) is None:
        return None
    is_used = np.bincount(curves.matrix.indices, minlength=len(curves.term)) > 0
    if not len(used := np.flatnonzero(is_chosen[curves.term] & is_used)):
        return None
    curve, rung = items_of(table.term, curves.term[used])
    values = _on_rungs(problem, curves.function.take(used[curve]), table.term[rung], table.x[rung])
    return InRows(curves.matrix[:, used], curve, rung, values)


@dataclass(frozen=True)
class Stepped(Reduction):
    """The helpers are the numbers of steps, of which those `skipped` are not counted."""

    skipped: Array

    def forward(self, x: Array) -> Array:
        ladders, x = self.stated._ladders, x.copy()
        assert ladders is not None
        steps = np.round((x[ladders.stepped] - ladders.origin) / ladders.step) - self.skipped
        steps = np.where(self._is_off(x), 0.0, steps)
        return np.append(self.back(np.append(x, steps)), steps)

    def back(self, x: Array) -> Array:
        ladders, (x, steps) = self.stated._ladders, np.split(x.copy(), [len(self.stated.names)])
        assert ladders is not None
        rungs = ladders.after_steps(self.stated, np.arange(len(steps)), steps + self.skipped)
        x[self.helped] = np.where(self._is_off(x), 0.0, rungs)
        return x

    def _is_off(self, x: Array) -> Array:
        return (self.stated.can_be_off & (x == 0))[self.helped]


def stepped(stated: Problem) -> Stepped:
    """Tie each term that still has a step to a whole number of them."""
    ladders, draft, zero = stated._ladders, Draft(stated), np.zeros(len(stated.names))
    assert ladders is not None and not len(ladders.listed)
    term, can_be_off = ladders.stepped, stated.can_be_off[ladders.stepped]
    # If 0 is a rung, steps are counted from there, and the row holds when the term is off too.
    to_zero = ladders.steps_within(zero, zero)
    has_zero = to_zero[0] == to_zero[1]
    skipped, origin = np.where(has_zero, [to_zero[0], 0 * to_zero[0]], [0 * term, ladders.origin])
    steps = ladders.steps_within(stated.lower, stated.upper) - skipped
    steps = np.where(can_be_off, [np.minimum(steps[0], 0), np.maximum(steps[1], 0)], steps)
    names = [stated.names[k] for k in term]
    count = draft.add_terms([f"steps of {n}" for n in names], zeros(len(term)), steps, True)
    # Otherwise the origin is part of a curve, since a curve is 0 when its term is off.
    is_curve = can_be_off & ~has_zero
    row = draft.add_rows([f"ladder of {n}" for n in names], np.where(is_curve, 0.0, origin))
    draft.put(row, count, -ladders.step)
    draft.put(row[~is_curve], term[~is_curve], 1.0)
    shifted = Definitions.of_formula("x - origin", is_curve.sum(), origin=origin[is_curve])
    draft.add_entries(Entries(row[is_curve], term[is_curve], np.ones(is_curve.sum()), shifted))
    return Stepped(stated, draft.finished(zero > 0), term, skipped)
