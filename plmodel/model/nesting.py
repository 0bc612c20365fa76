"""Terms that are computed from others: products, ratios, and the arguments of nested functions.

With them any formula becomes separable. In sqrt(x*y + z**2) there is a term w with the relation
w = x*y, and a term t with the row w + z**2 - t = 0, which leaves the curve sqrt(t). Each such term
depends only on earlier ones, so they can all be computed from the user's variables, depth by depth.
"""

from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array, quiet


@dataclass(frozen=True)
class Products:
    """The relations x[product] = x[left] * x[right].

    A ratio is the same relation, in which `left` is the term that is computed from the other two.
    """

    product: Array
    left: Array
    right: Array
    is_ratio: Array

    @classmethod
    def none(cls) -> "Products":
        """Make the table of a problem that has no products."""
        nothing = np.zeros(0, dtype=int)
        return cls(nothing, nothing, nothing, nothing > 0)

    def __len__(self) -> int:
        return len(self.product)

    def __getitem__(self, index: Array) -> "Products":
        return Products(*(array[index] for array in vars(self).values()))

    @property
    def computed(self) -> Array:
        """The term that each relation defines."""
        return np.where(self.is_ratio, self.left, self.product)

    @quiet
    def values(self, x: Array) -> Array:
        """Return the value that each `computed` term should have."""
        right = x[self.right]
        return np.where(self.is_ratio, x[self.product] / right, x[self.left] * right)


@dataclass(frozen=True)
class Nesting:
    """The products, and each `argument` with the `row` that defines it: a sum, less that term."""

    products: Products
    argument: Array
    row: Array
    depth: Array  # by term: 0 for the user's variables, and else one more than its deepest operand
