"""Families with products, ratios and nested functions, each written as a Pyomo model."""

from dataclasses import replace
from itertools import combinations, product
from math import inf, prod, sqrt

import numpy as np
from scipy.optimize import linprog

from stress.written import Limit, at_best_of, candidates, searched, total, written

_CLEARANCE = 1e-3  # of a witness from a jump; the manual's margin grows with a shifted origin


def _number(random, most=5):
    return random.choice([1, -1]) * random.randint(1, 4 * most) / 4


def _numbers(random, count, most=5):
    return np.array([_number(random, most) for _ in range(count)])


def _boxes(random, count):
    """Draw ranges, most of which cross zero."""
    crossing = [(-random.randint(1, 4), random.randint(1, 4)) for _ in range(count)]
    return [random.choice([box] * 5 + [(0, 3), (-3, 0), (1, 4), (-5, -2)]) for box in crossing]


def _linear(coefficients):
    return [f"{a}*x{place}" for place, a in enumerate(coefficients) if a]


def _sum(coefficients, constant=0):
    return f"({' + '.join(_linear(coefficients) + [str(constant)] * bool(constant))})"


def _quadratic(matrix):
    """Write x'Qx, with each product once."""
    squares = [f"{a}*x{k}**2" for k, a in enumerate(np.diag(matrix)) if a]
    pairs = combinations(range(len(matrix)), 2)
    return squares + [f"{2 * matrix[j, k]}*x{j}*x{k}" for j, k in pairs if matrix[j, k]]


def _symmetric(random, count):
    half = _numbers(random, count**2, 2).reshape(count, count)
    return np.triu(half) + np.triu(half, 1).T


def _products(random, count, most, sizes=(2,)):
    groups = [group for size in sizes for group in combinations(range(count), size)]
    groups = random.sample(groups, min(most, len(groups)))
    return ["*".join([str(_number(random)), *(f"x{k}" for k in group)]) for group in groups]


def _around(random, parts, inside):
    """Return a row that a point meets with room to spare, on one side or both."""
    level, room = round(float(total(parts, inside)), 2), random.choice([0.3, 0.7, 1.9])
    sides = [(-inf, level + room), (level - room, inf), (level - room, level + room)]
    return Limit(parts, *random.choice(sides))


def _inside(random, boxes):
    return [random.uniform(0.8 * a + 0.2 * b, 0.2 * a + 0.8 * b) for a, b in boxes]


def multilinear(random):
    """Each variable enters linearly, so a corner is best. Some ranges lie far from zero."""
    count = random.randint(2, 6)
    far = [random.choice([0, 0, 100, -1000]) for _ in range(count)]
    boxes = np.array(_boxes(random, count)) + np.c_[far] * (random.random() < 0.25)
    cost = _products(random, count, 7, random.choice([(2,), (2, 3)]))
    if random.random() < 0.4:
        left = np.arange(count) < count // 2
        sums = (_sum(_numbers(random, count) * side, _number(random)) for side in (left, ~left))
        cost.append("*".join(sums))
    case = written(boxes.tolist(), cost + _linear(_numbers(random, count)))
    return at_best_of(case, product(*boxes))


def bilinear_rows(random):
    count = random.randint(2, 3)
    boxes = _boxes(random, count)
    inside = _inside(random, boxes)
    rows = [
        _products(random, count, 2) + _linear(_numbers(random, count) * random.randint(0, 1))
        for _ in range(random.randint(1, 2))
    ]
    cost = _linear(_numbers(random, count)) + _products(random, count, random.randint(0, 2))
    case = written(boxes, cost, [_around(random, parts, inside) for parts in rows])
    return at_best_of(case, [inside, *candidates(case)], False)


def _ratio(random, boxes):
    """Draw a ratio of sums, whose divisor keeps one sign."""
    top, bottom = _numbers(random, len(boxes)), _numbers(random, len(boxes), 2)
    bottom[random.randrange(len(boxes))] *= random.randint(0, 1)
    constant = random.choice([0.125, 1, 4]) - (np.c_[bottom] * boxes).min(axis=1).sum()
    sign = random.choice([1, -1])
    return f"{_sum(top, _number(random))}/{_sum(sign * bottom, sign * constant)}"


def one_ratio(random):
    """A ratio of sums is best at a vertex: a corner of the box, or where the row cuts an edge."""
    boxes = _boxes(random, count := random.randint(2, 5))
    weights = _numbers(random, count)
    limit = round(float(weights @ _inside(random, boxes)), 2)
    corners = np.array(list(product(*boxes)), dtype=float)
    steps = np.c_[limit - corners @ weights]
    cuts = [corners + steps * edge for edge in np.diag(1 / weights)]
    case = written(boxes, [_ratio(random, boxes)], [Limit(_linear(weights), upper=limit)])
    return at_best_of(case, np.vstack([corners, *cuts]))


