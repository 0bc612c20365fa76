"""The prices that a result reports, which are those at the incumbent."""

from plmodel.curves.shape.cells import Cells
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.certificate.stationary import stationary
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import linearized

_COLUMNS_PER_CURVE = 12  # in each step of polishing a point for its prices; a linear term has one
_MOST_POLISHED = 30_000  # curves, or as many columns as they would have
_MOST_POLISHED_IF_PRICED = 2000  # with more, the prices that the point came with are as good


def final_prices(
    form: Form, runs: Cells, certificate: Certificate, may_move: bool = True
) -> Slopes | None:
    """Take the incumbent to its local optimum, and return the prices and slopes there."""
    x, prices = certificate.x, certificate.prices
    if x is None:
        return None
    known = None if prices is None else Slopes.at(linearized(form, x, prices), x, prices)
    is_hurried = known is not None or certificate.clock.expired
    curves = form.curved.sum()
    size = curves + (form.term_count - curves) / _COLUMNS_PER_CURVE
    if size > (_MOST_POLISHED_IF_PRICED if is_hurried else _MOST_POLISHED):
        return known
    if known is not None and known.agree():
        return known
    x, slopes = stationary(form, runs, x, certificate.clock.with_grace())
    if may_move:
        certificate.offer(x)
    return slopes or known
