"""Knots for a term that takes its price as given, by Lloyd's method of quantization.

At a price p the term would choose the x that minimizes f(x) - p * x, its best response. With a
polyline it chooses the best knot instead, and the difference in that cost is its regret. Lloyd's
method lowers the mean regret by two steps in turn: assign each price to its best knot, and then
move each knot to the best response to the mean of its prices. The cost is linear in p, so that
response is the best single point for the whole cluster, and neither step raises the regret.
"""

import numpy as np

from plmodel._arrays import Array, is_first
from plmodel._stopping import checkpoint
from plmodel.curves.function import Function
from plmodel.curves.shape.calculus import tangent_points
from plmodel.curves.shape.cells import CONVEX

_SHAPE_TOLERANCE = 1e-6  # of a curve's span; less curvature changes no choice
_PRECISION = 1e-4  # of a response; its regret is of the order of the square
_LLOYD_STEPS = 3  # the start is close, so more gain little
_MOST_AT_ONCE = 1 << 16  # runs times prices
_EVERY = 4  # the first knots need the response to only one price in so many


class Responses:
    """Where each curve less a price times x is least.

    `prices` has a column for each curve, and `weight` says how likely each of its rows is.
    """

    def __init__(
        self,
        function: Function,
        lower: Array,
        upper: Array,
        whole: Array,
        prices: Array,
        weight: Array,
    ) -> None:
        self.function, self.lower, self.upper, self.whole = function, lower, upper, whole
        self.runs = function.cells(lower, upper, _SHAPE_TOLERANCE)
        term, corner = function.corners()
        self.is_table = np.bincount(term, minlength=function.size) > 0
        self.pieces = self.runs.split_terms(term, corner)
        self.prices, self.weight = prices, weight
        order, sampled = np.argsort(prices, axis=0), slice(_EVERY // 2, None, _EVERY)
        self.sorted_prices = np.take_along_axis(prices, order[sampled], axis=0)
        self.chance = np.diff(np.cumsum(weight[order], axis=0)[sampled], axis=0)  # of each interval
        self.best = self.to(self.sorted_prices)

    def to(self, prices: Array) -> Array:
        """Return the best responses to each row of prices."""
        step = max(_MOST_AT_ONCE // len(self.runs), 1)
        parts = np.split(prices, range(step, len(prices), step))
        return np.concatenate([self._to(part) for part in parts])

    def _to(self, prices: Array) -> Array:
        checkpoint()
        curve = np.tile(np.arange(self.function.size), len(prices))
        function, cells = self.function.take(curve), self.runs.of(curve)
        cell_price, bent = prices.ravel()[cells.term], np.flatnonzero(cells.sign == CONVEX)
        x, owner = np.array([cells.lo, cells.hi]), curve[cells.term]
        if len(bent):
            x[:, bent] = tangent_points(function, cells[bent], cell_price[bent], _PRECISION)
        if len(tabled := bent[self.is_table[owner[bent]]]):
            piece = self.pieces[self.pieces.find(owner[tabled], x[0, tabled])]
            x[:, tabled] = piece.lo, piece.hi
        x = np.where(self.whole[owner], [np.floor(x[0]), np.ceil(x[1])], x)
        cost = function.take(cells.term)(x) - cell_price * x
        x, cost = np.where(cost[1] < cost[0], x[1], x[0]), np.fmin(*cost)
        least = np.fmin.reduceat(cost, np.flatnonzero(is_first(cells.term)))
        hits = np.flatnonzero(~(cost > least[cells.term]))
        return x[hits[is_first(cells.term[hits])]].reshape(prices.shape)

    def clustered(self, count: int) -> Array:
        """Return `count` knots and the ends, by Lloyd's method. Knots that are of no use repeat."""
        if not count:
            return np.array([self.lower, self.upper])
        x, size = np.vstack([self.lower, self._first(count), self.upper]), self.function.size
        weight = np.repeat(self.weight, size)
        for _ in range(_LLOYD_STEPS):
            cluster = (self._cheapest(x)[0] * size + np.arange(size)).ravel()
            total = np.bincount(cluster, weight * self.prices.ravel(), x.size)
            mean = (total / np.bincount(cluster, weight, x.size)).reshape(x.shape)[1:-1]
            moved = np.where(np.isnan(mean), x[1:-1], self.to(np.nan_to_num(mean)))
            x[1:-1] = np.sort(moved, axis=0)
        return x

    def regret(self, x: Array) -> Array:
        """Return the mean regret of choosing among these knots, up to a constant."""
        return self.weight @ self._cheapest(x)[1]

    def _first(self, count: int) -> Array:
        """Return starting knots that share the cube root of the regret equally."""
        best = self.best
        is_inner = (best > self.lower) & (best < self.upper)
        share = np.cbrt(
            self.chance * np.diff(self.sorted_prices, axis=0) * np.abs(np.diff(best, axis=0))
        )
        share = np.cumsum(share * (is_inner[1:] & is_inner[:-1]), axis=0)
        wanted = (np.arange(count)[:, None] + 0.75) / (count + 0.5) * share[-1]
        rank = 1 + (share[:, None] < wanted).sum(axis=0)
        return np.take_along_axis(best, np.where(share[-1] > 0, rank, is_inner.argmax(0)), axis=0)

    def _cheapest(self, x: Array) -> tuple[Array, Array]:
        """Return the knot that is cheapest at each price, and its priced cost."""
        least, knot = np.full(self.prices.shape, np.inf), np.zeros(self.prices.shape, dtype=int)
        for place, (at, value) in enumerate(zip(x, self.function(x), strict=True)):
            cost = value - self.prices * at
            knot[cost < least] = place
            least = np.minimum(least, cost)
        return knot, least
