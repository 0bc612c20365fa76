"""From a domain to a closed gap: decomposition if it is large, refinement, and subdivision."""

from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.driver.verdict import Work
from plmodel.solving.form.routes import Route
from plmodel.solving.lagrangian.decomposition import Decomposition, DualEstimate, decomposition_pays
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.search.lp_rounds import LpRounds
from plmodel.solving.search.milp_round import Method
from plmodel.solving.search.refinement import Refinement
from plmodel.solving.search.subdivision import subdivide

_CORES_BEFORE_A_MODEL, _CORES_ALONE = 2, 8


def close_gap(
    domain: Domain,
    certificate: Certificate,
    method: Method,
    work: Work,
    estimate: DualEstimate | None = None,
) -> DualEstimate | None:
    """Do all that can be done. Return the prices that a like problem should start from."""
    is_large = decomposition_pays(domain.form)
    fits_one_model = not (is_large and Route.CORES_ONLY.is_taken(domain.form.curved.sum()))
    if is_large:
        work.formulation = "prices"
        stage = Decomposition(domain, certificate, estimate)
        stage.round()
        stage.settle_prices()
        stage.search_cores(method, _CORES_BEFORE_A_MODEL if fits_one_model else _CORES_ALONE)
        stage.use_up_slack()
        estimate = stage.estimate
    # With no point there is nothing to return, so the time left goes to the model, however large.
    if (fits_one_model or certificate.x is None) and not certificate.is_done:
        _refine(domain, certificate, method, work)
    work.is_complete = not certificate.clock.expired
    if is_large and estimate and certificate.prices is None:
        certificate.prices = estimate.prices
    return estimate


def _refine(domain: Domain, certificate: Certificate, method: Method, work: Work) -> None:
    refinement = Refinement(domain, certificate, method)
    try:
        refinement.run()
        if not certificate.is_done and method.nodes is None and not len(domain.form.products):
            certificate.settle()
            subdivide(refinement, certificate, method)
    finally:
        work.lines, work.formulation = refinement.knots, refinement.describe()


def rough_bound(domain: Domain, certificate: Certificate, start: DualEstimate | None) -> None:
    """Prove what prices alone can, with no MILP."""
    if decomposition_pays(domain.form):
        Decomposition(domain, certificate, start)
    else:
        LpRounds(domain, certificate).tighten()
