"""A simplex basis that is carried from one round's LP to the next, which has other knots.

The columns and rows of both come in groups, such as the pieces of one term. What was basic among a
group's columns, or tight among its rows, is so again at the same share of the way through the new
group. That need not be a basis at all: HiGHS completes it. It changes only how soon the LP ends.
"""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from plmodel._arrays import Array
from plmodel.formulations.blocks import Block

Groups = tuple[Array, Array]  # a number for each column's group, and for each row's
# Blocks of a MILP that play the part of another in the LP over the hulls.
_LIKE_BLOCKS = {"run_weights": "weights_sum", "one_value": "weights_sum", "takes": "weight"}
_OWNER_BITS = 30  # more than any problem has columns or rows


def groups_of(blocks: list[Block]) -> Array:
    """Number each block's items by its name and their owner, in the same way for every model."""
    kinds = (crc32(_LIKE_BLOCKS.get(block.name, block.name).encode()) for block in blocks)
    pairs = zip(kinds, blocks, strict=True)
    return np.concatenate([(kind << _OWNER_BITS) + block.owner for kind, block in pairs])


@dataclass(frozen=True)
class Basis:
    """Which columns and which rows are basic, and their groups."""

    columns: Array
    rows: Array
    groups: Groups

    def carried_to(self, groups: Groups) -> tuple[Array, Array]:
        """Mark the basic columns and rows of another LP."""
        columns = _carried(self.columns, self.groups[0], groups[0])
        return columns, ~_carried(~self.rows, self.groups[1], groups[1])


def _carried(is_marked: Array, old: Array, new: Array) -> Array:
    old_order, new_order = (np.argsort(group, kind="stable") for group in (old, new))
    place = np.flatnonzero(is_marked[old_order])
    group = old[old_order[place]]
    (first, end), (new_first, new_end) = (
        [np.searchsorted(ordered, group, side) for side in ("left", "right")]
        for ordered in (old[old_order], new[new_order])
    )
    share = (place - first + 0.5) / (end - first)
    new_place = new_first + (share * (new_end - new_first)).astype(int)
    marks = np.zeros(len(new), dtype=bool)
    marks[new_order[new_place[new_end > new_first]]] = True
    return marks
