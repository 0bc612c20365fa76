"""Families with planted prices that are hard to find: among thousands of kinks, or badly scaled."""

from dataclasses import dataclass
from math import exp, inf

import numpy as np

from stress.case import Case, Row, Term, exact
from stress.disguises import DISGUISES

_WIDTH = 10  # of every range in a knapsack
_GRID = 64  # kinks are whole numbers over this, so that the rows' sums are exact


@dataclass
class Knapsack(Case):
    """Thousands of polylines through the origin, held as arrays so that they are quick to judge."""

    places: np.ndarray = None  # by term and vertex
    slopes: np.ndarray = None  # by term and piece
    is_tabled: bool = False  # or else they are stated as one formula with parameters

    def values(self, x):
        x = np.array(x, dtype=float)[:, None]
        lengths = np.clip(x - self.places[:, :-1], 0, np.diff(self.places))
        return (self.slopes * lengths).sum(axis=1)

    def breaches(self, x, tolerance=0, with_curves=0):
        x = np.array(x, dtype=float)
        found = [f"x{place} = {x[place]!r}" for place in np.flatnonzero((x < 0) | (x > _WIDTH))]
        for place, row in enumerate(self.rows):
            activity = np.array(row.coefficients, dtype=float) @ x
            limit = min(max(activity, row.lower), row.upper)
            if abs(activity - limit) > tolerance * (activity + limit):
                found.append(f"row{place}")
        return found

    def tables(self):
        rises = np.cumsum(self.slopes * np.diff(self.places), axis=1)
        return zip(self.places, np.pad(rises, ((0, 0), (1, 0))), strict=True)

    def formula(self):
        """Return the curves as one formula and its parameters."""
        turns = -np.diff(self.slopes, axis=1, append=0)
        pieces = range(self.slopes.shape[1] - 1)
        parameters = {f"w{k}": turns[:, k] for k in pieces} | {"last": turns[:, -1]}
        parameters |= {f"h{k}": self.places[:, k + 1] for k in pieces}
        return " + ".join([*(f"w{k}*min(x, h{k})" for k in pieces), "last*x"]), parameters

    def __str__(self):
        kind = "tables" if self.is_tabled else self.formula()[0]
        lines = [f"{'minimize' if self.sign > 0 else 'maximize'} {len(self.terms)} of: {kind}"]
        for place, row in enumerate(self.rows):
            limits = [float(row.lower), float(row.upper)]
            lines.append(f"  row{place} in {limits}, true price {row.price!r}")
        return "\n".join([*lines, f"truth: {float(self.values(self.witness).sum())!r}"])


def many_kinks(random):
    """Concave returns under a few budgets. With one budget it is a fractional knapsack.

    At the planted prices each term takes the pieces that return more than they cost. One term for
    each row is in no other, and lies halfway along a piece that just pays: that fixes the price.
    """
    count, pieces = random.randint(2000, 6000), random.choice([2, 2, 3])
    budgets, draws = random.choice([1, 1, 2, 4]), np.random.default_rng(random.getrandbits(32))
    lengths = draws.integers(_GRID // 2, _WIDTH * _GRID // pieces, (count, pieces - 1)) / _GRID
    places = np.column_stack([np.zeros(count), lengths.cumsum(axis=1), np.full(count, _WIDTH)])
    returns = -np.sort(-draws.lognormal(0, random.choice([0.5, 2]), (count, pieces)), axis=1)
    returns[:, -1] *= random.choice([0, 1])
    matrix = draws.integers(0, 3, (budgets, count)) if budgets > 1 else np.ones((1, count), int)
    prices = draws.lognormal(0, 1, budgets) / budgets
    matrix[:, :budgets] = np.eye(budgets)
    returns[:budgets] = np.outer(prices, 0.5 ** np.arange(pieces))

    x = (np.diff(places) * (returns > (prices @ matrix)[:, None])).sum(axis=1)
    x[:budgets] = places[:budgets, 1] / 2
    sign, unit = random.choice([1, -1]), random.choice([1, 1, 1e-4, 1e5])
    rows = [
        Row(a.tolist(), random.choice([-inf, -inf, a @ x]), a @ x, float(-sign * unit * price))
        for a, price in zip(matrix, prices, strict=True)
    ]
    case = Knapsack([Term(None, 0, _WIDTH)] * count, rows, x.tolist(), sign=sign, unit=unit)
    case.places, case.slopes, case.is_tabled = places, -sign * unit * returns, random.random() < 0.3
    case.is_convex = case.is_robust = case.may_lack_prices = True
    case.skips = tuple(DISGUISES)
    return case


def _foot(random, kinds):
    """Return a rising curve, its range's end, a point far down its convex foot, and its slope."""
    height, unit = random.randint(4, 12) / 4, 2.0 ** random.choice([-8, 0, 0, 6])
    kind, power = random.choice(kinds), random.choice([2, 3, 3, 4])
    u, at = f"(x/{unit!r})", 2.0 ** -random.choice([4, 7, 9, 10, 10, 11, 13])
    if kind == "hill":
        curve, end = f"{u}**{power}/(1 + {u}**{power})", 2
        slope = power * at ** (power - 1) / (1 + at**power) ** 2
    elif kind == "power":
        curve, end, slope = f"{u}**{power}", 2, power * at ** (power - 1)
    elif kind == "bell":
        curve, end, at = f"exp(-({u} - 8)**2)", 7, random.randint(14, 18) / 4
        slope = 2 * (8 - at) * exp(-((at - 8) ** 2))
    else:
        curve, end, at = f"exp({u} - 24)", 24, random.randint(4, 12)
        slope = exp(at - 24)
    return f"{height}*{curve}", end * unit, at * unit, height * slope / unit


def faint_rows(random):
    """A row of rising curves, whose limit is a tiny part of what they can reach.

    Within the limit each curve is on its convex foot. So the point at which the gains match the
    priced slopes is the best under the inequality, and under the equality too.
    """
    tails, roots = ["bell", "bell", "exp"], ["hill", "hill", "power"]
    feet = [
        _foot(random, kinds) for kinds in [tails, roots, tails + roots][: random.choice([2, 2, 3])]
    ]
    curves, ends, x, slopes = zip(*feet, strict=True)
    price = 1 / float(np.dot(slopes, x))
    terms = [
        Term(f"{-price * slope!r}*x", 0, end, can_widen=False, unit=exact(at))
        for end, at, slope in zip(ends, x, slopes, strict=True)
    ]
    row = Row([0] * len(x), price=-price, curves=curves)
    case = Case(terms, [row], list(x), is_robust=True, has_rules=True, may_lack_prices=True)
    row.upper = sum(case.entries(row, x))
    row.lower = random.choice([-inf, row.upper, row.upper])
    return case
