"""When the search on boxes runs its heuristics, and where it starts them.

An LP's solution whose integers are whole starts the local search, less often while that finds
nothing. After a failure the next start is elsewhere: inside the box while there is no incumbent,
and else near the incumbent.
"""

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import MIP_TOLERANCE
from plmodel.solving.heuristics.shaking import shaken
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.search.box_branching import Brancher
from plmodel.solving.search.boxes import Box
from plmodel.solving.search.primal import UNNOTICED, Primal

_LPS_PER_FAILURE = 40  # before the next local search; about three times what one costs
_MOST_PATIENCE = 3  # so on a hard problem the local search keeps about a quarter of the time
_EAGER = 4  # times as often, while there is no incumbent
_SHAKES = 3  # of the incumbent that gain nothing, before the tree goes on
_LPS_BEFORE_SHAKING = 100  # until then the tree's own solutions are different enough
_LPS_BEFORE_POLISH = 30  # an easy problem is closed in less time than that takes


class PointSearch:
    """The heuristics' schedule in one search, counted in LPs solved."""

    def __init__(self, domain: Domain, primal: Primal) -> None:
        self.domain, self.primal, self.certificate = domain, primal, primal.certificate
        self.failures, self.next_search = 0, 0.0
        self.random = np.random.default_rng(0)

    def at(self, box: Box, brancher: Brancher, is_last_chance: bool = False) -> None:
        """Offer a box's solution if it is feasible, and search from it if that is due."""
        certificate, form, solves = self.certificate, self.certificate.form, brancher.bounds.solves
        x = (np.clip(0.0, *box.ends) if box.x is None else box.x)[: len(form.lower)]
        is_whole = not (np.abs(x - np.round(x))[form.integer] > MIP_TOLERANCE).any()
        if self.next_search and not (is_whole and (box.x is not None or is_last_chance)):
            return
        point, before = form.snapped(x), certificate.value
        if form.values(point).sum() < before and not form.excess(point).any():
            certificate.offer(point)
        if not is_last_chance and solves < self.next_search:
            return
        if is_last_chance or not self.failures % 2:
            self.primal.improve(x, self.domain)
        elif certificate.x is None:
            self._from_inside(box, x, brancher.middle(box))
        elif solves > _LPS_BEFORE_SHAKING:
            self._shake()
        if solves > _LPS_BEFORE_POLISH or is_last_chance:
            self.primal.polish()
        has_gained = certificate.value < before - UNNOTICED * certificate.gap_tolerance
        self.failures = 0 if has_gained else self.failures + 1
        wait = _LPS_PER_FAILURE * min(1 + self.failures, _MOST_PATIENCE)
        self.next_search = solves + wait / (_EAGER if certificate.x is None else 1)

    def _from_inside(self, box: Box, x: Array, middle: Array) -> None:
        """Start away from the box's corners, where products may have no slope."""
        room = np.abs(box.ends - middle).min(axis=0)[: len(x)]
        start = np.where(self.certificate.form.integer, x, middle[: len(x)])
        self.primal.improve(start, self.domain, room)

    def _shake(self) -> None:
        """Search from around the incumbent, for as long as that keeps gaining."""
        certificate, misses = self.certificate, 0
        while certificate.x is not None and misses < _SHAKES and not certificate.is_done:
            goal = certificate.value - certificate.gap_tolerance
            start = shaken(certificate.form, certificate.x, self.domain.form, self.random)
            self.primal.improve(start, self.domain)
            misses = 0 if certificate.value < goal else misses + 1
