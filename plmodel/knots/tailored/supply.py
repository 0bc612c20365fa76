"""The prices that a term faces, as a linear model of the rest of the problem.

In each scenario the term ends at some x, and the rows pay it a price for one more unit. If it moves
by d, the other terms must give way and the price falls by stiffness * d. So the cost to the rest of
the problem is

    stiffness * d^2 / 2 - price * d

A term that is small beside the others has a stiffness near zero, and takes its price as given.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, stdtrit

from plmodel._arrays import Array, quiet

_BLUR = 0.25  # of the scenarios' standard deviation
_TAILS = 2  # Student's degrees of freedom: the rare prices are the costly ones
_RAREST = 7  # the log of the odds against the furthest noise
_LEAST_SPREAD = 0.02  # of a price; no scenarios are taken to tell it more exactly
_STAGGER = 4  # standard deviations that the knots span; with two knots or fewer, none is shifted
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall evenly between whole numbers


@dataclass(frozen=True)
class Supply:
    """A row for each scenario and a column for each curve.

    At `x` the term is paid `price` for a unit more, and that falls by `stiffness` with each unit.
    """

    price: Array
    stiffness: Array
    x: Array
    weight: Array  # by scenario; they sum to one

    def __getitem__(self, curves: Array) -> "Supply":
        price, stiffness, x = (values[:, curves] for values in (self.price, self.stiffness, self.x))
        return Supply(price, stiffness, x, self.weight)

    def cost(self, at: Array) -> Array:
        """Return what the others lose if the term goes to `at`."""
        step = at - self.x
        return step * (self.stiffness / 2 * step - self.price)

    def blurred(self, count: int, knots: int) -> "Supply":
        """Resample the scenarios to `count` rows, and add heavy-tailed noise to each.

        Large noise is drawn often and given little weight (importance sampling), or else a few rare
        prices would each attract a knot. Each curve's prices are also shifted by a different part
        of the space between its knots. If all the terms of a row had knots at the same prices, they
        would all round the same way, and lose twice as much.
        """
        price, x = self.price, self.x
        rounds = np.tile(np.arange(len(price)), (-(-count // len(price)), 1))
        row = np.random.default_rng(0).permuted(rounds, axis=1).ravel()[:count]
        place = (np.arange(price.shape[1]) * _GOLDEN + 0.5) % 1 - 0.5
        shift = place * _STAGGER * max(knots - 2, 0) / max(knots, 1) ** 2
        share = expit(np.linspace(-_RAREST, _RAREST, count))
        weight = share * (1 - share) * self.weight[row]
        noise = _BLUR * stdtrit(_TAILS, share)[:, None] + shift
        spread = np.maximum(price.std(axis=0), _LEAST_SPREAD * np.abs(price).mean(axis=0))
        # The spread of x leaves out its extremes, so that being dropped does not count as noise.
        inner = np.ma.masked_where((x == x.min(axis=0)) | (x == x.max(axis=0)), x)
        moved = x[row] + noise * inner.std(axis=0).filled(0.0)
        paid = price[row] + noise * spread
        return Supply(paid, self.stiffness[row], moved, weight / weight.sum())

    @quiet
    def density(self, at: Array) -> Array:
        """Estimate the density of the prices at each row of `at`."""
        width = np.sqrt(self.weight @ (self.price - self.weight @ self.price) ** 2) / 2
        distance = (at[:, None] - self.price) / width
        return 2 / (np.pi * width) * (self.weight @ (1 / (1 + distance**2) ** 2))
