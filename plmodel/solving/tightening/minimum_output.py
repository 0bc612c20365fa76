"""Minimum outputs, which probing on the indicators finds.

A term is at its off value while its indicator is off. If a row such as x >= 160 z keeps it well
away while the indicator is on, no feasible point has a value in between. Cutting that interval out
leaves the underestimator to follow only the part of the curve that can be used.
"""

from plmodel.curves.shape.cells import Cells
from plmodel.solving.relaxation.domain import Domain


def without_unusable_values(domain: Domain) -> Domain:
    """Cut out the values between off and the nearest that a term may have when it is on."""
    indicators = domain.indicators
    if not (leaves := indicators.leaves_off).any():
        return domain
    term, off, on = (v[leaves] for v in (indicators.term, indicators.off_value, indicators.on_end))
    lower, upper = domain.form.lower.copy(), domain.form.upper.copy()
    lower[term[on > off]], upper[term[on < off]] = on[on > off], on[on < off]
    at_off = Cells.straight(term, off, off)
    return domain.with_cells(Cells.gather([domain.cells.within(lower, upper), at_off]))
