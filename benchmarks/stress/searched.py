"""Families whose witness is found by search: over a grid, all whole points, or all vertices.

Each takes a `random.Random` and returns a case to minimize, with curves of size 1 to 10.
"""

from fractions import Fraction
from itertools import combinations, product
from math import inf

import numpy as np

from stress.case import Case, Row, Term, dot, exact

_STEPS = 256  # of the grid over a budget; a power of two, so that its points are exact


def _hill(random, width):
    top, power = random.randint(2, 9), random.randint(2, 4)
    half = width * random.randint(2, 8) / 10
    return f"-{top}*x**{power}/({half!r}**{power} + x**{power})"


def ordinary_curve(random):
    """Return a formula that is defined for all x >= 0."""
    a, b = random.randint(1, 6), random.randint(1, 4)
    return random.choice(
        [
            *(_hill(random, 5), f"{b}*sqrt(x) - x", f"-{a}*log(1 + {b}*x)", f"-{a}*tanh(x/{b})"),
            *(f"(x - {b})**2/{a}", f"-{a / 4}*x"),
        ]
    )


def _best_split(costs, total, spend_all=False):
    """Share out a total by dynamic programming. `costs` price arrays of x; inf forbids."""
    steps = np.arange(_STEPS + 1)
    left = steps[:, None] - steps
    best, choices = np.where(spend_all & (steps > 0), inf, 0.0), []
    for cost in costs:
        sums = np.where(left >= 0, best[left] + cost(steps * (total / _STEPS)), inf)
        best = sums.min(axis=1)
        choices.append(sums.argmin(axis=1))
    split, remaining = [], _STEPS
    for choice in reversed(choices):
        split.insert(0, int(choice[remaining]) * Fraction(total) / _STEPS)
        remaining -= choice[remaining]
    return split


def _cost(term, per_unit=0.0):
    return lambda x: np.where(x <= float(term.upper), term.value(x) + per_unit * x, inf)


def _budget(terms, total, spend_all=False):
    row = Row([1] * len(terms), total if spend_all else -inf, total)
    witness = _best_split(map(_cost, terms), total, spend_all)
    is_robust = not spend_all and all(term.can_widen and not term.integer for term in terms)
    return Case(terms, [row], witness, is_robust=is_robust)


