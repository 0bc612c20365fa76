"""A case with ladders, counts, periods or draws, and its truth. Nothing here calls plmodel.

Each function of x takes a row for each repeated term and a column for each point.
"""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import inf, prod

import numpy as np
from scipy.optimize import minimize

from stress.case import Case, Row, Term, evaluated
from stress.judge import PRICE_TOLERANCE

_ROUNDING = 1e-13  # of a row or a stock, as a share of its size
_MARGIN = 1e-6  # of a jump's x; a bound may leave out what is nearer, so no witness is there
_GRID_POINTS, _MOST_POINTS = 8_000, 150_000
_POLISHED = 3  # points of the grid
_NUDGE = 1e-3  # of the budget, in ordinary steps of x


@dataclass
class Item(Term):
    """A term in one period. Its numbers are fractions, so that 0.1 + 0.2 is a rung at 0.3."""

    name: str = ""
    step: Fraction | None = None
    listed: list | None = None
    current: Fraction = Fraction(0)
    decay: float = 0.0
    opening: float = 0.0
    season: float = 1.0
    drawn: dict = field(default_factory=dict)  # each parameter's value in each draw
    corners: list = field(default_factory=list)  # where its curve may have a kink or a jump
    is_open: bool = False  # the budget implies its upper bound, which is then not stated

    @property
    def is_discrete(self):
        return bool(self.integer or self.step or self.listed)

    def rungs(self):
        step = self.step or 1
        steps = range(0 if self.listed else int((self.upper - self.lower) / step) + 1)
        rungs = self.listed or [self.lower + step * k for k in steps]
        return [float(x) for x in rungs if self.lower <= x <= self.upper]

    def allows(self, x):
        is_off = self.can_be_off and x == 0
        return is_off or (x in self.rungs() if self.is_discrete else super().allows(x))

    def axis(self, count):
        if self.is_discrete:
            return np.unique(self.rungs() + [0.0] * self.can_be_off)
        marks = [x for x in (0.0, float(self.current), *self.corners[:3]) if self.allows(x)]
        return np.union1d(np.linspace(float(self.lower), float(self.upper), count), marks)

    def in_draws(self, curve, x, sign=1):
        """Return a curve's values, with a row for each draw or one for all."""
        drawn = {name: np.array(values)[:, None] for name, values in self.drawn.items()}
        return np.atleast_2d(evaluated(curve, x, sign, season=self.season, **drawn))

    def unless_off(self, x, values):
        return np.where(self.can_be_off & (x == 0), 0.0, values)


