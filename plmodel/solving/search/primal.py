"""From a relaxation's solution to feasible points. This is where the search runs its heuristics."""

from collections.abc import Iterator

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.form.form import Form
from plmodel.solving.form.scaling import working_widths
from plmodel.solving.heuristics.interior_point import interior_point
from plmodel.solving.heuristics.large_models import good_points
from plmodel.solving.heuristics.local_search import local_optimum
from plmodel.solving.heuristics.repair import by_substitution, repaired
from plmodel.solving.heuristics.submodels import Submodels
from plmodel.solving.relaxation.domain import Domain

UNNOTICED = 0.02  # of the gap tolerance; a change in the objective that makes no odds
_SUBMODEL_GAP = 0.2  # of the gap tolerance
# Time kept back from a MILP: so many local searches, but no more than a share of the limit.
_RESERVE, _LEAST_SECONDS, _MOST_RESERVED = 1.3, 0.05, 0.1
_MOST_FAILURES = 2  # of the interior-point method in a row; it is several times dearer
_OFF_A_POLE = 1e-3  # of a range: how far in a start is moved, if it has no value
_FIRST_RADIUS = 0.25  # of a range; where the search for a local optimum begins


class Primal:
    """It works on the whole problem, so its points may lie outside the domain in hand."""

    def __init__(self, root: Domain, certificate: Certificate) -> None:
        self.certificate, self.runs, self.width = (
            certificate,
            root.cells,
            working_widths(certificate.form, root.width),
        )
        # Each relation's weight in the Lagrangian, at the last local optimum where it had any.
        self.weights = np.zeros(len(root.form.relations))
        self.failures = 0  # in a row, of the interior-point method
        self.polished: Array | None = None  # the last incumbent that `polish` has seen
        self.seconds = _LEAST_SECONDS  # the longest that improving a point has taken

    def clock_for_a_model(self) -> Clock:
        """Return a clock that runs out early enough for the model's point to be improved."""
        clock = self.certificate.clock
        reserve = min(_RESERVE * self.seconds, _MOST_RESERVED * clock.limit)
        return clock.part(seconds=clock.remaining - reserve) if clock.remaining > reserve else clock

    def improve(
        self, x: Array, domain: Domain, room: Array | float = np.inf
    ) -> tuple[Array, Array | None]:
        """Offer a point and the local optimum near it. Return that, and its prices if known.

        The first steps keep well within the `room` around the point.
        """
        certificate, form, clock = self.certificate, self.certificate.form, self.certificate.clock
        if clock.expired:  # as after Ctrl-C; the point may be the best by far, and needs a moment
            if (point := repaired(form, x, certificate.width, clock.with_grace())) is not None:
                certificate.offer(point)
            return x, None
        if form.has_curved_rows:  # repair is then as much work as the search
            self._offer_computed(x)
        else:
            certificate.offer(x)
        enough = UNNOTICED * min(certificate.gap_tolerance, certificate.difference)
        if not enough < np.inf:
            enough = UNNOTICED * certificate.target * abs(form.values(x).sum())
        form = _on_same_sides(form, x)
        (start, radius), began = _start_and_radius(form, x, domain), clock.elapsed
        radius = np.minimum(radius, _FIRST_RADIUS * np.where(form.is_computed, np.inf, room))
        if form.levels and not np.isfinite(start).all():
            return x, None
        better, prices = local_optimum(form, self.runs, start, radius, self.width, clock, enough)
        if (
            form is not certificate.form
            and (mended := repaired(form, better, self.width, clock)) is not None
        ):
            better = mended
        prices = prices if form.has_curved_rows else None  # then the LP's own are as good
        # With no prices, not even the first step's linearized rows could be met.
        if not self._offer_if_mended(better) and prices is not None:
            better, prices = self._by_interior_point(start) or (better, prices)
        self.seconds = max(self.seconds, clock.elapsed - began)
        if prices is not None:
            weights = form.relations.weights(form.rows.transposed @ prices, of_cost=0.0)
            self.weights = np.where(weights > 0, weights, self.weights)
        return better, prices

    def polish(self) -> None:
        """Go on from a new incumbent by Newton's method, where LP steps end short of an optimum."""
        certificate, x = self.certificate, self.certificate.x
        if x is not None and x is not self.polished and len(certificate.form.products):
            if not certificate.is_done:
                certificate.offer(
                    interior_point(certificate.form, x, self.width, certificate.clock, True)[0]
                )
            self.polished = certificate.x

    def search_model(self, parts: Submodels, domain: Domain) -> Iterator[None]:
        """Look for good points in a large MILP, and pause after each."""
        certificate = self.certificate
        for x in good_points(parts, _SUBMODEL_GAP * certificate.gap_tolerance):
            self.improve(x, domain)
            if certificate.is_done:
                break
            yield

    def _offer_if_mended(self, x: Array) -> bool:
        """Offer x. Say whether it led to a feasible point, be that the best or not."""
        before = self.certificate.rejections
        self.certificate.offer(x)
        return self.certificate.rejections == before

    def _by_interior_point(self, start: Array) -> tuple[Array, Array] | None:
        """Try that method where LP steps have failed, unless it keeps failing too."""
        form, clock = self.certificate.form, self.certificate.clock
        if self.failures >= _MOST_FAILURES or clock.expired:
            return None
        x, prices = interior_point(form, start, self.width, clock)
        is_feasible = self._offer_if_mended(x)
        self.failures = 0 if is_feasible else self.failures + 1
        return (form.snapped(x), prices) if is_feasible else None

    def _offer_computed(self, x: Array) -> None:
        """Offer x, if linear terms can take up what its true curves break the rows by."""
        form = self.certificate.form
        if (point := by_substitution(form, form.snapped(x), self.width)) is not None:
            self.certificate.offer(point)


def _on_same_sides(form: Form, x: Array) -> Form:
    """Keep each computed term on its side of a jump, though its true value may be on the other."""
    if not form.levels or not form.is_computed[form.excluded.term].any():
        return form
    return form.with_bounds(
        *np.where(form.is_computed, form.subdomain_at(x), [form.lower, form.upper])
    )


@quiet
def _start_and_radius(form: Form, x: Array, domain: Domain) -> tuple[Array, Array]:
    """A term whose indicator is off cannot move, so it needs no columns in the LP steps."""
    start, radius, indicators = (
        form.snapped(x),
        _FIRST_RADIUS * working_widths(form, domain.width),
        domain.indicators,
    )
    if form.levels and not np.isfinite(start + form.values(start)).all():  # as at 0/0
        is_low = x - domain.form.lower <= domain.form.upper - x
        start = form.snapped(
            x + np.where(is_low, _OFF_A_POLE, -_OFF_A_POLE) * domain.width * ~form.integer
        )
    is_off = start[indicators.binary] == indicators.off
    start[indicators.term[is_off]], radius[indicators.term[is_off]] = (
        indicators.off_value[is_off],
        0.0,
    )
    return form.snapped(start), radius
