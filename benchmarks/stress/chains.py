"""Families of plans over time, in which each period's rows hold terms of the one before.

The truth is planted, or comes from dynamic programming, Riccati's recursion or moving spend between
periods. A cyclic horizon has its last period before its first, which the index -1 gives for free.
"""

from fractions import Fraction
from itertools import combinations_with_replacement
from math import inf

import numpy as np

from stress.case import Case, Row, Term, evaluated, exact
from stress.rules import table

_DECAYS = (0.05, 0.125, 0.3, 0.3, 0.5, 0.6, 0.9)  # in 60 periods, 0.3 takes a stock to 1e-31
_FAINT = 1e-6  # with a smaller stock, a case counts as badly scaled
_GRID = 2**14  # states are whole numbers over this, so that their squares add up exactly
_LUMPS = 3  # of a budget, which are tried in every way before finer moves
_HALVINGS = 14  # of those moves


def _horizon(random, longest=60):
    """Draw a number of periods, and whether they form a cycle."""
    return round(4 * (longest / 4) ** random.random() ** 0.7), random.random() < 0.3


class _Plan:
    """A case that is written a series of terms at a time, with rows that name only their own."""

    def __init__(self):
        self.terms, self.witness, self.rows = [], [], []

    def series(self, terms, witness):
        """Add a term for each period, and return their places."""
        self.terms += terms
        self.witness += [x if isinstance(x, Fraction) else float(x) for x in witness]
        return range(len(self.terms) - len(terms), len(self.terms))

    def row(self, entries, lower=-inf, upper=inf, curves=(), price=None):
        self.rows.append((dict(entries), lower, upper, dict(curves), price))

    def case(self, random, **truth):
        places = range(len(self.terms))
        rows = [
            Row([a.get(k, 0) for k in places], *limits, price, curves=map(curves.get, places))
            for a, *limits, curves, price in self.rows
        ]
        # Nearly every chain is long enough to draw a crowd, which is slow.
        skips = ("crowd",) * (random.random() < 0.85)
        return Case(self.terms, rows, self.witness, skips=skips, **truth)


def _before(series, period, is_cyclic, coefficient):
    """Return the entry of the period before, if there is one."""
    return {series[period - 1]: coefficient} if period or is_cyclic else {}


def _cheapest_path(steps, first=None):
    """Return the states before and after each step, whose costs are by state and next state.

    With no first state the path is a cycle.
    """
    states = np.arange(len(steps[0]))
    starts = states if first is None else np.array([first])
    best, choices = np.where(starts[:, None] == states, 0.0, inf), []
    for costs in steps:
        totals = best[:, :, None] + costs
        best = totals.min(axis=1)
        choices.append(totals.argmin(axis=1))
    start = best.diagonal().argmin() if first is None else 0
    path = [start if first is None else best[0].argmin()]
    for choice in reversed(choices):
        path.append(choice[start, path[-1]])
    return np.array(path[::-1])


def _costs(term, x):
    """Return a term's cost at each x, which is infinite where it may not be."""
    is_on = (x >= float(term.lower)) & (x <= float(term.upper))
    costs = np.where(is_on, evaluated(term.curve, x), inf)
    return np.where(term.can_be_off & (x == 0), np.minimum(costs, 0), costs)


def _stocks(spends, decay, is_cyclic):
    """Return each period's stock, exactly."""
    decay, stocks = exact(decay), [0]
    for spend in spends:
        stocks.append(exact(spend) + decay * stocks[-1])
    opening = is_cyclic * stocks[-1] / (1 - decay ** len(spends))
    return [stock + opening * decay**age for age, stock in enumerate(stocks)][1:]


def _add_stock(random, plan, curves, spends, budget, decay, is_cyclic):
    """Add spends and the stock that they feed, and return the spends' places."""
    most = random.choice([2 * budget, inf])  # a spend on its bound would change the price
    spend = plan.series([Term("0*x", 0, most) for _ in spends], spends)
    most = random.choice([32 * budget, inf])
    stocks = _stocks(spends, decay, is_cyclic)
    stock = plan.series([Term(curve, 0, most) for curve in curves], stocks)
    for t in range(len(spends)):
        plan.row({stock[t]: 1, spend[t]: -1} | _before(stock, t, is_cyclic, -decay), 0, 0)
    return spend


