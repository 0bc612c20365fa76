"""The weighted mean of many draws of a formula, as one curve.

A derivative of the mean is the mean of the derivatives, and the mean of the draws' enclosures
encloses it. So its shape is proven as that of any formula is, and nothing rests on samples.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from plmodel._arrays import EPSILON, Array, blocks, distinct_rows, is_first, labels_of_rows, quiet
from plmodel._errors import refuse, renumbered
from plmodel._stopping import checkpoint
from plmodel.curves.enclosures.interval import Interval
from plmodel.curves.function import SHAPE_TOLERANCE, Function, require_finite
from plmodel.curves.kinds.formula import Formula
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.certify import certified_cells
from plmodel.curves.shape.jumps import subdomains

VALUES_AT_ONCE = 1 << 15  # points times draws, so that the work arrays stay in the cache
_COARSER = 1e4  # than a formula's tolerance, as each cell costs a pass over the draws
_MOST_REMEMBERED = 200_000  # knots
_MOST_JUMPS = 10_000  # as for one formula


@dataclass(frozen=True)
class Mean(Function):
    """`formula` has each distinct curve's draws side by side, and `members` chooses among them."""

    formula: Formula
    weights: Array  # by draw; they are positive
    members: Array
    size: int
    at_knots: dict[complex, tuple[float, ...]] = field(default_factory=dict)  # by member + x*1j

    def take(self, index: Array) -> "Mean":
        return replace(self, members=self.members[index], size=len(index))

    def _draws_of(self, members: Array) -> Function:
        count = len(self.weights)
        return self.formula.take((members[:, None] * count + np.arange(count)).ravel())

    def _by_draw(self, values: Array) -> Array:
        return np.repeat(values, len(self.weights))

    def _averaged(self, ask: Callable[..., list[Array]], *points: Array) -> list[Array]:
        """Ask every draw about each distinct point of each member, and average the answers."""
        shape, count = points[0].shape, len(self.weights)
        keys = [np.broadcast_to(self.members, shape).ravel(), *(p.ravel() for p in points)]
        first, place = distinct_rows(keys)
        answers = []
        for block in blocks(len(first), max(VALUES_AT_ONCE // count, 1)) if len(first) else [first]:
            checkpoint()
            members, *at = (key[first[block]] for key in keys)
            parts = ask(self._draws_of(members), *map(self._by_draw, at))
            answers.append([(part.reshape(-1, count) * self.weights).sum(axis=1) for part in parts])
        return [np.concatenate(parts)[place].reshape(shape) for parts in zip(*answers, strict=True)]

    @quiet
    def jet(self, x: Array, order: int) -> list[Array]:
        return self._averaged(lambda draws, at: draws.jet(at, order), x)

    @quiet
    def end_jets(self, ends: Array) -> list[Array]:
        """Remember them, since a search asks about the same knots again and again."""
        keys, known = (self.members + 1j * ends).ravel().tolist(), self.at_knots
        jets = [known.get(key) for key in keys]
        if new := [place for place, jet in enumerate(jets) if jet is None]:
            found = self.take(np.array(new) % self.size).jet(ends.ravel()[new], 1)
            if len(known) > _MOST_REMEMBERED:
                known.clear()
            for place, jet in zip(new, zip(*found, strict=True), strict=True):
                jets[place] = known[keys[place]] = jet
        return list(np.array(jets, dtype=float).reshape(-1, 2).T.reshape(2, *ends.shape))

    @quiet
    def _enclosed(self, ask: Callable[..., list[Interval]], *points: Array) -> list[Interval]:
        rounding = (len(self.weights) + 1) * EPSILON  # of a weighted sum, in any order

        def ends(draws: Function, *at: Array) -> list[Array]:
            return [
                end * (1 + side * rounding * np.sign(end))
                for part in ask(draws, *at)
                for side, end in ((-1, part.lo), (1, part.hi))
            ]

        found = self._averaged(ends, *points)
        pairs = zip(found[::2], found[1::2], strict=True)
        return [Interval(np.fmax(lo, -np.inf), np.fmin(hi, np.inf)) for lo, hi in pairs]

    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        return self._enclosed(lambda draws, *ends: draws.enclose(*ends, order), lo, hi)

    def beyond(self, edge: Array, slope: Array) -> Interval:
        # Only the draws' mean slope is known to be near the one asked about, so this may be wide.
        return self._enclosed(lambda draws, *at: [draws.beyond(*at)], edge, slope)[0]

    def _with(self, draws: Function) -> "Mean":
        assert isinstance(draws, Formula)
        size = draws.size // len(self.weights)
        return Mean(draws, self.weights, np.arange(size), size)

    def over(self, lower: Array, upper: Array) -> Function:
        first, place = distinct_rows([self.members, lower, upper])
        ends = (self._by_draw(end[first]) for end in (lower, upper))
        return self._with(self._draws_of(self.members[first]).over(*ends)).take(place)

    def patch_counts(self) -> Array:
        return self.formula.patch_counts().reshape(-1, len(self.weights)).sum(axis=1)[self.members]

    def labels(self) -> Array:
        return labels_of_rows([self.members])

    def jumps(self, lower: Array, upper: Array) -> Cells:
        """Return the jumps of all the draws, those that they share once."""
        if not self.formula.program.level_steps() or not self.size:
            return Cells.none()
        owner = self._by_draw(np.arange(self.size))
        with renumbered(owner):
            found = self._draws_of(self.members).jumps(lower[owner], upper[owner]).renumber(owner)
        found = found[distinct_rows([found.sign, found.hi, found.lo, found.term])[0]]
        overlaps = ~is_first(found.term) & (found.lo < np.roll(found.hi, 1))
        with renumbered(found.term):
            reason = "its draws jump so near each other, at x = {:.10g}, that no side can be told"
            refuse(overlaps, reason, found.lo)
        reason = f"its draws have over {_MOST_JUMPS:,} jumps between them"
        refuse(np.bincount(found.term, minlength=self.size) > _MOST_JUMPS, reason)
        return found

    @quiet
    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        if not self.formula.program.level_steps():
            return certified_cells(self, lower, upper, _COARSER * tolerance, is_costly=True)
        parts = subdomains(self.jumps(lower, upper), lower, upper)
        found = [Cells.none()]
        for block in blocks(len(parts), max(VALUES_AT_ONCE // len(self.weights), 1)):
            part = parts[block]
            mean = self.take(part.term)
            for end in (part.lo, part.hi):  # a fixed level would hide one that is undefined
                require_finite(part.term, end, ~np.isnan(mean(end)), lower, upper)
            draws = mean._draws_of(mean.members)
            assert isinstance(draws, Formula)
            program = draws.program.between_jumps(self._by_draw(part.lo + (part.hi - part.lo) / 2))
            with renumbered(part.term):
                smooth = self._with(Formula(program, draws.size))
                found.append(smooth.cells(part.lo, part.hi, tolerance).renumber(part.term))
        return Cells.gather(found)
