"""Why a problem is infeasible: a small set of rows and bounds that cannot all hold.

A Farkas certificate names them at once. Otherwise a deletion filter finds them: it drops groups of
rows, and then of bounds, for as long as what is left is still proven infeasible.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import CANCELLED, FEASIBILITY
from plmodel.model.problem import Problem
from plmodel.model.reformulations.plain import Plain
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.dual_bound import allowed_prices
from plmodel.solving.certificate.farkas import is_farkas_certificate
from plmodel.solving.certificate.findings import QUICK_SEARCH, Existence
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.domain import Domain

_MOST_BOUNDS_TRIED = 400  # each costs a solve, and so many would not be read anyway
_MOST_LISTED = 12  # in the message; `Result.conflict` has them all

Decide = Callable[[Form, Clock, int | None], Existence]  # with a limit on its nodes


@dataclass(frozen=True)
class Conflict:
    """Rows and bounds by number; the upper bounds are numbered after all the lower ones."""

    rows: Array
    bounds: Array
    size: int  # of the form, with its auxiliary columns
    by_wholeness: bool = False
    sum_of_bounds: str = ""  # what they add up to, where they conflict with one plain sum

    def as_stated(self, plain: Plain) -> "Conflict":
        """Put the terms that helpers serve, and their bounds, in the helpers' place."""
        if not plain.reductions:
            return self
        stated, size, count = plain.stated, len(plain.stated.names), len(plain.stated.row_names)
        side, column = np.divmod(self.bounds, self.size)
        is_listed = np.zeros((2, size), dtype=bool)
        is_listed[side, plain.owner[column]] = True
        if periods := stated._periods:  # a stock's bound comes from those of the earlier periods
            is_stock = (column >= size) & stated._is_carried[plain.owner[column]]
            by_stock = np.zeros((2, *periods.shape), dtype=bool)
            by_stock.reshape(2, -1)[side[is_stock], plain.owner[column[is_stock]]] = True
            is_listed |= (by_stock[..., ::-1].cumsum(axis=2) > 0)[..., ::-1].reshape(2, -1)
        rows = self.rows[self.rows < count]
        in_rows = abs(stated.A[rows]).sum(axis=0) > 0
        if curves := stated._row_curves:
            in_rows[curves.term[curves.matrix[rows].indices]] = True
        is_listed[0] |= in_rows & stated._has_ladder
        is_listed &= np.isfinite([stated.lower, stated.upper]) | stated._has_ladder
        by_wholeness = self.by_wholeness and bool(stated.integer[in_rows].any())
        sums = "" if stated._ladders else self.sum_of_bounds
        return Conflict(rows, np.flatnonzero(is_listed), size, by_wholeness, sums)

    def with_ranges_of_curves(self, problem: Problem) -> "Conflict":
        """Add the bounds within which alone a curve in the rows is straight, as a count's is."""
        if (curves := problem._row_curves) is None:
            return self
        curve = np.unique(curves.matrix[self.rows].indices)
        everywhere = np.full(len(curve), np.inf)
        slope = curves.function.take(curve).enclose(-everywhere, everywhere, 1)[1]
        term = curves.term[curve[~np.isclose(slope.lo, slope.hi, CANCELLED, 0.0)]]
        term = np.setdiff1d(term, self.bounds % self.size)
        side, place = np.nonzero(np.isfinite([problem.lower[term], problem.upper[term]]))
        return replace(self, bounds=np.append(self.bounds, term[place] + side * self.size))

    def parts(self, problem: Problem) -> tuple[str, ...]:
        """Spell out each row and bound in the user's names."""
        parts = [
            _limits(f"row '{problem.row_names[i]}'", problem.row_lower[i], problem.row_upper[i])
            for i in self.rows
        ]
        side, terms = np.divmod(self.bounds, self.size)
        values = np.array([problem.lower, problem.upper])[side, terms]
        # Bounds at zero come last: they are seldom the ones to change.
        has_ladder = problem._has_ladder
        for place in np.lexsort((terms, values == 0)).tolist():
            term, name = terms[place], f"'{problem.names[terms[place]]}'"
            if problem._is_semicontinuous[term] or has_ladder[term]:
                name += " off or" * bool(problem._is_semicontinuous[term])
                name += " on its ladder" * bool(has_ladder[term])
                parts.append(_limits(name, problem.lower[term], problem.upper[term]))
            else:
                parts.append(f"{name} {('>=', '<=')[side[place]]} {values[place]:.10g}")
        return tuple(dict.fromkeys(parts))

    def message(self, parts: tuple[str, ...]) -> str:
        """Put the parts in one sentence."""
        more = f", and {len(parts) - _MOST_LISTED:,} more" if len(parts) > _MOST_LISTED else ""
        whole = " with the integer terms whole" if self.by_wholeness else ""
        listed = ", ".join(parts[:_MOST_LISTED])
        return f"These cannot all hold{whole}: {listed}{more}.{self.sum_of_bounds}"


