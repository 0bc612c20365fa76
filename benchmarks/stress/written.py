"""A case that is written as a Pyomo model, with formulas in several variables x0, x1, ...

NumPy reads the formulas to find the truth. An answer is judged on Pyomo's own expressions.
"""

import re
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from math import inf, isfinite, nan

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction
from scipy.optimize import minimize

from stress.case import Case, Term, moved
from stress.disguises import drawn_factor

_NAMES = ("sqrt", "log", "exp", "sin", "cos", "tanh")
_NUMPY = {name: getattr(np, name) for name in (*_NAMES, "where")}
_NUMPY |= {"max": np.maximum, "min": np.minimum}
_PYOMO = {name: getattr(pyo, name) for name in _NAMES} | {"where": pyo.Expr_if}
_PYOMO |= {"max": lambda *both: MaxExpression(both), "min": lambda *both: MinExpression(both)}
_ROUNDING = 1e-12  # of a row, in ordinary changes of it
_GRID_POINTS = 30_000
_POLISHED = 4  # points of the grid
_ROOMS = (1e-9, 0, 1e-6)  # left in each row while polishing, until the point is feasible


@cache
def _compiled(formula):
    return compile(formula, "<formula>", "eval")


def _read(parts, x, functions):
    names = functions | {f"x{place}": at for place, at in enumerate(x)}
    return [eval(_compiled(part), names) for part in parts]


@np.errstate(all="ignore")
def total(parts, x):
    """Return the sum of some formulas at a point, or at each column of an array."""
    return sum(_read(parts, np.asarray(x, dtype=float), _NUMPY))


def _value(expression):
    try:
        return float(pyo.value(expression, exception=False))
    except (TypeError, ArithmeticError):
        return nan


def _finite(number):
    return float(number) if isfinite(number) else None


@dataclass
class Limit:
    """A row: the sum of its parts lies between two numbers."""

    parts: list
    lower: float = -inf
    upper: float = inf
    unit: float = 1.0  # an ordinary change in it

    def slack(self, x):
        activity = total(self.parts, x)
        return np.minimum(activity - self.lower, self.upper - activity)

    def stated(self, x):
        body = sum(_read(self.parts, x, _PYOMO))
        if self.lower == self.upper:
            return body == float(self.lower)
        return _finite(self.lower), body, _finite(self.upper)

    def __str__(self):
        return f"{float(self.lower)!r} <= {' + '.join(self.parts)} <= {float(self.upper)!r}"


