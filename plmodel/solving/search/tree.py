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
        self._first_child: list[
            tuple[float, int, int, Node]
        ] = []  # of the last node, if it had any
        self.closed = np.inf  # the least bound of the closed nodes
        self.expanded = 0

    @property
    def open_nodes(self) -> list[Node]:
        return [entry[-1] for entry in self._open + self._first_child]

    @property
    def _least_open(self) -> float:
        return min((entry[0] for entry in self._open[:1] + self._first_child), default=np.inf)

    @property
    def bound(self) -> float:
        return min(self.closed, self._least_open)

    def has_work(self, cutoff: float = np.inf) -> bool:
        """Say whether some open node's bound is below the cutoff."""
        return self._least_open < cutoff

    def step(self, dives_below: float = -np.inf) -> None:
        """Expand one node. It is the last one's first child, if that has a bound so low."""
        if not self._first_child:
            entry = heapq.heappop(self._open)
        elif (entry := self._first_child.pop())[0] >= dives_below:
            entry = heapq.heappushpop(self._open, entry)
        inherited, *_, node = entry
        self.expanded += 1
        bound, children = self._expand(node, inherited)
        bound = max(bound, inherited)
        if not children:
            self.closed = min(self.closed, bound)
        entries = [(bound, self._age * self.expanded, *child) for child in enumerate(children)]
        self._first_child = entries[:1]
        for entry in entries[1:]:
            heapq.heappush(self._open, entry)
