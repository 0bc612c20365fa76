"""Why a problem is infeasible: a small set of rows and bounds that cannot all hold."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.problem import Problem
from plmodel.solving.proof.feasibility import QUICK_SEARCH, any_point
from plmodel.solving.proof.lagrangian import allowed_prices, refutes
from plmodel.solving.solvers.clock import Clock
from plmodel.solving.standard.form import Form
from plmodel.solving.standard.scaling import widths
from plmodel.solving.standard.tolerances import CANCELLED, FEASIBILITY

_MOST_BOUNDS_TRIED = 400  # each costs a solve, and so many would not be read anyway
_MOST_LISTED = 12  # in the message; `Result.conflict` has them all


@dataclass(frozen=True)
class Conflict:
    """Rows and bounds by number; the upper bounds are numbered after all the lower ones."""

    rows: Array
    bounds: Array
    by_wholeness: bool = False

    def parts(self, problem: Problem) -> tuple[str, ...]:
        """Spell out each row and bound in the user's names."""
        size = len(problem.names)
        parts = [
            _limits(problem.row_names[i], problem.row_lower[i], problem.row_upper[i])
            for i in self.rows
        ]
        # Bounds at zero come last: they are seldom the ones to change.
        at_zero = np.append(problem.lower, problem.upper)[self.bounds] == 0
        for place in self.bounds[np.lexsort((self.bounds % size, at_zero))].tolist():
            term = place % size
            relation, values = (">=", problem.lower) if place < size else ("<=", problem.upper)
            parts.append(f"'{problem.names[term]}' {relation} {values[term]:.10g}")
        return tuple(parts)

    def message(self, parts: tuple[str, ...]) -> str:
        """Put the parts in one sentence."""
        more = f", and {len(parts) - _MOST_LISTED:,} more" if len(parts) > _MOST_LISTED else ""
        whole = " with the integer terms whole" if self.by_wholeness else ""
        return f"These cannot all hold{whole}: {', '.join(parts[:_MOST_LISTED])}{more}."


def _limits(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"row '{name}' = {lower:.10g}"
    if np.isfinite([lower, upper]).all():
        return f"row '{name}' from {lower:.10g} to {upper:.10g}"
    return f"row '{name}' >= {lower:.10g}" if upper == np.inf else f"row '{name}' <= {upper:.10g}"


def find_conflict(form: Form, weights: Array | None, clock: Clock) -> Conflict | Array | None:
    """Return a conflict, or else a feasible point, or None. `weights` on the rows may prove one."""
    size = len(form.lower)
    if len(empty := np.flatnonzero(form.lower > form.upper)):
        return Conflict(empty[:0], empty[0] + np.array([0, size]), by_wholeness=True)
    width = widths(form, form.lower, form.upper)
    for proof in (_one_row(form), weights):
        if proof is not None and refutes(form, proof, width):
            proof = allowed_prices(form, proof)
            worth = form.rows.transposed @ proof
            used = np.abs(worth) > CANCELLED * (form.rows.transposed_sizes @ np.abs(proof))
            return Conflict(np.flatnonzero(proof), np.flatnonzero(used) + size * (worth[used] > 0))
    found = any_point(form, clock)
    return _by_deletion(form, clock) if found.is_refuted else found.x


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


def _by_deletion(form: Form, clock: Clock) -> Conflict:
    """Leave out rows and then bounds until, given the time, none can be spared."""
    size = len(form.lower)

    def keeping_rows(rows: Array) -> Form:
        kept = np.isin(np.arange(form.rows.count), rows)
        lower, upper = np.where(kept, [form.row_lower, form.row_upper], [[-np.inf], [np.inf]])
        return replace(form, row_lower=lower, row_upper=upper)

    def keeping_bounds(bounds: Array) -> Form:
        kept = np.isin(np.arange(2 * size), bounds).reshape(2, size)
        return core.with_bounds(*np.where(kept, [form.lower, form.upper], [[-np.inf], [np.inf]]))

    rows = _essential(np.arange(form.rows.count), keeping_rows, clock)
    core = keeping_rows(rows)
    terms = np.unique(form.rows.term[np.isin(form.rows.row, rows)])
    bounds = np.append(terms, terms + size)
    bounds = bounds[np.isfinite(np.append(form.lower, form.upper)[bounds])]
    if len(bounds) <= _MOST_BOUNDS_TRIED:
        bounds = _essential(bounds, keeping_bounds, clock)
    relaxed = replace(keeping_bounds(bounds), integer=np.zeros(size, dtype=bool))
    by_wholeness = form.integer[terms].any() and not any_point(relaxed, clock).is_refuted
    return Conflict(rows, bounds, bool(by_wholeness))


def _essential(items: Array, keeping: Callable[[Array], Form], clock: Clock) -> Array:
    """Drop ever smaller groups of items for as long as the rest still conflict."""
    step = 2 * len(items)
    while step > 1 and not clock.expired:
        step, start = (step + 1) // 2, 0
        while start < len(items) and not clock.expired:
            rest = np.delete(items, slice(start, start + step))
            if any_point(keeping(rest), clock, QUICK_SEARCH).is_refuted:
                items = rest
            else:
                start += step
    return items
