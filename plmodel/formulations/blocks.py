"""A mixed-integer linear model, kept as named blocks of columns and rows."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from plmodel._arrays import Array


@dataclass(frozen=True)
class Block:
    """Like columns or rows. Each belongs to a term, or to one of the user's rows."""

    name: str
    owner: Array
    lower: Array
    upper: Array
    integer: Array
    single: bool  # one per owner, so that the owner's name is index enough


class Graph(NamedTuple):
    """Each column moves its term to a `vertex`: from `base`, or else from the line's start."""

    term: Array
    columns: Array
    vertex: Array
    base: Array | None = None

    def of(self, values: Array) -> Array:
        """Return the columns' coefficients in something that is linear between the vertices.

        It must be zero at each line's first vertex.
        """
        return values[self.vertex] - (0.0 if self.base is None else values[self.base])


class Thresholds(NamedTuple):
    """Binaries that are 1 where the term's x is at least the threshold, and below the limit."""

    term: Array
    columns: Array
    threshold: Array
    limit: Array | float = np.inf


@dataclass
class Blocks:
    """The model under construction."""

    column_blocks: list[Block] = field(default_factory=list)
    row_blocks: list[Block] = field(default_factory=list)
    entries: list[tuple[Array, ...]] = field(default_factory=list)
    ordered_sets: list[tuple[Array, Array]] = field(default_factory=list)  # term, columns
    thresholds: list[Thresholds] = field(default_factory=list)

    def columns(
        self,
        name: str,
        owner: Array,
        lower: Any = 0.0,
        upper: Any = 1.0,
        integer: Any = False,
        single: bool = False,
    ) -> Array:
        """Add columns and return their numbers."""
        return _append(self.column_blocks, name, owner, (lower, upper, integer), single)

    def rows(self, name: str, owner: Array, lower: Any, upper: Any, single: bool = False) -> Array:
        """Add rows and return their numbers."""
        return _append(self.row_blocks, name, owner, (lower, upper, False), single)

    def put(self, rows: Array, columns: Array, values: Any = 1.0) -> None:
        """Add coefficients."""
        self.entries.append((rows, columns, np.full(len(rows), values, dtype=float)))

    def substitute(self, columns: Array, rows: Array) -> None:
        """Take each column out of all rows but the one that defines it, at its lower limit."""
        matrix = self.matrix()
        is_other = ~np.isin(np.arange(matrix.shape[0]), rows)
        multiples = matrix[:, columns] * is_other[:, None] / matrix[rows, columns]
        shift = multiples @ joined(self.row_blocks, "lower")[rows]
        self._change_rows(matrix - multiples @ matrix.tocsr()[rows], -shift, -shift)

    def drop(self, rows: Array) -> None:
        """Leave some rows empty and free. The others keep their numbers."""
        is_dropped = np.isin(np.arange(count(self.row_blocks)), rows)
        room = np.where(is_dropped, np.inf, 0.0)
        self._change_rows(self.matrix() * ~is_dropped[:, None], -room, room)

    def _change_rows(self, matrix: Any, to_lower: Array, to_upper: Array) -> None:
        matrix, start = matrix.tocoo(), 0
        self.entries = [(matrix.row, matrix.col, matrix.data)]
        for place, block in enumerate(self.row_blocks):
            span = slice(start, start := start + len(block.owner))
            lower, upper = block.lower + to_lower[span], block.upper + to_upper[span]
            self.row_blocks[place] = replace(block, lower=lower, upper=upper)

    def matrix(self) -> Any:
        """Return the coefficients as a sparse array by columns."""
        nothing = np.zeros(0, dtype=int)
        rows, columns, values = map(np.concatenate, zip([nothing] * 3, *self.entries, strict=True))
        shape = count(self.row_blocks), count(self.column_blocks)
        used = values != 0
        return sparse.csc_array((values[used], (rows[used], columns[used])), shape=shape)


def count(blocks: list[Block]) -> int:
    """Return the number of columns or rows."""
    return sum(len(block.owner) for block in blocks)


def joined(blocks: list[Block], attribute: str) -> Array:
    """Return an attribute for all the columns or rows."""
    return np.concatenate([getattr(block, attribute) for block in blocks])


def _append(blocks: list[Block], name: str, owner: Array, data: tuple, single: bool) -> Array:
    start = count(blocks)
    if any(block.name == name for block in blocks):  # two formulations in one model may share one
        name = f"{name}_{len(blocks)}"
    lower, upper, integer = (np.full(len(owner), value) for value in data)
    blocks.append(Block(name, owner, lower, upper, integer, single))
    return np.arange(start, start + len(owner))
