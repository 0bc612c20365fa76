"""What the rest of a problem offers to a term."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from plmodel._arrays import Array, quiet

_BLUR = 0.4  # of the scenarios' own deviation
_TAILS = 3  # Student's degrees of freedom: the rare prices are the costly ones
_LEAST_SPREAD = 0.02  # of a price; no scenarios are taken to tell it more exactly


@dataclass(frozen=True)
class Supply:
    """A row for each scenario and a column for each curve.

    At `x` the term is paid `price` for a unit more, and that falls by `stiffness` with each unit.
    """

    price: Array
    stiffness: Array
    x: Array

    def __getitem__(self, curves: Array) -> "Supply":
        return Supply(self.price[:, curves], self.stiffness[:, curves], self.x[:, curves])

    def cost(self, at: Array) -> Array:
        """Return what the others lose if the term goes to `at`."""
        step = at - self.x
        return step * (self.stiffness / 2 * step - self.price)

    def blurred(self, count: int) -> "Supply":
        """Repeat the scenarios until there are so many, and move each a little."""
        price, x, row = self.price, self.x, np.arange(count) % len(self.price)
        noise = stdtrit(_TAILS, (np.arange(count) + 0.5) / count)
        noise = _BLUR * np.random.default_rng(0).permutation(noise)[:, None]
        spread = np.maximum(price.std(axis=0), _LEAST_SPREAD * np.abs(price).mean(axis=0))
        # A term that is sometimes dropped does not vary the more when it is served.
        inner = np.ma.masked_where((x == x.min(axis=0)) | (x == x.max(axis=0)), x)
        moved = x[row] + noise * inner.std(axis=0).filled(0.0)
        return Supply(price[row] + noise * spread, self.stiffness[row], moved)

    @quiet
    def density(self, at: Array) -> Array:
        """Estimate the density of the prices at each row of `at`."""
        width = self.price.std(axis=0) / 2
        distance = (at[:, None] - self.price) / width
        return 2 / (np.pi * width) * (1 / (1 + distance**2) ** 2).mean(axis=1)
