"""Families with on/off terms, jumps, curves in rows, targets and floors on return."""

from dataclasses import replace
from math import inf

import numpy as np

from stress.case import Case, Row, Term, dot, exact, multiplied
from stress.grid import around, enumerated, searched
from stress.searched import coefficients, ordinary_curve


def _some(random, make, most=3):
    return [make() for _ in range(random.randint(2, most))]


def table(random, lower=0, upper=6, jumps=0):
    inner = random.sample(range(lower + 1, upper), random.randint(1, min(3, upper - lower - 1)))
    places = [lower, *inner, upper]
    places = sorted(places + random.sample(places, jumps))
    return [(x, random.randint(-9, 9)) for x in places]


def _term(curve, lower, upper, integer=False, can_be_off=False):
    can_widen = isinstance(curve, str) and upper >= 0
    return Term(curve, lower, upper, integer, can_widen, can_be_off=can_be_off)


def _budget(random, terms, total):
    lower, upper = random.choice([(-inf, total), (-inf, total), (total, total), (total, inf)])
    return Row([1] * len(terms), lower, upper)


def _with_curves(case, curves):
    """Keep the bounds where they are if a table ends there."""
    for term, curve in zip(case.terms, curves, strict=True):
        term.can_widen &= not isinstance(curve, list)
    return curves


def _signed_curve(random):
    """Return a formula that is defined for all x."""
    a, b = random.randint(1, 4), random.randint(-3, 3)
    return random.choice(
        [
            *(f"(x - {b})**2/{a}", f"-(x - {b})**2/{2 * a}", f"{a}*tanh(x - {b})", f"{b}*x + {a}"),
            *(f"{a}*sin(x) + {b}", f"abs(x - {b}) - {a}", f"x**3/{8 * a} - x", f"exp(x/{a + 1})"),
        ]
    )


def jumping_line(random):
    """Return a formula that is straight between whole numbers, and may jump at them."""
    a, b, at = random.randint(-4, 4), random.randint(-4, 4), random.randint(0, 6)
    rounded = f"{random.choice(['floor', 'ceil'])}((x - {at % 2})/{random.randint(1, 3)})"
    tests = [f"x {random.choice(['<', '<=', '>', '>='])} {x}" for x in (at, random.randint(1, 5))]
    return random.choice(
        [
            *(f"{a or 1}*{rounded}", f"{a or 1}*{rounded} + {b / 2}*x"),
            f"if({tests[0]}, {a}*x, {b}*x + {random.randint(-3, 3)})",
            f"if({tests[0]}, {a}, if({tests[1]}, {b}*x, x - 2))",
        ]
    )


def _jumping_curve(random):
    at, side = random.randint(1, 10) / 2, random.choice(["<", "<=", ">", ">="])
    curve, share = ordinary_curve(random), random.choice([0.5, 0.75, 1.25])
    return random.choice(
        [
            f"if(x {side} {at}, {curve}, {share}*({curve}))",
            f"if(x {side} {at}, {curve}, {ordinary_curve(random)})",
            f"{curve} + {share}*{random.choice(['floor', 'ceil'])}(x/{random.choice([1, 1.5, 2])})",
            f"-{share}*sqrt(floor(x)) + x**2/16",
        ]
    )


def _spend(random, integer=0.2):
    """Return a term with a minimum spend, a fixed charge, or both."""
    lower, charge = random.choice([0, 0, 1, 1.5, 2, 3]), random.choice([0, 0, 0.5, 2, -1])
    upper = random.choice([4, 6, 6, lower or 2])
    curve = f"{ordinary_curve(random)} + {charge}"
    if random.random() < 0.2:
        curve = table(random)
    can_be_off = random.random() < 0.85 or lower == upper  # so that every term has some value
    return _term(curve, lower, upper, random.random() < integer, can_be_off)


def minimum_spends(random):
    terms = _some(random, lambda: _spend(random), 4)
    return searched(Case(terms, [_budget(random, terms, random.randint(1, 16) / 2)], None))


def signed_switches(random):
    """Ranges below zero, across it and ending at it."""

    def term():
        lower, upper = random.choice([(-4, -1), (-4, 0), (-3, 3), (-2, 4), (1, 4), (0, 3)])
        curve = table(random, lower, upper) if random.random() < 0.2 else _signed_curve(random)
        return _term(curve, lower, upper, random.random() < 0.3, random.random() < 0.8)

    case = Case(_some(random, term), [], None)
    for _ in range(random.randint(1, 2)):
        row = Row(coefficients(random, len(case.terms)))
        around(random, case, row, ("upper", "lower", "both", "equal"))
    return searched(case)