def _limits(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {lower:.10g}"
    if np.isfinite([lower, upper]).all():
        return f"{name} from {lower:.10g} to {upper:.10g}"
    return f"{name} >= {lower:.10g}" if upper == np.inf else f"{name} <= {upper:.10g}"


def find_conflict(
    form: Form, weights: Array | None, decide: Decide, clock: Clock
) -> Conflict | Array | None:
    """Return a conflict, or else a feasible point, or None. `weights` on the rows may prove one."""
    size = len(form.lower)
    if len(empty := np.flatnonzero(form.lower > form.upper)):
        return Conflict(empty[:0], empty[0] + np.array([0, size]), size, by_wholeness=True)
    for proof in (_one_row(form), weights):
        proof = None if proof is None else proof * form.is_stated
        if proof is not None and is_farkas_certificate(Domain.linear(form), proof):
            proof = allowed_prices(form, proof)
            column_price = form.rows.transposed @ proof
            used = np.abs(column_price) > CANCELLED * (form.rows.transposed_sizes @ np.abs(proof))
            used &= ~form.is_computed | form.is_auxiliary
            bounds = np.flatnonzero(used) + size * (column_price[used] > 0)
            rows = np.flatnonzero(proof)
            return Conflict(rows, bounds, size, sum_of_bounds=_sum_of_bounds(form, rows, bounds))
    found = decide(form, clock, None)
    return _by_deletion(form, decide, clock) if found.is_infeasible else found.x


def _sum_of_bounds(form: Form, rows: Array, bounds: Array) -> str:
    """Say what the minimums, or the maximums, of a budget's terms add up to."""
    side, terms = np.divmod(bounds, len(form.lower))
    is_sum = (form.rows.value[np.isin(form.rows.row, rows)] == 1).all()
    if len(rows) != 1 or len(terms) < 2 or not is_sum or form.is_auxiliary[terms].any():
        return ""
    total = (form.upper if side[0] else form.lower)[terms].sum()
    return f" The {'maximums' if side[0] else 'minimums'} add up to {total:.10g}."


@quiet
def _one_row(form: Form) -> Array | None:
    """Return a weight on the shortest row that the bounds alone put out of reach, if any."""
    rows = form.rows
    for sign, limit in ((1.0, form.row_upper), (-1.0, -form.row_lower)):
        value = sign * rows.value
        lowest = value * np.where(value > 0, form.lower[rows.term], form.upper[rows.term])
        beyond = rows.total(lowest) - limit > FEASIBILITY * rows.total(np.abs(lowest))
        if beyond.any():
            length = np.where(beyond, np.bincount(rows.row, minlength=rows.count), np.inf)
            return -sign * (np.arange(rows.count) == length.argmin())
    return None


def _by_deletion(form: Form, decide: Decide, clock: Clock) -> Conflict:
    """Leave out rows and then bounds until, given the time, none can be spared."""
    size = len(form.lower)

    def keeping_rows(rows: Array) -> Form:
        kept = np.isin(np.arange(form.rows.count), rows) | ~form.is_stated
        lower, upper = np.where(kept, [form.row_lower, form.row_upper], [[-np.inf], [np.inf]])
        return replace(form, row_lower=lower, row_upper=upper)

    def keeping_bounds(bounds: Array) -> Form:
        kept = (np.isin(np.arange(2 * size), bounds) | is_kept).reshape(2, size)
        return core.with_bounds(*np.where(kept, [form.lower, form.upper], [[-np.inf], [np.inf]]))

    def conflicts(part: Form) -> bool:
        return decide(part, clock, QUICK_SEARCH).is_infeasible

    rows = _essential(
        np.flatnonzero(form.is_stated), lambda rest: conflicts(keeping_rows(rest)), clock
    )
    core, relations = keeping_rows(rows), form.relations
    is_used = np.bincount(form.rows.term, np.isin(form.rows.row, rows), size) > 0
    terms = np.flatnonzero(form.with_operands(is_used) & ~form.is_computed)
    bounds = np.append(terms, terms + size)
    bounds = bounds[np.isfinite(np.append(form.lower, form.upper)[bounds])]
    # A curve is known only within its bounds, and an excluded interval lies between them.
    is_kept = relations.is_curved_in_rows | form.is_in_a_product | form.is_computed
    is_kept = np.tile(is_kept | np.isin(np.arange(size), form.excluded.term), 2)
    if len(bounds) <= _MOST_BOUNDS_TRIED:
        spare = _essential(
            bounds[~is_kept[bounds]], lambda rest: conflicts(keeping_bounds(rest)), clock
        )
        bounds = np.union1d(bounds[is_kept[bounds]], spare)
    relaxed = replace(keeping_bounds(bounds), integer=np.zeros(size, dtype=bool))
    return Conflict(rows, bounds, size, bool(form.integer[terms].any() and not conflicts(relaxed)))


def _essential(items: Array, conflicts: Callable[[Array], bool], clock: Clock) -> Array:
    """Drop ever smaller groups of items for as long as the rest still conflict."""
    step = 2 * len(items)
    while step > 1 and not clock.expired:
        step, start = (step + 1) // 2, 0
        while start < len(items) and not clock.expired:
            rest = np.delete(items, slice(start, start + step))
            if conflicts(rest):
                items = rest
            else:
                start += step
    return items
