"""When an objective is too near zero for a relative gap, and the absolute one that applies then.

Nothing here grows with a term's range or its steepness: generous bounds, or one steep term, would
otherwise make a poor point look near enough to the optimum.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import (
    FEASIBILITY,
    MOST_NOISE,
    MOST_ROUNDING,
    NEGLIGIBLE,
    NEGLIGIBLE_SWING,
    ROUNDING,
    SAMPLING,
    VANISHING_SWING,
)
from plmodel.solving.form.form import BLOCK, Form

_SHORT_STEP = 1e-3  # of a whole one; it sees a flat bottom, where the whole step sees a steep wall
_ROUNDINGS = 10  # the objective and the bound each gather rounding in several places
_PLAINLY_NOT_ZERO = 1e-3  # with this share of its terms' values left, the rest need not be measured


@quiet
def resolution(form: Form, x: Array, values: Array, width: Array) -> tuple[float, float]:
    """Return the absolute gap at which work may stop, and how much too low the objective may be."""
    total, parts = abs(values.sum()), np.abs(values).sum()
    sampled = SAMPLING * np.abs(values[~form.relations.cost.certified()]).sum()
    noise = FEASIBILITY * parts + MOST_NOISE * total + sampled
    step = np.minimum(_spans(form, width), 1.0)
    change, swing = _changes(form, x, values, step) if not _is_plain(values) else np.zeros((2, 1))
    least, middle = _least_and_middle(swing)
    negligible = max(min(NEGLIGIBLE * parts, NEGLIGIBLE_SWING * least), VANISHING_SWING * middle)
    rounding, steepness = ROUNDING * parts, 0.0
    if change.any():
        value = form.relations.cost.enclose(x, x, 0)[0]
        spread = np.nan_to_num((value.hi - value.lo) * form.curved, posinf=0.0)
        # An enclosure that is wide for steepness may put a point too low, but closes no gap.
        is_steep = spread > MOST_ROUNDING * change
        rounding += spread[~is_steep].sum()
        steepness = MOST_ROUNDING * change[is_steep].sum()
    absolute = float(_ROUNDINGS * rounding + negligible)
    return absolute, float(noise + absolute + _ROUNDINGS * steepness + FEASIBILITY * middle)


@quiet
def last_resolution(form: Form, x: Array, width: Array) -> float:
    """Return the absolute gap that is accepted when no more can be done."""
    span = _spans(form, width)
    step = np.minimum(np.maximum(np.abs(x), 1.0), span)
    swing = _changes(form, x, form.values(x), step)[1]
    if not swing.any():  # every term is level around x
        swing = _changes(form, x, form.values(x), span)[0]
    return float(NEGLIGIBLE_SWING * np.minimum(swing, _least_and_middle(swing)[1]).sum())


def _spans(form: Form, width: Array) -> Array:
    """A product has no bounds of its own, and in small units a step of 1 is far beyond it."""
    span = form.upper - form.lower
    return np.where(form.is_computed, np.minimum(span, width), span) if form.levels else span


def _least_and_middle(swing: Array) -> tuple[float, float]:
    moving = np.sort(swing[swing > 0])
    return (moving[0], moving[(len(moving) - 1) // 2]) if len(moving) else (0.0, 0.0)


def _is_plain(values: Array) -> bool:
    return bool(
        len(values) > BLOCK and abs(values.sum()) > _PLAINLY_NOT_ZERO * np.abs(values).sum()
    )


def _changes(form: Form, x: Array, values: Array, step: Array) -> tuple[Array, Array]:
    """Return what each term changes by over a step, and its swing: no more than its rate at x."""
    steps = np.outer([1, _SHORT_STEP], [-1, 1])[..., None] * step
    changes = np.abs(form.values(np.clip(x + steps, form.lower, form.upper)) - values)
    if form.levels:  # a computed term only comes near its bound, where another would be put on it
        has_room = np.array([x - form.lower, form.upper - x]) > _SHORT_STEP * step
        changes *= has_room | ~form.is_computed
    # Of the two sides, the one on which it moves less but does move.
    whole, short = np.nan_to_num(np.where(changes > 0, changes, np.inf).min(axis=1), posinf=0.0)
    return whole, np.minimum(whole, short / _SHORT_STEP)