def off_twins(random):
    """Like terms, of which some may differ only in whether they can be off, or from where."""
    first = _spend(random)
    terms = [replace(first) for _ in range(random.randint(3, 4))]
    terms[0].can_be_off ^= random.random() < 0.3 and first.lower < first.upper
    terms[-1].lower = random.choice([first.lower, first.lower, first.lower / 2])
    return searched(Case(terms, [_budget(random, terms, random.randint(2, 12))], None))


def tiers(random):
    terms = _some(random, lambda: _term(_jumping_curve(random), 0, 6, random.random() < 0.2))
    return searched(Case(terms, [_budget(random, terms, random.randint(2, 20) / 2)], None))


def steps(random):
    """Every budget falls exactly on jumps."""

    def term():
        curve = table(random, jumps=2) if random.random() < 0.3 else jumping_line(random)
        flags = (random.random() < 0.2 for _ in range(2))
        return _term(curve, random.choice([0, 0, 1]), random.choice([4, 6]), *flags)

    terms = [term() for _ in range(random.randint(1, 3))]
    budget = _budget(random, terms, random.randint(0, 4 * len(terms)))
    case = enumerated(Case(terms, [budget], None))
    for _ in range(random.choice([0, 0, 1, 2])):
        pass_on(case, random.choice([0, 0, 1000]))
    return case


def open_steps(random):
    """Each term gains just beyond a whole number, and the budget is whole."""

    def term():
        gain, at = random.randint(1, 4), random.randint(0, 3)
        curves = [f"-{gain}*ceil(x/{at + 1})", f"if(x > {at}, -{gain}, 0)", f"-{gain}*floor(x/2)"]
        return _term(random.choice(curves), 0, 6)

    terms = _some(random, term)
    budget = Row([1] * len(terms), upper=random.randint(1, 3 * len(terms)))
    case = enumerated(Case(terms, [budget], None))
    if random.random() < 0.4:  # the budget is far larger than any jump's x
        large = 10 ** random.randint(4, 8)
        case.add_term(Term("0*x", large, 2 * large), large)
        budget.coefficients[-1], budget.upper = exact(1), budget.upper + large
    else:
        pass_on(case, random.choice([0, 0, 1000]))
    return case


def pass_on(case, offset):
    """Let a new term carry the last row's sum, so that the limits are in a row with no jump."""
    last = case.rows[-1]
    total = dot(last.coefficients, case.witness) if case.witness else 0
    case.add_term(Term("0*x", -inf, inf), total + offset)
    selector = [0] * (len(case.terms) - 1) + [1]
    case.rows.append(Row(selector, last.lower + offset, last.upper + offset))
    last.coefficients[-1], last.lower, last.upper = exact(-1), exact(-offset), exact(-offset)


def _convex_bend(random, at):
    """Return a convex formula, and its slope at a point that is at least 1."""
    a, b = random.randint(1, 4), random.randint(0, 4)
    return random.choice(
        [
            *((f"(x - {b})**2/{a}", 2 * (at - b) / a), (f"{a}/x", -a / at**2)),
            *((f"-{a}*log(x)", -a / at), (f"-{a}*sqrt(x)", -a / (2 * at**0.5))),
            *((f"exp(x/{a + 1})", np.exp(at / (a + 1)) / (a + 1)), (None, 0)),
        ]
    )


def convex_rows(random):
    """The optimum and the prices are planted."""
    x = [random.randint(2, 10) / 2 for _ in range(random.randint(2, 5))]
    case = Case([Term("x", 0.5, at + random.choice([1, 4, 10])) for at in x], [], x)
    slopes, prices = [], []
    for _ in range(random.randint(1, len(x) - 1)):
        curves, curve_slopes = zip(*(_convex_bend(random, at) for at in x), strict=True)
        row = Row(coefficients(random, len(x)), curves=curves)
        prices.append(-random.choice([0, 0.5, 1, 3]))
        row.upper = exact(np.nextafter(float(sum(case.entries(row, x))), inf) + (not prices[-1]))
        slopes.append(np.add(curve_slopes, np.array(row.coefficients, dtype=float)))
        case.rows.append(row)
    for term, at, slope in zip(case.terms, x, np.dot(prices, slopes), strict=True):
        term.curve = f"{float(slope)!r}*x + {random.choice([0.5, 1, 3])}*(x - {at})**2"
    if np.linalg.svd(slopes, compute_uv=False).min() > 0.1:  # or else other prices do as well
        for row, price in zip(case.rows, prices, strict=True):
            row.price = price
    return replace(case, is_convex=True, has_rules=True)


