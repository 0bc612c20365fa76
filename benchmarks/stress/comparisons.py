"""Families with a step in a difference of variables, d = x - y or d = a + b - c.

Write d = supply - demand. Rows keep the supply at most `size` and the demand at least
`size + shortfall`, so d is at most `-shortfall`. But for the step, the cost falls as d rises. The
best point is therefore at the top of one of the step's pieces, and those are few enough to list.
"""

from dataclasses import replace
from fractions import Fraction
from math import ceil, inf, log2

from stress.case import Case, Row, Term
from stress.grid import best_of

_REACH = 3  # the most demand, in sizes
# As shares of the size. The first three are within a row's tolerance, and far above its rounding.
_HAIRS = (2**-34, 2**-31, 2**-29, 2**-24)
_CLEARANCE = 2**-20  # of a witness from an open side
_TESTS = [f"if(x {test} 0, {{fee}}, 0)" for test in ("<=", "<=", "<", ">=", ">")]
_STEPS = ["{fee}*floor(x/{size})", "{fee}*ceil(x/{size})"]
_EQUAL = "if(x == 0, {fee}, 0)"  # only Pyomo has this test
_NEITHER_SIDE = "if(x < 0, 0, if(x > 0, 0, {fee}))"


def _plans(size, least_demand, differences, is_whole):
    """Yield each supply and demand at which one of the differences meets another limit."""
    for d in differences:
        balanced = Fraction(size + least_demand + d, 2)
        for supply in (0, size, least_demand + d, ceil(balanced) if is_whole else balanced):
            yield supply, supply - d


def _loosen(random, case):
    """Leave the upper bounds tight, or hand them to rows and make them generous or missing."""
    factor = random.choice([1, 1, 1000, inf])
    for term in case.terms[:-1]:
        if factor > 1 and term.lower < term.upper:
            case.rows.append(Row([int(other is term) for other in case.terms], upper=term.upper))
            term.upper = factor * max(term.upper, 1)


def _comparison(random, fees, reaches):
    is_whole, size = random.random() < 0.4, 10 ** random.choice([*range(10), *range(5, 10)])
    scale = Fraction(2 ** int(log2(size)))
    hair = 1 if is_whole else scale * Fraction(random.choice(_HAIRS))
    clearance = 1 if is_whole else scale * Fraction(_CLEARANCE)
    shortfall = random.choice([0, 0, 0, hair, hair, -hair, -ceil(size / 4), ceil(size / 4)])
    least_demand, turn = size + shortfall, random.choice([1, -1])

    caps = random.choice([[size], [size // 2, size - size // 2]])
    is_joint = random.random() < 0.6  # the demand is held up only by way of the supply's cap
    terms = [Term(f"{1 if is_joint else -1}*x/{size}", 0, cap, is_whole) for cap in caps]
    demands = (least_demand,) * 2 if random.random() < 0.2 else (0, _REACH * size)
    terms.append(Term(f"2*x/{size}", *demands, is_whole))
    reach = random.choice(reaches) * size
    fee = random.choice(fees).format(fee=random.choice([-100, -5, 5, 100]), size=size)
    terms.append(Term(fee, -reach, reach))
    rows = [
        Row([turn] * len(caps) + [-turn, -1], 0, 0),
        Row([int(is_joint)] * len(caps) + [1, 0], lower=least_demand + is_joint * size),
    ]
    terms = [replace(term, unit=Fraction(size)) for term in terms]
    case = Case(terms, rows, None, has_rules=True, is_never_refused=True, skips=("origins",))

    def point(supply, demand):
        first = min(supply, caps[0])
        return [*[first, supply - first][: len(caps)], demand, turn * (supply - demand)]

    def best(differences):
        plans = _plans(size, least_demand, differences, is_whole)
        return best_of(case, [point(*plan) for plan in plans])

    # With whole numbers, the last two differences of a piece differ in parity, so both count.
    jumps, far = [k * size for k in range(-_REACH, 2)], ceil(scale * Fraction(_CLEARANCE))
    # The margin beside a jump grows with its place, and away from 0 it may pass a whole number.
    rooms = [far if is_whole and at else clearance for at in jumps]
    tops = [at - n * room for at, room in zip(jumps, rooms, strict=True) for n in (0, 1, 2)]
    ends = [-shortfall, -shortfall - clearance * is_whole]
    is_beside_jump = 0 < abs(shortfall) < clearance
    case.witness = best(tops + ends * (not is_beside_jump))
    # A point within a hair of an open side may be returned, but the bound need not cover it.
    if case.witness:
        very_best = best([*tops, *ends, -least_demand])
        loss = case.values(case.witness).sum() - case.values(very_best).sum()
        case.is_exact = bool(loss < 0.01)
    _loosen(random, case)
    return case


def comparisons(random):
    return _comparison(
        random, [*_TESTS, _NEITHER_SIDE, random.choice(_STEPS)], [_REACH, 1000, inf, inf]
    )


def pyomo_comparisons(random):
    """The same as a Pyomo model, in which the difference is an expression and has no variable."""
    case = _comparison(random, [*_TESTS, _EQUAL, *_STEPS], [inf])
    case.terms[-1].is_expression = True
    skips = ("loose_bounds", "redundant_rows", "idle_terms", "x_units", "origins", "crowd")
    return replace(case, skips=skips)