def wide_integers(random):
    width = 10 ** random.randint(6, 12)
    count = random.randint(2, 4)
    terms = [Term(_hill(random, width), 0, width, True, unit=width // 10) for _ in range(count)]
    total = width * random.randint(3, 6 * count) // 10
    return _budget(terms, total - total % _STEPS)


def steep_ends(random):
    terms = [Term(ordinary_curve(random), 0, 5) for _ in range(random.randint(1, 3))]
    for _ in range(random.randint(1, 2)):
        weight, power = random.choice([-3, 10, 1000, 1000, 1e5]), random.choice([0.1, 0.2, 0.5])
        at_lower = random.random() < 0.8
        base = "x" if at_lower else "(4 - x)"
        terms.append(Term(f"{weight}*{base}**{power}", 0, 4, can_widen=at_lower))
    return _budget(terms, random.choice([4, 8, 8]))


def twins(random):
    curve, count = _hill(random, 4), random.randint(2, 4)
    terms = [Term(curve, 0, 4) for _ in range(count)]
    terms += [Term(ordinary_curve(random), 0, 4) for _ in range(random.randint(0, 1))]
    return _budget(terms, random.randint(1, 2 * count))


def kinks(random):
    def term():
        a, b, c = (random.randint(1, 4) for _ in range(3))
        curves = [
            *(f"{a}*abs(x - {b})", f"-{a}*abs(x - {b}) - x", f"-min({a}*x, {b} + x/{c})"),
            *(f"-max(0, {a}*(x - {b}))", f"min((x - {a})**2, {c} + abs(x - {b}))"),
            f"{a}*sqrt(abs(x - {b}))",
        ]
        return Term(random.choice(curves), 0, 6)

    case = _budget([term() for _ in range(random.randint(2, 5))], 8, random.random() < 0.5)
    case.is_robust = False  # rounding would move a cusp off the witness
    return case


def tables(random):
    def term():
        places = [0, *sorted(random.sample(range(1, 12), random.randint(1, 6))), 12]
        return Term([(x, random.randint(-9, 9)) for x in places], 0, 12, can_widen=False)

    terms = [term() for _ in range(random.randint(2, 6))]
    return _budget(terms, random.choice([4, 8, 16]), random.random() < 0.5)


def _with_switches(terms, charges, least, most, total, spend_all):
    """Give each term a binary with a charge: off, x is 0, and on, it is from `least` to `most`."""

    def cost(term, charge):
        running = _cost(term)
        return lambda x: (
            running(x) + np.select([x == 0, (x < least) | (x > most)], [0, inf], charge)
        )

    count = len(terms)
    split = _best_split(map(cost, terms, charges), total, spend_all)
    rows = [Row([1] * count + [0] * count, total if spend_all else -inf, total)]
    for selector in np.eye(count, dtype=int).tolist():
        rows.append(Row(selector + [-most * a for a in selector], upper=0))
        if least:
            rows.append(Row(selector + [-least * a for a in selector], lower=0))
    binaries = [Term(f"{charge}*x", 0, 1, True) for charge in charges]
    return Case(terms + binaries, rows, split + [int(x > 0) for x in split])


def switched_s_curves(random):
    terms = [Term(_hill(random, 8), 0, 8) for _ in range(random.randint(2, 4))]
    charges = [random.randint(2, 20) / 8 for _ in terms]
    least, total = random.choice([0, 0, 1, 3]), random.randint(6, 4 * len(terms))
    return _with_switches(terms, charges, least, 8, total, spend_all=False)


def s_curves_and_items(random):
    """Curves and all-or-nothing items share a budget, so any choice of items leaves a hard rest."""
    # All pay about equally well, so that the first good point is often not the best.
    count = random.choice([2, 2, 3, 3, 5])
    halves = [random.randint(8, 12) / 4 for _ in range(count)]
    curves = [Term(f"-{random.randint(7, 9)}*x**4/({half}**4 + x**4)", 0, 8) for half in halves]
    weights = [random.randint(2, 8) / 4 for _ in range(count)]
    items = [Term(f"-{weight * random.randint(20, 36) / 16}*x", 0, 1, True) for weight in weights]

    def cost(item, weight):
        return lambda spend: np.where(spend == weight, item.value(1), np.where(spend == 0, 0, inf))

    split = _best_split([*map(_cost, curves), *map(cost, items, weights)], 8)
    witness = split[: len(curves)] + [int(spend > 0) for spend in split[len(curves) :]]
    return Case(curves + items, [Row([1] * len(curves) + weights, upper=8)], witness)


def big_m(random):
    big = 10 ** random.randint(3, 11)

    def term():
        a = random.randint(1, 8) / 4
        curve = random.choice([f"{a}*x", f"{a}*x**2/4", f"{a}*sqrt(x)"])
        return Term(curve, 0, random.choice([5, 8, big, inf]))

    terms = [term() for _ in range(random.randint(2, 4))]
    case = _with_switches(terms, [random.randint(1, 12) for _ in terms], 0, big, 8, spend_all=True)
    if random.random() < 0.5 and all(term.upper < inf for term in terms):
        case.rows[0].upper = inf  # only the costs now keep x far below M
    return case


def residue_limits(random):
    """Spend flows down a chain of open linear terms, tied by limits that were meant to be zero."""
    count, links = random.randint(2, 3), random.randint(2, 4)
    terms = [Term(ordinary_curve(random), 0, 5) for _ in range(count)]
    ratios = [random.choice([1, 1, 2, 0.5]) for _ in range(links - 1)]
    per_unit, spend_all = random.choice([0, 0.125, 0.5]), random.random() < 0.5
    witness = _best_split([_cost(term, per_unit) for term in terms], 8, spend_all)
    rows = [
        Row([1] * count + [0] * links, 8 if spend_all else -inf, 8),
        Row([1] * count + [-1] + [0] * (links - 1), 0, 0),
    ]
    witness.append(sum(witness))
    for link, ratio in enumerate(ratios):
        residue = random.choice(
            [0.1 + 0.2 - 0.3, 0.3 - 0.2 - 0.1, 1.1 * 1.1 - 1.21, 4.35 * 100 - 435]
        )
        coefficients = [0] * (count + link) + [-ratio, 1] + [0] * (links - link - 2)
        rows.append(Row(coefficients, residue, residue))
        witness.append(exact(ratio) * witness[-1] + exact(residue))
    for slope, at in zip([0] * (links - 1) + [per_unit], witness[count:], strict=True):
        lower = random.choice([0, -inf]) if at > 0.01 else -inf
        terms.append(Term(f"{slope / float(np.prod(ratios))}*x", lower, inf))
    return Case(terms, rows, witness)


def _best_of(terms, rows, points):
    """Return the case whose witness is the cheapest of these points that is feasible."""
    case, points = Case(terms, rows, None), list(points)
    columns = np.array(points, dtype=float).T
    ranked = np.argsort(case.values(columns).sum(axis=0), kind="stable")
    feasible = (points[k] for k in ranked if not case.breaches(points[k]))
    return Case(terms, rows, list(next(feasible)))


def _whole_points(terms):
    return product(*(range(int(term.lower), int(term.upper) + 1) for term in terms))


def coefficients(random, count):
    """Return small whole coefficients, not all zero."""
    drawn = [random.randint(-3, 4) for _ in range(count)]
    return drawn if any(drawn) else coefficients(random, count)


def small_integers(random):
    def term():
        wave = f"{random.randint(1, 5)}*sin({random.randint(1, 3)}*x)"
        return Term(random.choice([wave, ordinary_curve(random)]), 0, random.randint(1, 5), True)

    terms = [term() for _ in range(random.randint(2, 4))]
    inside, rows = [random.randint(0, int(term.upper)) for term in terms], []
    for _ in range(random.randint(1, 3)):
        a = coefficients(random, len(terms))
        below, above = random.choice([(0, 0), (inf, 1), (0.5, inf), (2, 1.5)])
        rows.append(Row(a, dot(a, inside) - below, dot(a, inside) + above))
    return _best_of(terms, rows, _whole_points(terms))


def close_weights(random):
    base, count = 10 ** random.randint(4, 9), random.randint(2, 4)
    weights = [base + random.randint(0, 3) for _ in range(count)]
    shapes = random.choices(["x", "x", "sqrt(x)", "x**2/3"], k=count)
    terms = [Term(f"-{random.randint(1, 9)}*{shape}", 0, 3, True) for shape in shapes]
    load = dot(weights, [random.randint(1, 2) for _ in terms])
    row = Row(weights, load, load) if random.random() < 0.3 else Row(weights, upper=load - 1)
    return _best_of(terms, [row], _whole_points(terms))


def wide_linear(random):
    """A wide linear integer takes whatever room a few heavy items leave."""
    width, size = 10 ** random.randint(6, 12), random.randint(1, 7)
    items = [Term(ordinary_curve(random), 0, 3, True) for _ in range(random.randint(1, 3))]
    weights = [random.randint(width // 10, width) for _ in items]
    room = random.randint(width, 4 * width)
    slope = random.randint(1, 8) * size / (2 * width)
    filler = Term(f"-{slope!r}*x", 0, width, True, unit=width // 10)
    points = ([*x, min((room - dot(weights, x)) // size, width)] for x in _whole_points(items))
    return _best_of([*items, filler], [Row([*weights, size], upper=room)], points)


def concave(random):
    """A concave cost is least at a vertex."""

    def term():
        a, b = random.randint(1, 6), random.randint(1, 4)
        curves = [f"{a}*sqrt(x) - {b}*x", f"-(x - {b})**2/{a}", f"{a}*log(1 + x) - {b}*x"]
        return Term(random.choice(curves), 0, 5)

    count = random.randint(2, 4)
    terms, inside = [term() for _ in range(count)], [random.randint(1, 4) for _ in range(count)]
    sides = [coefficients(random, count) for _ in range(random.randint(1, 3))]
    faces = [[*a, int(dot(a, inside)) + random.randint(0, 3)] for a in sides]
    rows = [Row(face[:-1], upper=face[-1]) for face in faces]
    faces += [[*axis, end] for axis in np.eye(count) for end in (0, 5)]
    vertices = []
    for chosen in map(np.array, combinations(faces, count)):
        # By Cramer's rule a vertex is whole numbers over the determinant.
        if determinant := round(np.linalg.det(chosen[:, :-1])):
            x = np.linalg.solve(chosen[:, :-1], chosen[:, -1])
            vertices.append([Fraction(round(at * determinant), determinant) for at in x])
    return _best_of(terms, rows, vertices)
