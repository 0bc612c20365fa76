"""The polyline of each member of a Pyomo variable, from whatever was given for the curves."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from plmodel._arrays import Array, as_floats, distinct_rows, items_of
from plmodel._errors import InputError, TermError, refuse, renumbered
from plmodel._keys import numbers, places, split
from plmodel.curves.curve import Curve, as_curve
from plmodel.curves.definitions import POINTS, Definitions
from plmodel.curves.function import Function
from plmodel.formulations.polylines import Polylines
from plmodel.knots.approximate import approximate
from plmodel.knots.piecewise import Piecewise

_SAME_END = 1e-9  # of a range: a bound this near a curve's end was typed to be that end
_NARROW = (
    "its range, {:.10g} to {:.10g}, is not covered by its points, {:.10g} to {:.10g}; narrow its "
    "bounds, or give active= if it may be off at 0"
)

Line = tuple[Array, Array, Array]  # x, y, and the marks of the knots that follow a jump


@dataclass(frozen=True)
class Members:
    """What the curves need to know of a variable."""

    index: Sequence[Any]
    names: Sequence[str]
    lower: Array
    upper: Array
    can_be_off: bool

    def beyond(self, at: Array, first: Array, last: Array) -> Array:
        """Mark those whose bounds allow what a range does not, other than being off."""
        bounds, room = np.array([self.lower[at], self.upper[at]]), _SAME_END * (last - first)
        is_out = np.array([bounds[0] < first - room, bounds[1] > last + room])
        return (is_out & np.isfinite(bounds) & ~(self.can_be_off & (bounds == 0))).any(axis=0)


def lines_for(given: Any, members: Members, knots: Any, tolerance: Any, side: str) -> Polylines:
    """Return a polyline for each member. Equal curves on equal ranges are placed once."""
    batches, choice = _batches(given, members.index)
    ready = [batch for batch in batches if isinstance(batch, Piecewise)]
    curves = [batch for batch in batches if isinstance(batch, Curve)]
    if not curves and (knots is not None or tolerance is not None or side != "on"):
        raise InputError(
            "a Piecewise has its knots already; give knots, tolerance or side with a curve"
        )
    is_ready = np.concatenate([np.full(_size(b), isinstance(b, Piecewise)) for b in batches])
    rank = np.where(is_ready, np.cumsum(is_ready), np.cumsum(~is_ready)) - 1
    lines, line_of = [line for pw in ready for line in _lines(pw)], rank[choice]
    if len(at := np.flatnonzero(is_ready[choice])):
        _warn_if_narrow(members, at, *np.array([x[[0, -1]] for x, _, _ in lines])[line_of[at]].T)
    if len(at := np.flatnonzero(~is_ready[choice])):
        options = _options(members, knots, tolerance)
        definitions = Definitions.join([curve._definitions for curve in curves]).take(line_of[at])
        with renumbered(at):
            placed, line = _placed(definitions, members, at, options, side)
        line_of[at] = len(lines) + line
        lines += placed
    x, y, after_jump = map(np.concatenate, zip(*lines, strict=True))
    owner = np.repeat(np.arange(len(lines)), [len(line[0]) for line in lines])
    term, vertex = items_of(owner, line_of)
    return Polylines(term, x[vertex], y[vertex], after_jump[vertex])


def _batches(given: Any, index: Sequence[Any]) -> tuple[list[Curve | Piecewise], Array]:
    """Return the batches, and each member's curve as a place in them all."""
    items, keys = split(given)
    if isinstance(items, list | tuple | np.ndarray):
        batches = list(map(_as_batch, items))
        if keys and any(_size(batch) > 1 for batch in batches):
            raise InputError("give one curve for each key, not a batch")
    else:
        batches = [_as_batch(given)]
        keys = batches[0]._keys
    return batches, places("curves", keys, sum(map(_size, batches)), index)


def _as_batch(item: Any) -> Curve | Piecewise:
    if hasattr(item, "is_expression_type"):
        raise InputError(
            'give the curve as a formula in x, such as "x**2", not as a Pyomo expression'
        )
    if not callable(item) and not isinstance(item, str):
        raise InputError(
            f"a curve is a formula or a callable, not {type(item).__name__}; "
            "for a table of points, use Curve.from_points"
        )
    return item if isinstance(item, Piecewise) else as_curve(item)


