"""Spatial branch and bound on the CVaR, for problems with linear rows.

Which draws are worst depends on which S-curves are used, so no one set of weights bounds every
plan well. Here each node has weights of its own, from the prices of its LP. Its bound is the
Lagrangian bound of that weighted mean, computed from the vertices in the user's units.

A node is a box whose ends are knots. Its LP gains a row for the tail at its solution, and knots
where that solution rests on an apex. What error is left comes from a term that is a mix of distant
vertices, or lies between two rungs, and that term's range is split.
"""

from collections.abc import Callable

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import CANCELLED, INDISTINCT, ROUNDING, TIGHT_TOLERANCE
from plmodel.model.draws import worst_weights
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.dual_bound import allowed_prices, bound_from_minima
from plmodel.solving.certificate.farkas import minima_contradict
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.draw_vertices import DrawVertices
from plmodel.solving.relaxation.tail_lp import TailLp, TailSolution
from plmodel.solving.search.tree import Tree

_ENOUGH = 0.9  # of the gap tolerance; a node whose bound is this near to the incumbent is closed
_FINE = 0.15  # of the gap tolerance; what the tails, the apexes and the mixes may each be off by
_BESIDE_A_SPLIT = 0.2  # of the error that a split would remove; less is not worth another LP
_MOST_ROUNDS = 100  # at a node; it takes a few, unless the solver's tolerance hides the answer
_PARTS = np.array([1, 2]) / 3  # at which a cell is cut
_NEAR_AN_END = 1 / 16  # and at which one is cut if its curve is steep at that end
_UNITS_IN_OBJECTIVE = 100  # so that the gap tolerance is far above the solver's


