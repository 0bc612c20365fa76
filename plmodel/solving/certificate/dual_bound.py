"""The Lagrangian dual bound, computed in the user's units from any prices y on the rows.

Let b be the limit of each row that its price's sign selects, and w = A'y the columns' prices. At a
feasible point y'(Ax - b) >= 0, so its cost is at least

    L(y) = y'b + sum over the columns j of  min over x of (cost_j(x) - w_j x).

An auxiliary column is replaced by its curve, so it adds a weight times that curve to its argument's
minimum. Each curve is then replaced by its underestimator, which can only lower the minimum, and
puts it at a vertex. Rounding is taken off.

L(y) is a true bound whatever y is. An LP solver only supplies good prices; if it errs, the bound
is weaker, never false.

A term with an indicator is at its off value unless the indicator is on. So what it gains by
leaving that value can be moved to the indicator's slope, where the indicator's own cost offsets
it. That gives the bound of the perspective relaxation.
"""

from dataclasses import dataclass
from typing import NewType

import numpy as np

from plmodel._arrays import Array, least, quiet
from plmodel._tolerances import CANCELLED, FARTHEST_VALUE, ROUNDING
from plmodel.solving.form.form import Form
from plmodel.solving.relaxation.domain import Domain

Proven = NewType("Proven", float)  # a lower bound that was computed here, in the user's units


@dataclass(frozen=True)
class Lagrangian:
    """The Lagrangian on a domain, at given prices."""

    domain: Domain
    prices: Array
    bound: Proven
    minimum: Array  # each curved column's
    reduced_cost: Array  # at each cell's vertices: how far it is above its column's minimum
    reduced_slope: Array  # of each linear column

    @property
    def error(self) -> Array:
        """How far the true Lagrangian can be above that of the underestimators, on each cell."""
        form, under = self.domain.form, self.domain.under
        weights = form.relations.weights(form.rows.transposed @ self.prices)
        return under.total(weights[under.curve] * under.error)


@quiet
def lagrangian_at(domain: Domain, prices: Array, with_indicators: bool = True) -> Lagrangian:
    """Evaluate L(y). A price is what the objective gains when its row's limit rises by one."""
    form, prices = domain.form, allowed_prices(domain.form, prices)
    values = at_vertices(domain, prices)
    minimum = least_by_column(domain, values)
    if with_indicators:
        bound, slope = bound_from_vertices(domain, prices, values, form.slope, form.level)
    else:
        bound, slope = bound_from_minima(domain, prices, minimum, form.slope, form.level)
    return Lagrangian(domain, prices, bound, minimum, values - minimum[domain.cells.term], slope)


def allowed_prices(form: Form, prices: Array) -> Array:
    """Zero the prices whose sign belongs to a limit that the row does not have."""
    return np.where(np.isfinite(np.where(prices > 0, form.row_lower, form.row_upper)), prices, 0.0)


@quiet
def value_of_limits(form: Form, prices: Array) -> Array:
    """Return each row's price times the limit that it is for."""
    return np.where(prices == 0, 0.0, prices * np.where(prices > 0, form.row_lower, form.row_upper))


def at_vertices(domain: Domain, prices: Array, cost_weight: float = 1.0) -> Array:
    """Return each curved column's part of the Lagrangian at its cells' vertices, less rounding."""
    if not len(domain.cells):
        return np.zeros((3, 0))
    form, relations, under = domain.form, domain.form.relations, domain.under
    column_price, size = form.rows.transposed @ prices, form.rows.transposed_sizes @ np.abs(prices)
    curves = relations.weights(column_price, cost_weight)[under.curve] * under.y
    if form.has_curved_rows:
        curves -= (
            ROUNDING * (size[relations.column] * ~relations.is_cost)[under.curve] * abs(under.y)
        )
    term, x = domain.cells.term, under.vertices
    return under.total(curves) - column_price[term] * x - ROUNDING * size[term] * np.abs(x)


def least_by_column(domain: Domain, values: Array) -> Array:
    """Return each column's least of some values at the vertices."""
    return least(values.min(axis=0), domain.cells.term, len(domain.form.lower))


def off_values(domain: Domain) -> Array:
    """Return for each cell where its term is when its indicator is off, or NaN."""
    values = np.full(len(domain.form.lower), np.nan)
    values[domain.indicators.term] = domain.indicators.off_value
    return values[domain.cells.term]


def bound_from_vertices(
    domain: Domain,
    prices: Array,
    values: Array,
    slope: Array,
    constants: Array,
    rounding: float = ROUNDING,
) -> tuple[Proven, Array]:
    """As `bound_from_minima`, but from the values at the vertices, and with the indicators."""
    indicators, minimum = domain.indicators, least_by_column(domain, values)
    if len(indicators):
        term, is_off = indicators.term, domain.under.vertices == off_values(domain)
        gain = least_by_column(domain, np.where(is_off, values, np.inf))[term] - minimum[term]
        # Any part of the gain may be moved, and a huge one would bring its rounding along.
        size = np.abs(minimum[domain.form.curved]).sum() + np.abs(slope).sum()
        gain = np.where(np.isfinite(gain), np.minimum(gain, FARTHEST_VALUE * size), 0.0)
        minimum[term] += gain
        slopes, levels = indicators.while_on(-gain, len(slope))
        slope = slope + slopes
        constants = np.concatenate([constants, levels, [-ROUNDING * gain.sum()]])
    return bound_from_minima(domain, prices, minimum, slope, constants, rounding)


@quiet
def bound_from_minima(
    domain: Domain,
    prices: Array,
    minimum: Array,
    slope: Array,
    constants: Array,
    rounding: float = ROUNDING,
) -> tuple[Proven, Array]:
    """Return L(y), given the curved columns' minima, and the linear columns' reduced slopes."""
    form = domain.form
    reduced = slope - form.rows.transposed @ prices
    size = np.abs(slope) + form.rows.transposed_sizes @ np.abs(prices)
    end = np.where(reduced > 0, form.lower, form.upper)
    # A slope that is only the solver's rounding must not run off to a far or missing bound.
    is_level = np.abs(reduced) <= CANCELLED * size
    is_near = np.abs(end - form.centre) < FARTHEST_VALUE * domain.width
    is_linear = ~form.curved & ~form.is_auxiliary
    end = np.where(is_linear, np.where(is_level & ~is_near, form.centre, end), 0.0)
    minima = np.where(form.curved, minimum, reduced * end)
    parts = np.concatenate([minima, constants, value_of_limits(form, prices)])
    bound = sum_down(parts, (size * np.abs(end)).sum(), rounding)
    return bound, np.where(is_linear & ~is_level, reduced, 0.0)


def sum_down(parts: Array, size: float, rounding: float) -> Proven:
    """Add up, less the rounding of the parts and of other numbers of this size."""
    total = parts.sum() - rounding * (np.abs(parts).sum() + size)
    return Proven(-np.inf if np.isnan(total) else float(total))