def _row_curve(random, term):
    """Return a curve for a term within 0 and 6: smooth, kinked, a table, its own, or none."""
    kink = f"{random.choice(['min', 'max'])}(2*x, {random.randint(1, 4)} + x/2)"
    cost = term.curve if isinstance(term.curve, str) else None
    return random.choice(
        [ordinary_curve(random), _signed_curve(random), "x**2/4", kink, table(random), cost, None]
    )


def _add_curved_row(random, case, sides=("upper", "lower", "both"), draw=_row_curve):
    curves = _with_curves(case, [draw(random, term) for term in case.terms])
    linear = random.choice([[0] * len(curves), coefficients(random, len(curves))])
    around(random, case, Row(linear, curves=curves), sides)


def _ordinary_case(random, integer=0.0, most=3):
    def term():
        curve = random.choice([ordinary_curve(random), _signed_curve(random), "x", "-x", "0*x"])
        return _term(curve, random.choice([0, 0, 1]), 5, random.random() < integer)

    return Case(_some(random, term, most), [], None)


def curved_rows(random):
    case = _ordinary_case(random, 0.1)
    for _ in range(random.randint(1, 3)):
        _add_curved_row(random, case)
    return searched(case)


def curved_balances(random):
    """An equality whose rest is taken up by a linear term, at a cost."""
    case = _ordinary_case(random, 0.1)
    _add_curved_row(random, case, ["both"])
    (row,), cost = case.rows, random.choice([0, 1, -2])
    # For the search, the rest's cost is charged to the other terms.
    row.curves = [curve if isinstance(curve, str) else None for curve in row.curves]
    entries = zip(case.terms, row.coefficients, row.curves, strict=True)
    charged = [replace(t, curve=f"{t.curve} - {cost}*({a}*x + {c or 0})") for t, a, c in entries]
    case.witness = searched(replace(case, terms=charged)).witness
    rest = case.witness and row.upper - sum(case.entries(row, case.witness))
    case.add_term(Term(f"{cost}*x", 0, row.upper - row.lower), rest or 0)
    row.coefficients[-1], row.lower = exact(1), row.upper
    return replace(case, has_rules=True)


def whole_curved_rows(random):
    case = _ordinary_case(random, 1.0, 4)

    def exact_curve(random, term):
        plain = ["x**2", "x**3/4 - x**2", "abs(x - 2)", "min(x, 3)", "2**x", None]
        return random.choice([*plain, jumping_line(random)])

    _add_curved_row(random, case, ["equal"], exact_curve)
    if random.random() < 0.6:
        _add_curved_row(random, case)
    # A point that misses a row only by rounding may well be returned.
    return replace(searched(case), is_exact=len(case.rows) == 1)


def steep_rows(random):
    """Curves that are steep or infinite at an end of their range."""

    def steep(random, term):
        shapes = ["sqrt(x)", "x**0.2", "log(x)", "1/x", "sqrt(5 - x)", "1/(5 - x)"]
        shape = random.choice(shapes)
        term.can_widen = "5" not in shape
        # The row must keep the term from an infinite end, for there to be a best point.
        signs = [-1] if "log" in shape else [1] if "/" in shape else [1, -1]
        return f"{random.choice(signs) * random.randint(1, 3)}*{shape}"

    case = _ordinary_case(random)
    _add_curved_row(random, case, ["upper", "upper", "both"], steep)
    if random.random() < 0.5:
        case.rows.append(Row([1] * len(case.terms), upper=random.randint(4, 9)))
    return searched(case)


def switched_rows(random):
    """A binary lifts a row with curves by a big M."""
    case, big = _ordinary_case(random, most=2), 10 ** random.randint(2, 7)
    for _ in range(2):
        _add_curved_row(random, case, ["upper"])
    case.add_term(Term(f"{random.randint(-4, 4)}*x", 0, 1, True), 0)
    first, second = case.rows
    first.coefficients[-1] = exact(-big)
    if random.random() < 0.5:  # one row or the other must hold
        second.coefficients[-1], second.upper = exact(big), second.upper + big
    return searched(case)