@dataclass
class Written(Case):
    """Its terms are only variables, and it has `limits` in place of rows."""

    cost: list = field(default_factory=list)  # formulas, which are summed
    limits: list = field(default_factory=list)
    either: list = field(default_factory=list)  # limits of which one must hold; for gdp.hull

    def model(self):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(self.terms)))
        x = list(model.x.values())
        for variable, term in zip(x, self.terms, strict=True):
            whole = pyo.Binary if (term.lower, term.upper) == (0, 1) else pyo.Integers
            variable.domain = whole if term.integer else pyo.Reals
            variable.bounds = _finite(term.lower), _finite(term.upper)
            variable.set_value(min(max(0.0, float(term.lower)), float(term.upper)))  # if unused
        model.cost = pyo.Objective(expr=sum(_read(self.cost, x, _PYOMO)), sense=self.sign)
        model.rows = pyo.ConstraintList()
        for limit in self.limits:
            model.rows.add(limit.stated(x))
        if self.either:
            sides = [(limit, sum(_read(limit.parts, x, _PYOMO))) for limit in self.either]
            model.either = Disjunction(expr=[[body <= side.upper] for side, body in sides])
            pyo.TransformationFactory("gdp.hull").apply_to(model)
        return model, x

    @cached_property
    def _variables(self):
        return self.model()

    def _at(self, x):
        variables = self._variables[1]
        for variable, at in zip(variables, x, strict=True):
            variable.set_value(float(at), skip_validation=True)
        return variables

    def spelled_out(self):
        return self

    def values(self, x):
        return np.array([_value(part) for part in _read(self.cost, self._at(x), _PYOMO)])

    def holds(self, limit, x, tolerance=0, with_curves=0):
        """Say whether x meets a limit, to what the manual allows."""
        variables = self._at(x)
        parts = _read(limit.parts, variables, _PYOMO)
        activity, size = _value(body := sum(parts)), sum(abs(_value(part)) for part in parts)
        nearest = min(max(activity, limit.lower), limit.upper)
        share = tolerance if body.polynomial_degree() == 1 else with_curves
        room = share * (size + abs(nearest)) + _ROUNDING * limit.unit * bool(tolerance)
        # Multiplied out, a shifted x adds to the size twice: in its term, and in the limit.
        for variable, term, at in zip(variables, self.terms, map(float, x), strict=True):
            variable.set_value(at * (1 + tolerance * (not term.integer)), skip_validation=True)
            room += 2 * np.nan_to_num(abs(_value(body) - activity), posinf=0)
            variable.set_value(at, skip_validation=True)
        return abs(activity - nearest) <= room

    def breaches(self, x, *tolerances):
        found = super().breaches(x)
        found += [str(limit) for limit in self.limits if not self.holds(limit, x, *tolerances)]
        if self.either and not any(self.holds(side, x, *tolerances) for side in self.either):
            found.append("every disjunct")
        return found

    def __str__(self):
        lines = [f"{'minimize' if self.sign > 0 else 'maximize'} {' + '.join(self.cost)}"]
        for place, term in enumerate(self.terms):
            ends = [float(term.lower), float(term.upper)]
            lines.append(f"  x{place} in {ends}{', integer' * term.integer}")
        lines += [f"  {limit}" for limit in self.limits] + [f"  or {side}" for side in self.either]
        if self.witness is None:
            return "\n".join([*lines, "truth: infeasible"])
        value, x = float(self.values(self.witness).sum()), [float(at) for at in self.witness]
        return "\n".join([*lines, f"truth: {value!r} is reached at {x}"])


def written(boxes, cost, limits=(), whole=(), **others):
    """Return a case to minimize, with no witness yet. `whole` has the places of the integers."""
    terms = [Term("0", *box, place in whole) for place, box in enumerate(boxes)]
    others |= {"cost": cost, "limits": list(limits), "is_never_refused": True, "is_robust": True}
    return Written(terms, [], None, **others)


def _box(case):
    return np.array([(term.lower, term.upper) for term in case.terms], dtype=float)


def _costs(case, x):
    """Return the cost at each column of x, or infinity where it is not feasible."""
    box, costs = _box(case), total(case.cost, x)
    is_kept = np.isfinite(costs) & ((box[:, :1] <= x) & (x <= box[:, 1:])).all(axis=0)
    for limit in case.limits:
        is_kept &= limit.slack(x) >= -_ROUNDING / 10
    if case.either:
        is_kept &= np.any([side.slack(x) >= 0 for side in case.either], axis=0)
    return np.where(is_kept, costs, inf)


def at_best_of(case, points, is_exact=True):
    """Give a case the best of these points that is feasible, if any is."""
    x = np.array(list(points), dtype=float).reshape(-1, len(case.terms)).T
    costs = _costs(case, x)
    best = x[:, costs.argmin()].tolist() if np.isfinite(costs).any() else None
    return replace(case, witness=best, is_exact=is_exact)


def _polished(case, start):
    """Return a better feasible point with the same whole numbers, or else the start."""
    whole = np.array([[term.integer] for term in case.terms])
    box = np.where(whole, start[:, None], _box(case))
    given = {"method": "SLSQP", "bounds": box, "options": {"ftol": 1e-12, "maxiter": 40}}
    for room in _ROOMS:
        slacks = [lambda x, k=k, room=room: k.slack(x) - room for k in case.limits]
        rows = [{"type": "ineq", "fun": slack} for slack in slacks]
        x = minimize(partial(total, case.cost), start, constraints=rows, **given).x.clip(*box.T)
        if _costs(case, x[:, None]) < _costs(case, start[:, None]):
            return x
    return start


