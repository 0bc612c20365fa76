"""The prices that each term is likely to face, from rough solves of many draws of the limits.

Tailored knots need two things of the rest of the problem: the price p that a term is paid for a
unit of x in each draw, and how fast p falls if the term takes more, its stiffness. The second is
estimated from how far the other terms of its rows moved, over the draws, for a change in price.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import CANCELLED
from plmodel.curves.function import Function
from plmodel.knots.tailored.supply import Supply
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.findings import Infeasible
from plmodel.solving.form.form import Form
from plmodel.solving.lagrangian.core import sample_of
from plmodel.solving.lagrangian.decomposition import Decomposition, DualEstimate, decomposition_pays
from plmodel.solving.lagrangian.weighting import Weighting, has_one_curve_each, leading_relations
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.given_knots import Knots
from plmodel.solving.search.lp_rounds import LpRounds
from plmodel.solving.tailoring.coarse import by_coarse_model, coarse_knots
from plmodel.solving.tightening.propagation import narrowed, through_curves

_FEW_ROWS = 100  # with no more, Newton's method beats an LP however few the terms are
_SAMPLE, _SAMPLE_PER_ROW = 5000, 300  # terms that give the whole problem's prices to a few percent
_ROUGH_GAP = 1e-3  # of the objective; scenarios differ by far more
_ROUNDINGS = 2  # the second is at the first one's prices, and more seldom change the choices
_MOST_ROUNDED = 2000  # terms; with more, one term's choice hardly moves the prices
_TIME_FOR_DRAWS, _FEWEST_DRAWS = 0.5, 4  # of the time left: the knots and their model need the rest
_LEAST_OF_OTHERS = 0.01  # of a row's sensitivity, where one term seems to have all of it


@dataclass(frozen=True)
class Outlook:
    """The rows' prices with a row for each scenario, and how far the terms move with them."""

    form: Form
    function: Function  # by term: the curve that responds to the prices
    weighting: Weighting | None
    prices: Array
    x: Array | None  # the points, unless they were those of a sample of the terms
    sensitivity: Array  # by term: dx / dprice
    row_sensitivity: Array

    @quiet
    def supply(self, terms: Array) -> Supply:
        """Return what the rest of the problem offers to some terms."""
        price = (self.form.rows.transposed[terms] @ self.prices.T).T
        x = np.zeros(price.shape) if self.x is None else self.x[:, terms]
        stiffness, chance = self._stiffness(terms), np.full(len(price), 1 / len(price))
        if self.weighting is None:
            return Supply(price, stiffness, x, chance)
        column_price, curves = self.prices @ self.form.rows.matrix, self.form.relations.in_rows
        weight = np.array([self.weighting.at(draw)[terms] for draw in column_price])
        price = (price - self.weighting.slope[terms]) / weight
        auxiliary = np.full(len(self.sensitivity), -1)
        auxiliary[curves.argument] = curves.column
        # An auxiliary column moves with its term by the curve's slope, which is the price.
        stiffness += np.where(
            auxiliary[terms] < 0, 0.0, self._stiffness(auxiliary[terms]) * price**2
        )
        stiffness /= weight
        # Where a curve counts for nothing its knots do not matter, and other scenarios stand in.
        matters = weight > CANCELLED * weight.max(axis=0)
        turn = np.arange(len(price))[:, None] % np.maximum(matters.sum(axis=0), 1)
        row = np.take_along_axis(np.argsort(~matters, axis=0, kind="stable"), turn, axis=0)
        price, stiffness, x = np.take_along_axis(np.array([price, stiffness, x]), row[None], axis=1)
        return Supply(price, stiffness, x, chance)

    def _stiffness(self, terms: Array) -> Array:
        """Return how far each term's price falls if it takes a unit more, by scenario."""
        squares = self.form.rows.transposed[terms].power(2)
        whole = self.row_sensitivity[squares.indices]
        its_part = squares.data * np.repeat(self.sensitivity[terms], np.diff(squares.indptr))
        others = np.maximum(whole - its_part, _LEAST_OF_OTHERS * whole)
        squares.data = np.where(others > 0, squares.data / others, 0.0)
        return (squares @ (self.prices != 0).T).T


def is_priced(form: Form) -> Array:
    """Mark the terms whose response is that of one curve to one price."""
    if has_one_curve_each(form):
        return form.curved
    return form.curved & ~form.relations.is_curved_in_rows


@quiet
def outlook(domain: Domain, draws: Iterable[tuple[Array, Array]], clock: Clock) -> Outlook | None:
    """Solve under each draw of bounds and limits. Return None if none has a point."""
    form, size = domain.form, domain.form.term_count
    kept = min(size, max(_SAMPLE, _SAMPLE_PER_ROW * form.rows.count))
    found, estimate, rows = list[tuple[Array, Array]](), None, form.rows
    coarse = coarse_knots(domain, clock) if kept == size else None
    share = clock.part(_TIME_FOR_DRAWS)
    for bounds, limits in draws:
        clock.check()
        if share.expired and len(found) >= _FEWEST_DRAWS:
            break
        drawn = replace(domain, form=replace(form, row_lower=limits[0], row_upper=limits[1]))
        if (bounds[0] > form.lower).any() or (bounds[1] < form.upper).any():
            drawn = narrowed(drawn, *bounds)
        drawn = through_curves(drawn)
        if drawn.is_empty or (limits[0] > limits[1]).any():
            continue
        drawn = drawn if kept == size else sample_of(drawn, kept)
        with suppress(Infeasible):
            prices, x, estimate = _solved_roughly(drawn, clock, estimate, coarse)
            if x is not None and np.isfinite(prices).all():
                found.append((prices, x))
                rows = drawn.form.rows
    clock.check()
    if not found:
        return None
    prices, x = map(np.array, zip(*found, strict=True))
    paid = rows.transposed @ prices.T
    is_moved = paid.std(axis=1) > CANCELLED * np.abs(paid).max(axis=1)
    sensitivity = np.where(is_moved, x.std(axis=0) / paid.std(axis=1), 0.0)
    row_sensitivity = rows.total(rows.value**2 * sensitivity[rows.term]) * size / kept
    function, weighting = form.relations.cost, None
    if form.has_curved_rows and has_one_curve_each(form):
        function, weighting = (
            form.relations.by_argument(leading_relations(form)),
            Weighting.of(form),
        )
    if kept < size:
        return Outlook(form, function, weighting, prices, None, np.zeros(size), row_sensitivity)
    return Outlook(form, function, weighting, prices, x, sensitivity, row_sensitivity)


def _solved_roughly(
    domain: Domain, clock: Clock, start: DualEstimate | None, coarse: Knots | None
) -> tuple[Array, Array | None, DualEstimate | None]:
    """Return prices, a good point, and where the next solve should start."""
    if coarse is not None and (found := by_coarse_model(domain, coarse, clock)) is not None:
        return *found, start
    form, certificate = domain.form, Certificate(domain.form, clock, _ROUGH_GAP)
    certificate.width = domain.width
    if not has_one_curve_each(form) or (
        form.rows.count > _FEW_ROWS and not decomposition_pays(form)
    ):
        relaxation = LpRounds(domain, certificate)
        relaxation.tighten()
        return relaxation.prices, relaxation.x, None
    stage = Decomposition(domain, certificate, start, is_rough=True)
    if len(form.lower) <= _MOST_ROUNDED:
        stage.round(_ROUNDINGS)
    return (
        stage.dual.prices if certificate.prices is None else certificate.prices,
        stage.x,
        stage.estimate,
    )