def implied_ranges(random):
    """Ranges are open, and only a curve in a row or the objective closes them."""
    by_row = random.random() < 0.6
    rising = ["x**2", "(x - 1)**2", "x**2 - x", "x**4/4", "2*abs(x)", "exp(x) + exp(-x)"]
    if by_row:  # no curve is below -1/4, so within the limit none reaches 5 or -5
        terms = _some(random, lambda: Term(_signed_curve(random), random.choice([0, -5]), 5))
        curves = random.choices(rising, k=len(terms))
        case = Case(terms, [Row([0] * len(terms), upper=random.randint(3, 9), curves=curves)], None)
    else:  # a witness from a part of the range is still a witness
        terms = _some(random, lambda: Term(random.choice(rising), random.choice([0, -5]), 5))
        case = Case(terms, [], None)
        shapes = ["x**2/4", "tanh(x)", "abs(x - 1)", "sqrt(1 + x**2)", None]
        _add_curved_row(random, case, draw=lambda random, term: random.choice(shapes))
    for term in terms:
        term.integer, term.can_be_off = (random.random() < 0.15 for _ in range(2))
    case = searched(case)
    for term in terms:
        term.lower, term.upper = term.lower and -inf, inf
    return replace(case, is_exact=case.is_exact and by_row)


def barely_curved(random):
    """A ball and a plane that touch, overlap by a hair, or miss."""
    centre = [random.randint(2, 6) / 2 for _ in range(random.randint(2, 3))]
    normal = [random.choice([-1, -0.5, 0.5, 1]) for _ in centre]
    margin = random.choice([0, 0, 2**-30, 2**-20, 2**-10, -(2**-12), -(2**-6), -1])
    x = np.add(centre, normal).tolist()
    ball = Row([0] * len(x), curves=[f"(x - {at})**2" for at in centre])
    ball.upper = dot(normal, normal) + margin
    rows = [ball, Row(normal, lower=dot(normal, x))]
    terms = [Term(ordinary_curve(random), 0, 5) for _ in x]
    return Case(terms, rows, x if margin >= 0 else None, has_rules=True)


def _returns(random, integer=0.15):
    """Return a problem that maximizes, with a budget or without."""

    def term():
        spend = _spend(random, integer)
        spend.can_be_off &= random.random() < 0.6 or spend.lower == spend.upper
        if random.random() < 0.2:
            spend.curve = random.choice([_jumping_curve(random), table(random, jumps=1)])
        spend.curve = multiplied(spend.curve, -1)
        spend.can_widen &= isinstance(spend.curve, str)
        return spend

    terms = _some(random, term)
    rows = [Row([1] * len(terms), upper=random.randint(6, 12))] * (random.random() < 0.5)
    return Case(terms, rows, None, sign=-1)


def _with_target(case, choose):
    """Set a target that is chosen from the most that was found."""
    best = searched(case)
    most = best.witness and float(best.values(best.witness).sum())
    case = searched(replace(case, target=choose(most or 0.0)))
    # The search has no tolerance, so it may miss a target that rounding lets the solver reach.
    is_exact = case.is_exact and not case.witness and best.witness and case.target > most + 2**-12
    return replace(case, most=None if case.witness else most, is_exact=bool(is_exact))


def targets(random):
    share = random.choice([0, 0.25, 0.5, 0.75, 0.875])
    return _with_target(_returns(random), lambda most: float(np.floor(8 * share * most)) / 8)


def edge_targets(random):
    """The target is just within reach, or out of it."""
    beyond = random.choice([-(2**-10), -(2**-20), -(2**-40), 2**-5, 1, 100])
    case = _returns(random, random.choice([0, 0.3, 1]))
    return _with_target(case, lambda most: most + beyond)


def floors_on_return(random):
    case = replace(_returns(random), min_return=random.choice([0, 0.5, 1, 1.25, 2, 4]))
    if random.random() < 0.3:
        return _with_target(case, lambda most: float(np.floor(4 * most)) / 8)
    return replace(searched(case), is_exact=False)


def mixtures(random):
    """On/off terms and jumps, in the objective and in rows with curves."""

    def term():
        spend = _spend(random)
        spend.curve = random.choice([spend.curve, _jumping_curve(random), jumping_line(random)])
        return spend

    def curve(random, term):
        return random.choice([_row_curve(random, term), jumping_line(random), "1 + x**2/4"])

    case = Case(_some(random, term), [], None)
    for _ in range(random.randint(1, 2)):
        _add_curved_row(random, case, draw=curve)
    return replace(searched(case), is_exact=False)
