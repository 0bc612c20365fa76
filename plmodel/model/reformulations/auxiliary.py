"""Auxiliary variables for arguments that are sums, and the way back to the user's variables.

The builder writes f(a @ x) as f(t), with the defining row a @ x - t = 0. The way back drops t,
which is harmless where f is continuous. But the row holds only to rounding, and the user's model
works out a @ x in its own order. If t is at a jump of f, that model may land on the other side.

So each comparison or rounding is evaluated both ways: by our formula at t, which gives the value
that is reported, and by the user's arithmetic at x. Where they differ, one continuous variable is
moved to the nearest float at which they agree. The point stays feasible, since a move keeps within
the bounds and uses no more of a row than its slack and its feasibility tolerance.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, least, quiet
from plmodel._tolerances import FEASIBILITY, RESIDUE, ROUNDING
from plmodel.model.builder.sums import Formula, as_definitions
from plmodel.model.problem import Problem

_MOST_TRIED = 16  # variables of one sum, the largest first
_MOST_PAIRED = 3  # of those, where two have to move
_MOST_FLOATS = 8  # by which the first of such a pair moves
_MOST_BISECTIONS = 64

Sums = Mapping[int, Mapping[int, float]]  # for each auxiliary column, its columns' coefficients
Move = dict[int, float]  # new values, by column


class Step(NamedTuple):
    """A comparison or a rounding. Its `level` is a whole number that tells the sides apart."""

    column: int
    level: Formula
    constant_size: float  # of the constants in it, in the column's units


class UserStep(NamedTuple):
    """A step, and its level at a point in the arithmetic of the user's model."""

    step: Step
    level_at: Callable[[Array], float]
    parts: Mapping[int, float]  # the variables that move it, each with its weight


@quiet
def recovered(
    problem: Problem, sums: Sums, steps: Sequence[UserStep], x: Array
) -> tuple[Array, set[int]]:
    """Return the point to hand to the user, and the columns that are still across a jump."""
    if not steps:
        return x, set()
    function = as_definitions([step.level for step, *_ in steps]).compile()
    wanted = function(x[[step.column for step, *_ in steps]])
    # A step in a branch that is not taken may have no value, and then has no side either.
    steps = [step for step, level in zip(steps, wanted, strict=True) if np.isfinite(level)]
    search = _Search(problem, sums, steps, wanted[np.isfinite(wanted)], x.copy())
    across = search.run()
    return search.x, {steps[number].step.column for number in across}