@dataclass
class Plan(Case):
    """Its rows are the budget, perhaps one more, and last the periods' own budgets, if any."""

    periods: int = 1
    draws: int = 1
    has_period_budgets: bool = False
    cvar: float | None = None
    max_changes: int | None = None
    max_on: int | None = None
    is_smooth: bool = True

    @property
    def goals(self):
        names = ("cvar", "max_changes", "max_on", "min_return", "target")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def x_unit(self):
        return float(self.terms[0].unit)

    def spelled_out(self):
        """Add an empty row for each goal's price. The goals themselves are in `sums`."""
        empty = [Row([0] * len(self.terms)) for name in self.goals if name != "cvar"]
        turned = {} if self.target is None else {"sign": 1, "unit": self.x_unit}
        return replace(self, rows=self.rows + empty, **turned)

    def stocks(self, x):
        """Yield each term's stock. One that misses a corner only by rounding is on it."""
        stock = 0.0
        for place, (term, at) in enumerate(zip(self.terms, x, strict=True)):
            on = stock = at + term.decay * (stock if place % self.periods else term.opening)
            for corner in term.corners if term.decay else ():
                on = np.where(abs(stock - corner) <= _ROUNDING * corner, corner, on)
            yield on

    def responses(self, x):
        """Return each term's value, by term, draw and point."""
        values = np.empty((len(x), self.draws, x.shape[1]))
        sign = self.sign if self.target is None else -1
        for place, (term, at, stock) in enumerate(zip(self.terms, x, self.stocks(x), strict=True)):
            values[place] = term.in_draws(term.curve, stock, sign)
            if not term.decay:
                values[place] = term.unless_off(at, values[place])
        return values

    def parts(self, x):
        """Return each term's part of the objective."""
        if self.target is not None:
            return x
        values, count = self.responses(x), (self.cvar or 1) * self.draws
        rank = (-self.sign * values.sum(axis=0)).argsort(axis=0).argsort(axis=0)
        return (values * np.clip(count - rank, 0, 1)).sum(axis=1) / count

    def values(self, x):
        return self.parts(_column(x))[:, 0]

    def sums(self, x):
        """Yield the entries of each row but the counts, its limits, and whether it has curves."""
        for row in self.rows:
            entries = _column(row.coefficients) * x
            for place, (term, curve) in enumerate(zip(self.terms, row.curves, strict=True)):
                if curve:
                    mean = term.in_draws(curve, x[place]).mean(axis=0)
                    entries[place] += term.unless_off(x[place], mean)
            yield entries, float(row.lower), float(row.upper), any(row.curves)
        if self.min_return is not None:
            yield np.vstack([self.responses(x).mean(axis=1), -self.min_return * x]), 0, inf, True
        if self.target is not None:
            yield self.responses(x).mean(axis=1), self.target, inf, True

    def held(self, x, tolerance=_ROUNDING, with_curves=_ROUNDING):
        """Yield each row's name, and marks on the points that meet it."""
        for place, (entries, lower, upper, is_curved) in enumerate(self.sums(x)):
            nearest = np.clip(activity := entries.sum(axis=0), lower, upper)
            size = abs(entries).sum(axis=0) + abs(nearest)
            room = (with_curves if is_curved else tolerance) * size
            yield f"row{place}", abs(activity - nearest) <= room
        if self.max_changes is not None:
            current = _column([term.current for term in self.terms])
            yield "max_changes", (x != current).sum(axis=0) <= self.max_changes
        if self.max_on is not None:
            yield "max_on", (x != 0).sum(axis=0) <= self.max_on

    def breaches(self, x, *tolerances):
        pairs = enumerate(zip(self.terms, map(float, x), strict=True))
        found = [f"x{place} = {at!r}" for place, (term, at) in pairs if not term.allows(at)]
        return found + [name for name, holds in self.held(_column(x), *tolerances) if not holds[0]]

    def __str__(self):
        lines = [f"{'minimize' if self.sign > 0 else 'maximize'} with {self.goals}"]
        for term in self.terms:
            given = {key: _plain(value) for key, value in vars(term).items() if value}
            lines.append(f"  {given}")
        for row in self.rows:
            limits, entries = _plain([row.lower, row.upper]), _plain(row.coefficients)
            lines.append(f"  row in {limits}: {entries} + {row.curves}")
        if self.witness is None:
            return "\n".join([*lines, "truth: none is feasible"])
        value = float(self.values(self.witness).sum())
        return "\n".join([*lines, f"truth: {value!r} is reached at {_plain(self.witness)}"])


def _plain(value):
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return float(value) if isinstance(value, Fraction) else value


def _column(numbers):
    return np.array(numbers, dtype=float)[:, None]


def _costs(case, x):
    """Return the cost at each point in ordinary changes, or infinity where a row is broken."""
    is_kept = np.all([holds for _, holds in case.held(x)], axis=0)
    for term, stock in zip(case.terms, case.stocks(x), strict=True):
        for corner in term.corners:
            is_kept &= (stock == corner) | (abs(stock - corner) > _MARGIN * corner)
    costs, spelled = np.full(x.shape[1], inf), case.spelled_out()
    costs[is_kept] = spelled.sign * case.parts(x[:, is_kept]).sum(axis=0) / spelled.unit
    return costs


def _is_free(case, term, at):
    """Say whether a term can move with no change to what is on, off or counted."""
    is_off = at == 0 and (term.can_be_off or case.max_on is not None)
    stays = case.max_changes is not None and at == float(term.current)
    return not (term.is_discrete or is_off or stays)


