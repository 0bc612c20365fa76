"""Families in which the answer turns on which side of a jump is closed."""

from dataclasses import replace
from fractions import Fraction
from math import ceil, inf, log2

import numpy as np

from stress.case import Case, Row, Term, evaluated, exact
from stress.grid import SLIVER, best_of, enumerated
from stress.rules import jumping_line, pass_on, table

_COMPARISONS = ["<", "<=", ">", ">="]
_LEAST_JUMP = 0.01  # less than any jump, and more than a slope makes of a sliver
_TOP = 6  # every range is within 0 and this


def _step(random, argument, width):
    return f"{random.choice(['floor', 'ceil'])}({argument}/{width})"


def _weight(random):
    return random.choice([-5, -3, -2, -1, 1, 2, 3, 5])


def _on_a_jump(random, curve, lower, upper):
    """Draw a whole number within the bounds, at which the curve jumps if it does anywhere."""
    places = range(int(lower), int(upper) + 1)
    spreads = (np.ptp(evaluated(curve, [k - SLIVER, k, k + SLIVER])) for k in places)
    jumps = [k for k, spread in zip(places, spreads, strict=True) if spread > _LEAST_JUMP]
    return random.choice(jumps or places)


def _step_of_step(random):
    """Return a formula that is constant between whole numbers, with a step inside a step."""
    width = random.randint(1, 3)
    inner = _step(random, random.choice(["x", "x", "(x - 1)", f"({_TOP} - x)"]), width)
    level = random.randint(1, _TOP // width)
    test = f"{inner} {random.choice(_COMPARISONS)} {level}"
    switch = f"if(x {random.choice(_COMPARISONS)} {random.randint(1, 5)}, 3, 0)"
    outer = random.choice(
        [
            *(f"if({test}, 1, 0)", f"if({test}, 1, 0)", f"if({test}, {inner}, 1)"),
            *(_step(random, inner, 2), _step(random, f"-{inner}", 2), _step(random, switch, 2)),
        ]
    )
    return f"{random.choice([0, _weight(random)])}*{inner} + {_weight(random)}*{outer}"


def _steps_at_one_place(random):
    """Return a sum of two steps that share a place. Its value there may be neither side's."""
    if (
        random.random() < 0.15
    ):  # items and their boxes; just above 0, x/12 underflows and x does not
        return f"{_weight(random)}*ceil(x) + {4 * _weight(random)}*ceil(x/12)"
    width = random.randint(1, 3)
    second = random.choice(
        [
            *(_step(random, "x", times * width) for times in (1, 2, 3)),
            f"if(x {random.choice(_COMPARISONS)} {width * random.randint(0, 2)}, 1, 0)",
        ]
    )
    return f"{_weight(random)}*{_step(random, 'x', width)} + {_weight(random)}*{second}"


def _under_a_budget(random, draw):
    """Put drawn steps in the objective, and at times in a row. Every limit is whole."""

    def term():
        curve = f"{draw(random)} + {random.choice([0, 0, -1, 0.5, 2])}*x"
        return Term(curve, random.choice([0, 0, 0, 1, 2]), random.choice([4, _TOP]))

    terms = [term() for _ in range(random.choice([1, 1, 1, 2, 2, 3]))]
    x = [_on_a_jump(random, term.curve, term.lower, term.upper) for term in terms]
    lower, upper = random.choice([(-inf, sum(x)), (sum(x), inf), (sum(x), sum(x))])
    case = Case(terms, [Row([1] * len(x), lower, upper)], None, is_never_refused=True)
    if random.random() < 0.4:
        row = Row([0] * len(x), curves=[draw(random) for _ in x])
        level = sum(case.entries(row, x))
        row.lower, row.upper = random.choice([(-inf, level), (level, inf), (level, level)])
        case.rows.append(row)
    return enumerated(case)


def nested_steps(random):
    return _under_a_budget(random, _step_of_step)


def _decimal_steps(random):
    """A floor and a ceiling of one quotient, which is whole at only a float or two, or at none."""
    width, count = random.choice([0.1, 0.3, 0.7, 1.1]), random.randint(4, 16)
    curve = f"{_weight(random)}*floor(x/{width}) + {_weight(random)}*ceil(x/{width})"
    term = Term(curve, width / 2, width * (count + 0.5), can_widen=False, unit=exact(width))
    places = [width * (k + 0.5) for k in range(count + 1)]
    places += [width * k for k in range(1, count + 1) if width * k / width == k]
    case = Case([term], [], None, has_rules=True, is_never_refused=True)
    return replace(case, witness=best_of(case, [[x] for x in places]), skips=("origins", "x_units"))


def coincident_steps(random):
    if random.random() < 0.25:
        return _decimal_steps(random)
    return _under_a_budget(random, _steps_at_one_place)


def _is_clear(case, x):
    """Say whether x is far from every jump, or on the closed side of the nearest."""
    is_near = abs(x - round(x)) < SLIVER
    return not is_near or abs(case.value(0, float(x)) - case.value(0, round(x))) < _LEAST_JUMP


def limits_on_jumps(random):
    """One term is held at a whole number, where it may jump, or a hair to either side of it.

    The hair is mostly less than the tolerance of the rows that hold it, but far above rounding.
    """
    curves = [jumping_line, jumping_line, _step_of_step, _steps_at_one_place]
    curve = random.choice([*curves, lambda random: table(random, jumps=3)])(random)
    term = Term(curve, 0, _TOP, can_widen=isinstance(curve, str))
    case = Case([term], [], None, has_rules=True, is_never_refused=True, skips=("origins",))
    way = random.choice(["bound", "row", "passed on", "partner"])
    offset = random.choice([1, 100, 10**4]) if way in ("passed on", "partner") else 0
    row_size = 2 ** ceil(log2(2 * (offset + _TOP)))
    hair = random.choice([0, 0, 0, -1, 1]) * Fraction(row_size, 2 ** random.choice([24, 32, 35]))
    limit = _on_a_jump(random, curve, 1, _TOP - 1) + hair
    lower, upper = random.choice([(limit, inf), (-inf, limit), (limit, limit)])
    ends = max(lower, 0), min(upper, _TOP)

    places = [k + side * exact(SLIVER) for k in range(_TOP + 1) for side in (-1, 0, 1)]
    places = [x for x in [*places, *ends] if ends[0] <= x <= ends[1]]
    case.witness = best_of(case, [[x] for x in places if _is_clear(case, x)])
    # A point within a hair of an open side may be returned, but the bound need not cover it.
    best = best_of(case, [[x] for x in places])
    case.is_exact = bool(
        case.witness and case.values(case.witness) - case.values(best) < _LEAST_JUMP
    )

    if way == "bound":
        term.lower, term.upper = map(exact, ends)
    elif way == "partner":  # it does all that it can to meet the limit
        partner = (0, offset) if upper == inf else (offset, offset * (1 + (lower == -inf)))
        case.add_term(Term("0*x", *partner), offset)
        case.rows.append(Row([1, 1], lower + offset, upper + offset))
    else:
        case.rows.append(Row([1], lower, upper))
        for shift in [offset, 0][: random.randint(1, 2) if way == "passed on" else 0]:
            pass_on(case, shift)
    return case
