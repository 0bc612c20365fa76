"""Changes to a case that must not change its answer. Each carries the truth along."""

from copy import deepcopy
from dataclasses import replace
from fractions import Fraction
from math import inf

from stress.case import Row, Term, exact, moved, multiplied

_CROWD = 30_001  # just enough terms for the routes that large models take


def drawn_factor(random, case):
    """Draw a power of two, which rounds nothing, or at times an ordinary number."""
    if random.random() < (0.6 if case.is_robust else 0.1):
        return random.choice([1e-6, 1e-3, 0.1, 0.37, 3.0, 60.0, 1e3, 1e6])
    return 2.0 ** random.randint(-20, 20)


def _move(case, place, factor, shift):
    case.terms[place].move(factor, shift)
    if case.witness:
        case.witness[place] = factor * case.witness[place] + shift
    for row in case.rows:
        row.coefficients[place] /= Fraction(factor)
        row.curves[place] = row.curves[place] and moved(row.curves[place], factor, shift)
        taken = row.coefficients[place] * shift
        row.lower, row.upper = row.lower + taken, row.upper + taken


def _extreme(row, terms, pick):
    """Return the row's least or greatest activity within the bounds."""
    pairs = zip(row.coefficients, terms, strict=True)
    return sum(pick(a * end for end in term.ends) for a, term in pairs if a)


def _implies_upper(row, terms, place):
    a, (lower, upper) = row.coefficients[place], terms[place].ends
    is_linear = not any(row.curves)
    return is_linear and a > 0 and _extreme(row, terms, min) + a * (upper - lower) > row.upper


def loose_bounds(random, case):
    """Widen or open upper bounds that a row implies, adding that row if there is none."""
    for place, term in enumerate(case.terms):
        if not term.can_widen or term.upper == inf or random.random() < 0.4:
            continue
        if not any(_implies_upper(row, case.terms, place) for row in case.rows):
            selector = [int(other is term) for other in case.terms]
            case.rows.append(Row(selector, upper=term.upper))
        term.upper += random.choice([10**3, 10**6, 10**9, 10**12, inf])


def redundant_rows(random, case):
    """Add a row that the bounds imply, and a copy of a row."""
    row = Row([random.randint(0, 3) for _ in case.terms], price=0.0)
    row.upper = _extreme(row, case.terms, max) + random.choice([1, 10**9])
    copy = random.choice(case.rows or [row])
    # A copy that binds would change the price of one more unit.
    slack = 1 if any(row.price is not None for row in case.rows) else random.choice([0, 1])
    limits = {"lower": copy.lower - slack, "upper": copy.upper + slack}
    case.rows += [row, replace(copy, **limits, price=None, price_scale=1.0)]


def idle_terms(random, case):
    idle = [("0*x", -inf, inf), ("x", 0, inf), ("x**2", -1, 2), ("x**2", 0, 0), ("abs(x)", -3, 1)]
    for curve, lower, upper in random.choices(idle, k=random.randint(1, 3)):
        case.add_term(Term(curve, lower, upper), 0)


def x_units(random, case):
    shared = None
    if case.has_goal:  # it adds up every x, so they keep one unit
        shared = 1 if any(term.integer for term in case.terms) else drawn_factor(random, case)
        case.min_return = case.min_return and case.min_return / shared
    for place, term in enumerate(case.terms):
        if not term.integer:
            _move(case, place, exact(shared or drawn_factor(random, case)), 0)


def origins(random, case):
    for place, term in enumerate(case.terms):
        if not term.can_be_off:
            _move(case, place, 1, term.unit * random.choice([0, 1, -3, 17, -100, 1000]))


def row_units(random, case):
    for row in case.rows:
        # Turning a row round would turn its price into that of one unit less.
        sign = random.choice([1, -1]) if row.price is None else 1
        factor = sign * exact(drawn_factor(random, case))
        row.coefficients = [factor * a for a in row.coefficients]
        row.weight *= factor
        row.lower, row.upper = sorted([factor * row.lower, factor * row.upper])
        row.multiply_price(1 / float(factor))


def _multiply_objective(case, factor):
    for term in case.terms:
        term.curve = multiplied(term.curve, factor)
    for row in case.rows:
        row.multiply_price(factor)
    case.unit *= abs(factor)
    goals = case.target, case.min_return, case.most
    case.target, case.min_return, case.most = (goal and goal * factor for goal in goals)


def objective_units(random, case):
    _multiply_objective(case, drawn_factor(random, case))


def sense(random, case):
    _multiply_objective(case, -1)
    case.sign = -case.sign


def order(random, case):
    places = random.sample(range(len(case.terms)), len(case.terms))
    entries = [by_term for row in case.rows for by_term in (row.coefficients, row.curves)]
    for items in (case.terms, case.witness, *entries):
        if items:
            items[:] = [items[place] for place in places]
    random.shuffle(case.rows)


def crowd(random, case):
    case.crowd = _CROWD


# Units come before origins, so that x - origin is exactly zero at a steep end.
_CHANCES = {
    **{loose_bounds: 0.25, redundant_rows: 0.25, idle_terms: 0.25, x_units: 0.35, origins: 0.25},
    **{row_units: 0.35, objective_units: 0.35, sense: 0.5, order: 0.5},
}
_NOT_WITH_GOALS = (idle_terms, origins, sense, crowd)
DISGUISES = [disguise.__name__ for disguise in (*_CHANCES, crowd)]


def _keeps_truth(case):
    if case.has_rules and case.witness and case.spelled_out().breaches(case.witness):
        return False
    return case.is_robust or case.fits_doubles()


def disguised(random, case):
    """Apply some of the disguises, but none whose rounding could change the truth."""
    # A crowd is slow, so it goes mostly to the few cases that are large enough to need branching.
    crowding = 0.3 if len(case.terms) >= 10 else 0.004
    for disguise, chance in (_CHANCES | {crowd: crowding}).items():
        is_skipped = disguise.__name__ in case.skips or (
            case.has_goal and disguise in _NOT_WITH_GOALS
        )
        if random.random() < chance and not is_skipped:
            changed = deepcopy(case)
            disguise(random, changed)
            if _keeps_truth(changed):
                case = changed
                case.disguises.append(disguise.__name__)
    return case