class _Search:
    """Moves `x` until each step, known by its number, has its `wanted` level."""

    def __init__(
        self, problem: Problem, sums: Sums, steps: Sequence[UserStep], wanted: Array, x: Array
    ) -> None:
        self.steps, self.wanted, self.x = steps, wanted, x
        self.lowest, self.highest = _room(problem, sums, x)
        self.width = problem.upper - problem.lower
        self.parts = [step.parts for step in steps]
        self.steps_of: dict[int, list[int]] = defaultdict(list)
        for number, parts in enumerate(self.parts):
            for column in parts:
                self.steps_of[column].append(number)

    def run(self) -> set[int]:
        """Return the steps that could not be brought to their sides.

        In a chain such as a == b, b == c, a move may have to upset a neighbour, which then waits
        its turn. Each variable may do so only once, so the search ends.
        """
        across = {number for number in range(len(self.steps)) if self._error(number, {})}
        waiting, spent = deque(sorted(across)), set[int]()
        while waiting:
            if (number := waiting.popleft()) not in across:
                continue
            options = []
            for move in self._moves(number):
                touched = {other for column in move for other in self.steps_of[column]}
                wrong = {other for other in touched if self._error(other, move)}
                if not (upset := wrong - across):
                    options = [(move, touched, wrong)]
                    break
                if spent.isdisjoint(move) and all(len(self.parts[k]) > 1 for k in upset):
                    options.append((move, touched, wrong))
            for move, touched, wrong in options[:1]:
                self.x[list(move)] = list(move.values())
                spent.update(move if wrong - across else ())
                waiting.extend(sorted(wrong - across))
                across = (across - touched) | wrong
        return across

    def _error(self, number: int, move: Move) -> float:
        """Return a step's level after a move, less the level that is wanted."""
        before = {column: self.x[column] for column in move}
        self.x[list(move)] = list(move.values())
        level = self.steps[number].level_at(self.x)
        self.x[list(before)] = list(before.values())
        return level - self.wanted[number]

    def _moves(self, number: int) -> Iterator[Move]:
        """Yield moves that bring a step to its side: of one variable, and then of two."""
        parts, step, x = self.parts[number], self.steps[number].step, self.x
        size = sum(abs(value * x[column]) for column, value in parts.items())
        farthest = FEASIBILITY * size + ROUNDING * step.constant_size
        farthest += RESIDUE * min(self.width[step.column], 1.0)  # where all the numbers are 0
        free = [column for column in parts if self.lowest[column] < self.highest[column]]
        free = sorted(free, key=lambda column: -abs(parts[column] * x[column]))[:_MOST_TRIED]
        for column in free:
            yield from self._nearest(number, {}, column, farthest / abs(parts[column]))
        # The floats of 3*a may skip the one that 0.7*b has, and those of 0.7*b that of 3*a.
        for count in range(1, _MOST_FLOATS + 1):
            for first, second in permutations(free[:_MOST_PAIRED], 2):
                for value in x[first] + np.array([-count, count]) * np.spacing(x[first]):
                    if self.lowest[first] <= value <= self.highest[first]:
                        distance = farthest / abs(parts[second])
                        yield from self._nearest(number, {first: value}, second, distance)

    def _nearest(self, number: int, move: Move, column: int, distance: float) -> Iterator[Move]:
        """Bisect for the nearest value of one more variable that gives the wanted level."""
        start, error = self.x[column], self._error(number, move)
        if error == 0:
            yield move
            return
        ends = (
            max(start - distance, self.lowest[column]),
            min(start + distance, self.highest[column]),
        )
        for far in ends:
            if not self._error(number, move | {column: far}) * error <= 0:
                continue
            near = start
            for _ in range(_MOST_BISECTIONS):
                if (middle := near / 2 + far / 2) in (near, far):
                    break
                has_reached = self._error(number, move | {column: middle}) * error <= 0
                near, far = (near, middle) if has_reached else (middle, far)
            if self._error(number, move | {column: far}) == 0:
                yield move | {column: far}


def _room(problem: Problem, sums: Sums, x: Array) -> tuple[Array, Array]:
    """Return how low and how high each variable may go alone, by its bounds and linear rows."""
    count = len(x)
    entries = [(k, part, v) for k in range(count) for part, v in sums.get(k, {k: 1.0}).items()]
    column, part, value = zip(*entries, strict=True)
    expansion = sparse.csr_array((value, (column, part)), shape=(count, count))
    # With each auxiliary variable written out as its sum, the defining rows vanish.
    rows = problem.A @ expansion
    rows.eliminate_zeros()
    rows = rows.tocoo()
    activity, size = problem._activity(x)
    activity = activity + problem.A @ (expansion @ x - x)
    size = np.maximum(size, abs(problem.A) @ (abs(expansion) @ np.abs(x)))
    slack = np.maximum([activity - problem.row_lower, problem.row_upper - activity], 0.0)
    distance = (slack + FEASIBILITY * size)[:, rows.row] / np.abs(rows.data)
    down, up = (
        least(d, rows.col, count) for d in np.where(rows.data > 0, distance, distance[::-1])
    )
    lowest, highest = np.maximum(x - down, problem.lower), np.minimum(x + up, problem.upper)
    return np.where(problem.integer, x, lowest), np.where(problem.integer, x, highest)
