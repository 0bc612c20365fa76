"""The plain problem that the solver is given, and the way back through all its reductions."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from plmodel._arrays import Array
from plmodel.model.problem import Problem
from plmodel.model.reformulations import rungs
from plmodel.model.reformulations.budget_shares import check_budget_is_given
from plmodel.model.reformulations.reduction import Reduction
from plmodel.model.reformulations.stocks import with_stocks

# A ladder with more steps is as good as continuous, and quicker to solve as such.
_MOST_NUMBERED_STEPS = 1000
_MOST_NUMBERED_IN_ALL = 2_000_000  # a table of so many takes some seconds and a GiB


@dataclass(frozen=True)
class Plain:
    """The `stated` problem's terms and rows come first in `problem`, and any helpers follow."""

    stated: Problem
    problem: Problem
    reductions: tuple[Reduction, ...] = ()

    @classmethod
    def with_ladders(cls, stated: Problem) -> "Plain":
        """Reduce all but the ladders."""
        check_budget_is_given(stated)
        plain = cls(stated, stated)
        if stated._constants.any():
            limits = {k: getattr(stated, k) - stated._constants for k in ("row_lower", "row_upper")}
            moved = stated._changed(**limits, _counts={})
            plain = plain._then(Reduction(stated, moved, np.zeros(0, dtype=int)))
        if stated._is_carried.any():
            plain = plain._then(with_stocks(plain.problem))
        return plain

    @classmethod
    def of(cls, stated: Problem, for_knots: bool = False) -> "Plain":
        """Reduce a problem. In one that is `for_knots`, each x stays in the user's units."""
        plain = cls.with_ladders(stated)
        if (is_tabled := _is_tabled(plain.problem, for_knots)).any():
            tabled = rungs.chosen if for_knots else rungs.numbered
            plain = plain._then(tabled(plain.problem, is_tabled))
        if plain.problem._ladders:
            plain = plain._then(rungs.stepped(plain.problem))
        if not plain.reductions:
            return plain
        return replace(plain, problem=plain.problem._changed(current=plain._current()))

    def _then(self, reduction: Reduction) -> "Plain":
        problem = reduction.problem
        if (current := reduction.stated.current) is not None and problem.current is None:
            problem.current = reduction.forward(current)  # a later ladder may have a rung there
        return Plain(self.stated, problem, (*self.reductions, reduction))

    def _current(self) -> Array | None:
        """Return the current plan, unless it is between the rungs of a ladder."""
        today, moved = self.stated.current, self.problem.current
        is_kept = today is not None and moved is not None and (self.back(moved) == today).all()
        return moved if is_kept else None

    @property
    def owner(self) -> Array:
        """The stated term that each of the problem's terms stands for or serves."""
        owner = np.arange(len(self.stated.names))
        return reduce(lambda known, step: known[step.owner], self.reductions, owner)

    def forward(self, x: Array) -> Array:
        """Return the problem's point for a stated one, with each ladder on its nearest rung."""
        return reduce(lambda point, step: step.forward(point), self.reductions, x)

    def back(self, x: Array) -> Array:
        """Return the stated point for one of the problem's."""
        return reduce(lambda point, step: step.back(point), self.reductions[::-1], x)

    def knots_back(self, term: Array, x: Array) -> tuple[Array, Array, Array]:
        """Return the places of the knots that are the user's, and their stated terms and x."""
        place = np.arange(len(term))
        for step in self.reductions[::-1]:
            term, x = step.knots_back(term, x)
            place, term, x = (array[term >= 0] for array in (place, term, x))
        order = np.argsort(term, kind="stable")
        return place[order], term[order], x[order]


def _is_tabled(problem: Problem, for_knots: bool) -> Array:
    """Mark the terms whose rungs are to be listed."""
    marks, ladders = np.zeros(len(problem.names), dtype=bool), problem._ladders
    if ladders is None:
        return marks
    marks[ladders.listed] = True
    term, curves = ladders.stepped, problem._row_curves
    if for_knots:  # a rung that meets a row only between the knots could not be repaired
        term = np.intersect1d(term, curves.term[curves.matrix.indices] if curves else term[:0])
    counts = ladders.counts(problem.lower, problem.upper)[term]
    order = np.argsort(counts, kind="stable")
    fits = counts[order] <= _MOST_NUMBERED_STEPS
    marks[term[order[fits & (counts[order].cumsum() <= _MOST_NUMBERED_IN_ALL)]]] = True
    return marks