class TailSearch:
    """`offer` is given each promising point, and keeps `value` and `tolerance` up to date."""

    def __init__(
        self,
        domain: Domain,
        vertices: DrawVertices,
        share: float,
        clock: Clock,
        offer: Callable[[Array], object],
    ) -> None:
        self.domain, self.vertices, self.share = domain, vertices, share
        self.clock, self.offer, form = clock, offer, domain.form
        self.value, self.tolerance = np.inf, 0.0
        self.term, self.size = np.flatnonzero(form.curved), len(form.lower)
        means = vertices.y.mean(axis=0)
        rise = (self._greatest(means, slice(None)) - self._least(means, slice(None)))[self.term]
        unit = (rise.sum() + np.abs(form.slope) @ domain.width) / _UNITS_IN_OBJECTIVE
        self.lp = TailLp(form, vertices, domain.width, unit or 1.0)
        self.lp.add_tail(np.full(vertices.costs.count, 1 / vertices.costs.count))
        root = np.array(
            [self._least(vertices.x, slice(None)), self._greatest(vertices.x, slice(None))]
        )
        self.tree, self.least_trimmed = Tree(root, self._expand), np.inf
        self.in_hand = np.inf  # the bound of the node that is being expanded

    @property
    def cutoff(self) -> float:
        return min(self.value - _ENOUGH * self.tolerance, self.tree.closed)

    @property
    def bound(self) -> float:
        """It holds also if the time ran out in the middle of a node."""
        return min(self.tree.bound, self.least_trimmed, self.in_hand)

    def _least(self, values: Array, chosen: Array | slice) -> Array:
        return least(values[chosen], self.vertices.term[chosen], self.size)

    def _greatest(self, values: Array, chosen: Array | slice) -> Array:
        return greatest(values[chosen], self.vertices.term[chosen], self.size)

    def step(self) -> None:
        """Expand one node."""
        self.tree.step()
        self.in_hand = np.inf

    @quiet
    def _expand(self, box: Array, bound: float) -> tuple[float, list[Array]]:
        self.in_hand = bound
        for _ in range(_MOST_ROUNDS):
            is_allowed = self.vertices.within(box)
            lp = self.lp.solve(is_allowed, self.clock)
            if lp.prices is None or lp.x is None:
                return np.inf if self._is_infeasible(is_allowed, lp.prices) else bound, []
            proven, box = self._bound_and_trim(box, is_allowed, lp)
            self.in_hand = bound = max(bound, proven)
            if not bound < self.cutoff:
                break
            if (children := self._improve_or_split(box, lp, bound)) is not None:
                return bound, children
        return bound, []

    def _lagrangian(
        self, is_allowed: Array, prices: Array, y: Array | float
    ) -> tuple[Array, Array]:
        """Return each term's part of the Lagrangian at the vertices, and its minimum."""
        rows, term, x = self.domain.form.rows, self.vertices.term, self.vertices.x
        size = (rows.transposed_sizes @ np.abs(prices))[term] * np.abs(x) + np.abs(y)
        values = y - (rows.transposed @ prices)[term] * x - ROUNDING * size
        return values, np.where(self.domain.form.curved, self._least(values, is_allowed), 0.0)

    def _is_infeasible(self, is_allowed: Array, ray: Array | None) -> bool:
        if ray is None:
            return False
        ray = allowed_prices(self.domain.form, ray)
        return minima_contradict(self.domain, ray, self._lagrangian(is_allowed, ray, 0.0)[1])

    def _bound_and_trim(
        self, box: Array, is_allowed: Array, lp: TailSolution
    ) -> tuple[float, Array]:
        """Return the bound, and the box without the ends that are above the cutoff."""
        assert lp.prices is not None and lp.y is not None
        form, vertices = self.domain.form, self.vertices
        prices = allowed_prices(form, lp.prices)
        values, minimum = self._lagrangian(is_allowed, prices, lp.y)
        bound = bound_from_minima(self.domain, prices, minimum, form.slope, form.level)[0]
        room = (self.cutoff - bound) * (1 + CANCELLED)
        if not 0 < room < np.inf:
            return bound, box
        is_kept = is_allowed & (values <= minimum[vertices.term] + room)
        first, last = self._least(vertices.x, is_kept), self._greatest(vertices.x, is_kept)
        # A cell beside a knot that is kept is partly under the cutoff too.
        is_kept = (
            is_allowed
            & (vertices.hi >= first[vertices.term])
            & (vertices.lo <= last[vertices.term])
        )
        if (is_kept != is_allowed).any():
            self.least_trimmed = min(self.least_trimmed, self.cutoff)
        return bound, np.array(
            [self._least(vertices.lo, is_kept), self._greatest(vertices.hi, is_kept)]
        )

    def _improve_or_split(self, box: Array, lp: TailSolution, bound: float) -> list[Array] | None:
        """Return the node's children, or None if its LP has gained a tail or knots."""
        assert lp.x is not None and lp.shares is not None and lp.y is not None
        vertices, fine = self.vertices, _FINE * self.tolerance
        used = np.flatnonzero(lp.shares > TIGHT_TOLERANCE)
        share, term = lp.shares[used], vertices.term[used]
        totals = vertices.y[:, used] @ share
        tail = worst_weights(totals, self.share, -1)
        tail_error = tail @ totals - lp.y[used] @ share
        left, right = (
            lp.y[vertices.knots_at(term, end[used])] for end in (vertices.lo, vertices.hi)
        )
        x, lo, hi = vertices.x[used], vertices.lo[used], vertices.hi[used]
        chord = np.where(x == lo, left, np.where(x == hi, right, left / 2 + right / 2))
        apex_error = share * (chord - lp.y[used]) * (hi - lo > INDISTINCT * self.domain.width[term])
        point, in_hole, mix_error = self._mixes(
            box, lp, used, np.bincount(term, share * chord, self.size)
        )
        worth = max(fine, _BESIDE_A_SPLIT * mix_error.sum())
        is_coarse = (apex_error > worth / len(self.term)) & (apex_error.sum() > worth)
        if tail_error > worth:
            self.lp.add_tail(tail)
        if is_coarse.any():
            self._cut(used[is_coarse])
        if tail_error > worth or is_coarse.any():
            return None
        if not in_hole.any() and bound + mix_error.sum() < self.value:
            self.offer(point)
        if not bound < self.cutoff or (not in_hole.any() and not mix_error.sum() > fine):
            return []
        if not mix_error.sum() > fine:
            mix_error = 1.0 * in_hole
        return self._children(box, used, int(mix_error.argmax()), point, in_hole)

    def _mixes(
        self, box: Array, lp: TailSolution, used: Array, on_chords: Array
    ) -> tuple[Array, Array, Array]:
        """Return the point, the terms that are in holes, and what each costs above its vertices."""
        assert lp.x is not None and lp.weights is not None and lp.y is not None
        vertices, term, x = self.vertices, self.term, lp.x.copy()
        first, last = self._least(vertices.x, used), self._greatest(vertices.x, used)
        x[term] = np.clip(x, first, last)[term]
        at, near = x[vertices.term], TIGHT_TOLERANCE * self.domain.width[vertices.term]
        is_on = vertices.is_knot & (np.abs(vertices.x - at) <= near) & (first < last)[vertices.term]
        x[vertices.term[is_on]] = vertices.x[is_on]
        at = x[vertices.term]
        holds = vertices.is_live & (vertices.lo <= at) & (at <= vertices.hi)
        in_hole = self.domain.form.curved & (np.bincount(vertices.term, holds, self.size) == 0)
        error, draw = np.zeros(self.size), np.flatnonzero(lp.weights)
        mixed = np.flatnonzero((first < last) & ~in_hole)
        error[mixed] = (
            lp.weights[draw] @ vertices.costs.values(mixed, x[mixed], draw) - on_chords[mixed]
        )
        hole = np.flatnonzero(in_hole)
        ends = self._around(x)[:, hole]
        sides = [lp.y[vertices.knots_at(hole, end)] for end in ends]
        across = (x[hole] - ends[0]) / (ends[1] - ends[0])
        # Between two rungs nothing may be lost as yet, but a step to either one will lose some.
        step = np.minimum(across, 1 - across) * np.abs(sides[1] - sides[0])
        error[hole] = (
            sides[0] + across * (sides[1] - sides[0]) - on_chords[hole] + _BESIDE_A_SPLIT * step
        )
        return x, in_hole, np.fmax(error, 0.0)

    def _around(self, x: Array) -> Array:
        """Return each term's nearest knots below and above x."""
        vertices, at = self.vertices, x[self.vertices.term]
        below = self._greatest(vertices.x, vertices.is_knot & (vertices.x <= at))
        return np.array([below, self._least(vertices.x, vertices.is_knot & (vertices.x >= at))])

    def _cut(self, vertex: Array) -> None:
        """Cut the cells of some vertices that are not knots."""
        x, lo, hi = (
            array[vertex, None] for array in (self.vertices.x, self.vertices.lo, self.vertices.hi)
        )
        towards = np.where(x == lo, hi, lo)
        places = np.where(
            (x == lo) | (x == hi), x + _NEAR_AN_END * (towards - x), lo + _PARTS * (hi - lo)
        )
        self.vertices.split(np.repeat(vertex, len(_PARTS)), places.ravel())

    def _children(
        self, box: Array, used: Array, term: int, x: Array, in_hole: Array
    ) -> list[Array]:
        vertices = self.vertices
        if in_hole[term]:
            ends = self._around(x)[:, term]
        else:
            # Halfway to the middle of the mix: at the point itself, one side gains little.
            mix = vertices.x[used[vertices.term[used] == term]]
            wanted = x[term] / 2 + (mix.min() + mix.max()) / 4
            is_its = vertices.is_live & (vertices.term == term)
            knots = vertices.x[
                is_its & vertices.is_knot & (vertices.x > mix.min()) & (vertices.x < mix.max())
            ]
            if not len(knots):
                cell = np.flatnonzero(is_its & (vertices.lo < wanted) & (wanted < vertices.hi))
                if not len(cell):
                    return []
                vertices.split(cell[:1], knots := np.array([wanted]))
            ends = np.repeat(knots[np.abs(knots - wanted).argmin()], 2)
        below, above = box.copy(), box.copy()
        below[1, term], above[0, term] = min(ends[0], box[1, term]), max(ends[1], box[0, term])
        return [child for child in (below, above) if child[0, term] <= child[1, term]]
