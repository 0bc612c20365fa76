"""Series that enclose a curve as t falls to zero, where intervals would end in 0 * inf.

Here t is the distance from an end of a range, or 1/|x| far from the origin. A series is a sum of
terms

    c * exp(r * (1/t - 1/radius)) * t**p * log(1/t)**q

with an interval for each coefficient c. For each t in (0, radius] the curve equals the sum for some
choice of the coefficients within their intervals. Sums and products keep that true. To truncate a
series, the later terms are divided by the last one that is kept, enclosed over (0, radius], and
added to its coefficient, which thereby becomes a remainder.

Terms run down the first axis, the leading one first, and the batch runs along the last.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from plmodel._arrays import EPSILON, Array
from plmodel.curves.enclosures.interval import TINY, Interval, as_interval, choose, outward

LOG_RADIUS = 0.25  # a logarithm is allowed only up to here, so that log(1/t) is above 1


@dataclass(frozen=True)
class Approach:
    """The meaning of t (the distance from an end, or 1/|x| if `is_far`), and its range."""

    radius: Array
    is_far: bool
    most_terms: int

    def term(
        self, c: Any, r: Any = 0.0, p: Any = 0.0, q: Any = 0.0, varying: Any = False
    ) -> "Series":
        """Make a series of one term."""
        c = as_interval(c)
        *orders, lo, hi, varying, _ = np.broadcast_arrays(
            r, p, q, c.lo, c.hi, varying, self.radius[None]
        )
        return Series(self, np.array(orders, dtype=float), Interval(lo, hi), varying)


@dataclass(frozen=True)
class Series:
    """The terms' r, p and q, and their coefficients.

    A `varying` coefficient varies with t, as a remainder does. Any other is one number, and its
    interval is only rounding.
    """

    approach: Approach
    orders: Array
    c: Interval
    varying: Array

    def __neg__(self) -> "Series":
        return replace(self, c=-self.c)

    def __add__(self, other: "Series") -> "Series":
        return total(self, other)

    def __sub__(self, other: "Series") -> "Series":
        return total(self, -other)

    def __mul__(self, other: "Series") -> "Series":
        size = len(self.approach.radius)
        c = self.c[:, None] * other.c
        return Series(
            self.approach,
            (self.orders[:, :, None] + other.orders[:, None]).reshape(3, -1, size),
            Interval(c.lo.reshape(-1, size), c.hi.reshape(-1, size)),
            (self.varying[:, None] | other.varying).reshape(-1, size),
        ).tidied()

    def take(self, index: Array) -> "Series":
        """Select members."""
        approach = replace(self.approach, radius=self.approach.radius[index])
        return Series(approach, self.orders[..., index], self.c[:, index], self.varying[:, index])

    def like_lead(self, c: Interval, varying: Any = True) -> "Series":
        """Return the leading term with another coefficient."""
        r, p, q = self.orders[:, 0]
        return self.approach.term(c, r, p, q, varying)

    def only(self, kept: Array) -> "Series":
        """Drop the terms that are not marked."""
        return replace(self, c=choose(kept, self.c, 0.0)).tidied()

    def growth(self) -> Array:
        """Return 1 for the terms that grow without end, -1 for those that vanish, or else 0."""
        r, p, q = self.orders
        return np.sign(np.where(r != 0, r, np.where(p != 0, -p, q)))

    def tidied(self, most_terms: int | None = None) -> "Series":
        """Sort the terms, add up like ones, and fold the excess terms into a remainder."""
        series = self._sorted()._merged()._sorted()
        count = len(series.varying)
        stops = series.varying | (
            np.arange(count)[:, None] >= (most_terms or self.approach.most_terms) - 1
        )
        stops[-1] = True
        last, column = stops.argmax(axis=0), np.arange(stops.shape[1])
        rank = np.arange(count)[:, None] - last
        cut = ((rank > 0) & ~_is_zero(series.c)).any(axis=0)
        if not cut.any():
            return series
        shares = sizes(series.orders - series.orders[:, None, last, column], self.approach.radius)
        rest = _sum(choose(rank >= 0, series.c * shares, 0.0))
        c = choose(rank > 0, 0.0, choose((rank == 0) & cut, rest, series.c))
        return replace(series, c=c, varying=series.varying | ((rank == 0) & cut))._sorted()

    def _sorted(self) -> "Series":
        zero, (r, p, q) = _is_zero(self.c), self.orders
        count = max(int((~zero).sum(axis=0).max()), 1)
        order = np.lexsort((-q, p, -r, zero), axis=0)[:count], np.arange(zero.shape[1])
        orders = np.where(zero[order], 0.0, self.orders[:, order[0], order[1]])
        return Series(self.approach, orders, self.c[order], (self.varying & ~zero)[order])

    def _merged(self) -> "Series":
        starts = np.ones(self.varying.shape, dtype=bool)
        starts[1:] = (self.orders[:, 1:] != self.orders[:, :-1]).any(axis=0)
        rank = np.arange(len(starts))[:, None]
        first = np.maximum.accumulate(np.where(starts, rank, 0), axis=0)
        size = len(self.approach.radius)
        place = (first * size + np.arange(size)).ravel()

        def added(values: Array) -> Array:
            return np.bincount(place, values.ravel(), starts.size).reshape(starts.shape)

        c, varying = _added(self.c, added), added(self.varying) > 0
        if not self.approach.is_far:
            # At an end, a number that rounding cannot tell from zero is zero: 0.3 - 0.1*3.
            c = choose(~varying & (c.lo <= 0) & (c.hi >= 0) & (c.hi - c.lo < np.inf), 0.0, c)
        return replace(self, c=c, varying=varying)

    def factor(self, hi: Array, lo: Array | float = 0.0) -> Interval:
        """Enclose the series divided by its leading term's powers, for t from lo to hi."""
        return _sum(self.c * sizes(self.orders - self.orders[:, :1], hi, lo))

    def enclosure(self, hi: Array, lo: Array | float = 0.0) -> Interval:
        """Enclose the series for t from lo to hi. With an exponential, hi is the radius."""
        factored = self.factor(hi, lo) * sizes(self.orders[:, 0], hi, lo)
        plain = _sum(self.c * sizes(self.orders, hi, lo))  # tighter, unless it ends in inf - inf
        return Interval(np.maximum(factored.lo, plain.lo), np.minimum(factored.hi, plain.hi))

    def at(self, t: Array) -> Array:
        """Evaluate a series that has no exponential; at zero, give its limit."""
        (_, p, q), c = self.orders, self.c.lo / 2 + self.c.hi / 2
        factor = np.where(c == 0, 0.0, c * _powers(p - p[0], q - q[0], t)).sum(axis=0)
        return factor * _powers(p[0], q[0], t)

    def derivative(self) -> "Series":
        """Differentiate in t the terms that are not loose, none having an exponential."""
        (_, p, q), c = self.orders, choose(self.varying, 0.0, self.c)
        return total(
            replace(self, orders=np.array([0 * p, p - 1, q]), c=c * p),
            replace(self, orders=np.array([0 * p, p - 1, q - 1]), c=c * -q),
        )


