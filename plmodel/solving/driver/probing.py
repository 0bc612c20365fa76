"""Moving a bound off a pole, where the rows keep its term away.

Propagation is tried first, on every end of every range, since what keeps a term off its pole may be
another of its curves. Then comes probing: the term is held to a short piece beside the pole. If
propagation, an LP or wholeness shows that there is then no feasible point, that piece is cut off.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.findings import QUICK_SEARCH, Existence
from plmodel.solving.form.form import Bounds, Form, whole_bounds
from plmodel.solving.search.feasibility import any_point
from plmodel.solving.tightening.ends import wild_ends
from plmodel.solving.tightening.propagation import propagate

_ROUNDS = 20  # of propagation; each passes a finite bound through one more curve
_WORTH_A_ROUND = 0.05  # some end must move by this share of its range for another to be made
_PIECES = 32.0 ** -np.arange(6) / 4  # of a range; a shorter piece would leave too steep a curve


@quiet
def propagated(form: Form, bounds: Bounds, clock: Clock) -> Bounds:
    """Propagate through every end of the curves' ranges, while that gains. The bounds may cross."""
    for _ in range(_ROUNDS):
        clock.check()
        before, bounds = np.array(bounds), propagate(form, bounds, every_end=True)
        size = np.minimum(bounds[1] - bounds[0], np.abs(bounds))
        if (bounds[0] > bounds[1]).any() or not (
            abs(bounds - before) > _WORTH_A_ROUND * size
        ).any():
            break
        if not wild_ends(form, bounds).any():
            break
    return bounds


def off_poles(form: Form, bounds: Bounds, poles: Array, clock: Clock) -> Bounds:
    """Move the marked bounds in, as far as the first that must stay. The bounds may cross."""
    given, bounds = np.array(bounds), propagated(form, bounds, clock)
    for side, term in np.argwhere(poles).tolist():
        if (bounds[0] > bounds[1]).any():
            break
        if bounds[side][term] != given[side, term]:
            continue
        if (edge := _clear_edge(form, bounds, side, term, clock)) is None:
            break
        bounds[side][term] = edge
        bounds = propagate(form, whole_bounds(form.integer, *bounds))
    return bounds


def _clear_edge(form: Form, bounds: Bounds, side: int, term: int, clock: Clock) -> float | None:
    """Return a place such that no feasible point is between it and the bound, if one is found."""
    end, span = float(bounds[side][term]), float(bounds[1 - side][term]) - float(bounds[side][term])
    if np.isfinite(end):
        edges = end + _PIECES * (span if np.isfinite(span) else np.sign(span) * max(abs(end), 1.0))
    else:
        start = np.clip(0.0, bounds[0][term], bounds[1][term])
        edges = start + np.sign(end) * max(abs(start), 1.0) / _PIECES

    def probe(edge: float) -> Existence:
        piece = np.array(bounds)
        piece[1 - side, term] = edge
        lower, upper = propagated(form, whole_bounds(form.integer, *piece), clock)
        if (lower > upper).any():
            return Existence(is_infeasible=True)
        return any_point(
            form.with_bounds(lower, upper).relaxed().linear_part(), clock, QUICK_SEARCH
        )

    if probe(edges[-1]).x is not None:  # then no longer piece can be shown to be empty
        return None
    return next((edge for edge in edges if probe(edge).is_infeasible), None)
