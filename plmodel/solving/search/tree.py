"""Branch and bound. Every tree search in the solver is this one, with its own kind of node.

The open nodes and the closed ones together cover the problem, so the least of their bounds is a
bound on it. Expanding a node bounds it again, and either closes it or replaces it by children
that cover it. A node whose bound reaches the cutoff need not be expanded.
"""

import heapq
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

Node = TypeVar("Node")


class Tree(Generic[Node]):
    """It expands the node with the lowest bound first; of equals the oldest, or else the newest.

    `expand` takes a node and its parent's bound, and returns its own bound and its children. The
    bound of an infeasible node is infinite.
    """

    def __init__(
        self,
        root: Node,
        expand: Callable[[Node, float], tuple[float, Sequence[Node]]],
        is_depth_first: bool = False,
    ) -> None:
        self._expand, self._age = expand, -1 if is_depth_first else 1
        self._open: list[tuple[float, int, int, Node]] = [(-np.inf, 0, 0, root)]
        self.closed = np.inf  # the least bound of the closed nodes
        self.expanded = 0

    @property
    def open_nodes(self) -> list[Node]:
        return [entry[-1] for entry in self._open]

    @property
    def bound(self) -> float:
        return min(self.closed, self._open[0][0]) if self._open else self.closed

    def has_work(self, cutoff: float = np.inf) -> bool:
        """Say whether some open node's bound is below the cutoff."""
        return bool(self._open) and self._open[0][0] < cutoff

    def step(self) -> None:
        """Expand one node."""
        inherited, *_, node = heapq.heappop(self._open)
        self.expanded += 1
        bound, children = self._expand(node, inherited)
        bound = max(bound, inherited)
        if not children:
            self.closed = min(self.closed, bound)
        for place, child in enumerate(children):
            heapq.heappush(self._open, (bound, self._age * self.expanded, place, child))
