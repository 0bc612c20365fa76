"""What the two kinds of spatial branch and bound share: when to stop, and what to report."""

from typing import Any

import numpy as np

from plmodel._arrays import Array
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import Proven
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.search.tree import Tree

_ENOUGH = 0.9  # of the gap tolerance; a node whose bound is this near to the incumbent is closed


class TreeSearch:
    """One search, which can be resumed. It leaves its findings in the certificate."""

    nodes_between_reports = 500

    def __init__(self, certificate: Certificate, tree: Tree[Any]) -> None:
        self.certificate, self.tree = certificate, tree
        self.x: Array | None = None  # the relaxation's solution that most needs new knots

    @property
    def least_trimmed(self) -> float:
        """A bound on all that tightening has cut off the nodes."""
        raise NotImplementedError

    @property
    def enough(self) -> float:
        """The bound that would close the gap."""
        certificate = self.certificate
        if certificate.x is None:
            return np.inf
        return certificate.value - _ENOUGH * certificate.gap_tolerance

    @property
    def cutoff(self) -> float:
        """There is no use in proving more of a node than of the weakest that is closed."""
        return min(self.enough, self.tree.closed)

    @property
    def bound(self) -> Proven:
        return Proven(min(self.tree.bound, self.least_trimmed))

    @property
    def is_finished(self) -> bool:
        return not self.tree.has_work(self.cutoff)

    def step(self) -> None:
        """Expand one node."""
        self.tree.step()

    def run(self, nodes: float) -> None:
        """Expand up to so many more nodes."""
        last = self.tree.expanded + nodes
        while not self.is_finished and self.tree.expanded < last and not self.certificate.is_done:
            self.step()
            if not self.tree.expanded % self.nodes_between_reports:
                self._report()
        self._report()

    def _report(self) -> None:
        if self.bound < np.inf:
            self.certificate.prove(self.bound)
        elif self.certificate.x is None or self.certificate.is_part:
            raise Infeasible
