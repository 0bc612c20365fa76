"""Families with ladders, counts, periods and draws. Each draws its own units and sense."""

import re
from dataclasses import replace
from fractions import Fraction
from math import inf

import numpy as np
import pandas as pd

import plmodel as plm
from stress.case import Row
from stress.plan import Item, Plan, searched

# Profits that are 0 at 0. `top` is a value, `at` is an x, and `u` is an ordinary step in x.
_SIGNED = ("top*x/at", "top*(1 - (x/at - 1)**2)", "top*tanh(x/at)", "top*sin(2*x/at)")
_CONCAVE = ("top*sqrt(x/at)", "top*log(1 + x/at)", "top*(1 - exp(-x/at))", "top*x/(x + at)")
_S_CURVES = ("top*x**3/(x**3 + at**3)", "top*(1 - exp(-(x/at)**2))", "top*(x/at)**2/4")
_KINKS = ("top*min(x, at)/u", "top*max(x - at, 0)/u", "top*(at - abs(x - at))/u")
_JUMPS = (
    *("top*if(x >= at, 1, 0)", "top*(if(x > at, 1, 0) + x/u/8)"),
    *("top*if(x <= at, x/at, 0.25)", "top*(sqrt(x/u) - if(x >= at, 0.5, 0))"),
)
_TABLE = "table"
_SMOOTH = (*_SIGNED, *_CONCAVE, *_S_CURVES, *_S_CURVES)
_ANY = (*_SMOOTH, *_KINKS, *_JUMPS, _TABLE, _TABLE)
_LADDERS = ("listed", "step", "step", "integer")
_MIXED = ("free", "free", "free", *_LADDERS)
_X_UNITS = ("1", "1", "1", "0.1", "0.01", "0.3", "0.00001", "7", "1000", "250000")
_VALUE_UNITS = (1.0, 1.0, 1.0, 1e-5, 0.01, 37.0, 1e3, 1e7)


def _tenths(random, least, most):
    return Fraction(random.randint(round(10 * least), round(10 * most)), 10)


def _filled(formula, **numbers):
    return re.sub(r"\w+", lambda m: f"({numbers[m[0]]!r})" if m[0] in numbers else m[0], formula)


def _domain(random, kind, unit, is_signed, most_rungs):
    """Return an item with no curve yet."""
    lower = random.choice([0, 0, _tenths(random, 0.1, 2), -_tenths(random, 0, 2) * is_signed])
    item = Item("0", lower * unit, (lower + _tenths(random, 2, 6)) * unit, unit=unit)
    item.can_be_off = random.random() < (0.5 if lower else 0.15)
    if kind == "integer" and unit == 1:
        item.integer, item.lower = True, Fraction(round(lower))
    elif kind == "listed":
        count = random.randint(1, min(most_rungs, 6))
        item.listed = [(lower + _tenths(random, 0, 6)) * unit for _ in range(count)]
        item.listed.append(item.lower if random.random() < 0.7 else item.upper)
    elif kind == "fine":
        item.step = unit * Fraction(random.choice(["0.001", "0.002", "0.0007"]))
    elif kind != "free":
        steps = [Fraction(k, 10) * unit for k in (1, 2, 3, 5, 7, 10, 15, 20)]
        item.step = random.choice([s for s in steps if s * most_rungs >= item.upper - item.lower])
    item.current = random.choice([_some_x(random, item)] * 6 + [0, _tenths(random, 0, 4) * unit])
    return item


def _some_x(random, item):
    if item.listed:
        return random.choice([x for x in item.listed if item.lower <= x <= item.upper])
    step = item.step or (1 if item.integer else item.unit / 10)
    return item.lower + step * random.randint(0, int((item.upper - item.lower) / step))


