"""Closing ranges by the objective, where they are open or end at a pole.

A box is put around a feasible point, clear of the poles, and solved roughly, for an incumbent and
for prices. There are then two proofs that no better point lies far out. The incumbent's value as a
cutoff may imply bounds (`cutoff.py`). Or the reduced cost of each side may be above the gap, from
the box out to those bounds. If neither is enough, the box grows.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._errors import TermError
from plmodel._tolerances import ROUNDING
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import Lagrangian, lagrangian_at
from plmodel.solving.certificate.findings import QUICK_SEARCH, Infeasible
from plmodel.solving.driver.cutoff import under_cutoff
from plmodel.solving.form.form import Bounds, Form, whole_bounds
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.lagrangian.decomposition import Decomposition, decomposition_pays
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.lp import lp_relaxation
from plmodel.solving.relaxation.segments import lp_over_bounds
from plmodel.solving.search import new_knots
from plmodel.solving.search.feasibility import any_point
from plmodel.solving.search.milp_round import Method
from plmodel.solving.search.primal import Primal
from plmodel.solving.search.refinement import Refinement
from plmodel.solving.tightening.ends import analysed, rises_beyond, wild_ends
from plmodel.solving.tightening.propagation import through_curves
from plmodel.solving.tightening.reduced_cost import pruned

_OUTWARD = np.array([[-1.0], [1.0]])
_GROWTH, _MOST_BOXES = 16, 14  # a box may reach 1e15 times the first, where whole numbers end
_BOX_GAP = 1e-3
_HASTY_GAP = 0.5  # where the box is only to give a first cutoff
_LPS_IN_A_BOX = 8
_ROUNDS_IN_A_BOX = 6  # of refinement, if it takes that to find any point
_MOST_REFINED = 2  # boxes in which a MILP looks for a better point than the first
_ROOM = 1e-4  # of the terms' values, added to a cutoff so that no range shrinks to a point
_ROOM_FOR_KNOTS = 0.1  # polylines in rows may have no point that is as good as the incumbent
_PRICE_SHARES = (1.0, 0.5, 0.0)  # of a box's best prices, tried in turn
_HALVINGS, _COARSE = 30, 0.25  # of a cell in a box, while its error is over this share of the gap
_MOST_CELLS, _MOST_CELLS_PER_TERM = 2000, 100  # a curve with more is a wave that never rises


def closed_by_objective(
    form: Form,
    bounds: Bounds,
    sides: Array,
    least_cutoff: float,
    clock: Clock,
    points: list[Array] | None = None,
) -> tuple[Bounds, Array]:
    """Move the marked sides of the bounds in. Return the new bounds, and the sides at fault.

    If a search is to follow, it gives a list for the `points` that are found, and any finite
    ranges will do. Otherwise the ranges are for knots, and reduced costs narrow them.
    """
    best = None if form.has_curved_rows else any_point(form, clock).point()
    if best is None and form.is_plain:
        raise OutOfTime
    box = _Box.around(form, np.clip(0.0, *bounds) if best is None else best, bounds, sides)
    for_knots, value = points is None, np.inf
    outer, wild, unproven = np.array(bounds), sides, sides  # `wild` are those that no cutoff moved
    room = _ROOM_FOR_KNOTS if for_knots and form.has_curved_rows else _ROOM
    refined = 0 if form.has_curved_rows else _MOST_REFINED
    for attempt in range(_MOST_BOXES):
        clock.check()
        edges = np.where(sides, np.clip(box.edges, *outer), bounds)
        # Any point may be enough for a cutoff. A better one is sought once it has proved not to be.
        refines = for_knots if best is None else bool(wild.any()) and refined < _MOST_REFINED
        refined += refines and best is not None
        try:
            certificate, lagrangian = _solve_box(form, edges, best, refines, clock)
        except TermError:
            if attempt == 0:
                raise
            break
        best, cutoff = certificate.x, max(certificate.value, least_cutoff) + certificate.noise
        if best is not None and certificate.value < value:
            if points is not None:
                points.append(best)
            roomy = cutoff + room * np.abs(certificate.values).sum()
            outer = np.where(sides, under_cutoff(form, outer, wild, best, roomy, clock), bounds)
            edges, wild = np.clip(edges, *outer), sides & wild_ends(form, outer, for_knots)
            value = certificate.value
        # McCormick's rows hold only within the box, so their prices prove nothing outside it.
        if lagrangian is not None and best is not None and not len(form.products):
            lagrangian, unproven = _best_proof(lagrangian, edges, outer, cutoff)
            if not unproven.any():
                kept = pruned(lagrangian, cutoff, holes=False)
                inner = edges if kept.is_empty else [kept.form.lower, kept.form.upper]
                outer = np.where(sides, np.clip(inner, *edges), bounds)
                break
            if len(lagrangian.domain.cells) > _MOST_CELLS + _MOST_CELLS_PER_TERM * len(best):
                break
        box = box.grown(unproven)
        is_narrow = (edges == outer).all()
        if not wild.any() and (is_narrow or (not for_knots and _is_easy(form, outer, box))):
            break
    return whole_bounds(form.integer, *outer), wild & unproven


@dataclass(frozen=True)
class _Box:
    """Each edge is some way from its anchor: outward from the centre, or inward from a pole."""

    anchor: Array
    distance: Array

    @classmethod
    @quiet
    def around(cls, form: Form, centre: Array, bounds: Bounds, sides: Array) -> "_Box":
        is_open = sides & np.isinf(bounds)
        radius = _first_radius(form, centre, is_open)
        span = np.ptp(np.where(is_open, centre + _OUTWARD * radius, bounds), axis=0)
        distance = np.where(is_open, radius, np.where(sides, -span / _GROWTH, 0.0))
        return cls(np.where(is_open, centre, bounds), distance)

    @property
    def edges(self) -> Array:
        return self.anchor + _OUTWARD * self.distance

    def grown(self, sides: Array) -> "_Box":
        factor = np.where(self.distance > 0, _GROWTH ** sides.any(axis=0), 1 / _GROWTH**sides)
        return replace(self, distance=factor * self.distance)


@quiet
def _is_easy(form: Form, bounds: Array, box: _Box) -> bool:
    """Say whether the curves are sure to have few runs and jumps, or hardly more than in a box."""
    argument = form.relations.argument
    bend = form.relations.function.enclose(*bounds[:, argument])[2]
    is_far = ((box.distance > 0) & (_OUTWARD * (bounds - box.edges) > 0)).any(axis=0)
    return bool(((bend.lo >= 0) | (bend.hi <= 0) | ~is_far[argument]).all())


@quiet
def _first_radius(form: Form, centre: Array, sides: Array) -> Array:
    """Return the size of each term, or less if a curve in small units overflows that far out."""
    radius = first = np.maximum(np.abs(centre), 1.0)
    argument = form.relations.argument
    for _ in range(_MOST_BOXES):
        values = form.relations.values(centre + _OUTWARD * radius * sides)
        is_wild = (sides[:, argument] & ~np.isfinite(values)).any(axis=0)
        overflows = (np.bincount(argument, is_wild, len(centre)) > 0) & ~form.integer
        if not overflows.any():
            return radius
        radius = np.where(overflows, radius / _GROWTH, radius)
    # What is not finite however near is at fault in another way, which the analysis names.
    return np.where(overflows, first, radius)


def _best_proof(
    best: Lagrangian, box: Array, outer: Array, cutoff: float
) -> tuple[Lagrangian, Array]:
    """Return the Lagrangian at the prices that close most sides, and the sides that stay open.

    Any prices give a proof. The best ones may cancel a straight tail's slope, as that of abs(x),
    so that it never rises; smaller ones leave it some.
    """
    proofs = []
    for share in _PRICE_SHARES:
        lagrangian = _sharpened(best.domain, share * best.prices, cutoff)
        proofs.append((lagrangian, ~rises_beyond(lagrangian, box, outer, cutoff)))
        if not proofs[-1][1].any():
            break
    return min(proofs, key=lambda proof: proof[1].sum())


def _sharpened(domain: Domain, prices: Array, cutoff: float) -> Lagrangian:
    """Evaluate the Lagrangian, halving the cells whose error is much of the gap, as on a wall."""
    domain = new_knots.at_minimizers(domain, prices)
    for _ in range(_HALVINGS):
        lagrangian, cells = lagrangian_at(domain, prices, with_indicators=False), domain.cells
        # A cell's rounding counts as error too: from a wall of 1e100 it is 1e85.
        rounding = ROUNDING * domain.under.of_costs(np.abs(domain.under.y).sum(axis=0))
        is_coarse = lagrangian.error + rounding > _COARSE * (cutoff - lagrangian.bound)
        cell = np.flatnonzero(is_coarse & (lagrangian.reduced_cost.min(axis=0) == 0))
        domain = domain.split(cell, cells.lo[cell] / 2 + cells.hi[cell] / 2)
        if len(domain.cells) == len(cells):
            break
    return lagrangian


@quiet
def _solve_box(
    form: Form, edges: Array, start: Array | None, refines: bool, clock: Clock
) -> tuple[Certificate, Lagrangian | None]:
    """Return a certificate with a good point in the box, and the Lagrangian at good prices.

    That must hold outside the box too. So nothing is pruned from it, and no indicator is used,
    since the box's own bounds could make a binary look like one. A MILP is solved only if there
    is no point without one, or if it `refines`.
    """
    box = whole_bounds(form.integer, *edges)
    domain = analysed(form := with_jumps(form, *box), box, clock)
    certificate = Certificate(form, clock, _BOX_GAP if refines or form.is_plain else _HASTY_GAP)
    domain = domain.with_cells(domain.cells)
    if domain.is_empty:
        return certificate, None
    certificate.width, lagrangian, last = domain.width, None, None
    if start is not None:
        certificate.offer(start)
    with suppress(Infeasible):  # a larger box may not be
        if decomposition_pays(form):
            stage = Decomposition(through_curves(domain), certificate)
            stage.round(rounds=2)
            if certificate.x is not None:
                domain = new_knots.at_minimizers(domain, stage.dual.prices)
                return certificate, lagrangian_at(domain, stage.dual.prices, with_indicators=False)
        if certificate.x is None and form.has_curved_rows:
            _guess(domain, certificate)
        if certificate.x is None or refines:
            method = Method(rounds=_ROUNDS_IN_A_BOX, nodes=QUICK_SEARCH)
            Refinement(domain, certificate, method).run()
        for _ in range(_LPS_IN_A_BOX):
            lp = lp_relaxation(domain).solve(clock)
            if lp.x is None or lp.prices is None:
                break
            certificate.offer(lp.x)
            domain = new_knots.at_point(new_knots.at_minimizers(domain, lp.prices), lp.x)
            lagrangian, last = lagrangian_at(domain, lp.prices, with_indicators=False), lp.x
        if form.has_curved_rows and last is not None:
            _offer_completed(last, certificate)
    return certificate, lagrangian


def _guess(domain: Domain, certificate: Certificate) -> None:
    """Look for a first point without a MILP, in a form with curves in its rows."""
    form = domain.form
    # An LP's point is at a vertex, where a curve such as r**2 may have no slope to follow.
    middle = np.where(form.curved, (form.lower + form.upper) / 2, form.centre)
    _offer_completed(middle, certificate)
    if certificate.x is None and not certificate.offer(middle):
        x = lp_relaxation(domain).solve(certificate.clock).x
        _offer_completed(middle if x is None else x, certificate)
    if certificate.x is not None:
        Primal(domain, certificate).improve(certificate.x, domain)


def _offer_completed(x: Array, certificate: Certificate) -> None:
    """Hold x's curved terms, and let the linear ones mend the rows. Repair fails near a pole."""
    form, x = certificate.form, certificate.form.snapped(x)
    is_held = form.curved | form.is_auxiliary | form.integer
    if is_held.all() or not np.isfinite(x).all():
        return
    rest = form.linear_part().with_bounds(*np.where(is_held, x, [form.lower, form.upper]))
    lp = lp_over_bounds(replace(rest, slope=form.slope)).solve(certificate.clock)
    if lp.x is not None:
        certificate.offer(lp.x)
