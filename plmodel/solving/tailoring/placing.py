"""Placing knots once for a whole set of scenarios."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from plmodel._arrays import Array
from plmodel._blas import one_blas_thread
from plmodel._errors import InputError, named, renumbered
from plmodel._stopping import stopped_by
from plmodel.curves.shape.jumps import subdomains
from plmodel.knots.by_number.allocation import shared_counts
from plmodel.knots.by_number.placement import TAILORED, check_method
from plmodel.knots.tailored.tailored_knots import tailored_knots
from plmodel.model.problem import Problem
from plmodel.model.reformulations.plain import Plain
from plmodel.model.scenarios import Scenarios
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.findings import Infeasible, Unbounded
from plmodel.solving.driver.ranges import find_ranges, implied_by_rows
from plmodel.solving.form.conversion import standard_form
from plmodel.solving.form.form import Form
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.relaxation.given_knots import Knots
from plmodel.solving.tailoring.draws import draws
from plmodel.solving.tailoring.outlook import Outlook, is_priced, outlook
from plmodel.solving.tightening.ends import analysed, wild_ends

_DRAWS = 32  # each takes a rough solve; the prices are blurred to fill in between them
_RANGED = 5  # scenarios, from the least to the greatest, whose own ranges are sought


class Placer:
    """Its knots cover the ranges of all the scenarios, and may be tailored to some of them."""

    def __init__(self, scenarios: Scenarios, fitted_to: Scenarios | None = None) -> None:
        self.scenarios, self.fitted_to = scenarios, fitted_to or scenarios
        self._outlook: Outlook | None = None
        self._placed: dict[tuple[bytes, str, str], Knots] = {}

    def read(self, knots: Any, method: str, measure: str) -> Knots:
        """Check the knots that the user asks for. They are placed when first needed."""
        given = Knots.read(self.scenarios.problem, knots, method, measure)
        if given.places is not None and method == TAILORED:
            raise InputError("tailored places a number of knots, and a table has them placed")
        return replace(given, placer=self._once) if given.places is None else given

    def _once(self, knots: Knots, clock: Clock) -> Knots:
        key, problem = (knots.counts.tobytes(), knots.method, knots.measure), self.scenarios.problem
        with one_blas_thread(), stopped_by(clock.check):
            if key not in self._placed and any(self.scenarios.changes):
                with suppress(InputError):  # a scenario that is at fault must not stop the others
                    self._placed[key] = self._on(self.scenarios.loosest(), knots, clock)
            if key not in self._placed:
                self._placed[key] = self._on(problem, knots, clock)
        return self._placed[key]

    def _on(self, problem: Problem, knots: Knots, clock: Clock) -> Knots:
        plain = Plain.of(problem, for_knots=True)
        method = "optimized" if knots.method == TAILORED else knots.method
        with named(plain.problem.names):
            form = _with_ranges(standard_form(plain.problem), self.scenarios, clock)
            if form is None:
                return replace(knots, method=method, placer=None)  # each solve will say why
            places = self._places(plain.problem, form, knots.for_helpers_too(plain), method, clock)
        return Knots(np.minimum(knots.counts, 0), "equal", "area", plain.knots_back(*places)[1:])

    def _places(
        self, problem: Problem, form: Form, knots: Knots, method: str, clock: Clock
    ) -> tuple[Array, Array]:
        """Return the term and x of each knot. Those that are not tailored go by the `method`."""
        knots.check_all_given(form)
        if knots.method == TAILORED and is_priced(form).any() and self._outlook is None:
            domain = analysed(form, (form.lower, form.upper), clock)
            self._outlook = outlook(domain, _in_form(problem, form, self.fitted_to), clock)
        found = [(np.zeros(0, dtype=int), np.zeros(0))]
        if knots.method == TAILORED and self._outlook is not None:
            found.append(_tailored(form, knots.counts, self._outlook))
            rest = np.flatnonzero(~is_priced(form)[form.relations.argument])
            form = replace(form, relations=form.relations.take(rest))
        if form.curved.any():
            lines = replace(knots, method=method).on(form, (form.lower, form.upper), clock).knots
            found.append((lines.term, lines.x))
        term, x = map(np.concatenate, zip(*found, strict=True))
        return term, x


def _with_ranges(form: Form, scenarios: Scenarios, clock: Clock) -> Form | None:
    """Give the curved terms the bounds that they lack. Return None if there are none to give."""
    bounds = np.array([form.lower, form.upper])
    if (sides := wild_ends(form, bounds, for_knots=True)).any():
        with suppress(Infeasible, Unbounded):
            bounds = np.where(sides, _ranges_of_all(form, scenarios, clock), bounds)
    is_hopeless = wild_ends(form, bounds, for_knots=True).any() or (bounds[0] > bounds[1]).any()
    return None if is_hopeless else with_jumps(form, *bounds).with_bounds(*bounds)


def _ranges_of_all(form: Form, scenarios: Scenarios, clock: Clock) -> Array:
    """Return ranges for all the scenarios, given the form with the loosest limits.

    A range that only the objective closes is about one optimum, and the others lie elsewhere.
    """
    found = [find_ranges(form, clock)]
    if len(scenarios.changes) > 1 and _needs_objective(form, clock):
        ranked = sorted(scenarios.changes, key=lambda changes: sum(changes.values()))
        for place in np.unique(np.linspace(0, len(ranked) - 1, _RANGED).astype(int)):
            with suppress(Infeasible, Unbounded, InputError):
                scenario = Plain.of(scenarios.applied(ranked[place]), for_knots=True).problem
                found.append(find_ranges(standard_form(scenario), clock))
    lower, upper = zip(*(pair for pair in found if len(pair[0]) == len(form.lower)), strict=True)
    return np.array([np.min(lower, axis=0), np.max(upper, axis=0)])


def _needs_objective(form: Form, clock: Clock) -> bool:
    implied = implied_by_rows(form, clock, for_knots=True)
    return bool(wild_ends(form, implied, for_knots=True).any())


def _in_form(problem: Problem, form: Form, scenarios: Scenarios) -> Iterator[tuple[Array, Array]]:
    """Yield drawn bounds and limits as the form has them."""
    given, formed = (np.array([side.row_lower, side.row_upper]) for side in (problem, form))
    taken = np.where(np.isinf(given), 0.0, given) - np.where(
        np.isinf(given), 0.0, formed
    )  # by constants
    stated = scenarios.problem
    for drawn, limits in draws(scenarios, _DRAWS):
        off = np.array([np.minimum(drawn[0], 0.0), np.maximum(drawn[1], 0.0)])
        bounds = np.array([form.lower, form.upper])
        bounds[:, : drawn.shape[1]] = np.where(stated._is_semicontinuous, off, drawn)
        of_helpers = given[:, limits.shape[1] :]
        yield bounds, np.hstack([limits - stated._constants, of_helpers]) - taken


def _tailored(form: Form, counts: Array, prices: Outlook) -> tuple[Array, Array]:
    """Tailor each subdomain as a curve of its own."""
    parts = subdomains(form.excluded, form.lower, form.upper)
    parts = parts[is_priced(form)[parts.term] & (parts.lo < parts.hi)]
    term, function = parts.term, prices.function.take(parts.term)
    with renumbered(term):
        curve, x = tailored_knots(
            function,
            (parts.lo, parts.hi),
            shared_counts(function, parts, counts),
            form.integer[term],
            lambda part: prices.supply(term[part]),
        )
    return term[curve], x


def required_knots(
    problem: Problem, knots: Any, method: str, measure: str, scenarios: Any
) -> Knots:
    """Check the knots for one model."""
    if method == TAILORED:
        return Placer(Scenarios.read(problem, scenarios)).read(knots, method, measure)
    given = Knots.read(problem, knots, method, measure)
    if scenarios is not None:
        raise InputError("scenarios say what tailored knots are for; give the method tailored")
    return given


def check_alone(method: str, measure: str, scenarios: Any) -> None:
    """Refuse what says how knots are placed, where there are no knots."""
    check_method(method, measure, has_problem=True)
    if (method, measure) != ("optimized", "area"):
        raise InputError("method and measure say how a given number of knots is placed; give knots")
    if scenarios is not None:
        raise InputError("scenarios say what knots are for; give knots, or sweep to solve them")
