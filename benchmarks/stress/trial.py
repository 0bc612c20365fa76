"""From a seed to one judged solve."""

import re
import traceback
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import count
from math import inf
from random import Random

import numpy as np
from scipy import sparse

import plmodel as plm
from stress import (
    chains,
    comparisons,
    jumps,
    plan,
    plans,
    planted,
    prices,
    products,
    rules,
    searched,
    written,
)
from stress.case import evaluated, multiplied
from stress.disguises import disguised
from stress.judge import Fault, is_left_open, judge, lacks_price

try:
    from plmodel.solving.form.routes import Route, forcing
except ModuleNotFoundError:  # an older plmodel, with no routes to force
    Route, forcing = (), nullcontext

# A seed's millions choose a series. New families go in a new one, so that no seed changes its case.
_SERIES_LENGTH = 1_000_000
_SERIES = (
    (
        *(searched.wide_integers, searched.wide_linear, searched.steep_ends, searched.big_m),
        *(searched.close_weights, searched.twins, searched.residue_limits, searched.kinks),
        *(searched.switched_s_curves, searched.tables, searched.small_integers, searched.concave),
        searched.s_curves_and_items,
        *(planted.convex, planted.degenerate, planted.cancelling, planted.vanishing),
        *(planted.barely_feasible, planted.infeasible, planted.unbounded),
    ),
    (
        *(rules.minimum_spends, rules.signed_switches, rules.off_twins, rules.tiers, rules.steps),
        *(rules.convex_rows, rules.curved_rows, rules.curved_balances, rules.whole_curved_rows),
        *(rules.steep_rows, rules.switched_rows, rules.implied_ranges, rules.barely_curved),
        *(rules.targets, rules.edge_targets, rules.floors_on_return, rules.mixtures),
    ),
    (rules.open_steps,),
    (
        *(jumps.nested_steps, jumps.coincident_steps, jumps.limits_on_jumps),
        *(comparisons.comparisons, comparisons.pyomo_comparisons),
        *(prices.many_kinks, prices.faint_rows),
    ),
    (
        *(chains.planted_stocks, chains.decaying_stocks, chains.lot_sizes, chains.started_units),
        *(chains.running_costs, chains.ladders, chains.ramps),
    ),
    products.FAMILIES,
    plans.FAMILIES,
)
FAMILIES = {family.__name__: family for series in _SERIES for family in series}
WITH_PRODUCTS = [family.__name__ for family in products.FAMILIES]
WITH_PLANS = [family.__name__ for family in plans.FAMILIES]
_FORMULATIONS = ["auto", "sos2", "incremental", "multiple-choice", "convex-runs", "logarithmic"]
_NO_ANSWER = "x alone cannot tell|has no best value"  # what docs/rules.md says is refused
_TIME_LIMIT = 5
_MOST_SHOWN = 50  # values of x
_LONG = 100  # ordinary steps in x
_ROUTE_CHANCES = {"OWN_PROCESS": 0.03, "LINEAR_IN_OWN_PROCESS": 0.004}  # each model starts Python


@dataclass
class Outcome:
    seed: int
    faults: dict
    is_optimal: bool = False
    is_open: bool = False
    lacks_price: bool = False


def family_of(seed):
    number, place = divmod(seed, _SERIES_LENGTH)
    series = _SERIES[number % len(_SERIES)]
    return series[place % len(series)].__name__


def seeds_of(families, first=0):
    """Yield a seed for each family in turn, from this turn on."""
    seeds = (
        number * _SERIES_LENGTH + turn * len(series) + place
        for turn in count(first)
        for number, series in enumerate(_SERIES)
        for place in range(len(series))
    )
    return (seed for seed in seeds if family_of(seed) in families)


def case_of(seed, in_disguise=True):
    random = Random(f"case {seed}")
    case = FAMILIES[family_of(seed)](random)
    if isinstance(case, plan.Plan):  # it has drawn its own units
        return case
    disguise = written.disguised if isinstance(case, written.Written) else disguised
    return disguise(random, case) if in_disguise else case


def _takes_knots(case):
    """Say whether fixed knots, which span the bounds as given, meet no pole or endless steps."""
    for place, term in enumerate(case.terms if case.has_rules else ()):
        ends = [float(end) for end in (term.lower, term.upper) if abs(end) < inf]
        curves = list(filter(None, [term.curve, *(row.curves[place] for row in case.rows)]))
        is_long = _LONG * term.unit < term.upper - term.lower < inf
        if is_long and re.search("floor|ceil", str(curves)):
            return False
        if len(ends) < 2 and "exp" in str(curves):  # it may overflow where the rows end its range
            return False
        if not all(np.isfinite(evaluated(curve, ends)).all() for curve in curves):
            return False
    return True