def _give_curve(random, item, shape, case, is_drawn):
    unit, factor = item.unit, -case.sign * case.unit

    def some_at():  # often a rung, where the side of a jump matters
        at = _some_x(random, item)
        return float(at if at > unit / 2 else _tenths(random, 0.6, 4) * unit)

    if shape == _TABLE:  # it is long enough for any stock
        places = sorted({float(_tenths(random, 0.5, 9) * unit) for _ in range(4)})
        item.corners = sorted(places + places[:1] * (random.random() < 0.3))
        heights = np.cumsum([random.uniform(-1, 3) for _ in range(len(item.corners) + 1)]) * factor
        points = zip([*item.corners, float(60 * unit)], heights.tolist(), strict=True)
        item.curve = [(0.0, 0.0), *points]
        return
    fixed = {"top": random.uniform(1, 5), "at": some_at(), "u": float(unit)}
    spread = random.choice([0.3, 1, 3])
    for name in random.choice([["top"], ["at"], ["top", "at"]]) if is_drawn else ():
        if re.search(rf"\b{name}\b", shape):
            mean = fixed.pop(name)
            drawn = [(mean + random.gauss(0, spread), some_at()) for _ in range(case.draws)]
            item.drawn[name] = [pair[name == "at"] for pair in drawn]
    if shape not in _SMOOTH:
        item.corners = item.drawn.get("at") or [fixed["at"]]
    cost = random.choice(["", "", " - 0.4*x/u", " - 0.7"])
    item.curve = _filled(f"{factor!r}*({'season*' * (case.periods > 1)}{shape}{cost})", **fixed)


def _repeats(random, item, periods):
    if periods == 1:
        return [item]
    item.decay = random.choice([0, 0.25, 0.3, 0.5, 0.5, 0.9, 1])
    item.opening = float(random.choice([0, 0, 1, 2.5]) * item.unit)
    repeats = [replace(item, season=random.choice([0.5, 1, 1, 1.3])) for _ in range(periods)]
    if random.random() < 0.4:
        capped = random.choice(repeats)
        capped.upper = max(_some_x(random, item), _some_x(random, item))
    return repeats


def _add_rows(random, case, curved):
    """Set the limits around a point, so that most cases are feasible."""
    terms, periods, unit = case.terms, case.periods, case.terms[0].unit
    point = [min(_some_x(random, term), _some_x(random, term)) for term in terms]

    def by_item(choices):
        return [c for _ in terms[::periods] for c in [random.choice(choices)] * periods]

    def around(weights, room):
        return sum(a * x for a, x in zip(weights, point, strict=True)) + room * unit

    weights = by_item(random.choice([[1], [1], [1, 2, Fraction(1, 2)]]))
    limit = around(weights, random.choice([0, 0, 0, 1, 1, 3, Fraction(1, 3), -2]))
    case.rows.append(budget := Row(weights, limit if random.random() < 0.2 else -inf, limit))
    if random.random() < curved:
        shapes = ["x**2/u", "u*sqrt(abs(x)/u)", "u*if(x > 0, 1, 0)"]
        curves, mix = [], by_item(range(12))
        for term, k in zip(terms, mix, strict=True):
            drawn = ["min(x, at)", "x**2/at"] * ("at" in term.drawn)
            choices = shapes + drawn * 2
            curves.append(_filled(choices[k % len(choices)], u=float(unit)))
        row = Row([0] * len(terms), curves=curves)
        entries = next(replace(case, rows=[row]).sums(np.array(point, dtype=float)[:, None]))[0]
        row.upper = float(entries.sum() + 0.0137 * unit)
        case.rows.append(row)
        case.is_smooth &= not re.search("if|min", str(curves))
    elif random.random() < 0.3:
        weights = by_item([0, 1, 1, -1])
        case.rows.append(Row(weights, lower=around(weights, -random.choice([0, 1]))))
    if periods > 1 and random.random() < 0.4:
        case.has_period_budgets = True
        for period in range(periods):
            marks = [int(k % periods == period) for k in range(len(terms))]
            case.rows.append(Row(marks, upper=around(marks, random.choice([0, 1]))))
    if periods == 1 and random.random() < 0.25:
        item, a = terms[0], budget.coefficients
        others = sum(w * term.ends[0] for w, term in zip(a[1:], terms[1:], strict=True))
        if isinstance(item.curve, str):
            item.is_open, item.upper = True, max(item.upper, (limit - others) / a[0]) + unit
            item.upper = max([item.upper, *(item.listed or ())])


