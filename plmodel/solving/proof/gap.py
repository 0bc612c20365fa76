"""What a gap is relative to.

It is the objective, unless that is near zero. Nothing here grows with a term's range: generous
bounds would otherwise make a poor point look near enough to the optimum.
"""

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel.solving.standard.form import Form

DEFAULT_GAP = 1e-4


@quiet
def size_and_noise(form: Form, x: Array, values: Array) -> tuple[float, float]:
    """Return the size while work goes on, and how much too low the objective at x may be."""
    total, parts = abs(values.sum()), np.abs(values).sum()
    if len(x) > 10_000 and total > 1e-3 * parts:  # plainly not near zero, and the rest is dear
        return float(total), float(1e-7 * parts)
    enclosure = form.function.enclose(x, x)[0]
    rounding = np.nan_to_num((enclosure.hi - enclosure.lo) * form.curved, posinf=0.0).sum()
    resolution = 10 * rounding + _change(form, x, values, 1e-12)
    size = max(total, 1e-6 * parts, resolution / DEFAULT_GAP if total <= resolution else 0.0)
    sampled = np.abs(values[~form.function.certified()]).sum()
    noise = (
        1e-9 * parts
        + 1e-6 * sampled
        + resolution
        + min(_change(form, x, values, 1e-8), 1e-6 * size)
    )
    return float(size), float(noise)


@quiet
def size_near_zero(form: Form, x: Array) -> float:
    """Return the size for an objective that is negligible beside its terms, and otherwise zero."""
    values = form.values(x)
    negligible = 1e-8 * np.abs(values).sum()
    negligible += 1e-4 * _change(form, x, values, 1e-3) or 1e-8 * _change(form, x, values, np.inf)
    return float(negligible / DEFAULT_GAP) if abs(values.sum()) <= 100 * negligible else 0.0


def _change(form: Form, x: Array, values: Array, share: float) -> float:
    """Sum how much the terms move over a step, on the side where each moves less but does move."""
    step = share * np.maximum(np.abs(x), np.minimum(form.upper - form.lower, 1.0))
    moved = (np.clip(x + side * step, form.lower, form.upper) for side in (-1, 1))
    change = np.array([np.abs(form.values(point) - values) for point in moved])
    change = np.where(change > 0, change, np.inf).min(axis=0)
    return float(change[np.isfinite(change)].sum())
