"""What a stage can find out that ends the search: there is no point, or no limit to the objective.

A stage raises these. The driver reports one only after checking it on the problem as given.
"""

from dataclasses import dataclass

from plmodel._arrays import Array

QUICK_SEARCH = 200  # nodes; for when an answer is welcome but not needed


class Infeasible(Exception):
    """Some part of the work found no point. Weights on the rows may come as the proof."""

    def __init__(self, weights: Array | None = None, is_claimed: bool = False) -> None:
        self.weights = weights
        self.is_claimed = is_claimed  # it is a solver's word, not our own arithmetic


class Unbounded(Exception):
    """The objective falls without end as some linear terms move, if there is a point at all."""

    def __init__(self, terms: Array) -> None:
        self.terms = terms


@dataclass(frozen=True)
class Existence:
    """A checked point, or proof that there is none, or neither."""

    x: Array | None = None
    is_infeasible: bool = False

    def point(self) -> Array | None:
        """Return the point if one was found, or raise `Infeasible` if there is none to find."""
        if self.is_infeasible:
            raise Infeasible
        return self.x