def sums_of_ratios(random):
    boxes = _boxes(random, count := random.randint(2, 3))
    inside = _inside(random, boxes)
    cost = [_ratio(random, boxes) for _ in range(random.randint(1, 3))]
    cost += random.choice([[], _linear(_numbers(random, count, 1)), ["x0*x1/(1 + x1**2)"]])
    rows = random.choice([[], [[_ratio(random, boxes)]], [_linear(_numbers(random, count))]])
    case = written(boxes, cost, [_around(random, parts, inside) for parts in rows])
    return at_best_of(case, [inside, *candidates(case)], False)


def blends(random):
    """A mean quality, whose divisor the bounds allow to be zero. Multiplied out, it is an LP."""
    count = random.randint(2, 5)
    qualities = np.array(random.sample(range(1, 20), count)) / 4
    boxes = [(0, random.randint(2, 9)) for _ in range(count)]
    ones, limit = np.ones(count), float(qualities.min() + 0.3 * np.ptp(qualities))
    mean, demand = f"{_sum(qualities)}/{_sum(ones)}", random.choice([0, 0.01, 1.5])
    costs = _numbers(random, count)
    limits = [Limit(_linear(ones), lower=demand)] * bool(demand)
    if not demand:  # the purest one pays, so the best blend is not empty
        costs[qualities.argmin()] = -1
    if demand and count < 4 and random.random() < 0.5:
        return searched(written(boxes, [f"3*{mean}", *_linear(costs)], limits))
    best = linprog(costs, [qualities - limit, -ones], [0, -demand], bounds=boxes)
    case = written(boxes, _linear(costs), [*limits, Limit([mean], upper=limit)])
    return at_best_of(case, [best.x])


def pools(random):
    """Haverly's pool, with other numbers. It is an LP for each quality x6 of the pool."""
    good, bad, other = random.choice([0.5, 1]), random.choice([3, 4]), random.choice([1.75, 2])
    specs = [random.choice([2.25, 2.5]), random.choice([1.25, 1.5])]
    caps = [random.randint(1, 6), random.randint(1, 6)]
    prices = [random.randint(8, 11), random.randint(13, 17)]
    costs = [random.randint(12, 16), random.randint(4, 7), -prices[0], -prices[1]]
    costs += [10.5 - price for price in prices]
    limits = [
        Limit(["x0", "x1", "-x2", "-x3"], 0, 0),
        Limit([f"{good}*x0", f"{bad}*x1", "-x6*(x2 + x3)"], 0, 0),
    ]
    for (pooled, direct), spec, cap in zip([("x2", "x4"), ("x3", "x5")], specs, caps, strict=True):
        limits.append(Limit([pooled, direct], upper=cap))
        parts = [f"x6*{pooled}", f"{other}*{direct}", f"-{spec}*({pooled} + {direct})"]
        limits.append(Limit(parts, upper=0))

    def best_at(q):
        rows = [[0, 0, q - specs[0], 0, other - specs[0], 0], [0, 0, 1, 0, 1, 0]]
        rows += [[0, 0, 0, q - specs[1], 0, other - specs[1]], [0, 0, 0, 1, 0, 1]]
        balances = [[1, 1, -1, -1, 0, 0], [good, bad, -q, -q, 0, 0]]
        return [*linprog(costs, rows, [0, caps[0], 0, caps[1]], balances, [0, 0]).x.clip(0), q]

    case = written([(0, random.choice([12, inf]))] * 6 + [(good, bad)], _linear(costs), limits)
    return at_best_of(case, map(best_at, np.arange(good, bad + 0.1, 1 / 8)), False)


def convex_quadratics(random):
    """A planted point meets the optimality conditions. The matrix may be singular."""
    count = random.randint(2, 6)
    rank = random.choice([count, random.randint(1, count)])
    root = _numbers(random, rank * count, 2).reshape(rank, count)
    matrix, boxes = root.T @ root, _boxes(random, count)
    best = np.array([random.choice([a, b, a + 0.75, b - 1.25]) for a, b in boxes])
    pushes = [(x == a) - 1.0 * (x == b) for x, (a, b) in zip(best, boxes, strict=True)]
    weights, price = _numbers(random, count), random.choice([0, 0.5, 2])
    slopes = random.randint(0, 2) * np.array(pushes) - 2 * matrix @ best - price * weights
    squares = random.choice([_quadratic(matrix)] * 2 + [[f"{_sum(row)}**2" for row in root]])
    limits = [Limit(_linear(weights), upper=float(weights @ best))]
    if random.random() < 0.3:  # the quadratic is a row, with a price of 1
        limits.append(Limit(squares, upper=float(best @ matrix @ best)))
        if limits[-1].upper > 0.1 and slopes.any():
            return at_best_of(written(boxes, _linear(slopes), limits), [best])
    return at_best_of(written(boxes, squares + _linear(slopes), limits[:1]), [best])