def planted_stocks(random):
    """Concave returns on decaying stocks, weighted so that a few pulses of spend are best.

    A unit of stock is worth its own period's slope, and the decay times its worth in the next. That
    is planted as the budget's price where there is a pulse, and as less elsewhere.
    """
    (periods, is_cyclic), price, plan = _horizon(random), random.randint(1, 8) / 2, _Plan()
    shapes = {"log(1 + x)": lambda x: 1 / (1 + x), "x/(2 + x)": lambda x: 2 / (2 + x) ** 2}
    shapes |= {"(1 - exp(-x/4))": lambda x: np.exp(-x / 4) / 4}
    pulses = np.zeros((random.choice([1, 1, 2]), periods))
    for spends in pulses:
        spends[random.sample(range(periods), random.randint(1, 3))] = random.randint(1, 8) / 2
    budget, places = pulses.sum(), []
    for spends in pulses:
        decay, (shape, slope) = random.choice(_DECAYS), random.choice(list(shapes.items()))
        worth = price * np.array([1 if x else random.uniform(decay, 0.98) for x in spends])
        slopes = worth - decay * np.append(worth[1:], is_cyclic * worth[0])
        weights = slopes / slope(np.array(_stocks(spends, decay, is_cyclic), dtype=float))
        curves = [f"{-weight!r}*{shape}" for weight in weights.tolist()]
        places += _add_stock(random, plan, curves, spends, budget, decay, is_cyclic)
    plan.row(dict.fromkeys(places, 1), random.choice([-inf, budget]), budget, price=-price)
    is_faint = any(0 < x < _FAINT for x in plan.witness)
    return plan.case(random, is_convex=True, may_lack_prices=is_faint)


def _best_spends(curves, carry, budget):
    """Place a few lumps in every way, and then move ever smaller amounts between two periods."""

    def best(spends):
        stocks = (spends @ carry).T
        return spends[sum(map(evaluated, curves, stocks)).argmin()]

    one = np.eye(len(curves))
    lumps = np.array(list(combinations_with_replacement(range(len(curves)), _LUMPS)))
    spends = best(sum(one[lump] for lump in lumps.T) * budget / _LUMPS)
    for step in budget / _LUMPS / 2.0 ** np.arange(1, _HALVINGS).repeat(3):
        moves = (one - one[spends >= step, None]).reshape(-1, len(curves))
        spends = best(spends + step * moves)
    return spends


def decaying_stocks(random):
    """A stock earns an S-shaped return in a few periods, and little or nothing in the others."""
    (periods, is_cyclic), decay = _horizon(random), random.choice(_DECAYS)
    budget, half = _LUMPS * random.randint(1, 4), random.randint(1, 4)
    hill = [f"x**{power}/({half**power} + x**{power})" for power in (2, 3)]
    peak = random.choice([*hill, f"1/(1 + exp(2*({half} - x)))", f"tanh(x - {half})"])
    quiet = random.choice(["0*x", f"-{peak}/8", f"-{peak}/8", "-log(1 + x)/16", "-sqrt(x)/32"])
    curves = [quiet] * periods
    for period in random.sample(range(periods), random.randint(1, 4)):
        curves[period] = f"-{random.randint(2, 9)}*{peak}"
    pulse = np.array(_stocks(np.eye(periods)[0], decay, is_cyclic), dtype=float)
    carry = np.array([np.roll(pulse, period) for period in range(periods)])
    spends, plan = _best_spends(curves, carry if is_cyclic else np.triu(carry), budget), _Plan()
    spend = _add_stock(random, plan, curves, spends, budget, decay, is_cyclic)
    plan.row(dict.fromkeys(spend, 1), random.choice([-inf, budget]), budget)
    return plan.case(random)


def _lot_cost(random, most):
    """Return a cost that is 0 at 0 and concave between whole numbers, so that lots are whole."""
    rate, at = random.randint(2, 6), random.randint(1, most - 1)
    rises = np.cumsum([random.randint(0, 6) for _ in range(most)]).tolist()
    smooth = [f"{rate}*sqrt(x)", f"{rate}*log(1 + x)", f"{rate}*x**0.75"]
    kinked = [f"min({rate}*x, {(rate - 1) * at} + x)", f"{rate}*sqrt(x) + 3*max(x - {at}, 0)"]
    return random.choice([*smooth, *kinked, list(enumerate([0, *rises]))])


def _add_store(plan, made, levels, demands, room, holding, is_cyclic):
    level = plan.series([Term(f"{holding}*x", 0, room) for _ in demands], levels)
    for t, demand in enumerate(demands):
        entries = {made[t]: 1, level[t]: -1} | _before(level, t, is_cyclic, 1)
        plan.row(entries, demand, demand)


