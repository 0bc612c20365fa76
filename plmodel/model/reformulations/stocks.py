"""Carry-over as a plain problem.

Each term that is carried gets a helper term for its stock, with the row

    stock[t] - x[t] - decay[t] * stock[t - 1] = 0.

The user's curve moves to that helper, both in the objective and in a row on the total value. The
bounds, the linear entries and all other curves stay with x.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import named, refuse
from plmodel._tolerances import CANCELLED, FEASIBILITY, ROUNDING
from plmodel.model.problem import Problem
from plmodel.model.reformulations.reduction import Draft, Reduction, zeros


class Stocks(Reduction):
    """The helpers are the stocks."""

    def forward(self, x: Array) -> Array:
        return np.append(x, self.stated._stocks(x)[self.helped])

    def back(self, x: Array) -> Array:
        x = super().back(x)
        if np.array_equal(moved := _clear_of_jumps(self.stated, x), x):
            return x
        rows, size = self.stated._activity(x)
        # The x that was moved may have been on a jump of its own, in a row.
        is_same = np.abs(self.stated._activity(moved)[0] - rows) <= CANCELLED * size
        return moved if is_same.all() else x

    def knots_back(self, term: Array, x: Array) -> tuple[Array, Array]:
        return np.where(np.isin(term, self.helped), -1, self.owner[term]), x


def _clear_of_jumps(problem: Problem, x: Array) -> Array:
    """Move the plan by a hair, where its own sum leaves a stock just on a jump's other side."""
    carry_over, x = problem._carry_over, x.copy()
    assert carry_over is not None
    wanted, curves = problem._stocks(x), problem._reformulation.original(problem)._function
    is_free = (problem.lower < x) & (x < problem.upper) & ~problem.integer & ~problem._has_ladder
    for term in np.flatnonzero(np.abs(wanted - carry_over.stocks(x)) > 0):
        stock = carry_over.stocks(x)[term]
        has, needs = curves.take(np.array([term, term]))(np.array([stock, wanted[term]]))
        if abs(has - needs) <= FEASIBILITY * abs(needs):
            continue
        miss = wanted[term] - stock + ROUNDING * abs(stock) * np.sign(wanted[term] - stock)
        effect = carry_over.marginal(1.0 * (np.arange(len(x)) == term))
        can_make_up = is_free & (abs(miss) <= CANCELLED * effect * np.abs(x))
        if len(earlier := np.flatnonzero(can_make_up)):
            x[earlier[-1]] += miss / effect[earlier[-1]]
    return np.where(is_free, np.clip(x, problem.lower, problem.upper), x)


def with_stocks(stated: Problem) -> Stocks:
    """Give a problem that has carry-over its stocks."""
    carry_over, draft = stated._carry_over, Draft(stated)
    assert carry_over is not None
    term = np.flatnonzero(stated._is_carried)
    costs, names = zeros(len(term)), [stated.names[k] for k in term]
    if stated._reformulation.original(stated) is stated:  # or else the objective is the total x
        costs = stated._definitions.take(term)
        draft.set_terms(term, zeros(len(term)))
    stock = draft.add_terms(
        [f"stock of {n}" for n in names], costs, stock_bounds(stated)[:, term], False
    )

    source, period = np.divmod(term, carry_over.decay.shape[1])
    decay, follows = carry_over.decay[source, period], period > 0
    brought = np.where(follows, 0.0, decay * carry_over.opening[source])
    row = draft.add_rows([f"carry-over to {name}" for name in names], brought)
    draft.put(row, stock, 1.0)
    draft.put(row, term, -1.0)
    draft.put(row[follows], stock[follows] - 1, -decay[follows])

    if entries := draft.take_entries(stated._is_carried):
        is_value = np.isin(stated.row_names, stated._value_rows)[entries.row]
        on_stock = stock[np.searchsorted(term, entries.term)]
        draft.add_entries(replace(entries, term=np.where(is_value, on_stock, entries.term)))
    problem = draft.finished(stated._has_ladder)._changed(_stock_rows=(stock, row))
    return Stocks(stated, problem, term)


def stock_bounds(problem: Problem) -> Array:
    """Return the stocks' bounds: those that the bounds on x imply, within a table's points."""
    assert problem._carry_over is not None
    off = np.where(problem.can_be_off, 0.0, np.nan)
    lower = problem._carry_over.stocks(np.fmin(problem.lower, off))
    upper = problem._carry_over.stocks(np.fmax(problem.upper, off))
    first, last = problem._reformulation.original(problem)._function.domain()
    with named(problem.names):
        reason = "its stock is from {:.10g} to {:.10g}, and its points from {:.10g} to {:.10g}"
        is_apart = problem._is_carried & ((lower > last) | (upper < first))
        refuse(is_apart, reason, lower, upper, first, last)
    return np.clip([lower, upper], first, last)
