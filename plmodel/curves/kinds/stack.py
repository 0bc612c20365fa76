"""Batches of different kinds that act as one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from plmodel._arrays import Array, members_by_label
from plmodel._errors import renumbered
from plmodel._stopping import checkpoint
from plmodel.curves.enclosures.interval import Interval
from plmodel.curves.function import SHAPE_TOLERANCE, Function
from plmodel.curves.shape.cells import Cells

Part = tuple[Function, Array]  # a batch, and its members' places in the whole
Item = TypeVar("Item")

_PARTS_AT_ONCE = 64  # between checkpoints, so that a pass over a few batches is never cut short


def stack(parts: Sequence[Part]) -> Function:
    """Join batches whose places, each in rising order, make up 0 to n."""
    used = [part for part in parts if len(part[1])] or parts[:1]
    return used[0][0] if len(used) == 1 else Stack(used)


def _with_checkpoints(items: Iterable[Item]) -> Iterator[Item]:
    for count, item in enumerate(items, 1):
        if not count % _PARTS_AT_ONCE:
            checkpoint()
        yield item


class Stack(Function):
    """Several batches, interleaved."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.size = sum(len(members) for _, members in parts)
        self.part_of = np.empty(self.size, dtype=np.int32)
        self.rank = np.empty(self.size, dtype=int)
        for number, (_, members) in enumerate(parts):
            self.part_of[members] = number
            self.rank[members] = np.arange(len(members))

    def take(self, index: Array) -> Function:
        if not len(index):
            return self.parts[0][0].take(index)
        return stack(
            [
                (self.parts[number][0].take(self.rank[index[members]]), members)
                for number, members in _with_checkpoints(members_by_label(self.part_of[index]))
            ]
        )

    def _collect(self, ask: Callable[[Function, Array], Sequence[Array]]) -> list[Array]:
        results: list[Array] = []
        for function, members in _with_checkpoints(self.parts):
            answers = ask(function, members)
            results = results or [np.empty((*a.shape[:-1], self.size), a.dtype) for a in answers]
            for result, answer in zip(results, answers, strict=True):
                result[..., members] = answer
        return results

    def jet(self, x: Array, order: int) -> list[Array]:
        return self._collect(lambda function, members: function.jet(x[..., members], order))

    def end_jets(self, ends: Array) -> list[Array]:
        return self._collect(lambda function, members: function.end_jets(ends[:, members]))

    def certified(self) -> Array:
        return self._collect(lambda function, _: [function.certified()])[0]

    def labels(self) -> Array:
        return self._collect(lambda function, members: [members[function.labels()]])[0]

    def patch_counts(self) -> Array:
        return self._collect(lambda function, _: [function.patch_counts()])[0]

    def domain(self) -> tuple[Array, Array]:
        lower, upper = self._collect(lambda function, _: function.domain())
        return lower, upper

    def enclose(self, lo: Array, hi: Array, order: int = 2) -> list[Interval]:
        def ends(function: Function, members: Array) -> list[Array]:
            return [
                np.stack([p.lo, p.hi]) for p in function.enclose(lo[members], hi[members], order)
            ]

        return [Interval(*pair) for pair in self._collect(ends)]

    def beyond(self, edge: Array, slope: Array) -> Interval:
        def ends(function: Function, members: Array) -> list[Array]:
            values = function.beyond(edge[members], slope[members])
            return [values.lo, values.hi]

        return Interval(*self._collect(ends))

    def over(self, lower: Array, upper: Array) -> Function:
        return Stack(
            [
                (f.over(lower[members], upper[members]), members)
                for f, members in _with_checkpoints(self.parts)
            ]
        )

    def corners(self) -> tuple[Array, Array]:
        found = [
            (members, *function.corners()) for function, members in _with_checkpoints(self.parts)
        ]
        term = np.concatenate([members[local_term] for members, local_term, _ in found])
        return term, np.concatenate([x for _, _, x in found])

    def cells(self, lower: Array, upper: Array, tolerance: float = SHAPE_TOLERANCE) -> Cells:
        return self._gather(
            lambda function, part: function.cells(lower[part], upper[part], tolerance)
        )

    def jumps(self, lower: Array, upper: Array) -> Cells:
        return self._gather(lambda function, part: function.jumps(lower[part], upper[part]))

    def _gather(self, ask: Callable[[Function, Array], Cells]) -> Cells:
        found = []
        for function, members in _with_checkpoints(self.parts):
            with renumbered(members):
                found.append(ask(function, members).renumber(members))
        return Cells.gather(found)