def _plan(random, kinds, shapes=_ANY, periods=1, draws=1, curved=0.15, size=None, sign=None):
    """Return a case with no truth yet. `kinds` may be a list, with one for each item."""
    case = Plan([], [], None, periods=periods, draws=draws, may_lack_prices=True)
    case.sign, case.unit = sign or random.choice([1, -1]), random.choice(_VALUE_UNITS)
    case.is_never_refused = case.is_robust = True
    unit = Fraction(random.choice(_X_UNITS))
    size = size or (random.randint(2, 4) if periods == 1 else random.randint(1, 6 // periods))
    most_rungs = {1: 60, 2: 60, 3: 30, 4: 12}.get(size * periods, 5)
    for place in range(size):
        kind = kinds[place] if isinstance(kinds, list) else random.choice(kinds)
        must_be_drawn = draws > 1 and not place
        shape = random.choice([s for s in shapes if s != _TABLE or not must_be_drawn])
        item = _domain(random, kind, unit, shape in _SIGNED, most_rungs)
        item.name = "abcdef"[place]
        while True:
            _give_curve(random, item, shape, case, draws > 1 and random.random() < 0.8)
            if item.drawn or not must_be_drawn:
                break
        case.terms += _repeats(random, item, periods)
        case.is_smooth &= shape in _SMOOTH
    _add_rows(random, case, curved)
    return case


def _with_count(random, case):
    for name in random.choice(
        [["max_changes"]] * 3 + [["max_on"]] * 2 + [["max_changes", "max_on"]]
    ):
        least = random.choice([0, 1, 1, len(case.terms) // 2, len(case.terms) - 1])
        setattr(case, name, random.randint(least, max(least, len(case.terms) - 1)))
    return case


def _with_goal(random, case):
    rough = searched(case, polished=0)
    if rough.witness is None:
        return rough
    most, spent = float(rough.values(rough.witness).sum()), float(sum(rough.witness))
    if random.random() < 0.4 and spent > 0:
        return searched(replace(case, min_return=most / spent * random.uniform(0.9, 1.5)))
    case = searched(replace(case, target=most - case.unit * random.uniform(-0.5, 4)))
    return replace(case, most=most if case.is_exact and not case.witness else None)


def _with_cvar(random, case):
    case.cvar = random.choice([0.01, 0.1, 0.2, 0.25, 1 / 3, 0.5, 0.5, 0.77, 0.95])
    return searched(case)


def _draws(random):
    return random.choice([2, 3, 4, 5, 8, 12])


def listed_values(random):
    return searched(_plan(random, ("listed", "listed", "listed", "free")))


def few_steps(random):
    return searched(_plan(random, ("step",) * 5 + ("free", "listed")))


def many_steps(random):
    return searched(_plan(random, ["fine", random.choice([*_MIXED, "fine"])], size=2))


def counted(random):
    return searched(_with_count(random, _plan(random, random.choice([("free",), _MIXED]))))


def carried(random):
    return searched(_plan(random, ("free",), periods=random.randint(2, 3)))


def carried_ladders(random):
    case = _plan(random, random.choice([_LADDERS, _MIXED]), periods=random.randint(2, 3))
    return searched(_with_count(random, case) if random.random() < 0.3 else case)


def planned_goals(random):
    kinds, draws = random.choice([_LADDERS, _MIXED, ("free",)]), random.choice([1, 1, 3])
    case = _plan(random, kinds, periods=random.randint(1, 3), draws=draws, sign=-1)
    return _with_goal(random, _with_count(random, case) if random.random() < 0.2 else case)


def mean_of_draws(random):
    kinds, periods = random.choice([("free",), _MIXED]), random.choice([1, 1, 1, 2])
    return searched(_plan(random, kinds, periods=periods, draws=_draws(random), curved=0.4))


def smooth_tails(random):
    shapes = random.choice([_SMOOTH, _SMOOTH, _CONCAVE, _SIGNED[:1]])
    return _with_cvar(random, _plan(random, ("free",), shapes, draws=_draws(random), curved=0))


def rough_tails(random):
    kinds = random.choice([("free",), _MIXED, _LADDERS])
    return _with_cvar(random, _plan(random, kinds, draws=_draws(random), curved=0))


def ruled_tails(random):
    """Curves in rows, counts and floors on return, which the search over tails does not take."""
    case = _plan(random, _MIXED, draws=_draws(random), curved=0.5)
    if len(case.rows) == 1 and case.sign < 0 and random.random() < 0.4:
        case.min_return = random.uniform(0.3, 1.5) * case.unit / case.x_unit
    elif len(case.rows) == 1 or random.random() < 0.3:
        _with_count(random, case)
    return _with_cvar(random, case)


def carried_tails(random):
    kinds = random.choice([("free",), _MIXED])
    return _with_cvar(random, _plan(random, kinds, periods=2, draws=_draws(random)))


def vanishing_tails(random):
    """A term that cannot move brings the best CVaR to zero, or near it."""
    case = _with_cvar(random, _plan(random, _MIXED, _SMOOTH, draws=_draws(random), curved=0))
    if case.witness:
        left = random.choice([0, 1e-9, -1e-6, 1e-3]) * case.unit
        level = float(left - case.values(case.witness).sum())
        case.add_term(Item(f"{level!r} + 0*x", 0, 0, unit=case.terms[0].unit, name="level"), 0)
    return case


FAMILIES = (
    *(listed_values, few_steps, many_steps, counted, carried, carried_ladders, planned_goals),
    *(mean_of_draws, smooth_tails, rough_tails, ruled_tails, carried_tails, vanishing_tails),
)


def _tables(case):
    """Return the arguments `periods` and `draws`, if the case has them."""
    tables, periods = {}, case.periods
    if periods > 1:
        lines = [
            {"period": place % periods + 1, "name": term.name, "upper": float(term.upper)}
            | ({"season": term.season} if "season" in term.curve else {})
            for place, term in enumerate(case.terms)
        ]
        tables["periods"] = table = pd.DataFrame(lines)
        if case.has_period_budgets:
            table["budget"] = [float(case.rows[k - 1 - periods].upper) for k in table["period"]]
    lines = [
        {"draw": draw, "name": term.name} | {key: of[draw] for key, of in term.drawn.items()}
        for draw in range(case.draws)
        for term in case.terms[::periods]
        if term.drawn
    ]
    return tables | ({"draws": pd.DataFrame(lines)} if lines else {})


def arguments(case):
    """Return the keywords for `Problem`, as a user would give them."""
    items, each = case.terms[:: case.periods], slice(None, None, case.periods)
    rows = case.rows[: -case.periods] if case.has_period_budgets else case.rows
    curves = [item.curve for item in items]
    return _tables(case) | {
        "curves": [
            c if isinstance(c, str) else plm.Curve.from_points(*np.array(c).T) for c in curves
        ],
        "names": [item.name for item in items],
        "lower": [float(item.lower) for item in items],
        "upper": [inf if item.is_open else float(item.upper) for item in items],
        "step": [item.step and float(item.step) for item in items],
        "values": [item.listed and [float(x) for x in item.listed] for item in items],
        **{key: [getattr(item, key) for item in items] for key in ("integer", "can_be_off")},
        **{
            key: [float(getattr(item, key)) for item in items]
            for key in ("current", "decay", "opening")
            if any(getattr(item, key) for item in items) or key == "current"
        },
        "A": [[float(a) for a in row.coefficients[each]] for row in rows],
        "row_lower": [float(row.lower) for row in rows],
        "row_upper": [float(row.upper) for row in rows],
        "row_curves": {
            number: {place: curve for place, curve in enumerate(row.curves[each]) if curve}
            for number, row in enumerate(rows)
            if any(row.curves)
        }
        or None,
        "sense": "minimize" if case.sign > 0 else "maximize",
    }
