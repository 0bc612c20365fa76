"""A problem with its truth. Bounds and rows are fractions, so that any rounding can be seen."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from math import inf, isfinite

import numpy as np

_FUNCTIONS = {
    **{"sqrt": np.sqrt, "log": np.log, "tanh": np.tanh, "sin": np.sin},
    **{"abs": np.abs, "min": np.minimum, "max": np.maximum},
    **{"exp": np.exp, "floor": np.floor, "ceil": np.ceil, "where": np.where},
}
_ROUNDING, _BESIDE = 1e-12, np.array([-1.0, 1.0])  # of a curve's values, an ordinary step away


def exact(number):
    """Return a number as a fraction, unless it is infinite."""
    return Fraction(number) if isfinite(number) else number


def dot(coefficients, x):
    return sum(a * exact(value) for a, value in zip(coefficients, x, strict=True))


@lru_cache(maxsize=1000)
def _compiled(formula):
    return compile(formula.replace("if(", "where("), "<formula>", "eval")


def evaluated(curve, x, sign=1, **parameters):
    """Return a formula's or a table's values. At a table's jump the better counts."""
    x = np.asarray(x, dtype=float)
    if isinstance(curve, str):
        # Python reads the formula, so that plmodel's parser and arithmetic are under test too.
        with np.errstate(all="ignore"):
            names = {"x": x, **_FUNCTIONS, **parameters}
            return eval(_compiled(curve), names) + np.zeros_like(x)
    values = np.interp(x, *np.array(curve, dtype=float).T)
    for (at, before), (then, after) in pairwise(curve):
        if at == then:
            values = np.where(x == float(at), sign * min(sign * before, sign * after), values)
    return values


def moved(curve, factor, shift):
    """Measure x so that the new x is factor * x + shift."""
    if not isinstance(curve, str):
        return [(factor * x + shift, y) for x, y in curve]
    old = f"(x - {float(shift)!r})" if shift else "x"
    return re.sub(r"\bx\b", f"({old}/{float(factor)!r})" if factor != 1 else old, curve)


def multiplied(curve, factor):
    if isinstance(curve, str):
        return f"{factor!r}*({curve})"
    return [(x, factor * y) for x, y in curve]


@dataclass
class Term:
    curve: str | list  # a formula, or a table of (x, y)
    lower: Fraction
    upper: Fraction
    integer: bool = False
    can_widen: bool = True  # the formula is defined beyond the upper bound
    unit: Fraction = Fraction(1)  # an ordinary step in x
    can_be_off: bool = False
    is_expression: bool = False  # its one row defines it, and the case is solved as a Pyomo model

    def __post_init__(self):
        self.lower, self.upper = exact(self.lower), exact(self.upper)

    @property
    def ends(self):
        """The least and the greatest x, off or on."""
        ends = [self.lower, self.upper] + [0] * self.can_be_off
        return min(ends), max(ends)

    def value(self, x):
        return evaluated(self.curve, x)

    def allows(self, x):
        is_within = float(self.lower) <= float(x) <= float(self.upper)
        return (is_within and not (self.integer and x % 1)) or (self.can_be_off and x == 0)

    def move(self, factor, shift):
        self.curve = moved(self.curve, factor, shift)
        self.lower, self.upper = factor * self.lower + shift, factor * self.upper + shift
        self.unit *= factor


@dataclass
class Row:
    coefficients: list
    lower: Fraction = -inf
    upper: Fraction = inf
    price: float | None = None  # the true one, where it is known
    price_scale: float = 1.0  # what a price of zero is judged against
    curves: list | None = None  # one for each term, or None; they add to the linear entries
    weight: Fraction = Fraction(1)  # of all its curves

    def __post_init__(self):
        self.coefficients = [exact(a) for a in self.coefficients]
        self.lower, self.upper = exact(self.lower), exact(self.upper)
        self.curves = list(self.curves or [None] * len(self.coefficients))

    def multiply_price(self, factor):
        self.price = None if self.price is None else self.price * factor
        self.price_scale *= abs(factor)


