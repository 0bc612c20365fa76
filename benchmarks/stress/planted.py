"""Families built around their answer: an optimum with its prices, a contradiction, or a ray."""

from math import inf

import numpy as np
from scipy.optimize import linprog

from stress import searched
from stress.case import Case, Row, Term, dot
from stress.searched import coefficients, ordinary_curve

_ROOMS = (0.25, 1, 4, 10, 100, 10**3, 10**6, 10**9, 10**12)  # from a point to a loose bound


def _priced_rows(random, x, is_degenerate):
    """Return rows at x, with prices whose signs suit the side that binds."""
    rows = []
    for _ in range(random.randint(1, len(x) if is_degenerate else len(x) - 1)):
        a = coefficients(random, len(x))
        if random.random() < 0.2:  # the row pins one term
            a = [0] * len(x)
            a[random.randrange(len(x))] = random.choice([1, 2, -1])
        price = random.randint(0 if is_degenerate else 1, 8) / 2
        far = random.choice([inf, inf, 2, 1000])
        below, above, price = random.choice(
            [(far, 0, -price), (0, far, price), (0, 0, price), (0, 0, -price), (far, 1, 0)]
        )
        rows.append(Row(a, dot(a, x) - below, dot(a, x) + above, price))
    return rows


def _convex_term(random, at, slope, kink, widest):
    """Return a term that is stationary at `at` when priced at `slope`, and its one-sided slopes."""
    rooms = [room for room in _ROOMS if room <= widest]
    lower, upper = at - random.choice(rooms), at + random.choice(rooms)
    side = random.choice([-1, 0, 0, 0, 0, 0, 1])
    lower, upper = (at if side < 0 else lower), (at if side > 0 else upper)
    slope -= side * random.randint(1, 3)  # pressed against the bound that binds
    weight, step = random.randint(1, 8) / 2, f"(x - {at})"
    bends = [f"{step}**2", f"{step}**2", f"({step}**2 + {step}**4)", f"sqrt(1 + {step}**2)", "0"]
    if at - lower <= 10:
        reach = at - lower + 1
        bends.append(f"(x/{reach} - log({step} + {reach}))")
    curve = f"{slope}*x + {weight}*{random.choice(bends)}" + f" + {kink}*abs{step}" * (kink > 0)
    return Term(curve, lower, upper), (slope - kink, slope + kink)


def _price_of_one_more(case, slopes, raised):
    """Return the cost of the best direction that follows a row's limits up, if any does."""
    x, limits, sides = case.witness, [], []
    for row in case.rows:
        for side, limit in ((1, row.upper), (-1, row.lower)):
            if dot(row.coefficients, x) == limit:
                a = side * np.array(row.coefficients, dtype=float)
                sides.append([*a, *-a])
                limits.append(side * (row is raised))
    if not any(limits):
        return 0.0
    rises = [(0, None if at < term.upper else 0) for term, at in zip(case.terms, x, strict=True)]
    falls = [(0, None if at > term.lower else 0) for term, at in zip(case.terms, x, strict=True)]
    left, right = np.transpose(slopes)
    best = linprog([*right, *-left], sides, limits, bounds=rises + falls)
    return round(best.fun, 9) if best.success else None


def _from_optimality(random, is_degenerate, widest):
    x = [random.randint(-8, 20) / 2 for _ in range(random.randint(2, 6))]
    rows, terms, slopes = _priced_rows(random, x, is_degenerate), [], []
    for place, at in enumerate(x):
        slope = float(sum(row.price * row.coefficients[place] for row in rows))
        kink = random.choice([0, 1, 2.5]) if is_degenerate else 0
        term, both_ways = _convex_term(random, at, slope, kink, widest)
        terms.append(term)
        slopes.append(both_ways)
    case = Case(terms, rows, x, is_convex=True)
    for row in rows:
        row.price = _price_of_one_more(case, slopes, row)
    # With independent rows over the free terms, a rounded limit moves the optimum only as much.
    is_free = [term.lower < at < term.upper for term, at in zip(terms, x, strict=True)]
    free = np.array([row.coefficients for row in rows], dtype=float) * is_free
    case.is_robust = not is_degenerate and np.linalg.matrix_rank(free) == len(rows)
    return case


