"""What prices on the rows prove.

With the rows priced, the terms are independent, and the sum of their own minima is a bound
whatever the prices are. A value whose priced cost exceeds its term's minimum by more than the
gap to the best point cannot be part of a better one.
"""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import EPSILON, Array, least, quiet
from plmodel.curves.calculus import tangent_points
from plmodel.curves.cells import CONVEX
from plmodel.solving.proof.region import Region
from plmodel.solving.standard.form import Form


@dataclass(frozen=True)
class Priced:
    """A region under given prices."""

    region: Region
    prices: Array
    bound: float
    minimum: Array  # each curved term's least priced cost
    regret: Array  # for each vertex of the floors, its priced cost above the term's minimum
    reduced: Array  # the priced slope of each linear term


def allowed_prices(form: Form, prices: Array) -> Array:
    """Zero the prices whose sign belongs to a limit that the row does not have."""
    return np.where(np.isfinite(np.where(prices > 0, form.row_lower, form.row_upper)), prices, 0.0)


@quiet
def value_of_limits(form: Form, prices: Array) -> Array:
    """Return each row's price times the limit that it is for."""
    return np.where(prices == 0, 0.0, prices * np.where(prices > 0, form.row_lower, form.row_upper))


@quiet
def refutes(form: Form, weights: Array) -> bool:
    """Say whether the rows, so weighted, add up to one that no point within the bounds meets."""
    worth = form.rows.transposed @ weights
    most = np.where(worth == 0, 0.0, worth * np.where(worth > 0, form.upper, form.lower))
    limits = value_of_limits(form, weights)
    return bool(limits.sum() - most.sum() > 1e-8 * (np.abs(limits).sum() + np.abs(most).sum()))


@quiet
def lagrangian(region: Region, prices: Array, minimum: Array) -> tuple[float, Array]:
    """Return the bound, given the curved terms' least priced costs, and the others' slopes."""
    form = region.form
    reduced = np.where(form.curved, 0.0, form.slope - form.rows.transposed @ prices)
    end = np.where(reduced > 0, form.lower, form.upper)
    # A slope that is only the solver's rounding must not run off to a far or missing bound.
    rounding = np.abs(reduced) <= 1e-11 * (np.abs(form.slope) + form.rows.sizes.T @ np.abs(prices))
    end = np.where(rounding & ~(np.abs(end) < 1e6 * region.width), 0.0, end)
    terms = np.where(form.curved, minimum, reduced * end) + form.level
    parts = np.append(terms, value_of_limits(form, prices))
    bound = parts.sum() - 8 * EPSILON * np.abs(parts).sum()
    return -np.inf if np.isnan(bound) else float(bound), np.where(rounding, 0.0, reduced)


@quiet
def price(region: Region, prices: Array) -> Priced:
    """Evaluate the bound. A price is what the objective gains when a row's limit rises by one."""
    form, term, floors = region.form, region.cells.term, region.floors
    prices = allowed_prices(form, prices)
    cost = floors.y - (form.rows.transposed @ prices)[term] * floors.x
    minimum = least(cost.min(axis=0), term, len(form.lower))
    bound, reduced = lagrangian(region, prices, minimum)
    return Priced(region, prices, bound, minimum, cost - minimum[term], reduced)


def with_best_responses(region: Region, prices: Array) -> Region:
    """Put a knot where each convex cell's priced cost is least, which makes the bound exact."""
    form, cells, floors = region.form, region.cells, region.floors
    worth = (form.rows.transposed @ allowed_prices(form, prices))[cells.term]
    cost = floors.y - worth * floors.x
    cell = np.flatnonzero((cells.sign == CONVEX) & (cost[1] < np.minimum(cost[0], cost[2])))
    if not len(cell):
        return region
    return region.split(cell, tangent_points(form.function, cells[cell], worth[cell], 1e-7))


@quiet
def pruned(priced: Priced, ceiling: float, holes: bool = True) -> Region:
    """Cut away the values at which the objective would be above the ceiling."""
    region, regret = priced.region, priced.regret
    form, cells, x = region.form, region.cells, region.floors.x
    room = ceiling - priced.bound
    if not 0 <= room < np.inf:
        return region
    room = room * (1 + 1e-9)
    over = regret > room

    def edge(a: int, b: int) -> Array:
        share = (room - regret[b]) / (regret[a] - regret[b]) + 4 * EPSILON
        return np.clip(x[b] + share * (x[a] - x[b]), x[0], x[2])

    lo = np.where(over[0], np.where(over[1], edge(1, 2), edge(0, 1)), x[0])
    hi = np.where(over[2], np.where(over[1], edge(1, 0), edge(2, 1)), x[2])
    kept = region.with_cells(
        replace(cells, lo=lo, hi=np.maximum(lo, hi))[regret.min(axis=0) <= room]
    )
    reach = room / priced.reduced
    lower = np.where(priced.reduced < 0, form.upper + reach, kept.form.lower)
    upper = np.where(priced.reduced > 0, form.lower + reach, kept.form.upper)
    return (kept if holes else region).within(lower, upper)
