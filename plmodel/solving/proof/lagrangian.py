"""What prices on the rows prove.

With the rows priced, the terms are independent, and the sum of their own minima is a bound
whatever the prices are. A value whose priced cost exceeds its term's minimum by more than the
gap to the best point cannot be part of a better one.
"""

from dataclasses import dataclass, replace
from typing import NewType

import numpy as np

from plmodel._arrays import Array, least, quiet
from plmodel.curves.calculus import tangent_points
from plmodel.curves.cells import CONVEX
from plmodel.formulations.polylines import Polylines
from plmodel.solving.proof.region import Region
from plmodel.solving.standard.form import Form
from plmodel.solving.standard.tolerances import CANCELLED, FARTHEST_VALUE, RESIDUE, ROUNDING

_RESPONSE_PRECISION = 1e-7  # of a best response; the bound loses only its square

Proven = NewType("Proven", float)  # a lower bound that was computed here, in the user's units


@dataclass(frozen=True)
class Priced:
    """A region under given prices."""

    region: Region
    prices: Array
    bound: Proven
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
def _least_linear(
    form: Form, slope: Array, prices: Array, width: Array
) -> tuple[Array, Array, Array]:
    """Return the least priced cost of each term as if it were linear, its size, and its slope."""
    reduced = slope - form.rows.transposed @ prices
    size = np.abs(slope) + form.rows.transposed_sizes @ np.abs(prices)
    end = np.where(reduced > 0, form.lower, form.upper)
    # A slope that is only the solver's rounding must not run off to a far or missing bound.
    is_level = np.abs(reduced) <= CANCELLED * size
    end = np.where(
        is_level & ~(np.abs(end - form.centre) < FARTHEST_VALUE * width), form.centre, end
    )
    return reduced * end, size * np.abs(end), np.where(is_level, 0.0, reduced)


def _sum_down(parts: Array, size: float = 0.0, share: float = ROUNDING) -> Proven:
    total = parts.sum() - share * (np.abs(parts).sum() + size)
    return Proven(-np.inf if np.isnan(total) else float(total))


@quiet
def refutes(form: Form, weights: Array | None, width: Array) -> bool:
    """Say whether the rows, so weighted, add up to one that no point within the bounds meets."""
    if weights is None:
        return False
    weights = allowed_prices(form, weights)
    terms, size, _ = _least_linear(form, np.zeros(len(width)), weights, width)
    return _sum_down(np.append(terms, value_of_limits(form, weights)), size.sum(), RESIDUE) > 0


@quiet
def lagrangian(region: Region, prices: Array, minimum: Array) -> tuple[Proven, Array]:
    """Return the bound, given the curved terms' least priced costs, and the others' slopes."""
    form = region.form
    linear, size, reduced = _least_linear(form, form.slope, prices, region.width)
    terms = np.where(form.curved, minimum, linear)
    parts = np.concatenate([terms, form.level, value_of_limits(form, prices)])
    return _sum_down(parts, size[~form.curved].sum()), np.where(form.curved, 0.0, reduced)


@quiet
def price(region: Region, prices: Array) -> Priced:
    """Evaluate the bound. A price is what the objective gains when a row's limit rises by one."""
    form, term, floors = region.form, region.cells.term, region.floors
    prices = allowed_prices(form, prices)
    cost = floors.y - (form.rows.transposed @ prices)[term] * floors.x
    cost -= ROUNDING * (form.rows.transposed_sizes @ np.abs(prices))[term] * np.abs(floors.x)
    minimum = least(cost.min(axis=0), term, len(form.lower))
    bound, reduced = lagrangian(region, prices, minimum)
    return Priced(region, prices, bound, minimum, cost - minimum[term], reduced)


@quiet
def furthest(
    form: Form,
    width: Array,
    hulls: Polylines,
    ceiling: float,
    side: tuple[int, float],
    evidence: tuple[Array, float] | None,
) -> float:
    """Return how far a term can go in a direction while the hulls' cost is under the ceiling.

    The evidence is a price on each row and a weight on the cost. Any gives a true answer.
    """
    term, direction = side
    if evidence is None:
        return direction * np.inf
    prices, weight = allowed_prices(form, evidence[0]), evidence[1]
    slope = weight * form.slope
    slope[term] -= direction
    terms, size, _ = _least_linear(form, slope, prices, width)
    if len(hulls.x):
        tilt = (slope - form.rows.transposed @ prices)[hulls.term]
        terms[form.curved] = np.minimum.reduceat(weight * hulls.y + tilt * hulls.x, hulls.first)
    rest = weight * np.array([form.level.sum(), -ceiling])
    parts = np.concatenate([terms, rest, value_of_limits(form, prices)])
    return -direction * _sum_down(parts, size.sum(), CANCELLED)


def with_best_responses(region: Region, prices: Array) -> Region:
    """Put a knot where each convex cell's priced cost is least, which makes the bound exact."""
    form, cells, floors = region.form, region.cells, region.floors
    worth = (form.rows.transposed @ allowed_prices(form, prices))[cells.term]
    cost = floors.y - worth * floors.x
    cell = np.flatnonzero((cells.sign == CONVEX) & (cost[1] < np.minimum(cost[0], cost[2])))
    if not len(cell):
        return region
    return region.split(
        cell, tangent_points(form.function, cells[cell], worth[cell], _RESPONSE_PRECISION)
    )


@quiet
def pruned(priced: Priced, ceiling: float, holes: bool = True) -> Region:
    """Cut away the values at which the objective would be above the ceiling."""
    region, regret = priced.region, priced.regret
    form, cells, x = region.form, region.cells, region.floors.x
    room = ceiling - priced.bound
    if not 0 <= room < np.inf:
        return region
    room = room * (1 + CANCELLED)
    over = regret > room

    def edge(a: int, b: int) -> Array:
        share = (room - regret[b]) / (regret[a] - regret[b]) + ROUNDING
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
