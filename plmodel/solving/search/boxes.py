"""What can be proven of one box: propagation, an LP with cuts, reduced costs, and OBBT.

Each step keeps every point of the box that costs less than a cutoff. Each bound is computed from
prices by `certificate/box_bound.py`, so none rests on the solver's word.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from plmodel._arrays import Array, greatest, least, quiet
from plmodel._tolerances import CANCELLED, RESIDUE, ROUNDING, TIGHT_TOLERANCE
from plmodel.curves.shape.cells import CONCAVE
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.repeated_lp import RepeatedLp
from plmodel.solving.certificate.box_bound import bound_on_box, is_empty_by
from plmodel.solving.form.form import whole_bounds
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.outer_approximation import OuterApproximation
from plmodel.solving.tightening.propagation import propagate_rows, through_products

_ROUNDS = 4  # of propagation
_WORTH_A_ROUND = 0.8  # some range must shrink to this share
_FREE_OBBT = 50  # LPs; beyond those it gets one for each of the nodes', which take far longer
_MOST_OBBT_WORK = 4_000_000  # LPs times their coefficients, in one round: a few seconds
_NO_ROOM = 0.02  # of a range; an LP's point that is this near an end shows that OBBT cannot move it


class Shortfalls(NamedTuple):
    """How far an LP's solution is under each curve, and the price of that curve's cuts."""

    amount: Array
    price: Array
    is_convex: Array  # on the box


@dataclass(frozen=True)
class Box:
    """Bounds on all the columns, and what has been learnt of them."""

    ends: Array
    places: Array | None = None  # where the next cuts are to touch
    basis: Any = None
    bound: float = -np.inf
    x: Array | None = None  # the LP's solution
    prices: Array | None = None
    cuts: Array | None = None
    shortfalls: Shortfalls | None = None

    def unsolved(self) -> "Box":
        """Return only what a part of it inherits."""
        return Box(self.ends, self.places, self.basis, self.bound)

    @property
    def is_empty(self) -> bool:
        """Whether it holds no point that is under the cutoff."""
        return self.bound == np.inf


class BoxBounds:
    """The means to bound any box within a domain."""

    def __init__(self, domain: Domain, clock: Clock) -> None:
        self.outer, self.clock = OuterApproximation(domain), clock
        self.form = form = self.outer.form
        self.root = Box(np.array([form.lower, form.upper]))
        self.unit = np.full(len(form.lower), np.inf)  # a cost's column always has a range
        self.unit[: len(domain.width)] = np.where(domain.width > 0, domain.width, 1.0)
        self.lp = RepeatedLp(self.outer.row, self.outer.column, self.unit)
        self.solves = self.obbt_solves = 0
        self.is_nonconvex = form.is_factor.copy()
        self.is_nonconvex[form.relations.argument[~self._is_convex(self.root.ends)]] = True

    @property
    def is_obbt_due(self) -> bool:
        """Whether OBBT has had less than its share of the LPs."""
        return self.obbt_solves < self.solves + _FREE_OBBT

    def _is_convex(self, ends: Array) -> Array:
        """Mark the curves that have just one run on a box, and a convex one."""
        runs, (lower, upper) = self.outer.runs, ends[:, self.form.relations.argument]
        is_within = (runs.hi > lower[runs.term]) & (runs.lo < upper[runs.term])
        return np.bincount(runs.term, is_within * (1 + (runs.sign == CONCAVE)), len(lower)) <= 1

    def solved(self, box: Box, cutoff: float) -> Box:
        """Tighten the box, and solve its LP."""
        outer, ends = self.outer, self._propagated(box.ends, cutoff)
        places, cuts = box.places, np.zeros((2, 0))
        if ends is not None and len(self.form.relations):
            places = outer.places_within(ends, places)
            ends, cuts = self._through_curves(ends, places, cutoff)
        if ends is None:
            return replace(box, bound=np.inf)
        rows = outer.rows(ends, cuts)
        self.lp.load(rows, box.basis)
        lp, self.solves = self.lp.minimize(outer.cost, self.clock), self.solves + 1
        if lp.x is None or lp.prices is None:
            if is_empty_by(rows, lp.ray, self.unit):
                return replace(box, bound=np.inf)
            bound = self._total(
                bound_on_box(rows, outer.cost, np.zeros(rows.limits.shape[1]), self.unit)[0]
            )
            return Box(ends, places, None, max(bound, box.bound), cuts=cuts)
        bound, reduced = bound_on_box(rows, outer.cost, lp.prices, self.unit)
        total = self._total(bound)
        if 0 < (room := (cutoff - total) * (1 + CANCELLED)) < np.inf:
            ends = self._by_reduced_costs(ends, reduced, room)
        box = Box(ends, places, self.lp.basis(), max(total, box.bound), lp.x, lp.prices, cuts)
        return self._with_moved_cuts(box) if len(self.form.relations) and total < cutoff else box

    def _total(self, bound: float) -> float:
        return bound + self.outer.constant - ROUNDING * abs(self.outer.constant)

    @quiet
    def _with_moved_cuts(self, box: Box) -> Box:
        """Where the solution is under a curve, move there the furthest cut that has no price."""
        assert box.x is not None and box.prices is not None and box.places is not None
        relations, has_cut, places = self.form.relations, self.outer.has_cut, box.places.copy()
        x = box.x.clip(*box.ends)
        amount = np.fmax(relations.values(x) - relations.side * box.x[relations.column], 0.0)
        prices, at = np.zeros(has_cut.shape), x[relations.argument]
        prices[has_cut] = np.abs(box.prices[self.outer.first_cut :])
        spare = 1 + np.where(prices == 0, np.abs(places - at), -1)[1:-1].argmax(axis=0)
        curve = np.flatnonzero((amount > 0) & has_cut[1])
        places[spare[curve], curve] = at[curve]
        shortfalls = Shortfalls(amount, prices.sum(axis=0), self._is_convex(box.ends))
        return replace(box, places=places, shortfalls=shortfalls)

    @quiet
    def _propagated(self, ends: Array, cutoff: float) -> Array | None:
        form = replace(self.form, row_upper=self.outer.upper_limits(cutoff))
        for _ in range(_ROUNDS):
            before = ends[1] - ends[0]
            ends = np.array(through_products(form, *propagate_rows(form, ends[0], ends[1], 1)))
            if (ends[0] > ends[1]).any():
                return None
            if not (ends[1] - ends[0] < _WORTH_A_ROUND * before).any():
                break
        return ends

    @quiet
    def _through_curves(
        self, ends: Array, places: Array, cutoff: float
    ) -> tuple[Array | None, Array]:
        """Return the box, tightened by the curves' underestimators, and their cuts."""
        relations, cells = self.form.relations, self.outer.cells_within(ends)
        if not np.bincount(cells.term, minlength=len(relations)).all():
            return None, places
        under, before = self.outer.underestimators(cells, places), ends[1] - ends[0]
        lower, upper = relations.columns_within(under, *ends)
        lo, hi = relations.arguments_within(under, lower, upper)
        lo, hi = least(lo, under.curve, len(relations)), greatest(hi, under.curve, len(relations))
        np.maximum.at(lower, relations.argument, lo)
        np.minimum.at(upper, relations.argument, hi)
        # Two ways to the same single value differ by rounding.
        meet = (lower > upper) & (lower - upper < RESIDUE * np.abs(lower))
        ends = np.array(
            whole_bounds(self.form.integer, *np.where(meet, [upper, lower], [lower, upper]))
        )
        if (ends[0] > ends[1]).any():
            return None, places
        has_shrunk = (ends[1] - ends[0] < _WORTH_A_ROUND * before).any()
        return self._propagated(ends, cutoff) if has_shrunk else ends, self.outer.cuts(
            under, places
        )

    @quiet
    def _by_reduced_costs(self, ends: Array, reduced: Array, room: float) -> Array:
        reach = room / np.abs(reduced) + ROUNDING * np.abs(ends[::-1])
        lower = np.where(reduced < 0, np.maximum(ends[0], ends[1] - reach[0]), ends[0])
        upper = np.where(reduced > 0, np.minimum(ends[1], ends[0] + reach[1]), ends[1])
        return np.array(whole_bounds(self.form.integer, lower, upper))

    @quiet
    def by_obbt(self, box: Box, cutoff: float) -> Box:
        """Take each nonconvex column as far as the LP allows each way, in a box that was solved."""
        assert box.cuts is not None
        rows, ends = self.outer.rows(box.ends, box.cuts, cutoff), box.ends.copy()
        span = ends[1] - ends[0]
        near = _NO_ROOM * np.where(np.isfinite(span), span, 0.0)
        is_due = np.tile(self.is_nonconvex & (span > TIGHT_TOLERANCE * self.unit), (2, 1))
        self.lp.load(rows, box.basis)
        x = box.x
        for _ in range(_MOST_OBBT_WORK // len(rows.value)):
            if x is not None:
                is_due &= np.abs(x - box.ends) > near
            if not is_due.any() or self.clock.expired:
                break
            side, column = divmod(int(is_due.argmax()), len(span))
            is_due[side, column], cost = False, np.zeros(len(span))
            cost[column] = 1 - 2 * side
            lp, self.obbt_solves = self.lp.minimize(cost, self.clock), self.obbt_solves + 1
            if is_empty_by(rows, lp.ray, self.unit):
                return replace(box, bound=np.inf)
            if (x := lp.x) is not None and lp.prices is not None:
                furthest = bound_on_box(rows, cost, lp.prices, self.unit, RESIDUE)[0]
                ends[side, column] = cost[column] * max(furthest, cost[column] * ends[side, column])
        return replace(box, ends=np.array(whole_bounds(self.form.integer, *ends)))
