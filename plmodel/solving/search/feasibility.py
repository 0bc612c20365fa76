"""Whether there is a point at all, and whether the objective has a limit.

Both questions are asked of the linear part of a form. A solver's point counts once it is repaired
and checked, and its "infeasible" once its ray is a Farkas certificate or its MILP can be trusted.
Where the solver's tolerance hides the answer, the integers' ranges are split, depth first.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import CANCELLED, LEAST_PRESOLVED_ENTRY, TIGHT_TOLERANCE
from plmodel.formulations.assembly import SharedLines
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import MilpOptions, solve_directly
from plmodel.solving.certificate.farkas import is_farkas_certificate
from plmodel.solving.certificate.findings import QUICK_SEARCH, Existence, Unbounded
from plmodel.solving.certificate.milp_bound import claimed_bound
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.scaling import widths
from plmodel.solving.heuristics.repair import can_be_exact, repaired
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.milp import build_milp
from plmodel.solving.relaxation.segments import lp_over_bounds
from plmodel.solving.search.branching import split_guilty_integer
from plmodel.solving.search.tree import Tree
from plmodel.solving.tightening.propagation import has_no_multiple, propagate, propagate_rows

_MOST_NODES = 300  # that are tried before the question is left open
_MOST_WITHOUT_PRESOLVE = 2000  # terms; presolve merges like columns, which the simplex is slow on


def refuse_rays(form: Form, lower: Array, upper: Array, clock: Clock) -> None:
    """Raise `Unbounded` for a direction that nothing limits, along which the objective falls."""
    is_linear = ~form.curved & ~form.is_auxiliary & ~form.is_in_a_product
    open_below, open_above = is_linear & np.isinf([lower, upper])
    if not ((open_below & (form.slope > 0)) | (open_above & (form.slope < 0))).any():
        return
    width = widths(form, lower, upper)
    below, above = (np.where(np.isinf(v), v, 0.0) for v in (form.row_lower, form.row_upper))
    cone = replace(
        form.linear_part().with_bounds(-width * open_below, width * open_above),
        integer=np.zeros_like(form.integer),
        slope=form.slope,
        row_lower=below,
        row_upper=above,
    )
    ray = lp_over_bounds(cone).solve(clock).x
    if ray is None:
        return
    ray = np.where(np.abs(ray) > TIGHT_TOLERANCE * width, cone.snapped(ray), 0.0)
    # A row's usual tolerance would not do: along a ray, what it is off by grows without end.
    activity = form.rows.matrix @ ray
    off = np.abs(activity - np.clip(activity, below, above))
    falls = form.slope @ ray < -CANCELLED * np.abs(form.slope) @ np.abs(ray)
    if falls and (off <= CANCELLED * (form.rows.sizes @ np.abs(ray))).all():
        raise Unbounded(np.flatnonzero(ray))


def any_point(form: Form, clock: Clock, nodes: int | None = None) -> Existence:
    """Look for a point, with so many nodes in each MILP. A form that is not plain may stay open."""
    linear, found = form.linear_part(), list[Array]()

    def expand(bounds: Bounds, _: float) -> tuple[float, list[Bounds]]:
        lower, upper = bounds
        if (lower <= upper).all():
            lower, upper = propagate_rows(linear, lower, upper)
        node = linear.with_bounds(lower, upper)
        if (lower > upper).any() or has_no_multiple(node):
            return np.inf, []
        width = widths(linear, lower, upper)
        guess, is_empty = _ask_solver(node, width, clock, nodes)
        if guess is None:
            return np.inf if is_empty else 0.0, []
        if (x := repaired(form, guess, width, clock)) is not None:
            found.append(x)
        return 0.0, split_guilty_integer(node, guess) if form.is_plain and not found else []

    tree = Tree(propagate(form), expand, is_depth_first=True)
    while tree.has_work() and tree.expanded < _MOST_NODES and not found and not clock.expired:
        tree.step()
    return Existence(found[0]) if found else Existence(is_infeasible=tree.bound == np.inf)


def needs_tolerance(form: Form, clock: Clock) -> bool:
    """Say whether the rows can be met only within their tolerance, on whichever side of any jump.

    Supplies and demands that are typed to ten digits are like that. No point then owes its side of
    a jump to the tolerance, since it would need as much on the other.
    """
    linear = replace(form.linear_part(), integer=np.zeros_like(form.integer))
    if (x := any_point(linear, clock).x) is None:
        return any_point(linear.widened(), clock).x is not None
    return not can_be_exact(linear, x, widths(linear, form.lower, form.upper), clock)


def _ask_solver(
    form: Form, width: Array, clock: Clock, nodes: int | None
) -> tuple[Array | None, bool]:
    """Return the solver's point, and whether it is proven that there is none."""
    program = lp_over_bounds(form)
    if len(width) > _MOST_WITHOUT_PRESOLVE:
        program.highs.set(presolve="on")
    lp = program.solve(clock)
    if is_farkas_certificate(Domain(form), lp.ray):
        return None, True
    if not form.integer.any() or (lp.x is not None and form.is_feasible(form.snapped(lp.x))):
        return lp.x, False
    no_curves = SharedLines.alone(Polylines.none())
    model = build_milp(form, no_curves, "auto", (form.lower, form.upper), 0.0, likely=lp.x)
    outcome = solve_directly(model, clock, MilpOptions(nodes=QUICK_SEARCH))
    if outcome.values is None and outcome.ending == "limit":
        # Presolve sees a clash of parity over long ranges, on which branching would never end.
        presolve = "on" if (np.abs(model.matrix.data) > LEAST_PRESOLVED_ENTRY).all() else "off"
        outcome = solve_directly(model, clock, MilpOptions(nodes=nodes), presolve=presolve)
    if outcome.values is not None:
        return model.point(outcome.values), False
    is_empty = claimed_bound(model, outcome) == np.inf
    return None if is_empty or outcome.ending == "limit" else lp.x, is_empty