def lot_sizes(random):
    """Whole demands are met from a store, by lots with a fixed charge or a least size."""
    (periods, is_cyclic), most, room = _horizon(random, 40), random.randint(5, 8), 7
    least, holding = random.choice([0, 0, 2, 3]), random.choice([0.25, 0.5, 1])
    demands = [random.randint(3, 4)] + [random.randint(0, 4) for _ in range(periods - 1)]

    def lot():
        cost, charge = _lot_cost(random, most), random.choice([0, 2, 5])
        if isinstance(cost, list):
            cost = [(x, y + charge) for x, y in cost]
            return Term(cost, least, most, can_widen=False, can_be_off=True)
        return Term(f"{cost} + {charge}", least, most, can_be_off=True)

    lots, after = [lot() for _ in demands], np.arange(room + 1)
    pairs = zip(lots, demands, strict=True)
    steps = [_costs(lot, after - after[:, None] + d) + holding * after for lot, d in pairs]
    levels, plan = _cheapest_path(steps, None if is_cyclic else 0), _Plan()
    made = plan.series(lots, np.diff(levels) + demands)
    _add_store(plan, made, levels[1:], demands, room, holding, is_cyclic)
    return plan.case(random, has_rules=True, is_exact=True)


def started_units(random):
    """A unit fills a store. A binary says that it runs, and each start has a cost."""
    (periods, is_cyclic), most, room = _horizon(random, 20), random.randint(5, 8), 6
    least, holding = random.randint(1, 3), random.choice([0, 0.25, 1])
    running, starting, cost = random.randint(0, 3), random.randint(1, 8), _lot_cost(random, most)
    demands = [random.randint(3, 4)] + [random.randint(0, 4) for _ in range(periods - 1)]
    outputs = [Term(cost, 0, most, can_widen=isinstance(cost, str)) for _ in demands]
    levels, is_on = np.divmod(np.arange(2 * (room + 1)), 2)
    fixed = holding * levels + running * is_on + starting * (is_on > is_on[:, None])
    steps = [
        np.where((x >= least * is_on) & (x <= most * is_on), _costs(outputs[0], x) + fixed, inf)
        for x in (levels - levels[:, None] + demand for demand in demands)
    ]
    path, plan = _cheapest_path(steps, None if is_cyclic else 0), _Plan()
    made = plan.series(outputs, np.diff(levels[path]) + demands)
    on = plan.series([Term(f"{running}*x", 0, 1, True) for _ in demands], is_on[path[1:]])
    is_whole, starts = random.random() < 0.5, np.diff(is_on[path]) > 0
    start = plan.series([Term(f"{starting}*x", 0, 1, is_whole) for _ in demands], starts)
    _add_store(plan, made, levels[path[1:]], demands, room, holding, is_cyclic)
    for t in range(periods):
        plan.row({made[t]: 1, on[t]: -least}, lower=0)
        plan.row({made[t]: 1, on[t]: -most}, upper=0)
        plan.row({start[t]: 1, on[t]: -1} | _before(on, t, is_cyclic, 1), lower=0)
    return plan.case(random, is_exact=True)


def _regulated(first, kept, step, effort, periods):
    """Return the states that minimize the sum of x**2 + effort*u**2, by Riccati's recursion."""
    to_go, shares = 0.0, []
    for _ in range(periods):
        shares.append(kept * effort / (effort + (1 + to_go) * step**2))
        to_go = (1 + to_go) * kept * shares[-1]
    return np.round(first * np.cumprod([1, *reversed(shares)]) * _GRID) / _GRID


