"""From a region to a closed gap, by whichever methods its size calls for."""

from plmodel.curves.shape.cells import Cells
from plmodel.solving.certificate.certificate import Record
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.driver.verdict import Work
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import near
from plmodel.solving.form.routes import Route
from plmodel.solving.heuristics.local_search import stationary
from plmodel.solving.lagrangian.decomposition import Estimate, Pricing, pays
from plmodel.solving.relaxation.domain import Region
from plmodel.solving.search.lp_rounds import Relaxation
from plmodel.solving.search.refinement import Method, Refinement
from plmodel.solving.search.subdivision import branch

_CORES_BEFORE_A_MODEL, _CORES_ALONE = 2, 8
# Terms whose point is polished for its prices; each step is a programme of twelve columns for each.
_MOST_POLISHED = 30_000
_MOST_POLISHED_IF_PRICED = 2000  # with more, the prices that the point came with are as good


def close_gap(
    region: Region, record: Record, method: Method, work: Work, estimate: Estimate | None = None
) -> Estimate | None:
    """Do all that can be done. Return the prices that a like problem should start from."""
    is_large = pays(region.form)
    fits_one_model = not (is_large and Route.CORES_ONLY.is_taken(region.form.curved.sum()))
    if is_large:
        work.formulation = "prices"
        estimate = _by_prices(region, record, method, estimate, fits_one_model)
    if fits_one_model and not record.is_done:
        _by_refinement(region, record, method, work)
    work.is_complete = not record.clock.expired
    if is_large and estimate and record.prices is None:
        record.prices = estimate.prices
    return estimate


def _by_prices(
    region: Region, record: Record, method: Method, estimate: Estimate | None, fits_one_model: bool
) -> Estimate:
    stage = Pricing(region, record, estimate)
    stage.round()
    stage.settle_prices()
    stage.search_cores(method, _CORES_BEFORE_A_MODEL if fits_one_model else _CORES_ALONE)
    stage.use_up_slack()
    return stage.estimate


def _by_refinement(region: Region, record: Record, method: Method, work: Work) -> None:
    refinement = Refinement(region, record, method)
    try:
        refinement.run()
        if not record.is_done and method.nodes is None:
            record.settle()
            branch(refinement, record, method)
    finally:
        work.lines = refinement.lines
        work.formulation = refinement.describe()


def rough_bound(region: Region, record: Record, start: Estimate | None) -> None:
    """Prove what prices alone can."""
    if pays(region.form):
        Pricing(region, record, start)
    else:
        Relaxation(region, record).tighten()


def price_rows(form: Form, runs: Cells, record: Record, may_move: bool = True) -> Slopes | None:
    """Take the best point to its local optimum, and return the prices and slopes there."""
    if record.x is None:
        return None
    known = (
        None
        if record.prices is None
        else Slopes.at(near(form, record.x, record.prices), record.x, record.prices)
    )
    is_hurried = known is not None or record.clock.expired
    if len(record.x) - len(form.links) > (
        _MOST_POLISHED_IF_PRICED if is_hurried else _MOST_POLISHED
    ):
        return known
    if known is not None and known.agree():
        return known
    x, slopes = stationary(form, runs, record.x, record.clock.with_grace())
    if may_move:
        record.offer(x)
    return slopes or known
