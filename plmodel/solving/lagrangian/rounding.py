"""Rounding: one option for each term that the prices leave undecided.

Whatever those terms overshoot or leave unused of the rows, the convex terms must take up. To second
order that costs r' H^-1 r / 2, where r is the rows' residual and H the dual's curvature. So
choosing which terms to flip to their next best option is a small binary quadratic problem, which a
tabu search solves well. It is a heuristic, and its point is checked like any other.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.backends.clock import Clock
from plmodel.solving.lagrangian.ascent import curvature, inverse_root, shortfall
from plmodel.solving.lagrangian.subproblems import Responses, Subproblems

_MOST_FLIPS = 2000  # the search keeps a dense square of them
_FEWEST_FLIPS, _FLIPS_PER_ROW = 40, 8  # prices leave about one undecided term for each row
_APART = 1e-6  # of a width; nearer options are one choice
_TIE = 1.1  # reduced costs within this ratio are drawn by lot
_RIDGE_IN_NATURAL, _RIDGE_IN_DIAGONAL = (
    1e-4,
    1e-6,
)  # a row in which nothing can move must still be usable
_LEAST_TENURE, _TENURE, _FLIPS_PER_TENURE = 2, 12, 60  # steps for which a term is not flipped back
_IMPROVEMENT = 1e-9  # a smaller one is rounding, and must not lift the tabu
_STEPS_UNWATCHED = 512  # between looks at the clock


@quiet
def runners_up(
    subproblems: Subproblems, responses: Responses, chosen: Array
) -> tuple[Array, Array]:
    """Return each term's best option away from its chosen one, and how much more it costs."""
    term = subproblems.options.term
    apart = np.abs(responses.x - responses.x[chosen][term]) > _APART * subproblems.width[term]
    reduced_cost = np.where(apart, responses.cost - responses.cost[chosen][term], np.inf)
    other = subproblems.best(reduced_cost)
    return other, reduced_cost[other]


@quiet
def rounded(
    subproblems: Subproblems,
    prices: Array,
    responses: Responses,
    chosen: Array,
    natural: Array,
    steps: int,
    random: np.random.Generator,
    clock: Clock,
) -> Array:
    """Return a better choice of one option for each term."""
    form = subproblems.form
    other, reduced_cost = runners_up(subproblems, responses, chosen)
    missing = shortfall(form, prices, subproblems.point(current := responses[chosen]))
    active = np.flatnonzero((prices != 0) | (missing != 0))
    count = min(
        np.isfinite(reduced_cost).sum(),
        _MOST_FLIPS,
        _FEWEST_FLIPS + _FLIPS_PER_ROW * len(active),
    )
    if not count or not len(active):
        return chosen
    # Among ties, and there are many where terms are alike, both directions must be on offer.
    nearness = np.abs(reduced_cost) * random.uniform(1, _TIE, len(reduced_cost))
    term = np.sort(np.argpartition(nearness, count - 1)[:count])
    hessian = curvature(subproblems, current.sensitivity, current.curve_slope)[
        np.ix_(active, active)
    ]
    whiten = inverse_root(
        hessian
        + np.diag(_RIDGE_IN_NATURAL * natural[active] + _RIDGE_IN_DIAGONAL * np.diag(hessian))
    )
    move = responses.x[other] - current.x
    matrix = subproblems.matrix((responses.value[other] - current.value) / move)
    effect = whiten @ (matrix[:, term].toarray()[active] * move[term])
    linear = reduced_cost[term] - (whiten @ missing[active]) @ effect
    flipped = term[_tabu_search(linear, effect.T @ effect, steps, random, clock)]
    result = chosen.copy()
    result[flipped] = other[flipped]
    return result


def _tabu_search(
    linear: Array, square: Array, steps: int, random: np.random.Generator, clock: Clock
) -> Array:
    """Minimize linear @ z + z @ square @ z / 2 over z of zeros and ones."""
    size = len(linear)
    direction = np.ones(size)  # +1 where a flip would turn z on
    half, slope = np.diag(square) / 2, linear.copy()
    free_at = np.zeros(size, dtype=int)
    longest = 4 + min(size // 4, _TENURE + size // _FLIPS_PER_TENURE)
    tenures = random.integers(_LEAST_TENURE, longest, steps)
    value, best_value, best = 0.0, 0.0, direction.copy()
    for step in range(steps):
        change = direction * slope + half
        pick = change.argmin()
        if value + change[pick] >= best_value - _IMPROVEMENT * abs(best_value):
            pick = np.where(free_at > step, np.inf, change).argmin()
        value += change[pick]
        slope += direction[pick] * square[pick]
        direction[pick], free_at[pick] = -direction[pick], step + tenures[step]
        if value < best_value:
            best_value, best = value, direction.copy()
        if step % _STEPS_UNWATCHED == 0 and clock.expired:
            break
    return best < 0