@np.errstate(all="ignore")
def _polished(case, start):
    """Return where SLSQP ends. A CVaR is in Rockafellar and Uryasev's form, which has no kinks."""
    free = [k for k, term in enumerate(case.terms) if _is_free(case, term, start[k])]
    if not free:
        return start
    box = np.array([(case.terms[k].lower, case.terms[k].upper) for k in free], dtype=float)
    sizes = [abs(entries).sum() or 1.0 for entries, *_ in case.sums(start[:, None])]

    def point(z):
        x = start.copy()
        x[free] = np.clip(z[: len(free)] * case.x_unit, *box.T)
        return x[:, None]

    def losses(z):
        return case.sign * case.responses(point(z)).sum(axis=0)[:, 0] / case.unit

    def cost(z):
        if case.cvar:
            return z[len(free)] + z[len(free) + 1 :].sum() / (case.cvar * case.draws)
        return losses(z).mean() if case.target is None else z.sum()

    def slacks(z, is_equality):
        found = []
        for size, (entries, lower, upper, _) in zip(sizes, case.sums(point(z)), strict=True):
            if (lower == upper) == is_equality:
                sides = [entries.sum() - lower, upper - entries.sum()][is_equality:]
                found += [side / size for side in sides if side < inf]
        if case.cvar and not is_equality:
            found += list(z[len(free)] + z[len(free) + 1 :] - losses(z))
        return np.array(found)

    z, bounds = start[free] / case.x_unit, list(box / case.x_unit)
    if case.cvar:
        edge = np.quantile(losses(z), 1 - case.cvar)
        z = np.concatenate([z, [edge], np.maximum(losses(z) - edge, 0)])
        bounds += [(-inf, inf)] + [(0, inf)] * case.draws
    rows = [{"type": kind, "fun": slacks, "args": [kind == "eq"]} for kind in ("eq", "ineq")]
    given = {"method": "SLSQP", "bounds": bounds, "options": {"ftol": 1e-13, "maxiter": 30}}
    return point(minimize(cost, z, constraints=rows, **given).x)[:, 0]


def _grid(case):
    """Return every mix of rungs, or a sample of them, and whether that is all that is feasible."""
    loose = [k for k, term in enumerate(case.terms) if not term.is_discrete]
    choices = prod(len(term.axis(2)) for term in case.terms if term.is_discrete)
    count = max(3, int((_GRID_POINTS / choices) ** (1 / max(1, len(loose)))))
    axes = [term.axis(count) for term in case.terms]
    if is_whole := prod(map(len, axes)) <= _MOST_POINTS:
        x = np.array(np.meshgrid(*axes)).reshape(len(axes), -1)
    else:
        x = np.array([np.random.default_rng(k).choice(a, _GRID_POINTS) for k, a in enumerate(axes)])
    budget, grids = case.rows[0], [x]
    for place in loose:  # each takes up what is left of the budget, as no grid meets an equality
        term, filled = case.terms[place], x[:, x[place] == axes[place][0]]
        left = float(budget.upper) - (_column(budget.coefficients) * filled).sum(axis=0)
        wanted = filled[place] + left / float(budget.coefficients[place])
        filled[place] = np.clip(wanted, float(term.lower), float(term.upper))
        grids.append(filled)
    return np.hstack(grids), is_whole and not loose


def _at_best_of(case, points):
    x = np.array(points, dtype=float).reshape(-1, len(case.terms)).T
    costs = _costs(case, x)
    return replace(case, witness=x[:, costs.argmin()].tolist() if any(costs < inf) else None)


def searched(case, polished=_POLISHED):
    """Give a case the best point of a grid, or of those that SLSQP reaches from it."""
    x, is_exact = _grid(case)
    costs, starts = _costs(case, x), []
    while len(starts) < max(polished, 1) and np.isfinite(costs).any():
        starts.append(start := x[:, costs.argmin()])
        costs[(abs(x - start[:, None]) <= case.x_unit).all(axis=0)] = inf
    ends = [_polished(case, start) for start in starts[:polished]]
    return replace(_at_best_of(case, starts + ends), is_exact=is_exact)


def _cost_with_budget(case, x, change):
    budget = case.rows[0]
    budget = replace(budget, lower=budget.lower + change, upper=budget.upper + change)
    case = replace(case, rows=[budget, *case.rows[1:]])
    return float(_costs(case, _polished(case, x)[:, None])[0])


def near(case, x):
    """Add what is true around an answer: a better point, and the budget's price."""
    if x is None or case.is_exact or case.breaches(x, 1e-9, 1e-6):
        return case
    best = _polished(case, x)
    case = _at_best_of(case, [best, case.witness or best])
    if not case.is_smooth or abs(best - x).max() > _NUDGE * case.x_unit:
        return case
    nudge, spelled = _NUDGE * case.x_unit, case.spelled_out()
    costs = [_cost_with_budget(case, best, change) for change in (-nudge, 0, nudge)]
    below, above = costs[1] - costs[0], costs[2] - costs[1]
    if not abs(above - below) < PRICE_TOLERANCE * min(abs(above), inf) < inf or abs(above) < 1e-7:
        return case
    price = spelled.sign * spelled.unit * (below + above) / (2 * nudge)
    return replace(case, rows=[replace(case.rows[0], price=price), *case.rows[1:]])