def indefinite_quadratics(random):
    """In a ball, an eigenvector is best. In a box, the stationary point of some face is."""
    if random.random() < 0.3:
        matrix, radius = _symmetric(random, count := random.randint(2, 3)), random.randint(1, 3)
        ball = Limit(_quadratic(np.eye(count)), random.choice([-inf, radius**2]), radius**2)
        case = written([(-4, 4)] * count, _quadratic(matrix), [ball])
        return at_best_of(case, [np.zeros(count), radius * np.linalg.eigh(matrix)[1][:, 0]])
    boxes = _boxes(random, count := random.randint(2, 5))
    matrix, slopes, points = _symmetric(random, count), _numbers(random, count), []
    for face in product(*([*box, np.nan] for box in boxes)):
        x, free = np.nan_to_num(face), np.isnan(face)
        x[free] = np.linalg.pinv(matrix[free][:, free]) @ -(matrix @ x + slopes / 2)[free]
        points.append(x)
    return at_best_of(written(boxes, _quadratic(matrix) + _linear(slopes)), points)


def whole_products(random):
    """Products of integers and binaries, all of whose values are tried."""
    kinds = [[(0, 1)] * 8, [(0, 1), (-3, 4), (0, 6), (0, 1), (-2, 2)], [(-40, 60), (1, 90), (0, 1)]]
    boxes = random.choice(kinds)
    boxes = boxes[: random.randint(3, len(boxes))]
    count, inside = len(boxes), [random.randint(*box) for box in boxes]
    cost = _products(random, count, 8, (2, 2, 3)) + _linear(_numbers(random, count))
    cost += random.choice([[], ["(x0*x1 - 17)**2"], ["7*x0/(x1 + 3.5)"], ["x0*x0*x2"]])
    parts = _products(random, count, 3) + _linear(_numbers(random, count))
    level = float(total(parts, inside))
    limits = [[], [Limit(parts, level, level)], [_around(random, parts, inside)]]
    return searched(written(boxes, cost, random.choice(limits), range(count)))


_RUNNING = ["{p}**2 + 2", "3*sqrt({p} + 1)", "exp({p}/2)", "4 - 3*log(1 + {p})", "2*sin(2*{p})"]
_RUNNING += ["({p} - 2)**2 - 3", "5/({p} + 0.5)", "{p}", "x0*x1 - 2"]


def switched_curves(random):
    """Two outputs x0 and x1, each with a binary, and with or without rows that hold it at 0."""
    boxes, cost, limits = [(0, random.randint(3, 5)) for _ in range(2)], [], []
    for place, (p, on) in enumerate([("x0", "x2"), ("x1", "x3")]):
        curves = [f"({random.choice(_RUNNING).format(p=p)})" for _ in range(2)]
        parts = [f"{on}*{curves[0]}", f"(1 - {on})*{curves[1]}"]
        cost += random.choice([parts[:1], parts[:1], parts[1:], parts])
        cost += [f"{_number(random, 2)}*{p}", f"{_number(random, 2)}*{on}"]
        holds = [Limit([p, f"-{boxes[place][1]}*{on}"], upper=0), Limit([p, f"-{on}"], lower=0)]
        limits += holds[: random.randint(0, 2)]
        if not limits and random.random() < 0.5:
            boxes[place] = random.choice([-0.25, 1]), boxes[place][1]
    supplies = [["x0", "x1"], ["x2*x0", "x3*x1"], ["x2*x0**2", "(1 - x3)*x1", "x3"]]
    limits.append(Limit(random.choice(supplies), lower=random.choice([0.7, 2.3, 4.1])))
    return searched(written([*boxes, (0, 1), (0, 1)], cost, limits, [2, 3]))


