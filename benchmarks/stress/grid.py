"""The best point of a few terms under any rules, by trying every point of a grid."""

from dataclasses import replace
from functools import reduce
from math import inf

import numpy as np

from stress.case import exact

SLIVER = 2.0**-13  # beside a jump; far more than the solver keeps away, even at a shifted origin
_MOST_TRIED = 50  # of the best points, until one is feasible in exact arithmetic too


def _within(term, x):
    is_on = (x >= float(term.lower)) & (x <= float(term.upper)) & ~(term.integer & (x % 1 != 0))
    return np.unique(x[is_on | (term.can_be_off & (x == 0))])


def places(term, step):
    lower, upper = map(float, term.ends)
    return _within(term, np.append(np.arange(np.ceil(lower / step) * step, upper, step), upper))


def _summed(parts):
    return reduce(np.add.outer, parts).ravel()


def _best_on(case, axes):
    """Return the best feasible point of the axes' product, if there is one."""
    costs = case.sign * _summed([case.value(place, x) for place, x in enumerate(axes)])
    is_kept = np.isfinite(costs)
    for row in case.rows:
        activity = _summed(
            float(row.coefficients[place]) * x + float(row.weight) * case.bend(row, place, x)
            for place, x in enumerate(axes)
        )
        is_kept &= (activity >= float(row.lower) - 1e-12) & (activity <= float(row.upper) + 1e-12)
    kept = np.flatnonzero(is_kept)
    for index in kept[np.argsort(costs[kept], kind="stable")[:_MOST_TRIED]]:
        position = np.unravel_index(index, [len(x) for x in axes])
        point = [exact(float(x[k])) for x, k in zip(axes, position, strict=True)]
        if not case.breaches(point):
            return point
    return None


@np.errstate(invalid="ignore")
def searched(case):
    """Give a case the best point of a grid, and then of ever finer ones around that."""
    spelled = case.spelled_out()
    step = 1 / 4 if len(case.terms) > 3 else 1 / 8
    best = _best_on(spelled, [places(term, step) for term in case.terms])
    is_whole = all(term.integer for term in case.terms)
    while best and not is_whole and (step := step / 4) >= SLIVER:
        pairs = zip(case.terms, best, strict=True)
        axes = [_within(term, float(at) + step * np.arange(-5, 6)) for term, at in pairs]
        best = _best_on(spelled, axes) or best
    return replace(case, witness=best, has_rules=True, is_exact=is_whole)


def enumerated(case):
    """Solve three terms that are straight between whole numbers, in one row that sums them.

    The best x are then whole, or a sliver from it: on a jump's open side, or making room for that.
    """
    slivers = SLIVER * np.arange(-2, 3)
    axes = [_within(term, np.add.outer(places(term, 1), slivers).ravel()) for term in case.terms]
    return replace(case, witness=_best_on(case, axes), has_rules=True, is_exact=True)


def best_of(case, points):
    """Return the best of these points that is exactly feasible, if any is."""
    feasible = (point for point in points if not case.breaches(point))
    best = min(feasible, key=lambda point: case.sign * case.values(point).sum(), default=None)
    return best and [exact(x) for x in best]


def around(random, case, row, sides=("upper", "lower", "both")):
    """Add a row, with limits at or near its value at some point of the grid."""
    case.rows.append(row)
    row.lower, row.upper = 0, 0  # so that a term at 0 is off, if it can be
    activity = inf
    while not np.isfinite(float(activity)):
        x = [float(random.choice(places(term, 1 / 2))) for term in case.terms]
        activity = sum(case.entries(row, x))
    side, room = random.choice(sides), random.choice([0.25, 0.5, 1])
    lower, upper = np.floor(float(activity) / room) * room, np.ceil(float(activity) / room) * room
    if side == "equal":
        lower = upper = float(activity)
    row.lower = -inf if side == "upper" else exact(lower - room * (side == "both"))
    row.upper = inf if side == "lower" else exact(upper)