def options_of(seed, case):
    random, options = Random(f"options {seed}"), {"time_limit": _TIME_LIMIT}
    if isinstance(case, prices.Knapsack):  # it is about prices, and one model of it all is slow
        return options | random.choice([{}, {}, {"gap": 1e-2}, {"gap": 1e-6}])
    if isinstance(case, written.Written):  # a named formulation forces the route by MILPs
        if random.random() < 0.3:
            options["formulation"] = random.choice([*_FORMULATIONS[1:], "zig-zag"])
        return options | random.choice([{}] * 9 + [{"gap": 1e-2}, {"gap": 1e-6}])
    if isinstance(case, plan.Plan):
        if random.random() < 0.2:
            options["formulation"] = random.choice(_FORMULATIONS)
        if random.random() < 0.2 and not case.cvar:
            return options | case.goals | {"knots": random.choice([1, 4, 10])}
        return options | case.goals | random.choice([{}] * 6 + [{"gap": 1e-2}, {"gap": 1e-6}])
    if random.random() < 0.5 or case.crowd:
        options["formulation"] = random.choice(_FORMULATIONS + ["lp"] * case.is_convex)
        # Drawn apart, so that other seeds keep their options. An older plmodel lacks it.
        is_drawn = Random(f"zig-zag {seed}").random() < 1 / len(_FORMULATIONS)
        if is_drawn and Route and not case.crowd:
            options["formulation"] = "zig-zag"
    if random.random() < 0.25 and _takes_knots(case):
        options["knots"] = random.choice([1, 2, 4, 6, 6, 10])
        options["method"] = random.choice(["optimized", "optimized", "equal"])
    elif random.random() < 0.2:
        options["gap"] = random.choice([1e-2, 1e-3, 1e-6])
    goals = {"target": case.target, "min_return": case.min_return}
    return options | {name: goal for name, goal in goals.items() if goal is not None}


def routes_of(seed):
    """Draw each route by its name, so that a new route changes no other draw."""
    if Random(f"routes {seed}").random() < 0.5:
        return []
    chances = {route: _ROUTE_CHANCES.get(route.name, 0.4) for route in Route}
    return [route for route in Route if Random(f"{route.name} {seed}").random() < chances[route]]


def _as_curve(curve):
    if isinstance(curve, str):
        return curve
    return plm.Curve.from_points(*np.array(curve, dtype=float).T)


def _rules(case):
    """Return only the keywords that the case needs, so that an older plmodel can run the rest."""
    keywords = {}
    if any(flags := [term.can_be_off for term in case.terms]):
        keywords["can_be_off"] = flags + [False] * case.crowd
    for number, row in enumerate(case.rows):
        for place, curve in enumerate(row.curves):
            if curve:
                weighted = curve if row.weight == 1 else multiplied(curve, float(row.weight))
                entries = keywords.setdefault("row_curves", {}).setdefault(number, {})
                entries[place] = _as_curve(weighted)
    return keywords


def _curves(case):
    if not isinstance(case, prices.Knapsack):
        return [_as_curve(term.curve) for term in case.terms]
    if case.is_tabled:
        return [plm.Curve.from_points(x, y) for x, y in case.tables()]
    formula, parameters = case.formula()
    return [plm.Curve(formula, **parameters)]


def as_problem(case):
    if isinstance(case, plan.Plan):
        return plm.Problem(**plans.arguments(case))
    curves = _curves(case)
    if case.crowd:
        curves.append(plm.Curve("cost*x", cost=np.full(case.crowd, case.sign * case.unit)))
    entries = np.array([row.coefficients for row in case.rows], dtype=float)
    matrix = sparse.csr_array(entries.reshape(-1, len(case.terms)))
    matrix.resize(len(case.rows), len(case.terms) + case.crowd)
    return plm.Problem(
        curves,
        [float(term.lower) for term in case.terms] + [0] * case.crowd,
        [float(term.upper) for term in case.terms] + [1] * case.crowd,
        integer=[term.integer for term in case.terms] + [False] * case.crowd,
        A=matrix,
        row_lower=[float(row.lower) for row in case.rows],
        row_upper=[float(row.upper) for row in case.rows],
        sense="minimize" if case.sign > 0 else "maximize",
        **_rules(case),
    )


def _solve(case, options):
    if isinstance(case, written.Written) or any(term.is_expression for term in case.terms):
        from stress import pyomo_models  # an older plmodel has no Pyomo solver

        return pyomo_models.solve(case, options)
    return plm.solve(as_problem(case), **options)


def run(seed, show=lambda text: None):
    """Solve and judge the seed's case. `show` is told everything on the way."""
    case, routes = case_of(seed), routes_of(seed)
    options = options_of(seed, case)
    show(f"seed {seed}: {family_of(seed)}, disguised by {case.disguises}\n{case}")
    show(f"options: {options}, routes: {[route.name for route in routes]}")
    try:
        with forcing(*routes):
            result = _solve(case, options)
        row_prices = result.rows["price"].tolist()
    except Exception as error:
        show(traceback.format_exc())
        is_documented = not case.is_never_refused and re.search(_NO_ANSWER, str(error))
        if isinstance(error, plm.InputError) and is_documented:
            return Outcome(seed, {}, is_open=True)
        fault = Fault.REFUSED if isinstance(error, plm.InputError) else Fault.CRASH
        return Outcome(seed, {fault: repr(error)})
    x = None if result.x is None else result.x[: min(len(case.terms), _MOST_SHOWN)].tolist()
    show(f"{result}: {result.message}\n  x: {x}\n  prices: {row_prices}")
    if isinstance(case, plan.Plan):
        case = plan.near(case, result.x)
    faults = judge(case, options, result)
    # Prices and cores alone are not meant to close a small problem.
    may_stay_open = {"PRICES", "CORES_ONLY"} <= {route.name for route in routes}
    is_open = is_left_open(options, result) and not may_stay_open
    is_optimal = result.status == "optimal"
    return Outcome(seed, faults, is_optimal, is_open, lacks_price(case, options, result))


def report(outcome):
    """Return a line for each fault."""
    name = f"seed {outcome.seed} ({family_of(outcome.seed)})"
    return [
        f"{'FALSE' if fault.is_false else 'weak '} {name}: {fault.value}: {evidence}"
        for fault, evidence in outcome.faults.items()
    ]
