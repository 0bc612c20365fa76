"""Rows multiplied by a factor: the reformulation-linearization technique (RLT).

If a'x <= b and z >= l, then (b - a'x)*(z - l) >= 0. That is a linear row wherever each product
x_j*z already has a column. The same goes for a lower limit or an upper bound, and an equality may
be multiplied by z itself. Such rows lose no point, but tie together products that McCormick's rows
relax one by one, as when the shares of a flow must add up to the flow.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, items_of, quiet
from plmodel._tolerances import ROUNDING
from plmodel.model.nesting import Products
from plmodel.solving.form.relations.products import LinearRows

_ENTRIES_PER_PRODUCT = 12  # in the rows that are multiplied; more slow each LP for little gain


@dataclass(frozen=True)
class MultipliedRows:
    """Each is a row, less its `limit`, times a `factor` less one `end` of that factor's range."""

    factor: Array
    end: Array  # 0 for the lower bound, and 1 for the upper
    limit: Array
    sign: Array  # of the whole: 1 or -1, or 0 for an equality
    owner: Array  # of each of the rows' coefficients, which follow
    column: Array
    product: Array  # the column of its product with the factor
    value: Array

    @classmethod
    def find(
        cls, matrix: Any, limits: Array, products: Products, is_binary: Array
    ) -> "MultipliedRows":
        """Find the rows and factors that have all their products. A binary is its own square."""
        binary, matrix = np.flatnonzero(is_binary), matrix.tocsr()
        pairs = np.hstack(
            [[products.left, products.right], [products.right, products.left], [binary, binary]]
        )
        pairs, first = np.unique(pairs, axis=1, return_index=True)
        product = np.concatenate([products.product, products.product, binary])[first]
        table = sparse.csr_array((1 + product, tuple(pairs)), (matrix.shape[1],) * 2)
        found, length = ((1 * (matrix != 0)) @ table.sign()).tocoo(), np.diff(matrix.indptr)
        whole = np.flatnonzero((found.data == length[found.row]) & (found.data > 1))
        whole = whole[np.argsort(found.data[whole], kind="stable")]
        whole = whole[np.cumsum(found.data[whole]) <= _ENTRIES_PER_PRODUCT * len(products)]
        row, factor = found.row[whole], found.col[whole]
        is_equality = (limits[0] == limits[1])[row]
        is_wanted = np.isfinite(limits[:, None, row]) & ~is_equality & np.ones((2, 1), dtype=bool)
        is_wanted[0, 0] |= is_equality
        side, end, pair = np.nonzero(is_wanted)
        entries = matrix.tocoo()
        owner, entry = items_of(entries.row, row[pair])
        column, sign = entries.col[entry], np.where(side == end, 1, -1) * ~is_equality[pair]
        product = table[column, factor[pair][owner]] - 1 if len(owner) else column
        limit = limits[side, row[pair]]
        return cls(factor[pair], end, limit, sign, owner, column, product, entries.data[entry])

    def __len__(self) -> int:
        return len(self.factor)

    @quiet
    def rows(self, bounds: Array) -> LinearRows:
        """Return the rows for these bounds. That of an infinite bound is empty and free."""
        end = np.where(self.sign == 0, 0.0, bounds[self.end, self.factor])
        is_used, level = np.isfinite(end), -self.limit * end
        row = np.concatenate([self.owner, self.owner, np.arange(len(self))])
        value = np.concatenate([self.value, -self.value * end[self.owner], -self.limit])
        return LinearRows(
            row,
            np.concatenate([self.product, self.column, self.factor]),
            np.where(is_used[row], value, 0.0),
            np.where(is_used & (self.sign >= 0), level - ROUNDING * np.abs(level), -np.inf),
            np.where(is_used & (self.sign <= 0), level + ROUNDING * np.abs(level), np.inf),
        )
