"""From a relaxation's solution to feasible points. This is where the search runs its heuristics."""

import numpy as np

from plmodel._arrays import Array
from plmodel.solving.backends.model import Milp
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.heuristics.local_search import local_optimum
from plmodel.solving.heuristics.substitution import substituted
from plmodel.solving.heuristics.windows import by_windows
from plmodel.solving.relaxation.domain import Domain

UNNOTICED = 0.02  # of the gap tolerance; a change in the objective that makes no odds
_FIRST_RADIUS = 0.25  # of a range; where the search for a local optimum begins


class Primal:
    """It works on the whole problem, so its points may lie outside the domain in hand."""

    def __init__(self, root: Domain, certificate: Certificate) -> None:
        self.certificate, self.runs, self.width = certificate, root.cells, root.width
        # Each relation's weight in the Lagrangian, at the last local optimum where it had any.
        self.weights = np.zeros(len(root.form.relations))

    def improve(self, x: Array, domain: Domain) -> Array:
        """Offer a point and the local optimum near it to the certificate, and return that."""
        certificate, form, clock = self.certificate, self.certificate.form, self.certificate.clock
        if not form.has_curved_rows or clock.expired:  # else repair is as much work as the search
            certificate.offer(x)
        else:
            self._offer_computed(x)
        if clock.expired:
            return x
        enough = UNNOTICED * min(certificate.gap_tolerance, certificate.difference)
        if not enough < np.inf:
            enough = UNNOTICED * certificate.target * abs(form.values(x).sum())
        start, radius = form.snapped(x), _FIRST_RADIUS * domain.width
        better, prices = local_optimum(form, self.runs, start, radius, self.width, clock, enough)
        certificate.offer(better)
        if prices is not None:
            weights = form.relations.weights(form.rows.transposed @ prices, of_cost=0.0)
            self.weights = np.where(weights > 0, weights, self.weights)
        return better

    def search_model(self, model: Milp, domain: Domain) -> bool:
        """Look for good points in a large MILP. Return whether the incumbent has improved."""
        before = self.certificate.value
        for x in by_windows(model, self.certificate.clock):
            self.improve(x, domain)
            if self.certificate.is_done:
                break
        return self.certificate.value < before

    def _offer_computed(self, x: Array) -> None:
        """Offer x, if linear terms can take up what its true curves break the rows by."""
        form = self.certificate.form
        point = substituted(form, form.snapped(x), self.width)
        if point is not None and form.is_feasible(point):
            self.certificate.offer(point)
