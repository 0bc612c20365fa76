"""What prices on the rows prove.

With the rows priced, the terms are independent, and the sum of their own minima is a bound
whatever the prices are. A value whose priced cost exceeds its term's minimum by more than the
gap to the best point cannot be part of a better one.
"""

from dataclasses import dataclass, replace
from typing import NewType

import numpy as np

from plmodel._arrays import Array, least, quiet
from plmodel._tolerances import CANCELLED, FARTHEST_VALUE, RESIDUE, ROUNDING
from plmodel.curves.function import Function
from plmodel.curves.shape.calculus import tangent_points
from plmodel.curves.shape.cells import CONVEX
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations import Charged
from plmodel.solving.relaxation.domain import Region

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

    @property
    def error(self) -> Array:
        """How far each cell's priced cost can be above that of its floors."""
        region, form = self.region, self.region.form
        weight = form.links.tracks.weights(form.rows.transposed @ self.prices)
        others = region.track_floors
        charged = others.by_cell(weight[others.track] * others.floors.error, len(region.cells))
        return region.floors.error + charged


def allowed_prices(form: Form, prices: Array) -> Array:
    """Zero the prices whose sign belongs to a limit that the row does not have."""
    return np.where(np.isfinite(np.where(prices > 0, form.row_lower, form.row_upper)), prices, 0.0)


@quiet
def value_of_limits(form: Form, prices: Array) -> Array:
    """Return each row's price times the limit that it is for."""
    return np.where(prices == 0, 0.0, prices * np.where(prices > 0, form.row_lower, form.row_upper))


def _least_linear(region: Region, slope: Array, prices: Array) -> tuple[Array, Array, Array]:
    """Return the least priced cost of each linear term, its size, and its priced slope."""
    form = region.form
    reduced = slope - form.rows.transposed @ prices
    size = np.abs(slope) + form.rows.transposed_sizes @ np.abs(prices)
    end = np.where(reduced > 0, form.lower, form.upper)
    # A slope that is only the solver's rounding must not run off to a far or missing bound.
    is_level = np.abs(reduced) <= CANCELLED * size
    is_near = np.abs(end - form.centre) < FARTHEST_VALUE * region.width
    is_other = form.curved | form.is_link
    end = np.where(is_other, 0.0, np.where(is_level & ~is_near, form.centre, end))
    return reduced * end, size * np.abs(end), np.where(is_level | is_other, 0.0, reduced)


def _priced_floors(region: Region, prices: Array, weight: float = 1.0) -> Array:
    """Return at each vertex the weighted cost, less the worth of what it takes from the rows."""
    form, term, floors = region.form, region.cells.term, region.floors
    worth, size = form.rows.transposed @ prices, form.rows.transposed_sizes @ np.abs(prices)
    cost = weight * floors.y - worth[term] * floors.x - ROUNDING * size[term] * np.abs(floors.x)
    if len(tracks := form.links.tracks):
        others = region.track_floors
        charge = tracks.weights(worth)[others.track] * others.floors.y
        charge -= ROUNDING * size[tracks.column[others.track]] * np.abs(others.floors.y)
        cost += others.by_cell(charge, len(term))
    return cost


def _least_by_term(region: Region, cost: Array) -> Array:
    return least(cost.min(axis=0), region.cells.term, len(region.form.lower))


def _sum_down(parts: Array, size: float, share: float) -> Proven:
    total = parts.sum() - share * (np.abs(parts).sum() + size)
    return Proven(-np.inf if np.isnan(total) else float(total))


def _bound(
    region: Region, prices: Array, minimum: Array, slope: Array, rest: Array, share: float
) -> tuple[Proven, Array]:
    linear, size, reduced = _least_linear(region, slope, prices)
    terms = np.where(region.form.curved, minimum, linear)
    parts = np.concatenate([terms, rest, value_of_limits(region.form, prices)])
    return _sum_down(parts, size.sum(), share), reduced


def _with_switches(
    region: Region, prices: Array, cost: Array, slope: Array, rest: Array, share: float = ROUNDING
) -> tuple[Proven, Array]:
    """Return the bound, with what a term gains by leaving its rest as its binary's gain."""
    switches, minimum = region.switches, _least_by_term(region, cost)
    if len(switches):
        term = switches.term
        gain = _least_by_term(region, np.where(_is_at_rest(region), cost, np.inf))[term]
        gain -= minimum[term]
        # Any part of the gain may be moved, and a huge one would bring its rounding along.
        size = np.abs(minimum[region.form.curved]).sum() + np.abs(slope).sum()
        gain = np.where(np.isfinite(gain), np.minimum(gain, FARTHEST_VALUE * size), 0.0)
        minimum[term] += gain
        slopes, levels = switches.while_on(-gain, len(slope))
        slope, rest = slope + slopes, np.concatenate([rest, levels, [-ROUNDING * gain.sum()]])
    return _bound(region, prices, minimum, slope, rest, share)


def _is_at_rest(region: Region) -> Array:
    return region.floors.x == _rests(region)


