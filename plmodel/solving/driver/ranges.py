"""Finite ranges for the curved terms, on which their curves are finite."""

from contextlib import suppress

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import TermError, refuse
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import (
    Lagrangian,
    furthest,
    price,
    pruned,
    with_best_responses,
)
from plmodel.solving.form.form import Form, whole_bounds
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.lagrangian.decomposition import Decomposition, pays
from plmodel.solving.relaxation.analysis import Analysis
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.segments import lp_over_bounds
from plmodel.solving.search.feasibility import QUICK_SEARCH, Infeasible, any_point, refuse_rays
from plmodel.solving.search.refinement import Method, Refinement
from plmodel.solving.tightening.curve_propagation import propagate_through_curves
from plmodel.solving.tightening.ends import off_infinite_ends, rises_beyond

_OPEN_RANGE = "a nonlinear term needs finite bounds, given or implied, and this one has none {}"
_MOST_SIDES_BY_LP = 2000  # each takes a programme
_MOST_FAILURES = 20  # after so many, the objective will have to close the ranges anyway
_LONG_RANGE = 1000  # steps of an integer, over which branching alone may never end
_GROWTH, _MOST_BOXES = 16, 14  # a box may reach 1e15 times the first, where whole numbers end
_BOX_GAP = 1e-3
_PROGRAMMES_IN_A_BOX = 8
_ROUNDS_IN_A_BOX = 6  # of refinement, if it takes that to find any point
_MOST_CELLS, _MOST_CELLS_PER_TERM = 2000, 100  # a curve with more is a wave that never rises

Bounds = tuple[Array, Array]


def find_ranges(form: Form, clock: Clock) -> tuple[Array, Array]:
    """Return bounds that hold an optimum, and are finite for every curved term."""
    implied = implied_by_rows(form, clock)
    refuse_rays(form, *implied, clock)
    if (form.integer & ~(implied[1] - implied[0] < _LONG_RANGE)).any():
        any_point(form, clock, QUICK_SEARCH).point()
    return _implied_by_objective(form, *implied, clock)


def is_open(form: Form, lower: Array, upper: Array) -> Array:
    """Mark the curved terms' missing lower bounds (first row) and upper bounds (second)."""
    return form.curved & np.isinf([lower, upper])


def refuse_open(sides: Array) -> None:
    """Name the first term that has no finite range."""
    refuse(sides[0] | sides[1], _OPEN_RANGE, np.where(sides[0], "below", "above"))


def implied_by_rows(form: Form, clock: Clock) -> tuple[Array, Array]:
    """Return the bounds that the rows imply: one row at a time, then all of them together."""
    if (form.lower > form.upper).any():
        raise Infeasible
    bounds = np.array(propagate_through_curves(form, form.lower, form.upper))
    if (bounds[0] > bounds[1]).any():
        raise Infeasible
    side, term = np.nonzero(is_open(form, *bounds) & (np.diff(form.rows.matrix.indptr) > 0))
    if 0 < len(term) <= _MOST_SIDES_BY_LP:
        flat = Domain.flat(form.with_bounds(*bounds.copy()))
        program, failures = lp_over_bounds(flat.form), 0
        for upper, own in zip(side.tolist(), term.tolist(), strict=True):
            toward = own, 1.0 if upper else -1.0
            evidence = program.push(*toward, clock)
            bounds[upper, own] = furthest(flat, 0.0, toward, evidence)
            failures += np.isinf(bounds[upper, own])
            if failures > _MOST_FAILURES:
                break
        bounds = np.array(whole_bounds(form.integer, *np.clip(bounds, form.lower, form.upper)))
        bounds = np.array(propagate_through_curves(form, *bounds)) if len(form.links) else bounds
    return bounds[0], bounds[1]


def _implied_by_objective(
    form: Form, lower: Array, upper: Array, clock: Clock
) -> tuple[Array, Array]:
    """Close open ranges: grow a box until no point outside it can beat the best one inside."""
    sides = is_open(form, lower, upper)
    if not sides.any():
        return lower, upper
    best = None if len(form.links) else any_point(form, clock).point()
    if best is None and form.is_plain:
        raise OutOfTime
    centre = np.clip(0.0, lower, upper) if best is None else best
    radius, unproven = np.maximum(np.abs(centre), 1.0), sides
    for attempt in range(_MOST_BOXES):
        clock.check()
        box = np.where(sides, centre + np.outer([-1, 1], radius), [lower, upper])
        try:
            certificate, priced = _price_box(form, whole_bounds(form.integer, *box), best, clock)
        except TermError:
            if attempt == 0:
                raise
            break
        best, cutoff = certificate.x, certificate.value + certificate.noise
        if priced is not None and best is not None:
            unproven = sides & ~rises_beyond(priced, box, cutoff)
            if not unproven.any():
                kept = pruned(priced, cutoff, holes=False)
                inner = box if kept.is_empty else [kept.form.lower, kept.form.upper]
                return whole_bounds(form.integer, *np.where(sides, inner, box))
            if len(priced.domain.cells) > _MOST_CELLS + _MOST_CELLS_PER_TERM * len(centre):
                break
        radius = np.where(unproven.any(axis=0), _GROWTH * radius, radius)
    refuse_open(unproven)
    return lower, upper


def analysed(form: Form, implied: Bounds, clock: Clock, analysis: Analysis | None = None) -> Domain:
    """Return the region of a form that has its jumps, on finite ranges."""
    return (analysis or Analysis()).domain(form, *off_infinite_ends(form, *implied), clock)


def _price_box(
    form: Form, box: Bounds, start: Array | None, clock: Clock
) -> tuple[Certificate, Lagrangian | None]:
    """Return a record with a good point in the box, and the box under good prices."""
    domain = analysed(form := with_jumps(form, *box), box, clock)
    certificate, domain = Certificate(form, clock, _BOX_GAP), domain.with_cells(domain.cells)
    if domain.is_empty:
        return certificate, None
    certificate.width = domain.width
    if start is not None:
        certificate.offer(start)
    with suppress(Infeasible):  # a larger box may not be
        if pays(form):
            stage = Decomposition(domain.through_links(), certificate)
            stage.round(rounds=2)
            prices = stage.dual.prices
            return certificate, price(with_best_responses(domain, prices), prices, is_box=True)
        if certificate.x is None:
            Refinement(
                domain, certificate, Method(rounds=_ROUNDS_IN_A_BOX, nodes=QUICK_SEARCH)
            ).run()
        return certificate, _priced_by_programmes(domain, certificate)
    return certificate, None


def _priced_by_programmes(domain: Domain, certificate: Certificate) -> Lagrangian | None:
    """Prune nothing: the prices must hold outside the box too."""
    priced = None
    for _ in range(_PROGRAMMES_IN_A_BOX):
        step = domain.program()[0].solve(certificate.clock)
        if step.x is None or step.prices is None:
            break
        certificate.offer(step.x)
        domain = with_best_responses(domain, step.prices).split_at(step.x)
        priced = price(domain, step.prices, is_box=True)
    return priced
