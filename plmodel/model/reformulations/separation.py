"""Products as curves of one variable, given finite ranges for their factors.

Each factor is its lower bound plus its span times a share in [0, 1]. A product is then linear in
the two shares u and v and in s = u*v, which McCormick's rows hold: s <= u, s <= v, s >= u + v - 1
and s >= 0. They are exact if u is binary, and so for an integer that is written in binary digits.
For any other product there is also

    4*s = p**2 - q**2,   with p = u + v in [0, 2] and q = u - v in [-1, 1].

Let both squares be interpolated at an odd number n of equal knots, which are h = 2/(n + 1) apart.
Each is then up to h**2/4 too high, so s is off by at most h**2/16. The two errors cancel wherever
u or v is a multiple of h, as on all the edges of the box, so McCormick's rows cut off no point.
With an even number they would.

A ratio is a product with the curve 1/x if its denominator keeps clear of zero. Otherwise it stays
the factor of a product that equals its numerator.

The new terms and rows come after the problem's own, so the way back is to leave them out.
"""

import math
from dataclasses import dataclass

import numpy as np

from plmodel._arrays import Array
from plmodel.model.builder.assembly import Row, assembled
from plmodel.model.builder.columns import Columns
from plmodel.model.builder.sums import Formula, Sum, square
from plmodel.model.editing import extended
from plmodel.model.nesting import Nesting, Products
from plmodel.model.problem import Problem

_MOST_DIGITS = 8  # binaries for one integer; about as many as two squares take
_RECIPROCAL = Formula("(#/x)", (1.0,))


@dataclass(frozen=True)
class Separation:
    """A problem with no products, which has the points of one with them that are within `bounds`.

    Its `nesting` says what the old terms and the reciprocals stand for.
    """

    problem: Problem
    nesting: Nesting
    bounds: Array  # lower and upper, for each term
    squared: Array  # the terms p and q
    owner: Array  # for each of those, the term that its product computes
    area: Array  # by term: its factors' spans multiplied, if it is computed through squares


def square_knots(count: Array | int) -> Array:
    """Return the number of knots for the squares, given that for other curves."""
    return np.asarray(count) | 1


def square_error(count: Array) -> Array:
    """Return the most by which a product is off with so many knots, as a share of its area."""
    return 1 / (2.0 * (count + 1)) ** 2


def separated(problem: Problem, bounds: Array) -> Separation:
    """Replace the products of a nested problem. The `bounds` must be finite for their factors."""
    old, writer = problem._nesting, _Writer(problem, bounds)
    assert old is not None
    own = np.array([problem.lower, problem.upper])
    products, reciprocals = [], []
    for w, a, b, is_ratio in zip(*(v.tolist() for v in vars(old.products).values()), strict=True):
        if is_ratio and bounds[:, b].prod() > 0 and not writer.is_few(b):
            if b not in writer.reciprocals:
                reciprocals.append((writer.add_reciprocal(b), len(writer.rows) - 1, old.depth[b]))
            own[:, b] = bounds[:, b]  # knots may cover a term's own bounds, and so the pole
            w, a, b, is_ratio = a, w, writer.reciprocals[b], False
        writer.add_product(w, a, b, a if is_ratio else w)
        products.append((w, a, b, is_ratio))
    more = assembled(Sum(), writer.rows, writer.columns, problem.sense)
    plain = extended(problem._changed(lower=own[0], upper=own[1], _nesting=None), more)

    reciprocal, row, below = np.array(reciprocals, dtype=int).reshape(-1, 3).T
    depth = np.pad(2 * old.depth, (0, len(plain.names) - len(old.depth)))
    depth[reciprocal] = 2 * below + 1
    product, left, right, divides = np.array(products, dtype=int).reshape(-1, 4).T
    nesting = Nesting(
        Products(product, left, right, divides > 0),
        np.append(old.argument, reciprocal),
        np.append(old.row, len(problem.row_names) + row),
        np.unique(depth, return_inverse=True)[1],
    )
    area = np.zeros(len(plain.names))
    area[list(writer.area)] = list(writer.area.values())
    squared, owner = np.array(writer.squared, dtype=int).reshape(-1, 2).T
    return Separation(plain, nesting, np.array(writer.columns.bounds).T, squared, owner, area)