def _rests(region: Region) -> Array:
    """Return where each cell's term is when it is switched off, or NaN."""
    rests = np.full(len(region.form.lower), np.nan)
    rests[region.switches.term] = region.switches.rest
    return rests[region.cells.term]


@quiet
def refutes(region: Region, weights: Array | None) -> bool:
    """Say whether the rows, so weighted, add up to one that no point of the region meets."""
    if weights is None:
        return False
    weights, zero = allowed_prices(region.form, weights), np.zeros(len(region.form.lower))
    cost = _priced_floors(region, weights, 0.0) if len(region.cells) else np.zeros((3, 0))
    return _with_switches(region, weights, cost, zero, zero[:0], RESIDUE)[0] > 0


@quiet
def contradicts(region: Region, weights: Array, minimum: Array) -> bool:
    """Say the same, given the least that the weights make of each curved term."""
    zero = np.zeros(len(minimum))
    return _bound(region, weights, minimum, zero, zero[:0], RESIDUE)[0] > 0


@quiet
def lagrangian(region: Region, prices: Array, minimum: Array) -> tuple[Proven, Array]:
    """Return the bound, given the curved terms' least priced costs, and the others' slopes."""
    return _bound(region, prices, minimum, region.form.slope, region.form.level, ROUNDING)


@quiet
def price(region: Region, prices: Array, is_box: bool = False) -> Priced:
    """Evaluate the bound. A price is what the objective gains when a row's limit rises by one.

    A box's bounds are only on trial, so they must not pass for switches.
    """
    prices = allowed_prices(region.form, prices)
    cost = _priced_floors(region, prices)
    minimum = _least_by_term(region, cost)
    if is_box:
        bound, reduced = lagrangian(region, prices, minimum)
    else:
        bound, reduced = _with_switches(region, prices, cost, region.form.slope, region.form.level)
    return Priced(region, prices, bound, minimum, cost - minimum[region.cells.term], reduced)


@quiet
def furthest(
    region: Region, ceiling: float, side: tuple[int, float], evidence: tuple[Array, float] | None
) -> float:
    """Return how far a term can go in a direction while the objective is under the ceiling.

    The evidence is a price on each row and a weight on the objective. Any gives a true answer.
    """
    form, (term, direction) = region.form, side
    if evidence is None:
        return direction * np.inf
    prices, weight = allowed_prices(form, evidence[0]), evidence[1]
    cost, slope = np.zeros((3, 0)), weight * form.slope
    slope[term] -= direction
    if len(region.cells):
        pull = direction * (region.cells.term == term) * region.floors.x
        cost = _priced_floors(region, prices, weight) - pull
    rest = weight * np.array([form.level.sum(), -ceiling])
    return -direction * _with_switches(region, prices, cost, slope, rest, CANCELLED)[0]


def charged_costs(form: Form, prices: Array) -> Function:
    """Return each term's cost together with what its curves in rows are charged at the prices."""
    tracks, zero = form.links.tracks, np.zeros(len(form.lower))
    return Charged.of(form.function, tracks, tracks.weights(form.rows.transposed @ prices), zero)


@quiet
def with_best_responses(region: Region, prices: Array) -> Region:
    """Put a knot where each convex cell's priced cost is least, which makes the bound exact."""
    form, prices = region.form, allowed_prices(region.form, prices)
    cost = _priced_floors(region, prices)
    cell = np.flatnonzero((region.floors.sign == CONVEX) & (cost[1] < np.minimum(cost[0], cost[2])))
    if not len(cell):
        return region
    cells = replace(region.cells[cell], sign=region.floors.sign[cell])
    worth = (form.rows.transposed @ prices)[cells.term]
    best = tangent_points(charged_costs(form, prices), cells, worth, _RESPONSE_PRECISION)
    return region.split(cell, best)


def _regret_if_switched(priced: Priced) -> Array:
    """A term's rest costs only what its binary does. A hole beside it would take a binary more."""
    region, regret = priced.region, priced.regret
    if not len(region.switches):
        return regret
    distance = np.abs(region.floors.x - _rests(region))
    to_best = _least_by_term(region, np.where(regret == 0, np.nan_to_num(distance), np.inf))
    return np.where(distance <= to_best[region.cells.term], 0.0, regret)


@quiet
def pruned(priced: Priced, ceiling: float, holes: bool = True) -> Region:
    """Cut away the values at which the objective would be above the ceiling."""
    region, form = priced.region, priced.region.form
    room = ceiling - priced.bound
    if not 0 <= room < np.inf:
        return region
    room = room * (1 + CANCELLED)
    lo, hi = region.floors.up_to(_regret_if_switched(priced) - room)
    kept = region.with_cells(replace(region.cells, lo=lo, hi=hi)[lo <= hi])
    reach = room / priced.reduced
    lower = np.where(priced.reduced < 0, form.upper + reach, kept.form.lower)
    upper = np.where(priced.reduced > 0, form.lower + reach, kept.form.upper)
    return (kept if holes else region).within(lower, upper)
