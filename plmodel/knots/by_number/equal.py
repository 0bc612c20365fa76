"""Equally spaced knots."""

import numpy as np

from plmodel._arrays import Array


def equal_knots(lower: Array, upper: Array, knots: int) -> Array:
    """Return the ends and the knots between them, with one column per curve."""
    x = lower + (upper - lower) * np.linspace(0, 1, knots + 2)[:, None]
    x[-1] = upper
    return x
