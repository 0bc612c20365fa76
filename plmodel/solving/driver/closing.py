"""From a region to a closed gap, by whichever methods its size calls for."""

from plmodel.curves.shape.cells import Cells
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.driver.verdict import Work
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import near
from plmodel.solving.form.routes import Route
from plmodel.solving.heuristics.local_search import stationary
from plmodel.solving.lagrangian.decomposition import Decomposition, DualEstimate, pays
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.search.lp_rounds import LpRounds
from plmodel.solving.search.refinement import Method, Refinement
from plmodel.solving.search.subdivision import branch

_CORES_BEFORE_A_MODEL, _CORES_ALONE = 2, 8
# Terms whose point is polished for its prices; each step is a programme of twelve columns for each.
_MOST_POLISHED = 30_000
_MOST_POLISHED_IF_PRICED = 2000  # with more, the prices that the point came with are as good


def close_gap(
    domain: Domain,
    certificate: Certificate,
    method: Method,
    work: Work,
    estimate: DualEstimate | None = None,
) -> DualEstimate | None:
    """Do all that can be done. Return the prices that a like problem should start from."""
    is_large = pays(domain.form)
    fits_one_model = not (is_large and Route.CORES_ONLY.is_taken(domain.form.curved.sum()))
    if is_large:
        work.formulation = "prices"
        estimate = _by_prices(domain, certificate, method, estimate, fits_one_model)
    if fits_one_model and not certificate.is_done:
        _by_refinement(domain, certificate, method, work)
    work.is_complete = not certificate.clock.expired
    if is_large and estimate and certificate.prices is None:
        certificate.prices = estimate.prices
    return estimate


def _by_prices(
    domain: Domain,
    certificate: Certificate,
    method: Method,
    estimate: DualEstimate | None,
    fits_one_model: bool,
) -> DualEstimate:
    stage = Decomposition(domain, certificate, estimate)
    stage.round()
    stage.settle_prices()
    stage.search_cores(method, _CORES_BEFORE_A_MODEL if fits_one_model else _CORES_ALONE)
    stage.use_up_slack()
    return stage.estimate


def _by_refinement(domain: Domain, certificate: Certificate, method: Method, work: Work) -> None:
    refinement = Refinement(domain, certificate, method)
    try:
        refinement.run()
        if not certificate.is_done and method.nodes is None:
            certificate.settle()
            branch(refinement, certificate, method)
    finally:
        work.lines = refinement.lines
        work.formulation = refinement.describe()


def rough_bound(domain: Domain, certificate: Certificate, start: DualEstimate | None) -> None:
    """Prove what prices alone can."""
    if pays(domain.form):
        Decomposition(domain, certificate, start)
    else:
        LpRounds(domain, certificate).tighten()


def price_rows(
    form: Form, runs: Cells, certificate: Certificate, may_move: bool = True
) -> Slopes | None:
    """Take the best point to its local optimum, and return the prices and slopes there."""
    if certificate.x is None:
        return None
    known = (
        None
        if certificate.prices is None
        else Slopes.at(
            near(form, certificate.x, certificate.prices), certificate.x, certificate.prices
        )
    )
    is_hurried = known is not None or certificate.clock.expired
    if len(certificate.x) - len(form.links) > (
        _MOST_POLISHED_IF_PRICED if is_hurried else _MOST_POLISHED
    ):
        return known
    if known is not None and known.agree():
        return known
    x, slopes = stationary(form, runs, certificate.x, certificate.clock.with_grace())
    if may_move:
        certificate.offer(x)
    return slopes or known