def running_costs(random):
    """Control of x[t] = kept*x[t - 1] + step*u[t]. Curved equalities sum the cost, as in pyomo.dae.

    The cost is quadratic, or has two wells.
    """
    has_wells = random.random() < 0.3
    periods, plan = _horizon(random, 6 if has_wells else 60)[0], _Plan()
    kept, step = random.choice([0.25, 0.75, 1, 1, 1.125]), random.choice([0.125, 0.5, 1])
    first, effort = random.choice([-2, -0.5, 1, 2]), random.choice([0.25, 1, 4])
    of_x, of_u = "(x**2 - 1)**2 + x/4" if has_wells else "x**2", f"{effort}*x**2"
    if has_wells:
        grid = np.arange(-128, 129) / 64
        controls = Term(of_u, -8, 8), (grid - kept * grid[:, None]) / step
        steps = [evaluated(of_x, grid) + _costs(*controls)] * periods
        states = grid[_cheapest_path(steps, np.searchsorted(grid, first))]
    else:
        states = _regulated(first, kept, step, effort, periods)
    states, controls = states[1:], (states[1:] - kept * states[:-1]) / step
    rates = evaluated(of_x, states) + evaluated(of_u, controls)
    x = plan.series([Term("0*x", -4, 4) for _ in states], states)
    u = plan.series([Term("0*x", -8, 8) for _ in states], controls)
    totals = [Term("x" if t == periods - 1 else "0*x", -inf, inf) for t in range(periods)]
    total = plan.series(totals, step * rates.cumsum())
    has_rates = random.random() < 0.5  # as terms of their own
    rate = has_rates and plan.series([Term("0*x", -inf, inf) for _ in states], rates)
    for t in range(periods):
        opening = 0 if t else kept * first
        plan.row({x[t]: 1, u[t]: -step} | _before(x, t, False, -kept), opening, opening)
        fall = {total[t]: -1 / step} | _before(total, t, False, 1 / step)
        if has_rates:
            plan.row(fall | {rate[t]: 1}, 0, 0)
        plan.row({rate[t]: -1} if has_rates else fall, 0, 0, {x[t]: of_x, u[t]: of_u})
    return plan.case(random, has_rules=True)


def _wavy_cost(random, most):
    """Return a term on 0 to `most` whose cost has its dips anywhere."""
    a, at = random.randint(1, 4), random.randint(0, 2 * most) / 2
    curves = [f"{a}*sin(x + {at})", f"(x - {at})**2/{a}", f"-{a}*x*exp(-x/{at + 1})"]
    curve = random.choice([*curves, f"-{a}*tanh(x - {at}) + x/2"])
    # Fixed knots span the bounds as given, and take a second to place on 1e9 waves.
    return Term(curve, 0, most, can_widen="sin" not in curve)


def ladders(random):
    """A price moves on a few rungs, by a limited step and a limited number of times."""
    (periods, is_cyclic), top, plan = _horizon(random, 40), random.randint(2, 5), _Plan()
    up, down, most = random.choice([0, 1, 1, top]), random.choice([1, 2, top]), random.randint(1, 4)
    terms, first = [_wavy_cost(random, top) for _ in range(periods)], random.randint(0, top)
    changes, rungs = np.divmod(np.arange((most + 1) * (top + 1)), top + 1)
    rise = rungs - rungs[:, None]
    is_allowed = (rise <= up) & (rise >= -down) & (changes - changes[:, None] == (rise != 0))
    steps = [np.where(is_allowed, _costs(term, rungs), inf) for term in terms]
    if is_cyclic:  # a last step forgets the changes, so that the path can close
        steps.append(np.where((rise == 0) & (changes == 0), 0, inf))
    path = rungs[_cheapest_path(steps, None if is_cyclic else first)][: periods + 1]
    for term in terms:
        term.integer = True
    rung = plan.series(terms, path[1:])
    change = plan.series([Term("0*x", 0, 1, True) for _ in terms], np.diff(path) != 0)
    for t in range(periods):
        moved = {rung[t]: 1} | _before(rung, t, is_cyclic, -1)
        opening = 0 if t or is_cyclic else first
        plan.row(moved | {change[t]: -up}, upper=opening)
        plan.row(moved | {change[t]: down}, lower=opening)
    plan.row(dict.fromkeys(change, 1), upper=most)
    return plan.case(random, is_exact=True)


def ramps(random):
    """Output moves by a limited amount in a period. With tables, its best values are whole."""
    has_tables, plan = random.random() < 0.4, _Plan()
    (periods, is_cyclic), first = _horizon(random, 30), random.randint(0, 6)
    up, down = random.randint(1, 3), random.randint(1, 3)
    terms = [
        Term(table(random), 0, 6, can_widen=False) if has_tables else _wavy_cost(random, 6)
        for _ in range(periods)
    ]
    grid = np.linspace(0, 6, 7 if has_tables else 49)
    rise = grid - grid[:, None]
    steps = [np.where((rise <= up) & (rise >= -down), _costs(term, grid), inf) for term in terms]
    path = _cheapest_path(steps, None if is_cyclic else np.searchsorted(grid, first))
    output = plan.series(terms, grid[path[1:]])
    for t in range(periods):
        opening = 0 if t or is_cyclic else first
        plan.row({output[t]: 1} | _before(output, t, is_cyclic, -1), opening - down, opening + up)
    return plan.case(random, is_exact=has_tables)
