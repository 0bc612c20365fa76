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
from plmodel.solving.relaxation.domain import Domain

_RESPONSE_PRECISION = 1e-7  # of a best response; the bound loses only its square

Proven = NewType("Proven", float)  # a lower bound that was computed here, in the user's units


@dataclass(frozen=True)
class Lagrangian:
    """A region under given prices."""

    domain: Domain
    prices: Array
    bound: Proven
    minimum: Array  # each curved term's least priced cost
    reduced_cost: Array  # for each vertex of the floors, its priced cost above the term's minimum
    reduced: Array  # the priced slope of each linear term

    @property
    def error(self) -> Array:
        """How far each cell's priced cost can be above that of its floors."""
        domain, form = self.domain, self.domain.form
        weight = form.links.tracks.weights(form.rows.transposed @ self.prices)
        others = domain.track_floors
        charged = others.by_cell(weight[others.track] * others.under.error, len(domain.cells))
        return domain.under.error + charged


def allowed_prices(form: Form, prices: Array) -> Array:
    """Zero the prices whose sign belongs to a limit that the row does not have."""
    return np.where(np.isfinite(np.where(prices > 0, form.row_lower, form.row_upper)), prices, 0.0)


@quiet
def value_of_limits(form: Form, prices: Array) -> Array:
    """Return each row's price times the limit that it is for."""
    return np.where(prices == 0, 0.0, prices * np.where(prices > 0, form.row_lower, form.row_upper))


def _least_linear(domain: Domain, slope: Array, prices: Array) -> tuple[Array, Array, Array]:
    """Return the least priced cost of each linear term, its size, and its priced slope."""
    form = domain.form
    reduced = slope - form.rows.transposed @ prices
    size = np.abs(slope) + form.rows.transposed_sizes @ np.abs(prices)
    end = np.where(reduced > 0, form.lower, form.upper)
    # A slope that is only the solver's rounding must not run off to a far or missing bound.
    is_level = np.abs(reduced) <= CANCELLED * size
    is_near = np.abs(end - form.centre) < FARTHEST_VALUE * domain.width
    is_other = form.curved | form.is_auxiliary
    end = np.where(is_other, 0.0, np.where(is_level & ~is_near, form.centre, end))
    return reduced * end, size * np.abs(end), np.where(is_level | is_other, 0.0, reduced)


def _priced_floors(domain: Domain, prices: Array, weight: float = 1.0) -> Array:
    """Return at each vertex the weighted cost, less the worth of what it takes from the rows."""
    form, term, under = domain.form, domain.cells.term, domain.under
    worth, size = form.rows.transposed @ prices, form.rows.transposed_sizes @ np.abs(prices)
    cost = weight * under.y - worth[term] * under.x - ROUNDING * size[term] * np.abs(under.x)
    if len(tracks := form.links.tracks):
        others = domain.track_floors
        charge = tracks.weights(worth)[others.track] * others.under.y
        charge -= ROUNDING * size[tracks.column[others.track]] * np.abs(others.under.y)
        cost += others.by_cell(charge, len(term))
    return cost


def _least_by_term(domain: Domain, cost: Array) -> Array:
    return least(cost.min(axis=0), domain.cells.term, len(domain.form.lower))


def _sum_down(parts: Array, size: float, share: float) -> Proven:
    total = parts.sum() - share * (np.abs(parts).sum() + size)
    return Proven(-np.inf if np.isnan(total) else float(total))


def _bound(
    domain: Domain, prices: Array, minimum: Array, slope: Array, rest: Array, share: float
) -> tuple[Proven, Array]:
    linear, size, reduced = _least_linear(domain, slope, prices)
    terms = np.where(domain.form.curved, minimum, linear)
    parts = np.concatenate([terms, rest, value_of_limits(domain.form, prices)])
    return _sum_down(parts, size.sum(), share), reduced


def _with_switches(
    domain: Domain, prices: Array, cost: Array, slope: Array, rest: Array, share: float = ROUNDING
) -> tuple[Proven, Array]:
    """Return the bound, with what a term gains by leaving its rest as its binary's gain."""
    switches, minimum = domain.switches, _least_by_term(domain, cost)
    if len(switches):
        term = switches.term
        gain = _least_by_term(domain, np.where(_is_at_rest(domain), cost, np.inf))[term]
        gain -= minimum[term]
        # Any part of the gain may be moved, and a huge one would bring its rounding along.
        size = np.abs(minimum[domain.form.curved]).sum() + np.abs(slope).sum()
        gain = np.where(np.isfinite(gain), np.minimum(gain, FARTHEST_VALUE * size), 0.0)
        minimum[term] += gain
        slopes, levels = switches.while_on(-gain, len(slope))
        slope, rest = slope + slopes, np.concatenate([rest, levels, [-ROUNDING * gain.sum()]])
    return _bound(domain, prices, minimum, slope, rest, share)


def _is_at_rest(domain: Domain) -> Array:
    return domain.under.x == _rests(domain)


def _rests(domain: Domain) -> Array:
    """Return where each cell's term is when it is switched off, or NaN."""
    rests = np.full(len(domain.form.lower), np.nan)
    rests[domain.switches.term] = domain.switches.rest
    return rests[domain.cells.term]


