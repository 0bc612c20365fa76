"""The prices that a result reports: those of the stationary point near the incumbent, or none.

Prices that merely came with the incumbent, or with the bound, may be far from those. So prices are
reported only once they have been checked against every term's slopes.
"""

from plmodel._arrays import Array
from plmodel.curves.shape.cells import Cells
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.condensed import stationary_by_condensing
from plmodel.solving.certificate.elimination import without_stocks
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.certificate.stationary import stationary
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import linearized

_COLUMNS_PER_CURVE = 12  # in each LP of the local search; a linear term has one
_MOST_POLISHED = 30_000  # curves, or as many columns as they would have
_MOST_POLISHED_IN_HASTE = 2000  # when the time is up, or there are prices to condense from


def final_prices(
    form: Form,
    runs: Cells,
    certificate: Certificate,
    may_move: bool = True,
    stocks: tuple[Array, Array] | None = None,
) -> Slopes | None:
    """Return the prices and slopes at that point, and offer it to the certificate.

    `stocks` are the columns that carry-over added, and the rows that define them.
    """
    x, prices, clock = certificate.x, certificate.prices, certificate.clock
    if x is None:
        return None
    known = None if prices is None else Slopes.at(linearized(form, x, prices), x, prices)
    if known is not None and known.hold_at(form, x):
        return known
    curves = form.curved.sum()
    size = curves + (form.term_count - curves) / _COLUMNS_PER_CURVE
    if known is not None and size > _MOST_POLISHED_IN_HASTE:
        x, slopes = stationary_by_condensing(form, runs, x, known, clock.with_grace())
    elif size <= (_MOST_POLISHED_IN_HASTE if clock.expired else _MOST_POLISHED):
        x, slopes = stationary(form, runs, x, clock.with_grace())
    else:
        return None
    if form.levels and form.values(x).sum() > certificate.value + certificate.gap_tolerance:
        return None  # the steps went astray, as to a saddle of a product
    if may_move:
        certificate.offer(x)
    if slopes is not None and stocks and not slopes.hold_at(form, x, roughly=True):
        slopes = without_stocks(form, x, slopes, *stocks)
    return slopes if slopes is not None and slopes.hold_at(form, x, roughly=True) else None