def _size(batch: Curve | Piecewise) -> int:
    return batch._function.size


def _lines(pw: Piecewise) -> list[Line]:
    x, y = np.atleast_2d(pw.x, pw.y)
    after_jump = np.zeros(x.shape, dtype=bool) if pw._after_jump is None else pw._after_jump
    kept = np.diff(x, axis=1, prepend=-np.inf) > 0  # a short row repeats its last knot
    return [(x[row, new], y[row, new], after_jump[row, new]) for row, new in enumerate(kept)]


def _warn_if_narrow(members: Members, at: Array, first: Array, last: Array) -> None:
    for k in np.flatnonzero(members.beyond(at, first, last))[:1]:
        bounds = members.lower[at[k]], members.upper[at[k]]
        name, text = members.names[at[k]], _NARROW.format(*bounds, first[k], last[k])
        warnings.warn(f"variable '{name}' is now held within its knots: {text}", stacklevel=4)


def _options(members: Members, knots: Any, tolerance: Any) -> dict[str, Array]:
    """Return whichever of the two was given, with a value for each member."""
    options = {}
    for name, given in (("knots", knots), ("tolerance", tolerance)):
        if given is None:
            continue
        values, keys = numbers(name, given)
        values = as_floats(name, values)
        if name == "knots" and keys is None and values.ndim:
            _check_counts(values, members)
        if values.ndim > 1:
            raise InputError(f"{name} must be one number, or one for each index")
        options[name] = values.ravel()[places(f"{name} values", keys, values.size, members.index)]
    return options


def _check_counts(knots: Array, members: Members) -> None:
    """Tell counts from places, which is what Pyomo's own Piecewise takes."""
    text = (
        "knots is how many, not where: give one number, or a dict with one for each index; "
        "for knots of your own, make the curve with Curve.from_points"
    )
    if knots.shape != members.lower.shape:
        raise InputError(text)
    if len(knots) > 1 and (np.diff(knots) > 0).all():
        if ((knots[0] == members.lower) & (knots[-1] == members.upper)).all():
            raise InputError(text)
        if knots[0] >= members.lower.min() and knots[-1] <= members.upper.max():
            warnings.warn(f"these are read as counts, since {text}", stacklevel=5)


def _placed(
    definitions: Definitions, members: Members, at: Array, options: dict[str, Array], side: str
) -> tuple[list[Line], Array]:
    """Return the distinct lines of the members `at`, and which is whose."""
    function = definitions.compile()
    first, last = function.domain()
    lower, upper = members.lower[at], members.upper[at]
    refuse(members.beyond(at, first, last), _NARROW, lower, upper, first, last)
    lower, upper = np.maximum(lower, first), np.minimum(upper, last)
    refuse(np.isinf(lower) | np.isinf(upper), "it needs both bounds for knots to be placed")
    refuse(lower > upper, "its bounds leave it no value on its curve")
    columns = [function.labels(), lower, upper, *(values[at] for values in options.values())]
    one, line = distinct_rows(columns)
    if not options and all(expression == POINTS for expression in definitions.expressions):
        return [_table(function.take(k), lower[k], upper[k]) for k in one[:, None]], line
    curve = Curve.__new__(Curve)
    curve._define(definitions.take(one), True)
    chosen: dict[str, Any] = {name: values[at[one]] for name, values in options.items()}
    try:
        return _lines(approximate(curve, lower[one], upper[one], side=side, **chosen)), line
    except InputError as error:  # it knows a curve by a number that the user has never seen
        if isinstance(cause := error.__context__, TermError):
            raise TermError(one[cause.index], cause.reason) from None
        raise


def _table(table: Function, lower: Array, upper: Array) -> Line:
    x = np.unique(np.clip(np.concatenate([lower, table.corners()[1], upper]), lower, upper))
    return x, table(x[:, None])[:, 0], np.isin(x, table.jumps(lower, upper).hi)