@quiet
def is_farkas_certificate(domain: Domain, weights: Array | None) -> bool:
    """Say whether the rows, so weighted, add up to one that no point of the region meets."""
    if weights is None:
        return False
    weights, zero = allowed_prices(domain.form, weights), np.zeros(len(domain.form.lower))
    cost = _priced_floors(domain, weights, 0.0) if len(domain.cells) else np.zeros((3, 0))
    return _with_switches(domain, weights, cost, zero, zero[:0], RESIDUE)[0] > 0


@quiet
def contradicts(domain: Domain, weights: Array, minimum: Array) -> bool:
    """Say the same, given the least that the weights make of each curved term."""
    zero = np.zeros(len(minimum))
    return _bound(domain, weights, minimum, zero, zero[:0], RESIDUE)[0] > 0


@quiet
def lagrangian(domain: Domain, prices: Array, minimum: Array) -> tuple[Proven, Array]:
    """Return the bound, given the curved terms' least priced costs, and the others' slopes."""
    return _bound(domain, prices, minimum, domain.form.slope, domain.form.level, ROUNDING)


@quiet
def price(domain: Domain, prices: Array, is_box: bool = False) -> Lagrangian:
    """Evaluate the bound. A price is what the objective gains when a row's limit rises by one.

    A box's bounds are only on trial, so they must not pass for switches.
    """
    prices = allowed_prices(domain.form, prices)
    cost = _priced_floors(domain, prices)
    minimum = _least_by_term(domain, cost)
    if is_box:
        bound, reduced = lagrangian(domain, prices, minimum)
    else:
        bound, reduced = _with_switches(domain, prices, cost, domain.form.slope, domain.form.level)
    return Lagrangian(domain, prices, bound, minimum, cost - minimum[domain.cells.term], reduced)


@quiet
def furthest(
    domain: Domain, cutoff: float, side: tuple[int, float], evidence: tuple[Array, float] | None
) -> float:
    """Return how far a term can go in a direction while the objective is under the ceiling.

    The evidence is a price on each row and a weight on the objective. Any gives a true answer.
    """
    form, (term, direction) = domain.form, side
    if evidence is None:
        return direction * np.inf
    prices, weight = allowed_prices(form, evidence[0]), evidence[1]
    cost, slope = np.zeros((3, 0)), weight * form.slope
    slope[term] -= direction
    if len(domain.cells):
        pull = direction * (domain.cells.term == term) * domain.under.x
        cost = _priced_floors(domain, prices, weight) - pull
    rest = weight * np.array([form.level.sum(), -cutoff])
    return -direction * _with_switches(domain, prices, cost, slope, rest, CANCELLED)[0]


def charged_costs(form: Form, prices: Array) -> Function:
    """Return each term's cost together with what its curves in rows are charged at the prices."""
    tracks, zero = form.links.tracks, np.zeros(len(form.lower))
    return Charged.of(form.function, tracks, tracks.weights(form.rows.transposed @ prices), zero)


@quiet
def with_best_responses(domain: Domain, prices: Array) -> Domain:
    """Put a knot where each convex cell's priced cost is least, which makes the bound exact."""
    form, prices = domain.form, allowed_prices(domain.form, prices)
    cost = _priced_floors(domain, prices)
    cell = np.flatnonzero((domain.under.sign == CONVEX) & (cost[1] < np.minimum(cost[0], cost[2])))
    if not len(cell):
        return domain
    cells = replace(domain.cells[cell], sign=domain.under.sign[cell])
    worth = (form.rows.transposed @ prices)[cells.term]
    best = tangent_points(charged_costs(form, prices), cells, worth, _RESPONSE_PRECISION)
    return domain.split(cell, best)


def _regret_if_switched(priced: Lagrangian) -> Array:
    """A term's rest costs only what its binary does. A hole beside it would take a binary more."""
    domain, reduced_cost = priced.domain, priced.reduced_cost
    if not len(domain.switches):
        return reduced_cost
    distance = np.abs(domain.under.x - _rests(domain))
    to_best = _least_by_term(domain, np.where(reduced_cost == 0, np.nan_to_num(distance), np.inf))
    return np.where(distance <= to_best[domain.cells.term], 0.0, reduced_cost)


@quiet
def pruned(priced: Lagrangian, cutoff: float, holes: bool = True) -> Domain:
    """Cut away the values at which the objective would be above the ceiling."""
    domain, form = priced.domain, priced.domain.form
    room = cutoff - priced.bound
    if not 0 <= room < np.inf:
        return domain
    room = room * (1 + CANCELLED)
    lo, hi = domain.under.up_to(_regret_if_switched(priced) - room)
    kept = domain.with_cells(replace(domain.cells, lo=lo, hi=hi)[lo <= hi])
    implied = room / priced.reduced
    lower = np.where(priced.reduced < 0, form.upper + implied, kept.form.lower)
    upper = np.where(priced.reduced > 0, form.lower + implied, kept.form.upper)
    return (kept if holes else domain).within(lower, upper)