def hulls(random):
    """The point lies in one of a few curved regions, as gdp.hull writes it."""
    boxes, sides = _boxes(random, 2), []
    for _ in range(random.randint(2, 3)):
        a, b = (round(at, 1) for at in _inside(random, boxes))
        u, v = f"(x0 - {a})", f"(x1 - {b})"
        shapes = [[f"{u}**2", f"{v}**2"], [f"{u}**2", f"{u}*{v}", f"2*{v}**2"], [f"4*{u}*{v}"]]
        shapes += [[f"exp({u})", f"-{v}", "-1"], [f"sqrt({u}**2 + {v}**2 + 0.01)"]]
        sides.append(Limit(random.choice(shapes), upper=random.choice([0.3, 0.6, 1.1])))
    cost = _linear(_numbers(random, 2)) + random.choice([[], ["x0**2", "x1**2"], ["x0*x1"]])
    # A hull evaluates its functions at zero, where a shifted exponential overflows.
    case = written(boxes, cost, either=sides, skips=("origins",) * ("exp" in str(sides)))
    points = [x for side in sides for x in candidates(replace(case, limits=[side]))]
    return at_best_of(case, points, False)


_NESTED = [
    *("sqrt({a}**2 + {b}**2)", "sqrt(x0**2 + x1**2 + 1)", "log(exp({a}) + exp({b}))"),
    *("sin(x0*x1)", "x0*cos({a})", "exp(-x0**2 - x1**2)", "tanh(x0*x1 + {a})", "abs(x0*x1 - 1)"),
    *("(x0*x1 - 1)**2/9", "(x1 - x0**2)**2/9", "(x0*x1)**3/99", "(x0 + 5.5)**(x1/4)"),
    *("(x0 + 6)**0.3*(x1 + 5.5)**0.7", "log(1 + (x0*x1)**2)", "1/(1 + x0**2 + {a}**2)"),
    *("max({a}, {b})", "min({a}, x0*x1)", "max(max(x0, x1), {a}*{b})", "abs({a})*{b}"),
    "where(x0 <= x1, x0*x1, x1**2)",
]


def _nested(random, count):
    a, b = (_sum(_numbers(random, count, 1), _number(random, 1)) for _ in range(2))
    return f"{_number(random)}*({random.choice(_NESTED).format(a=a, b=b)})"


def nested_functions(random):
    boxes = _boxes(random, count := random.choice([2, 2, 3]))
    inside = _inside(random, boxes)
    cost = [_nested(random, count) for _ in range(random.randint(1, 2))]
    rows = [_around(random, [_nested(random, count)], inside)] * random.randint(0, 1)
    case = written(boxes, cost + _linear(_numbers(random, count, 1)), rows)
    return at_best_of(case, [inside, *candidates(case)], False)


def nested_choices(random):
    """An Expr_if that jumps where a product or a sum passes a limit. Each side is searched."""
    boxes = _boxes(random, 2)
    tested = random.choice(["x0*x1", "x0**2 + x1**2", _sum(_numbers(random, 2)), "x0/(x1 + 6)"])
    limit = round(float(total([tested], _inside(random, boxes))), 2) + 0.003
    values = ["x0*x1", "x0**2 - x1", str(_number(random)), _sum(_numbers(random, 2), 1)]
    (then, otherwise), slopes = random.sample(values, 2), _linear(_numbers(random, 2, 2))
    below = written(boxes, [then, *slopes], [Limit([tested], upper=limit - _CLEARANCE)])
    above = written(boxes, [otherwise, *slopes], [Limit([tested], lower=limit + _CLEARANCE)])
    choice = f"where({tested} {random.choice(['<', '<='])} {limit}, {then}, {otherwise})"
    case = written(boxes, [choice, *slopes])
    return at_best_of(case, candidates(below) + candidates(above), False)


def product_equalities(random):
    """An equation gives the last variable from the others, which are searched."""
    boxes = _boxes(random, 2)
    level = _number(random)
    formula, parts, right = random.choice(
        [
            ("x0*x1", ["x0*x1", "-x2"], 0),
            (f"{level}/x0", ["x0*x2"], level),
            (f"({level} - x1)/x0", ["x0*x2", "x1"], level),
            (f"{level}/(x0*x1)", ["x0*x1*x2"], level),
            (f"{level}/(x0 + x1)", ["x0*x2", "x1*x2"], level),
            ("x0/(1 + x1**2)", ["x2*(1 + x1**2)", "-x0"], 0),
            (f"{level}*(x0 + 6)", ["x2/(x0 + 6)"], level),
        ]
    )
    middle = round(float(total([formula], inside := _inside(random, boxes))))
    ends = middle - random.randint(1, 6), middle + random.randint(1, 6)
    cost = _linear(_numbers(random, 3)) + random.choice([[], ["x2**2"], ["x1*x2"]])
    reduced = written(boxes, [c.replace("x2", f"({formula})") for c in cost])
    reduced.limits.append(Limit([formula], *ends))
    points = [[*x, total([formula], x)] for x in [inside, *candidates(reduced)]]
    return at_best_of(written([*boxes, ends], cost, [Limit(parts, right, right)]), points, False)