class _Writer:
    """Collects the new columns and rows. The products of one factor share its columns."""

    def __init__(self, problem: Problem, bounds: Array) -> None:
        self.columns, self.rows = Columns(), list[Row]()
        for name, ends, is_integer in zip(problem.names, bounds.T, problem.integer, strict=True):
            self.columns.add(name, tuple(ends.tolist()), bool(is_integer))
        self.reciprocals: dict[int, int] = {}
        self.squared: list[tuple[int, int]] = []
        self.area: dict[int, float] = {}
        self._parts: dict[tuple[int, bool], dict[int, float]] = {}

    def _span(self, column: int) -> float:
        lower, upper = self.columns.bounds[column]
        return upper - lower

    def is_few(self, column: int) -> bool:
        """Say whether a column has so few values that its products are written exactly."""
        span = self._span(column)
        return span == 0 or (self.columns.integer[column] and span < 2**_MOST_DIGITS)

    def _equate(self, column: int, total: Sum, name: str | None = None) -> None:
        body = Sum(linear={column: -1.0}).add(total, 1.0).pruned()
        limit = 0.0 - total.constant
        self.rows.append(Row(name or self.columns.names[column], body, limit, limit))

    def add_reciprocal(self, column: int) -> int:
        """Add the column 1/x, and its row."""
        lower, upper = self.columns.bounds[column]
        new = self.columns.add(f"1/({self.columns.names[column]})", (1 / upper, 1 / lower))
        self._equate(new, Sum(curves={(column, _RECIPROCAL): 1.0}))
        self.reciprocals[column] = new
        return new

    def _parts_of(self, column: int, in_digits: bool) -> dict[int, float]:
        """Return columns in [0, 1], with the weights by which they add to a factor's lower end."""
        (lower, upper), span = self.columns.bounds[column], self._span(column)
        if (column, in_digits) in self._parts:
            return self._parts[column, in_digits]
        name, add = self.columns.names[column], self.columns.add
        if in_digits:
            places = range(int(span).bit_length())
            parts = {add(f"{name} digit {k}", (0.0, 1.0), True): 2.0**k for k in places}
            if sum(parts.values()) > span:
                self.rows.append(Row(f"{name} at most", Sum(linear=parts), -math.inf, span))
        else:
            parts = {add(f"{name} share", (0.0, 1.0)): upper - lower}
        self._equate(column, Sum(lower, parts), f"{name} {'digits' if in_digits else 'share'}")
        self._parts[column, in_digits] = parts
        return parts

    def add_product(self, product: int, left: int, right: int, computed: int) -> None:
        """Add the rows for x[product] = x[left] * x[right]."""
        a, b = sorted((left, right), key=lambda k: self._span(k) if self.is_few(k) else math.inf)
        (start_a, _), (start_b, _) = self.columns.bounds[a], self.columns.bounds[b]
        name, is_exact = self.columns.names[computed], self.is_few(a)
        ((v, span),) = self._parts_of(b, False).items()
        total = Sum(start_a * start_b, {v: start_a * span})
        for place, (u, weight) in enumerate(self._parts_of(a, is_exact).items()):
            s = self._within_envelopes(u, v, f"{name} part {place}")
            total.add(Sum(linear={u: start_b, s: span}), weight)
            if not is_exact:
                self._add_squares(s, u, v, computed)
                self.area[computed] = weight * span
        self._equate(product, total, name)

    def _within_envelopes(self, u: int, v: int, name: str) -> int:
        s = self.columns.add(name, (0.0, 1.0))
        self.rows += [
            Row(f"{name} first", Sum(linear={s: 1.0, u: -1.0}), -math.inf, 0.0),
            Row(f"{name} second", Sum(linear={s: 1.0, v: -1.0}), -math.inf, 0.0),
            Row(f"{name} both", Sum(linear={s: 1.0, u: -1.0, v: -1.0}), -1.0, math.inf),
        ]
        return s

    def _add_squares(self, s: int, u: int, v: int, computed: int) -> None:
        total = Sum()
        for word, sign, bounds in (("sum", 1.0, (0.0, 2.0)), ("difference", -1.0, (-1.0, 1.0))):
            column = self.columns.add(f"{self.columns.names[computed]} {word}", bounds)
            self._equate(column, Sum(linear={u: 1.0, v: sign}))
            total.add(square(Sum(linear={column: 0.5})), sign)
            self.squared.append((column, computed))
        self._equate(s, total)
