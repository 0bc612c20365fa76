"""Settle the terms that the prices leave undecided.

Whatever they overshoot or leave unused, the other terms must take up, at a cost that is about
quadratic. That makes the choice a small binary quadratic problem, which a tabu search solves well.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.pricing.ascent import curvature, inverse_root, shortfall
from plmodel.solving.pricing.market import Market, Responses
from plmodel.solving.solvers.clock import Clock

_MOST_SWITCHES = 2000


@quiet
def runners_up(market: Market, responses: Responses, chosen: Array) -> tuple[Array, Array]:
    """Return each term's best option away from its chosen one, and how much more it costs."""
    term = market.options.term
    apart = np.abs(responses.x - responses.x[chosen][term]) > 1e-6 * market.width[term]
    regret = np.where(apart, responses.cost - responses.cost[chosen][term], np.inf)
    other = market.best(regret)
    return other, regret[other]


@quiet
def rounded(
    market: Market,
    prices: Array,
    responses: Responses,
    chosen: Array,
    natural: Array,
    steps: int,
    random: np.random.Generator,
    clock: Clock,
) -> Array:
    """Return a better choice of one option for each term."""
    form = market.form
    other, regret = runners_up(market, responses, chosen)
    missing = shortfall(form, prices, responses.x[chosen])
    active = np.flatnonzero((prices != 0) | (missing != 0))
    count = min(np.isfinite(regret).sum(), _MOST_SWITCHES, 40 + 8 * len(active))
    if not count or not len(active):
        return chosen
    # Among ties, and there are many where terms are alike, both directions must be on offer.
    nearness = np.abs(regret) * random.uniform(1, 1.1, len(regret))
    term = np.sort(np.argpartition(nearness, count - 1)[:count])
    hessian = curvature(form, responses.give[chosen])[np.ix_(active, active)]
    whiten = inverse_root(hessian + np.diag(1e-4 * natural[active] + 1e-6 * np.diag(hessian)))
    move = (responses.x[other] - responses.x[chosen])[term]
    effect = whiten @ (form.rows.matrix[:, term].toarray()[active] * move)
    linear = regret[term] - (whiten @ missing[active]) @ effect
    switched = term[_tabu_search(linear, effect.T @ effect, steps, random, clock)]
    result = chosen.copy()
    result[switched] = other[switched]
    return result


def _tabu_search(
    linear: Array, square: Array, steps: int, random: np.random.Generator, clock: Clock
) -> Array:
    """Minimize linear @ z + z @ square @ z / 2 over z of zeros and ones."""
    size = len(linear)
    direction = np.ones(size)  # +1 where a switch would turn z on
    half, slope = np.diag(square) / 2, linear.copy()
    free_at = np.zeros(size, dtype=int)
    tenures = random.integers(2, 4 + min(size // 4, 12 + size // 60), steps)
    value, best_value, best = 0.0, 0.0, direction.copy()
    for step in range(steps):
        change = direction * slope + half
        pick = change.argmin()
        if value + change[pick] >= best_value - 1e-9 * abs(best_value):
            pick = np.where(free_at > step, np.inf, change).argmin()
        value += change[pick]
        slope += direction[pick] * square[pick]
        direction[pick], free_at[pick] = -direction[pick], step + tenures[step]
        if value < best_value:
            best_value, best = value, direction.copy()
        if step % 512 == 0 and clock.expired:
            break
    return best < 0