@dataclass
class Case:
    """The truth is a witness: a feasible point, which is the best or close to it.

    No bound may pass the witness, and no optimal point may fall short of it. A witness that is not
    quite the best can hide a fault, but never invent one. An infeasible case has none.
    """

    terms: list
    rows: list
    witness: list | None
    is_unbounded: bool = False
    is_convex: bool = False
    is_robust: bool = False  # rounding in the bounds and rows leaves the truth as it is
    sign: int = 1  # -1 to maximize
    unit: float = 1.0  # an ordinary change in the objective
    crowd: int = 0  # idle terms that follow the others, each costing unit * x on [0, 1]
    is_exact: bool = False  # the witness is the best, but for slivers beside jumps
    target: float | None = None
    min_return: float | None = None
    has_rules: bool = False  # it has on/off terms, jumps, curves in rows or goals
    most: float | None = None  # a total value that can be reached, if the target cannot
    is_never_refused: bool = False  # it has none of what docs/rules.md says is refused
    may_lack_prices: bool = False  # it is so large or badly scaled that no price is a fair answer
    skips: tuple = ()  # the names of disguises that would blur its truth
    disguises: list = field(default_factory=list)

    def __post_init__(self):
        self.witness = self.witness and [exact(x) for x in self.witness]

    @property
    def has_goal(self):
        return self.target is not None or self.min_return is not None

    def spelled_out(self):
        """Return the same problem with its goals as ordinary rows."""
        count, curves = len(self.terms), [term.curve for term in self.terms]
        case = replace(self, rows=list(self.rows), target=None, min_return=None)
        if self.min_return is not None:
            case.rows.append(Row([-self.min_return] * count, lower=0, curves=curves))
        if self.target is not None:
            case.rows.append(Row([0] * count, lower=self.target, curves=curves))
            case.terms = [replace(term, curve="x") for term in self.terms]
            case.sign, case.unit = 1, float(min(term.unit for term in self.terms))
        return case

    def _in_row(self, row, place, x):
        # Only a goal puts a table with jumps in a row, and there more is better.
        return evaluated(row.curves[place], x, -1)

    def _is_off_at_zero(self, place):
        """Say whether 0 means off. It does unless the term can be on there and lose nothing."""
        term = self.terms[place]
        if not term.can_be_off:
            return False
        if not term.lower <= 0 <= term.upper or self.sign * evaluated(term.curve, 0, self.sign) > 0:
            return True
        rows = [row for row in self.rows if row.curves[place]]
        added = [float(row.weight) * self._in_row(row, place, 0) for row in rows]
        pairs = zip(added, rows, strict=True)
        return any((a > 0 and row.upper < inf) or (a < 0 and row.lower > -inf) for a, row in pairs)

    def _unless_off(self, place, x, values):
        return np.where(np.equal(x, 0), 0.0, values) if self._is_off_at_zero(place) else values

    def value(self, place, x):
        return self._unless_off(place, x, evaluated(self.terms[place].curve, x, self.sign))

    def values(self, x):
        return np.array([self.value(place, at) for place, at in enumerate(x)])

    def bend(self, row, place, x):
        """Return the value of a term's curve in a row, before the row's weight."""
        return self._unless_off(place, x, self._in_row(row, place, x)) if row.curves[place] else 0.0

    def entries(self, row, x):
        linear = [a * exact(at) for a, at in zip(row.coefficients, x, strict=True) if a]
        bends = (float(self.bend(row, k, at)) for k, at in enumerate(x) if row.curves[k])
        return linear + [row.weight * exact(bend) for bend in bends]

    def holds(self, row, x, tolerance=0):
        """Say whether x meets the row, to a share of the summed sizes of its entries and limit."""
        entries = self.entries(row, x)
        activity = sum(entries)
        limit = min(max(activity, row.lower), row.upper)
        size = sum(map(abs, entries)) + abs(limit)
        # No float is a root of x**2 - 2, so a curve may also be off by the rounding of its parts.
        curved = ((k, term) for k, term in enumerate(self.terms) if row.curves[k])
        beside = (self.bend(row, k, x[k] + term.unit * _BESIDE) for k, term in curved)
        parts = sum(np.abs(np.nan_to_num(ends, posinf=0, neginf=0)).max() for ends in beside)
        rounding = _ROUNDING * abs(row.weight) * parts if tolerance else 0
        return isfinite(activity) and abs(activity - limit) <= tolerance * size + exact(rounding)

    def add_term(self, term, at):
        """Add a term that is in no row, with its place in the witness."""
        self.terms.append(term)
        for row in self.rows:
            row.coefficients.append(Fraction(0))
            row.curves.append(None)
        if self.witness:
            self.witness.append(exact(at))

    def breaches(self, x, tolerance=0, with_curves=0):
        """List what keeps x from being feasible. The tolerances are for rows alone."""
        found = []
        for place, (term, at) in enumerate(zip(self.terms, x, strict=True)):
            if not term.allows(at):
                found.append(f"x{place} = {float(at)!r}")
        for place, row in enumerate(self.rows):
            if not self.holds(row, x, with_curves if any(row.curves) else tolerance):
                found.append(f"row{place}")
        return found

    def fits_doubles(self):
        """Say whether the solver can be given this very problem, with nothing rounded."""
        numbers = [a for row in self.rows for a in (*row.coefficients, row.lower, row.upper)]
        numbers += [end for term in self.terms for end in (term.lower, term.upper)]
        curves = [term.curve for term in self.terms] + [c for row in self.rows for c in row.curves]
        numbers += [x for curve in curves if isinstance(curve, list) for x, _ in curve]
        if self.has_rules:  # the last digit of x can decide a jump, or a row with curves
            numbers += self.witness or []
        return all(float(number) == number for number in numbers)

    def __str__(self):
        lines = ["minimize" if self.sign > 0 else "maximize"]
        for place, term in enumerate(self.terms):
            kind = ", integer" * term.integer + ", or off" * term.can_be_off
            ends = _floats([term.lower, term.upper])
            lines.append(f"  x{place} in {ends}{kind}: {_shown(term.curve)}")
        if self.crowd:
            lines.append(f"  and {self.crowd} terms in [0, 1]: {self.sign * self.unit!r}*x")
        for place, row in enumerate(self.rows):
            price = "" if row.price is None else f", true price {row.price!r}"
            limits = _floats([row.lower, row.upper])
            lines.append(f"  row{place} in {limits}: {_floats(row.coefficients)}{price}")
            for term, curve in enumerate(row.curves):
                lines += [f"    + {float(row.weight)} * x{term}'s {_shown(curve)}"] if curve else []
        if self.has_goal:
            lines.append(f"  target {self.target!r}, min_return {self.min_return!r}")
        if self.witness is None or self.is_unbounded:
            return "\n".join([*lines, f"truth: {'unbounded' if self.witness else 'infeasible'}"])
        value = float(self.spelled_out().values(self.witness).sum())
        return "\n".join([*lines, f"truth: {value!r} is reached at {_floats(self.witness)}"])


def _shown(curve):
    return curve if isinstance(curve, str) else [(float(x), y) for x, y in curve]


def _floats(numbers):
    return [float(number) for number in numbers]
