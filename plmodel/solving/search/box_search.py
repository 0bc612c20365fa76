"""Spatial branch and bound on boxes, for any problem: with products, curves in rows or integers.

A node is a box on all the columns, the computed ones too. `boxes.py` bounds it by an LP, and
`box_branching.py` splits it. Where the LP's solution is under a convex curve, a cut is moved there
and the LP is solved again. The search dives while that is cheap, and `box_points.py` looks for
feasible points on the way.
"""

import numpy as np

from plmodel._arrays import quiet
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.search.box_branching import Brancher, Node
from plmodel.solving.search.box_points import PointSearch
from plmodel.solving.search.boxes import Box, BoxBounds
from plmodel.solving.search.primal import Primal
from plmodel.solving.search.tree import Tree
from plmodel.solving.search.tree_search import TreeSearch

_CUT_ROUNDS, _CUT_ROUNDS_AT_ROOT = 3, 12
_WORTH_A_ROUND = 0.1  # of a node's gap: what the cuts must promise
_OBBT_ROUNDS, _OBBT_PAYS = 8, 0.9  # at the root, while it shrinks the ranges to this share
_OBBT_DEPTH = 8  # levels between its uses below the root
_LEAST_GUESS = 0.01  # of a gap, as a share of what the cost can change by; a bound may be 0
_DIVE = 0.25  # of the gap; a child that is this near to the best bound comes next
_MOST_STALLS = 100  # boxes that no split could help, before the weakest of them sets the cutoff
_MOST_UNBOUNDED = 300  # nodes, while open ranges leave the problem with no bound at all


class BoxSearch(TreeSearch):
    """A search of a domain."""

    nodes_between_reports = 50

    def __init__(self, domain: Domain, primal: Primal) -> None:
        self.points = PointSearch(domain, primal)
        self.bounds = BoxBounds(domain, primal.certificate.clock)
        super().__init__(primal.certificate, Tree(Node(self.bounds.root), self._expand))
        self.brancher = Brancher(self.bounds, self.bounds.root)
        self.least_cutoff = np.inf
        self.stalls = 0

    @property
    def least_trimmed(self) -> float:
        return self.least_cutoff

    @property
    def cutoff(self) -> float:
        return super().cutoff if self.stalls > _MOST_STALLS else self.enough

    @property
    def is_finished(self) -> bool:
        is_hopeless = self.tree.expanded > _MOST_UNBOUNDED and self.tree.bound == -np.inf
        return is_hopeless or super().is_finished

    def step(self) -> None:
        """Go on with a child of the last node, unless it is far from the best."""
        best, cutoff = self.tree.bound, self.cutoff
        self.tree.step(best + _DIVE * (cutoff - best) if best > -np.inf else best)

    def _expand(self, node: Node, inherited: float) -> tuple[float, list[Node]]:
        box = self._solved(node.box, _CUT_ROUNDS if node.depth else _CUT_ROUNDS_AT_ROOT)
        if node.error and inherited > -np.inf:
            self.brancher.learn(node, max(min(box.bound - inherited, self._gap(inherited)), 0.0))
        self._look_for_points(box)
        if not node.depth:
            box = self._tightened(box, _OBBT_ROUNDS)
            self.brancher = Brancher(self.bounds, box)
        elif (box.bound == -np.inf or not node.depth % _OBBT_DEPTH) and self.bounds.is_obbt_due:
            box = self._tightened(box, 1)
        if box.bound >= self.cutoff:
            return box.bound, []
        if self.certificate.clock.expired:
            return box.bound, [node._replace(box=box.unsolved(), error=0.0)]
        children = self.brancher.children(box, node.depth + 1, self._gap(box.bound))
        if not children:
            self._look_for_points(box, is_last_chance=True)
        if not children and box.bound < self.cutoff and box.x is not None:
            # The solution owes its value to the LP's tolerance, which a smaller box has less of.
            children = self.brancher.children(box.unsolved(), node.depth + 1, np.inf)
        self.stalls += not children and box.bound < self.cutoff
        return box.bound, children

    def _gap(self, bound: float) -> float:
        """Return what a bound lacks. With no incumbent, or a poor one, guess from the costs."""
        swing = np.abs(self.bounds.outer.cost) @ self.brancher.span
        return min(self.cutoff - bound, max(abs(bound), _LEAST_GUESS * swing))

    def _cutoff_in_use(self) -> float:
        self.least_cutoff = min(self.least_cutoff, cutoff := self.cutoff)
        return cutoff

    def _solved(self, box: Box, rounds: int) -> Box:
        for _ in range(rounds):
            box = self.bounds.solved(box, self._cutoff_in_use())
            if box.bound >= self.cutoff or (curves := box.shortfalls) is None:
                break
            promise = (curves.amount * curves.price)[curves.is_convex].sum()
            if not promise > _WORTH_A_ROUND * self._gap(box.bound):
                break
        return box

    @quiet
    def _tightened(self, box: Box, rounds: int) -> Box:
        for _ in range(rounds):
            if box.bound >= self.cutoff or not self.bounds.is_nonconvex.any():
                break
            before, box = box, self.bounds.by_obbt(box, self._cutoff_in_use())
            if box.is_empty:
                break
            self._look_for_points(box := self._solved(box, _CUT_ROUNDS))
            left = np.diff(box.ends, axis=0)[0] / np.diff(before.ends, axis=0)[0]
            if not np.nan_to_num(left[self.bounds.is_nonconvex], nan=1.0).mean() < _OBBT_PAYS:
                break
        return box

    def _look_for_points(self, box: Box, is_last_chance: bool = False) -> None:
        if box.bound < self.cutoff:
            self.points.at(box, self.brancher, is_last_chance)
