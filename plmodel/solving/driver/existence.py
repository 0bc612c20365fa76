"""Whether a problem has any point, whatever its rows hold.

If the linear part has no point, neither has the problem. Otherwise the form is solved with a zero
objective. An infinite range is cut far out for that, and a pole is cut off. So a point found is a
point of the problem, but "infeasible" is said only if no range was cut.
"""

from dataclasses import replace

import numpy as np

from plmodel._errors import TermError
from plmodel._tolerances import DEFAULT_GAP
from plmodel.curves.kinds.formula import zeros
from plmodel.solving.backends.clock import Clock, OutOfTime
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.dual_bound import lagrangian_at
from plmodel.solving.certificate.findings import Existence, Infeasible
from plmodel.solving.driver.closing import close_gap
from plmodel.solving.driver.ranges import implied_by_rows
from plmodel.solving.driver.verdict import Work
from plmodel.solving.form.form import Form, whole_bounds
from plmodel.solving.form.jumps import with_jumps
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.search.feasibility import any_point
from plmodel.solving.search.milp_round import Method
from plmodel.solving.tightening.ends import analysed, wild_ends

_QUICK_ROUNDS = 20  # of refinement, when the nodes are limited too
_FAR = 1e6  # times a term's size: where an open range is cut; a pole is cut as near


def decide(form: Form, clock: Clock, nodes: int | None = None) -> Existence:
    """Try the linear part alone, and then solve the form with no objective."""
    found = any_point(form, clock, nodes)
    if form.is_plain or found.is_infeasible or found.x is not None:
        return found
    form, sides = _without_objective(form), np.zeros(1, dtype=bool)
    try:
        implied = np.array(implied_by_rows(form, clock))
        sides, centre = wild_ends(form, implied), np.clip(0.0, *implied)
        size = np.maximum(np.abs(centre), 1.0)
        far = centre + np.outer([-_FAR, _FAR], size)
        span = np.ptp(np.where(np.isinf(implied), far, implied), axis=0)
        near = implied + np.outer([1, -1], np.minimum(span, size) / _FAR)
        box = np.where(sides, np.where(np.isinf(implied), far, near), implied)
        lower, upper = whole_bounds(form.integer, *box)
        certificate = Certificate(with_jumps(form, lower, upper), clock, DEFAULT_GAP)
        domain = analysed(certificate.form, (lower, upper), clock)
        certificate.width = domain.width
        certificate.prove(lagrangian_at(domain, np.zeros(form.rows.count)).bound)
        rounds = np.inf if nodes is None else _QUICK_ROUNDS
        close_gap(domain, certificate, Method(rounds=rounds, nodes=nodes), Work())
    except Infeasible:
        return Existence(is_infeasible=not sides.any())
    except (OutOfTime, TermError):
        return Existence()
    return Existence(certificate.x)


def _without_objective(form: Form) -> Form:
    size, in_rows = len(form.lower), form.relations.in_rows
    curved = np.isin(np.arange(size), np.append(in_rows.argument, form.excluded.term))
    costs = Relations.of_costs(zeros(size), curved)
    costs = replace(costs, slope=np.where(in_rows.is_argument[costs.argument], 0.0, np.nan))
    relations = costs.joined(replace(in_rows, like_cost=0 * in_rows.like_cost))
    return replace(form, relations=relations, slope=np.zeros(size), level=np.zeros(size))
