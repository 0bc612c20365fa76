"""The subproblems of the decomposition: each term minimizes cost(x) - w x, alone.

Here w = A'y is its column's price. On a concave or straight run the minimum is at an end. On a
convex run it is where the curve's slope equals w, which Newton's method finds. So each term has a
short list of candidate minimizers, its options, and its minimum is the least of them. Since a
convex curve is above its tangent, the slope that is left at a computed minimizer bounds how much
lower the true minimum can be, and that is taken off.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from plmodel._arrays import Array, blocks, greatest, is_first, quiet
from plmodel._tolerances import ROUNDING
from plmodel.curves.function import Function
from plmodel.curves.shape.calculus import rising_root
from plmodel.curves.shape.cells import CONVEX, Cells
from plmodel.solving.backends.clock import Clock
from plmodel.solving.form.form import BLOCK, Form
from plmodel.solving.form.linearization import jacobian
from plmodel.solving.form.relations.underestimators import exact_between_integers
from plmodel.solving.lagrangian.weighting import LEAST_WEIGHT, Weighting, leading_relations
from plmodel.solving.relaxation.domain import Domain, with_whole_ends

_RESPONSE_PRECISION = 1e-5  # of Newton's last step; the error left is about its square
_NOTABLE_ERROR = 1e-9  # of a response's cost; more is worth a second look
_A_LITTLE_WAY = 1e-9  # of a run
_FAR_END = 10  # widths


@dataclass(frozen=True)
class Options:
    """Where a term's minimum can be: on a convex run, or at a single point.

    They are sorted by term, and every term has one. `ends`, `values` and `slopes` have a row for
    each end.
    """

    term: Array
    ends: Array
    values: Array
    slopes: Array

    def __getitem__(self, index: Array) -> "Options":
        return Options(*(getattr(self, f.name).take(index, axis=-1) for f in fields(self)))


@dataclass(frozen=True)
class Responses:
    """For each option: the minimizer, the minimum, a lower bound on that, and dx / dw.

    `value` is that of the term's curve there, and `curve_slope` its slope.
    """

    x: Array
    cost: Array
    least_cost: Array
    sensitivity: Array
    value: Array
    curve_slope: Array

    def __getitem__(self, index: Array) -> "Responses":
        return Responses(*(part[index] for part in vars(self).values()))


@dataclass(frozen=True)
class Subproblems:
    """A domain's terms, each on its own."""

    form: Form
    function: Function  # each term's one curve
    options: Options
    width: Array
    slack: Array  # by term
    weighting: Weighting | None  # if there are curves in the rows
    linear_part: Domain

    @cached_property
    def first(self) -> Array:
        """Each term's first option."""
        return np.flatnonzero(is_first(self.options.term))

    def point(self, responses: Responses) -> Array:
        """Return the point of one response for each term."""
        return (
            responses.x
            if self.weighting is None
            else self.weighting.with_auxiliaries(responses.x, responses.value)
        )

    def matrix(self, curve_slope: Array) -> Any:
        """Return how the rows move with each term, if its curve has this slope."""
        curves = self.form.relations.definitions
        slopes = np.nan_to_num(curve_slope[curves.argument], posinf=0, neginf=0)
        return jacobian(self.form, curves.side * slopes)

    def minimum(self, prices: Array, responses: Responses) -> Array:
        """Return a lower bound on each term's minimum."""
        weight = (
            1.0 if self.weighting is None else self.weighting.at(self.form.rows.transposed @ prices)
        )
        return np.minimum.reduceat(responses.least_cost, self.first) - weight * self.slack

    def only(self, chosen: Array) -> "Subproblems":
        """Hold each term to one option, which makes the problem convex."""
        return replace(self, options=self.options[chosen])

    def best(self, cost: Array) -> Array:
        """Return each term's cheapest option."""
        term = self.options.term
        hits = np.flatnonzero(~(cost > np.minimum.reduceat(cost, self.first)[term]))
        return hits[is_first(term[hits])]

    @quiet
    def respond(self, prices: Array, clock: Clock, guess: Array | None = None) -> Responses:
        """Solve every option's subproblem, starting from a guess at its x."""
        options, rows, weighting = self.options, self.form.rows, self.weighting
        column_price, size = rows.transposed @ prices, rows.transposed_sizes @ np.abs(prices)
        if weighting is None:
            x, value, sensitivity, error = self._at_slopes(
                curve_slope := column_price[options.term], clock, guess
            )
            cost = value - curve_slope * x
        else:
            weight, charge = (
                weighting.at(column_price)[options.term],
                (column_price - weighting.slope)[options.term],
            )
            x, value, sensitivity, error = self._at_slopes(
                curve_slope := charge / weight, clock, guess
            )
            cost = weight * value - charge * x + weighting.level[options.term]
            sensitivity = np.where(weight > LEAST_WEIGHT, sensitivity / weight, 0.0)
            error = weight * (error + ROUNDING * np.abs(value))
        error += ROUNDING * size[options.term] * np.abs(x)
        return Responses(x, cost, cost - error, sensitivity, value, curve_slope)

    def _at_slopes(
        self, column_price: Array, clock: Clock, guess: Array | None
    ) -> tuple[Array, ...]:
        options = self.options
        high = options.slopes[1] <= column_price
        x, value = (np.where(high, pair[1], pair[0]) for pair in (options.ends, options.values))
        inner = np.flatnonzero(~high & ~(options.slopes[0] >= column_price))
        sensitivity, error = np.zeros(len(x)), np.zeros(len(x))
        for block in blocks(len(inner), BLOCK // 2):
            clock.check()
            some = inner[block]
            start = None if guess is None else guess[some]
            x[some], value[some], sensitivity[some], error[some] = self._inside(
                some, column_price[some], start
            )
        return x, value, sensitivity, error

    def _inside(self, option: Array, column_price: Array, guess: Array | None) -> tuple[Array, ...]:
        term, (lo, hi) = self.options.term[option], self.options.ends.take(option, axis=1)
        function = self.function.take(term)

        def residual(index: Array, at: Array) -> tuple[Array, Array]:
            part = function if len(index) == len(term) else function.take(index)
            _, slope, bend = part.jet(at, 2)
            return slope - column_price[index], bend

        start = (lo + hi) / 2
        if guess is not None:  # beside an infinite slope, Newton's first step would seem its last
            is_inside = np.minimum(guess - lo, hi - guess) > _A_LITTLE_WAY * (hi - lo)
            start = np.where(is_inside, guess, start)
        x = rising_root(residual, lo, hi, start, precision=_RESPONSE_PRECISION)
        value, slope, bend = function.jet(x, 2)
        # The curve is above its tangent, so the cost can fall only this much further.
        error = np.maximum((slope - column_price) * (x - lo), (slope - column_price) * (x - hi))
        error = np.where(np.isnan(error), np.inf, error)
        if len(
            loose := np.flatnonzero(
                error > _NOTABLE_ERROR * (np.abs(value) + np.abs(column_price * x))
            )
        ):
            # Beside an infinite slope: if the slope has turned a little way on, so has the cost.
            excess = (slope - column_price)[loose]
            step = -np.sign(excess) * _A_LITTLE_WAY * (hi - lo)[loose]
            beyond = function.take(loose).jet(np.clip(x[loose] + step, lo[loose], hi[loose]), 1)[1]
            turned = (beyond - column_price[loose]) * excess <= 0
            error[loose[turned]] = np.fmin(error[loose], np.abs(excess * step))[turned]
        sensitivity = np.where(bend > 0, 1 / bend, 0.0)
        if (whole := self.form.integer[term]).any():
            around = np.array([np.floor(x), np.ceil(x)])
            values = function(around)
            up = values[1] - column_price * around[1] < values[0] - column_price * around[0]
            x, value = (
                np.where(whole, np.where(up, *around[::-1]), x),
                np.where(whole, np.where(up, *values[::-1]), value),
            )
        return x, value, sensitivity, error


@quiet
def subproblems_of(domain: Domain) -> Subproblems:
    """List the options of every term."""
    form, size, leading = domain.form, len(domain.form.lower), leading_relations(domain.form)
    function, runs = form.relations.by_argument(leading), domain.runs
    if len(leading) < len(form.relations):
        runs = runs[np.isin(runs.term, leading)]
    cells = runs.renumber(form.relations.argument).within(form.lower, form.upper)
    cells = with_whole_ends(cells, form.integer)
    cells = exact_between_integers(cells, form.integer[cells.term])
    slack = np.maximum(greatest(cells.slack, cells.term, size), 0.0)
    tabled, corner = function.corners()
    if len(tabled):
        cells = cells.split_terms(tabled, corner)
        cells = replace(cells, sign=cells.sign * ~np.isin(cells.term, tabled))
    options = _options(form, function, cells, domain.width)
    weighting = Weighting.of(form) if form.has_curved_rows else None
    return Subproblems(form, function, options, domain.width, slack, weighting, Domain.linear(form))


def _options(form: Form, function: Function, cells: Cells, width: Array) -> Options:
    bent = (cells.sign == CONVEX) & (cells.lo < cells.hi)
    # An end that a neighbour already offers is not listed again.
    joined = ~is_first(cells.term) & (cells.lo == np.roll(cells.hi, 1))
    left = ~bent & ~joined
    right = ~bent & (cells.lo < cells.hi) & ~np.roll(joined & bent, -1)
    # Prices only estimate, so a linear term's open side is given a far end.
    linear, far_off = np.flatnonzero(~form.curved), _FAR_END * width
    near = np.where(np.isfinite(form.lower), form.lower, form.centre - far_off)
    far = np.where(np.isfinite(form.upper), form.upper, form.centre + far_off)
    near, far = (
        near * ~form.is_auxiliary,
        far * ~form.is_auxiliary,
    )  # it only follows its argument
    moving = linear[near[linear] < far[linear]]
    term = np.concatenate([cells.term[left], cells.term[right], linear, moving])
    at = np.concatenate([cells.lo[left], cells.hi[right], near[linear], far[moving]])
    listed = Cells.gather([cells[bent], Cells.straight(term, at, at)])
    ends = np.array([listed.lo, listed.hi])
    values, slopes = np.empty((2, *ends.shape))
    for block in blocks(len(listed), BLOCK):
        span = slice(block[0], block[-1] + 1)
        values[:, span], slopes[:, span] = function.take(listed.term[span]).end_jets(ends[:, span])
    straight = form.slope[listed.term] * ends + form.level[listed.term]
    values = np.where(form.curved[listed.term], values, straight)
    slopes[:, listed.lo == listed.hi] = np.inf
    return Options(listed.term, ends, values, slopes)
