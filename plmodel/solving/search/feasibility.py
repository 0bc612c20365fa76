"""Whether there is a point at all, and whether the objective has a limit."""

from dataclasses import dataclass, replace

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import (
    CANCELLED,
    LEAST_PRESOLVED_ENTRY,
    TIGHT_TOLERANCE,
    WIDEST_INTEGER,
)
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import Goal, solve_directly
from plmodel.solving.certificate.dual_bound import is_farkas_certificate
from plmodel.solving.certificate.milp_bound import claimed_bound
from plmodel.solving.form.form import Form
from plmodel.solving.form.scaling import widths
from plmodel.solving.heuristics.repair import repaired
from plmodel.solving.relaxation.domain import Domain
from plmodel.solving.relaxation.milp import assemble
from plmodel.solving.relaxation.segments import lp_over_bounds
from plmodel.solving.tightening.curve_propagation import propagate_through_curves
from plmodel.solving.tightening.propagation import has_no_multiple, propagate

QUICK_SEARCH = 200  # nodes; for when an answer is welcome but not needed
_MOST_PARTS = 300  # of the integers' ranges that are tried before the question is left open
_MOST_WITHOUT_PRESOLVE = 2000  # terms; presolve merges like columns, which the simplex is slow on
_WINDOW = 1000  # steps on each side that a wide integer's middle part gets


class Infeasible(Exception):
    """Some part of the work found no point. Weights on the rows may come as the proof."""

    def __init__(self, weights: Array | None = None, is_claimed: bool = False) -> None:
        self.weights = weights
        self.is_claimed = is_claimed  # it is a solver's word, not our own arithmetic


class Unbounded(Exception):
    """The objective falls without end as some linear terms move, if there is a point at all."""

    def __init__(self, terms: Array) -> None:
        self.terms = terms


@dataclass(frozen=True)
class Existence:
    """A checked point, or proof that there is none, or neither."""

    x: Array | None = None
    is_refuted: bool = False

    def point(self) -> Array | None:
        """Return the point if one was found, or raise `Infeasible` if there is none to find."""
        if self.is_refuted:
            raise Infeasible
        return self.x


def refuse_rays(form: Form, lower: Array, upper: Array, clock: Clock) -> None:
    """Look for a direction that no bound or row limits, and along which the objective falls."""
    open_below, open_above = ~form.curved & ~form.is_auxiliary & np.isinf([lower, upper])
    if not ((open_below & (form.slope > 0)) | (open_above & (form.slope < 0))).any():
        return
    width = widths(form, lower, upper)
    below, above = (np.where(np.isinf(v), v, 0.0) for v in (form.row_lower, form.row_upper))
    cone = replace(
        form.without_objective().with_bounds(-width * open_below, width * open_above),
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
    """Decide the rows, the bounds and wholeness, with no objective.

    Curves in rows and gaps are relaxed, so with them the question may well stay open.
    """
    given, form, is_refuted = form, form.without_objective(), True
    parts = [propagate_through_curves(given, given.lower, given.upper)]
    for _ in range(_MOST_PARTS):
        if not parts or clock.expired:
            break
        lower, upper = parts.pop()
        if (lower <= upper).all():
            lower, upper = propagate(form, lower, upper)
        part = form.with_bounds(lower, upper)
        if (lower > upper).any() or has_no_multiple(part):
            continue
        width = widths(form, lower, upper)
        guess, is_empty = _ask_solver(part, width, clock, nodes)
        if guess is not None and (x := repaired(given, guess, width, clock)) is not None:
            return Existence(x)
        smaller = [] if guess is None or not given.is_plain else integer_parts(part, guess)
        is_refuted &= is_empty or bool(smaller)
        parts += smaller[::-1]
    return Existence(is_refuted=is_refuted and not parts)


def _ask_solver(
    form: Form, width: Array, clock: Clock, nodes: int | None
) -> tuple[Array | None, bool]:
    """Return the solver's point, and whether it is proven that there is none."""
    program = lp_over_bounds(form)
    if len(width) > _MOST_WITHOUT_PRESOLVE:
        program.highs.set(presolve="on")
    step = program.solve(clock)
    if is_farkas_certificate(Domain.flat(form), step.ray):
        return None, True
    if not form.integer.any() or (step.x is not None and form.is_feasible(form.snapped(step.x))):
        return step.x, False
    model = assemble(form, Polylines.none(), "auto", (form.lower, form.upper), 0.0, likely=step.x)
    outcome = solve_directly(model, clock, Goal(nodes=QUICK_SEARCH))
    if outcome.values is None and outcome.ending == "limit":
        # Presolve sees a clash of parity over long ranges, on which branching would never end.
        is_safe = (np.abs(model.matrix.data) > LEAST_PRESOLVED_ENTRY).all()
        outcome = solve_directly(
            model, clock, Goal(nodes=nodes), presolve="on" if is_safe else "off"
        )
    if outcome.values is not None:
        return model.point(outcome.values), False
    is_empty = claimed_bound(model, outcome) == np.inf
    return None if is_empty or outcome.ending == "limit" else step.x, is_empty


@quiet
def integer_parts(form: Form, x: Array) -> list[tuple[Array, Array]]:
    """Split the range of the integer that is most to blame if x, made whole, breaks a row.

    Return the bounds of the parts, beginning with the one around x; none if no integer is to blame.
    """
    rows, whole = form.rows, form.snapped(x)
    broken = (form.excess(whole) > 0)[rows.row]
    entry = np.flatnonzero(broken & (form.integer & (form.lower < form.upper))[rows.term])
    if not len(entry):
        return []
    is_narrow = form.integer & (form.upper - form.lower <= WIDEST_INTEGER)
    held = form.with_bounds(*np.where(is_narrow, whole, [form.lower, form.upper]))
    if is_narrow[rows.term[entry]].any() and has_no_multiple(held):
        entry = entry[is_narrow[rows.term[entry]]]  # no steps of the wide ones could mend it
    # Even a term that is whole already can be why a row holds only within the solver's tolerance.
    size = np.abs(rows.value[entry])
    share = size / (rows.sizes @ np.maximum(np.abs(whole), 1.0))[rows.row[entry]]
    term = rows.term[entry[(share * (np.abs(x - whole)[rows.term[entry]] + CANCELLED)).argmax()]]
    return parts_around(form, term, whole[term])


def parts_around(form: Form, term: int, value: float) -> list[tuple[Array, Array]]:
    """Split an integer's range into the value or a window around it, and what is left each side."""
    window = _WINDOW if form.upper[term] - form.lower[term] > WIDEST_INTEGER else 0
    first, last = value - window, value + window
    parts = []
    for lo, hi in ((first, last), (-np.inf, first - 1), (last + 1, np.inf)):
        lower, upper = form.lower.copy(), form.upper.copy()
        lower[term], upper[term] = max(lo, lower[term]), min(hi, upper[term])
        if lower[term] <= upper[term]:
            parts.append((lower, upper))
    return parts