def complements(random):
    """Of each pair, one is zero. The cost is a sum of squares, so each choice has a closed form."""
    boxes = _boxes(random, 2) + [(0, 4)] * 2 * random.randint(1, 2)
    boxes[0] = -2, 3
    aims = _numbers(random, len(boxes), 3)
    pairs = [f"x{k}*x{k + 1}" for k in range(0, len(boxes), 2)]
    limits = [Limit(pairs[:1], 0, 0), Limit(pairs[1:], random.choice([0, -inf]), 0)]
    case = written(boxes, [f"(x{k} - {aim})**2" for k, aim in enumerate(aims)], limits)
    points = product(*((0, np.clip(aim, *box)) for aim, box in zip(aims, boxes, strict=True)))
    return at_best_of(case, points)


def narrow_products(random):
    """A row asks for a little more, or a little less, than the most that a formula can be."""
    size, count = random.randint(2, 7), random.randint(2, 3)
    budget = [Limit(_linear(np.ones(count)), upper=size)]
    disc = [Limit(["x0**2", "x1**2"], upper=size)]
    corner, volume = sqrt(size / 2), "*".join(f"x{k}" for k in range(count))
    boxes, limits, formula, peak = random.choice(
        [
            ([(0, 9)] * count, budget, volume, [size / count] * count),
            ([(-3, 4)] * 2, disc, "x0*x1", [corner] * 2),
            ([(-3, 4)] * 2, disc, "-x0*x1", [corner, -corner]),
            ([(1, 9), (-2, 9)], [], f"x0*x1/(x0**2 + x1**2 + {size})", [9, 9]),
            ([(-size, 1), (-3, 2)], [], "x0*x1", [-size, -3]),
            ([(-1, 2), (-2, 2)], [], "sin(x0*x1) - (x0 - 1)**2", [1, np.pi / 2]),
        ]
    )
    margin = random.choice([1, -1]) * random.choice([1e-1, 1e-2, 1e-3, 1e-4])
    limits = [*limits, Limit([formula], lower=float(total([formula], peak)) * (1 + margin))]
    case = written(boxes, _linear(_numbers(random, len(boxes))), limits)
    if margin > 0:
        return replace(case, is_exact=True)
    near = [(max(a, at - 0.1), min(b, at + 0.1)) for at, (a, b) in zip(peak, boxes, strict=True)]
    points = [peak, *candidates(case), *candidates(written(near, case.cost, limits))]
    return at_best_of(case, [*points, *np.negative(points)], False)  # a disc has two peaks


def implied_factors(random):
    """Factors with open ranges, which only rows or the objective close."""
    kind, count = random.choice(["volume", "bowl", "simplex", "ball"]), random.randint(2, 3)
    weights, size = abs(_numbers(random, count)), random.randint(2, 9)
    if kind == "volume":  # by the inequality of the means, every variable costs the same
        volume = Limit(["*".join(f"x{k}" for k in range(count))], size, random.choice([size, inf]))
        case = written([(random.choice([0, 0.01]), inf)] * count, _linear(weights), [volume])
        return at_best_of(case, [(size * prod(weights)) ** (1 / count) / weights])
    if kind == "bowl":
        root, slopes = _symmetric(random, count), _numbers(random, count)
        matrix = root @ root + np.eye(count)
        case = written([(-inf, inf)] * count, _quadratic(matrix) + _linear(slopes))
        return at_best_of(case, [np.linalg.solve(matrix, -slopes / 2)])
    cost = _products(random, count, 3) + _linear(_numbers(random, count))
    if kind == "ball":
        rows = [Limit(_quadratic(np.eye(count)), upper=size)]
        boxes, lower = [(-3, 3)] * count, -inf
    else:
        lower = random.choice([0, -1])
        rows = [Limit(_linear(weights), upper=size)]
        boxes = [(lower, lower + (size - lower * sum(weights)) / w) for w in weights]
    points = candidates(written(boxes, cost, rows))
    return at_best_of(written([(lower, inf)] * count, cost, rows), points, False)


FAMILIES = (
    *(multilinear, bilinear_rows, one_ratio, sums_of_ratios, blends, pools),
    *(convex_quadratics, indefinite_quadratics, whole_products, switched_curves, hulls),
    *(nested_functions, nested_choices, product_equalities, complements),
    *(narrow_products, implied_factors),
)
