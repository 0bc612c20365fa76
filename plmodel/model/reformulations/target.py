"""A target: the least spend whose total value reaches T.

    maximize sum_j f_j(x_j)   becomes   minimize sum_j x_j  subject to  sum_j f_j(x_j) >= T,

with the other rows unchanged. The terms are the same, so the way back only has to show the user's
curves f_j in place of the new costs x_j. Phase one is the problem as the user stated it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plmodel.curves.definitions import Definitions
from plmodel.model.editing import with_objective, with_total_value, without_row
from plmodel.model.problem import Problem
from plmodel.model.reformulations.base import PhaseOne, Reformulation, Wording

TARGET = "target"


def with_target(problem: Problem, target: float) -> Problem:
    """Move the objective into the row `target`, and minimize the total x."""
    problem = with_total_value(problem, TARGET, 0.0, target)
    spend = Definitions.of_formula("x", len(problem.names))
    return with_objective(problem, spend, spend.compile(), "minimize", Target(problem))


@dataclass(frozen=True)
class Target(Reformulation):
    """The way back to `stated`, which maximizes the user's curves."""

    stated: Problem
    wording = Wording("spend", "response")

    def original(self, problem: Problem) -> Problem:
        return self.stated

    def edited(self, edit: Callable[[Problem], Problem]) -> "Target":
        return Target(edit(self.stated))

    def goals(self, problem: Problem) -> dict[str, float]:
        return {TARGET: problem.row_lower[problem.row_names.index(TARGET)]}

    def phase_one(self, problem: Problem) -> PhaseOne:
        stated, rest = self.stated, without_row(problem, TARGET)
        most_value = with_objective(
            rest, stated._definitions, stated._function, "maximize", stated._reformulation
        )
        return MostValue(most_value, TARGET, self.goals(problem)[TARGET])


class MostValue(PhaseOne):
    """The greatest total value that the other rows allow."""

    def message(self, most: float | None, is_proven: bool) -> str | None:
        reason = f"The target of {self.needed:.10g} cannot be reached"
        if most is not None:
            return f"{reason}; the most that {'can' if is_proven else 'was found'} is {most:.7g}."
        # With no point to quote, bound each curve on its own range.
        problem = self.problem
        if problem._is_carried.any():  # the range of a stock is not that of its x
            return None
        highest = problem._function.enclose(problem.lower, problem.upper, 0)[0].hi
        limit = np.where(problem._is_semicontinuous, np.maximum(highest, 0.0), highest).sum()
        if limit < self.needed:
            return f"{reason}; the most that can is below {limit:.7g}."
        return None
