"""Removable singularities at the ends of a range.

Floating point gives NaN for 0/0 or 0 * inf, as in sin(x)/x at 0, and for an argument that rounds to
just outside a domain. The first step that goes wrong at an end is expanded as a series in the
distance from that end, and the series replaces the step nearby. This is a patch. It is used only
within the radius at which its enclosed remainder is below rounding, so it changes no value by more
than that, and at the end itself it gives the limit.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from plmodel._arrays import EPSILON, Array, blocks, quiet
from plmodel.curves.enclosures.expansion import expand
from plmodel.curves.enclosures.interval import Interval, as_interval, outward
from plmodel.curves.enclosures.patch import Patch
from plmodel.curves.enclosures.series import Approach, Series, sizes
from plmodel.curves.evaluation.program import Program
from plmodel.curves.function import Function

_TERMS = 17  # enough for a radius beyond which the formula as typed no longer cancels
_REMAINDER = 4 * EPSILON  # as a share of the leading term: no more than its rounding
_UNDERFLOW = 1e-300  # or else as small as this, which the certificate takes for zero
_RADII = 2.0 ** np.arange(50, -151, -1)  # the radii to try; within them no term overflows
_LOG_SHARE = 1e-6  # of the range; further out, the terms with logarithms cancel each other
_INWARD = np.array([1.0, -1.0])
_AT_ONCE = 1024  # members, which keeps the products of series small


@quiet
def patched(program: Program, lower: Array, upper: Array) -> Program:
    """Add the patches that the program needs on these ranges."""
    operations = {step.operation for step in program.steps.values()}
    if not operations & {"power", "log", "log1p", "reciprocal", "hill", "entropy"}:
        return program
    length = np.where(lower < upper, upper - lower, 1.0)
    ends = np.stack([lower, upper])
    unsound = np.isfinite(ends) & ~_is_sound(program, ends, _INWARD[:, None])
    for end, inward, doubtful in zip(ends, _INWARD, unsound, strict=True):
        if doubtful.any():
            program = _patched_at(program, np.where(doubtful, end, np.nan), inward, length)
    return program


@quiet
def is_sound_at_ends(function: Function, lower: Array, upper: Array) -> Array:
    """Mark members that `patched` would certainly leave as they are."""
    ends = np.stack([lower, upper])
    value, slope = function.jet(ends, 1)
    beside = _beside(ends, _INWARD[:, None])
    (enclosure,) = function.enclose(beside.lo, beside.hi, 0)
    sound = np.isfinite(value) & ~np.isnan(slope) & (enclosure.hi - enclosure.lo < np.inf)
    return (sound | np.isinf(ends)).all(axis=0)


def _beside(end: Array, inward: Array | float) -> Interval:
    inside = np.nextafter(end, inward * np.inf)
    return Interval(np.minimum(end, inside), np.maximum(end, inside))


def _is_sound(program: Program, end: Array, inward: Array) -> Array:
    """Mark the ends at which floating point gives a finite value and enclosure, and a slope."""
    value, slope = program.run(end, 1)
    sound = np.isfinite(value) & ~np.isnan(slope)
    if program.has_poles():
        enclosure = as_interval(program.run(_beside(end, inward), 0)[0])
        sound = sound & (enclosure.hi - enclosure.lo < np.inf)
    return sound


def _patched_at(program: Program, end: Array, inward: float, length: Array) -> Program:
    """Go through the steps at one end, patching each before the next ones use it."""
    patches = dict(program.patches)
    program, point = replace(program, patches=patches), _beside(end, inward)
    jets, enclosures = program.inputs(end, 1), program.inputs(point, 0)
    for key, (operation, operands) in program.steps.items():
        (value, slope), (enclosure,) = program.step(key, jets), program.step(key, enclosures)
        # If an operand is still wrong, no patch could be found for it, and none will be here.
        defined, sloped, bounded = np.isfinite(end), True, True
        for k in set(operands) - program.constants.keys():
            defined = defined & ~np.isnan(jets[k][0])
            sloped = sloped & ~_is_nan(jets[k][1])
            bounded = bounded & (enclosures[k][0].hi - enclosures[k][0].lo < np.inf)
        wrong = np.isnan(value) | (
            bounded & np.isfinite(value) & ~(enclosure.hi - enclosure.lo < np.inf)
        )
        is_product = operation == "multiply" and not set(operands) & program.constants.keys()
        # These are patched only if the limit is finite, so that plain poles keep their speed.
        endless = np.isinf(value) & (is_product or operation == "exp")
        steep = np.isfinite(value) & _is_nan(slope) & sloped & (operation != "multiply")
        least_power = np.where(wrong, -np.inf, np.where(steep, 1.0, 0.0))
        members = np.flatnonzero(defined & (wrong | endless | steep))
        for block in blocks(len(members), _AT_ONCE):
            chosen = members[block]
            part = Program.of(key, program.steps, program.constants).take(chosen)
            if patch := _patch(part, end[chosen], inward, length[chosen], least_power[chosen]):
                column = np.full(len(end), -1)
                column[chosen] = patch.column
                patches[key] = (*patches.get(key, ()), replace(patch, column=column))
        jets[key], enclosures[key] = program.step(key, jets), program.step(key, enclosures)
    return program


def _is_nan(slope: Array | None) -> Any:
    return np.isnan(0.0 if slope is None else slope)


def _patch(
    program: Program, end: Array, inward: float, length: Array, least_power: Array
) -> Patch | None:
    """Find how far from the end each member's series is exact to rounding.

    A member gets no patch if a term other than a constant falls more slowly than t**least_power.
    """

    def series_to(radius: Array) -> Series:
        approach = Approach(radius, False, _TERMS)
        # The end was itself rounded when it was read.
        return expand(program, approach.term(outward(end, end)) + approach.term(inward, p=1.0))

    series = series_to(np.full(len(end), _RADII[-1]))
    _, p, q = series.orders
    allowed = (series.growth() == 0) | (p > least_power) | ((p == least_power) & (q <= 0))
    usable = allowed.all(axis=0) & _is_exact(series, series.approach.radius)
    most = np.where(q.any(axis=0), _LOG_SHARE * np.minimum(length, 1.0), 2 * length)
    # The remainder so close to the end is a good guess at the one further out.
    choice, stride = np.full(len(end), len(_RADII) - 1), 1
    for leap in 2 ** np.arange(len(_RADII).bit_length())[::-1]:
        further = np.maximum(choice - leap, 0)
        fits = _is_exact(series, _RADII[further]) & (_RADII[further] <= most)
        choice = np.where(fits, further, choice)
    while usable.any():
        series = series_to(_RADII[choice])
        failed = usable & ~_is_exact(series, _RADII[choice])
        if not failed.any():
            slope = series.derivative()
            column = np.where(usable, np.arange(len(end)), -1)
            return Patch((series, slope, slope.derivative()), end, inward, column)
        choice, stride = np.minimum(choice + stride * failed, len(_RADII) - 1), 2 * stride
    return None


def _is_exact(series: Series, radius: Array) -> Array:
    """Say whether the remainder is lost in rounding, for every t up to the reach."""
    size = abs(series.c)
    remainder = np.where(series.varying, size.hi, 0.0)
    share = remainder * sizes(series.orders - series.orders[:, :1], radius).hi
    small = ~series.varying | (share <= _REMAINDER * size.lo[0])
    small |= remainder * sizes(series.orders, radius).hi <= _UNDERFLOW
    return (small & (size.hi < np.inf)).all(axis=0)
