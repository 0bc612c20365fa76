"""The rows' coefficients."""

from functools import cached_property
from typing import Any

import numpy as np

from plmodel._arrays import Array, spread


class Rows:
    """The rows' coefficients, by column."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix.tocsc()
        self.count = matrix.shape[0]
        self.row, self.value = self.matrix.indices, self.matrix.data
        self.term = np.repeat(np.arange(matrix.shape[1]), np.diff(self.matrix.indptr))

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T

    @cached_property
    def sizes(self) -> Any:
        return abs(self.matrix)

    @cached_property
    def transposed_sizes(self) -> Any:
        return self.sizes.T

    @cached_property
    def is_whole(self) -> Array:
        """Mark the rows whose coefficients are all whole numbers."""
        return self.total(self.value != np.round(self.value)) == 0

    def total(self, values: Array) -> Array:
        """Sum one value per coefficient by row."""
        return np.bincount(self.row, values, self.count).astype(float)

    def best_of_each(self, score: Array, count: int) -> Array:
        """Return the terms that are among the `count` of highest score in some row."""
        by_row = self.matrix.tocsr()
        picks = [np.zeros(0, dtype=int)]
        for terms in np.split(by_row.indices, by_row.indptr[1:-1]):
            many = len(terms) > count
            picks.append(terms[np.argpartition(-score[terms], count)[:count]] if many else terms)
        return np.unique(np.concatenate(picks))

    def entries_of(self, terms: Array) -> tuple[Array, Array]:
        """Return the coefficients' places in `terms` and in `value`."""
        starts = self.matrix.indptr
        owner, rank = spread(starts[terms + 1] - starts[terms])
        return owner, starts[terms][owner] + rank