@np.errstate(all="ignore")
def candidates(case):
    """Return the best points of a grid with every whole number, apart and then polished."""
    box, whole = _box(case), np.array([term.integer for term in case.terms])
    choices = np.prod(np.diff(box[whole]) + 1)
    count = int((_GRID_POINTS / choices) ** (1 / max(1, sum(~whole))))
    axes = [
        np.arange(lower, upper + 1) if is_whole else np.linspace(lower, upper, count)
        for (lower, upper), is_whole in zip(box, whole, strict=True)
    ]
    x = np.array(np.meshgrid(*axes)).reshape(len(axes), -1)
    costs, starts = _costs(case, x), []
    while len(starts) < _POLISHED and np.isfinite(costs).any():
        starts.append(start := x[:, costs.argmin()])
        reach = np.diff(box) / 5 * ~whole[:, None]
        costs[(abs(x - start[:, None]) <= reach).all(axis=0)] = inf
    return starts if whole.all() else [_polished(case, start) for start in starts]


def searched(case):
    return at_best_of(case, candidates(case), all(term.integer for term in case.terms))


def _move(case, place, factor, shift):
    name, term = f"x{place}", case.terms[place]
    old = moved("x", factor, shift).replace("x", name)
    for parts in (case.cost, *(limit.parts for limit in case.limits + case.either)):
        parts[:] = [re.sub(rf"\b{name}\b", old, part) for part in parts]
    term.move(factor, shift)
    if case.witness:
        case.witness[place] = factor * case.witness[place] + shift


def _times(parts, factor):
    return [f"{factor!r}*({part})" for part in parts]


def loose_bounds(random, case):
    """Hand some upper bounds to rows. A hull needs them as they are."""
    for place, term in enumerate(case.terms):
        if not (case.either or term.integer or term.upper == inf) and random.random() < 0.6:
            case.limits.append(Limit([f"x{place}"], upper=float(term.upper)))
            term.upper += random.choice([10**3, 10**6, 10**9, inf])


def x_units(random, case):
    for place, term in enumerate(case.terms):
        if not term.integer:
            _move(case, place, drawn_factor(random, case), 0)


def origins(random, case):
    for place, term in enumerate(case.terms):
        if not (term.integer and (term.lower, term.upper) == (0, 1)):
            _move(case, place, 1, term.unit * random.choice([0, 1, -3, 17, -100, 1000, 30_000]))


def row_units(random, case):
    for limit in case.limits:
        factor = random.choice([1, -1]) * drawn_factor(random, case)
        limit.parts, limit.unit = _times(limit.parts, factor), abs(factor)
        limit.lower, limit.upper = sorted([factor * limit.lower, factor * limit.upper])


def objective_units(random, case):
    case.unit = drawn_factor(random, case)
    case.cost = _times(case.cost, case.unit)


def sense(random, case):
    case.cost, case.sign = _times(case.cost, -1), -1


def order(random, case):
    for items in (case.cost, case.limits, *(limit.parts for limit in case.limits)):
        random.shuffle(items)


_CHANCES = {
    **{loose_bounds: 0.15, x_units: 0.4, origins: 0.25, row_units: 0.35, objective_units: 0.35},
    **{sense: 0.5, order: 0.5},
}


def disguised(random, case):
    """Apply some of the disguises. No family's truth hangs on the last digit of a number."""
    for disguise, chance in _CHANCES.items():
        if random.random() < chance and disguise.__name__ not in case.skips:
            disguise(random, case)
            case.disguises.append(disguise.__name__)
    return case