def convex(random):
    return _from_optimality(random, False, random.choice(_ROOMS))


def degenerate(random):
    """Kinks at the optimum and rows that bind at no price, so that left and right prices differ."""
    return _from_optimality(random, True, random.choice(_ROOMS))


def _small_objective(random):
    return random.choice([0, 0, 1e-12, 1e-9, -1e-6, 1e-6, -1e-3])


def cancelling(random):
    """A constant takes away all of the optimum, or nearly."""
    case = random.choice([convex, searched.small_integers, searched.tables, searched.concave])(
        random
    )
    constant = _small_objective(random) - float(case.values(case.witness).sum())
    case.add_term(Term(f"{constant!r}*x", 1, 1), 1)
    return case


def vanishing(random):
    """Every term is zero at the optimum."""
    x = [random.randint(0, 12) / 2 for _ in range(random.randint(2, 5))]
    shapes, terms = ["{0}**2", "{0}**4", "abs{0}", "{0}**2/(1 + {0}**2)", "log(1 + {0}**2)"], []
    for at in x:
        shape = random.choice(shapes).format(f"(x - {at})")
        terms.append(Term(f"{random.randint(1, 9)}*{shape}", 0, at + random.choice(_ROOMS[:6])))
    terms[0].curve += f" + {_small_objective(random)}"
    sides = [coefficients(random, len(x)) for _ in range(random.randint(1, 2))]
    return Case(terms, [Row(a, dot(a, x) - random.choice([0, inf]), dot(a, x)) for a in sides], x)


def _opposed_rows(random, margin):
    """Return rows with a positive combination that reads 0 <= margin."""
    x = [random.randint(0, 10) / 2 for _ in range(random.randint(2, 5))]
    terms = [Term(ordinary_curve(random), 0, 5) for _ in x]
    sides = [coefficients(random, len(x)) for _ in range(random.randint(1, 3))]
    weights = [random.randint(1, 3) for _ in sides]
    last = [-dot(weights, column) for column in zip(*sides, strict=True)]
    rows = [Row(a, upper=dot(a, x)) for a in sides] + [Row(last, upper=dot(last, x) + margin)]
    return Case(terms, rows, x if margin >= 0 else None)


def barely_feasible(random):
    return _opposed_rows(random, random.choice([0, 0, 2**-40, 2**-30, 2**-20]))


def _odd_sum_of_evens(random):
    count, width = random.randint(2, 4), random.choice([5, 30, 10**3, 10**6])
    terms = [
        Term(random.choice(["x", ordinary_curve(random)]), 0, width, True) for _ in range(count)
    ]
    a = [2 * a for a in coefficients(random, count)]
    odd = dot(a, [random.randint(0, 5) for _ in a]) + 1
    return Case(terms, [Row(a, odd, odd)], None)


def infeasible(random):
    if random.random() < 0.3:
        return _odd_sum_of_evens(random)
    return _opposed_rows(random, -random.choice([4, 1, 2**-6, 2**-12]))


def unbounded(random):
    """Two open linear terms can grow together for ever, at a gain."""
    case = random.choice([searched.concave, searched.small_integers])(random)
    ratio, gain = random.randint(1, 4), random.choice([1, 2**-4, 2**-10])
    is_whole = random.random() < 0.3
    case.add_term(Term(f"-{ratio + gain}*x", 0, inf, is_whole), 0)
    case.add_term(Term("x", 0, inf, is_whole), 0)
    case.rows[0].coefficients[-2:] = ratio, -1
    case.is_unbounded = True
    return case
