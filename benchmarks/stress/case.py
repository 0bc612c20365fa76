"""A problem with its truth. Bounds and rows are fractions, so that any rounding can be seen."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from math import inf, isfinite

import numpy as np

_FUNCTIONS = {
    **{"sqrt": np.sqrt, "log": np.log, "tanh": np.tanh, "sin": np.sin},
    **{"abs": np.abs, "min": np.minimum, "max": np.maximum},
}


def exact(number):
    """Return a number as a fraction, unless it is infinite."""
    return Fraction(number) if isfinite(number) else number


def dot(coefficients, x):
    return sum(a * exact(value) for a, value in zip(coefficients, x, strict=True))


@dataclass
class Term:
    curve: str | list  # a formula, or a table of (x, y)
    lower: Fraction
    upper: Fraction
    integer: bool = False
    can_widen: bool = True  # the formula is defined beyond the upper bound
    unit: Fraction = Fraction(1)  # an ordinary step in x

    def __post_init__(self):
        self.lower, self.upper = exact(self.lower), exact(self.upper)

    @property
    def is_table(self):
        return not isinstance(self.curve, str)

    def value(self, x):
        x = np.asarray(x, dtype=float)
        if self.is_table:
            return np.interp(x, *np.array(self.curve, dtype=float).T)
        # Python reads the formula, so that plmodel's parser and arithmetic are under test too.
        with np.errstate(all="ignore"):
            return eval(self.curve, {"x": x, **_FUNCTIONS}) + np.zeros_like(x)

    def move(self, factor, shift):
        """Measure x so that the new x is factor * x + shift."""
        if self.is_table:
            self.curve = [(factor * x + shift, y) for x, y in self.curve]
        else:
            old = f"(x - {float(shift)!r})" if shift else "x"
            old = f"({old}/{float(factor)!r})" if factor != 1 else old
            self.curve = re.sub(r"\bx\b", old, self.curve)
        self.lower, self.upper = factor * self.lower + shift, factor * self.upper + shift
        self.unit *= factor

    def multiply(self, factor):
        if self.is_table:
            self.curve = [(x, factor * y) for x, y in self.curve]
        else:
            self.curve = f"{factor!r}*({self.curve})"


@dataclass
class Row:
    coefficients: list
    lower: Fraction = -inf
    upper: Fraction = inf
    price: float | None = None  # the true one, where it is known
    price_scale: float = 1.0  # what a price of zero is judged against

    def __post_init__(self):
        self.coefficients = [exact(a) for a in self.coefficients]
        self.lower, self.upper = exact(self.lower), exact(self.upper)

    def holds(self, x, tolerance=0):
        """Say whether x meets the row, to a share of the summed sizes of its terms and limit."""
        activity = dot(self.coefficients, x)
        limit = min(max(activity, self.lower), self.upper)
        size = dot(map(abs, self.coefficients), map(abs, x)) + abs(limit)
        return abs(activity - limit) <= tolerance * size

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
    disguises: list = field(default_factory=list)

    def __post_init__(self):
        self.witness = self.witness and [exact(x) for x in self.witness]

    def values(self, x):
        return np.array([term.value(at) for term, at in zip(self.terms, x, strict=True)])

    def add_term(self, term, at):
        """Add a term that is in no row, with its place in the witness."""
        self.terms.append(term)
        for row in self.rows:
            row.coefficients.append(Fraction(0))
        if self.witness:
            self.witness.append(exact(at))

    def breaches(self, x, tolerance=0):
        """List what keeps x from being feasible. The tolerance is for rows alone."""
        found = []
        for place, (term, at) in enumerate(zip(self.terms, x, strict=True)):
            if not float(term.lower) <= float(at) <= float(term.upper) or (term.integer and at % 1):
                found.append(f"x{place} = {float(at)!r}")
        rows = enumerate(self.rows)
        return found + [f"row{place}" for place, row in rows if not row.holds(x, tolerance)]

    def fits_doubles(self):
        """Say whether the solver can be given this very problem, with nothing rounded."""
        numbers = [a for row in self.rows for a in (*row.coefficients, row.lower, row.upper)]
        numbers += [end for term in self.terms for end in (term.lower, term.upper)]
        numbers += [x for term in self.terms if term.is_table for x, _ in term.curve]
        return all(float(number) == number for number in numbers)

    def __str__(self):
        lines = ["minimize" if self.sign > 0 else "maximize"]
        for place, term in enumerate(self.terms):
            curve = [(float(x), y) for x, y in term.curve] if term.is_table else term.curve
            ends = _floats([term.lower, term.upper])
            lines.append(f"  x{place} in {ends}{', integer' * term.integer}: {curve}")
        if self.crowd:
            lines.append(f"  and {self.crowd} terms in [0, 1]: {self.sign * self.unit!r}*x")
        for place, row in enumerate(self.rows):
            price = "" if row.price is None else f", true price {row.price!r}"
            limits = _floats([row.lower, row.upper])
            lines.append(f"  row{place} in {limits}: {_floats(row.coefficients)}{price}")
        if self.witness is None or self.is_unbounded:
            return "\n".join([*lines, f"truth: {'unbounded' if self.witness else 'infeasible'}"])
        value = float(self.values(self.witness).sum())
        return "\n".join([*lines, f"truth: {value!r} is reached at {_floats(self.witness)}"])


def _floats(numbers):
    return [float(number) for number in numbers]