def total(*parts: Series) -> Series:
    """Add series."""
    return Series(
        parts[0].approach,
        np.concatenate([part.orders for part in parts], axis=1),
        Interval(
            np.vstack([part.c.lo for part in parts]), np.vstack([part.c.hi for part in parts])
        ),
        np.vstack([part.varying for part in parts]),
    ).tidied()


def either(condition: Array, chosen: Series, otherwise: Series) -> Series:
    """Select between series, member by member."""
    if condition.all() or not condition.any():
        return chosen if condition.all() else otherwise
    return chosen.only(condition) + otherwise.only(~condition)


def sizes(orders: Array, hi: Array, lo: Array | float = 0.0) -> Interval:
    """Enclose terms whose coefficient is 1, for t from lo to hi."""
    r, p, q = orders
    last = _powers(p, q, hi)
    values = [last, _powers(p, q, lo)]
    if q.any():
        turn = np.where(p != 0, np.exp(-q / p), 0.0)
        # The extremum may be too near zero for floats; its value is exp(-q) * (q/p)**q.
        hidden = (lo == 0) & (p * q > 0) & (turn < TINY)
        values.append(np.where(hidden, (q / p / np.e) ** q, _powers(p, q, np.clip(turn, lo, hi))))
    least, most = reduce(np.minimum, values), reduce(np.maximum, values)
    if r.any():
        steady = np.abs(r) > 2 * hi * (np.abs(p) + np.abs(q))  # the exponential outweighs the rest
        least = np.where(r == 0, least, np.where(steady & (r > 0), last, 0.0))
        most = np.where(r == 0, most, np.where(steady & (r < 0), last, np.inf))
    rounding = 4 * EPSILON * np.abs(q)  # the logarithm's, raised to its power
    least, most = np.minimum(least, 1 / TINY), np.maximum(most, TINY)
    return outward(least * (1 - rounding), most * (1 + rounding))


def _powers(p: Array, q: Array, t: Array | float) -> Array:
    power = np.power(t, p)
    if not q.any():
        return power
    return np.where((t == 0) & (p != 0), power, power * np.power(-np.log(t), q))


def _is_zero(c: Interval) -> Array:
    return (c.lo == 0) & (c.hi == 0)


def _sum(c: Interval) -> Interval:
    return _added(c, lambda values: values.sum(axis=0))


def _added(c: Interval, add: Callable[[Array], Array]) -> Interval:
    """Add up intervals by a function that adds up numbers, and allow for its rounding."""
    share = EPSILON * np.maximum(add(~_is_zero(c)) - 1, 0)
    lo_error, hi_error = (np.where(share > 0, share * add(abs(v)), 0.0) for v in (c.lo, c.hi))
    return Interval(np.fmax(add(c.lo) - lo_error, -np.inf), np.fmin(add(c.hi) + hi_error, np.inf))
