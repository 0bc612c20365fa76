"""The way back from a plain problem to the one that the user stated."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from plmodel._arrays import Array

if TYPE_CHECKING:
    from plmodel.model.problem import Problem


class Wording(NamedTuple):
    """What reports call a term's x, whose total is now the objective, and its value."""

    x: str
    value: str


@dataclass(frozen=True)
class PhaseOne(ABC):
    """An easier problem over the same terms: leave out one row, and maximize its activity.

    A point of `problem` whose objective reaches `needed` is feasible with the row too. A bound
    below `needed` proves that no point is.
    """

    problem: "Problem"
    row: str
    needed: float  # the row's lower limit

    @abstractmethod
    def message(self, most: float | None, is_proven: bool) -> str | None:
        """Say that the row is out of reach, given the most that was found; None if unknown."""


class Reformulation:
    """The way back. This base class is the identity, for a problem that is solved as stated.

    It is kept in `Problem._reformulation`, so it is pickled with the problem, and shared by the
    copies to which scenarios give other limits. The methods are therefore passed the problem as
    it is now, and must read bounds and limits from that.
    """

    wording: Wording | None = None  # given if the objective is no longer the user's curves' sum

    def original(self, problem: "Problem") -> "Problem":
        """Return the problem that has the user's curves as its objective."""
        return problem

    def edited(self, edit: Callable[["Problem"], "Problem"]) -> "Reformulation":
        """Return the way back after an edit to the curves, which the original must have too."""
        return self

    def stated_bounds(self, problem: "Problem") -> Array:
        """Return the lower and upper bounds that a scenario starts from."""
        return np.array([problem.lower, problem.upper])

    def derived_bounds(self, problem: "Problem", bounds: Array, limits: Array) -> Array:
        """Return the bounds that a scenario's own bounds and rows' limits come to."""
        return bounds

    def goals(self, problem: "Problem") -> dict[str, float]:
        """Return the limit of each row that stands for a goal of the user's, by the row's name."""
        return {}

    def phase_one(self, problem: "Problem") -> PhaseOne | None:
        """Return an easier problem to solve first, if feasible points are hard to find."""
        return None
