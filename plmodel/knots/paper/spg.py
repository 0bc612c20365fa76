"""The paper's spectral projected gradient method (Birgin, Martínez and Raydan, 2000).

The direction is P(y - t * g) - y, where g is the gradient and P projects onto the monotone cone by
isotonic regression. The spectral step is t = s's / s'z, with s the last change in y and z that in
g. The line search is nonmonotone: a step need only improve on the worst of the recent values, so
the best point seen is what is returned.
"""

from collections import deque

import numpy as np
from scipy.optimize import isotonic_regression

from plmodel._arrays import Array
from plmodel.knots.paper.knot_problem import Objective

_ITERATIONS = 1000
_HISTORY = 10
_PATIENCE = 50  # iterations without enough improvement; the method is not monotone
_STEP_RANGE = 1e-10, 1e10
_SUFFICIENT_DECREASE = 1e-4
_SEED = 0
_STATIONARY = 1e-8  # the projected gradient's norm at convergence; the first error is scaled to 1
_SAME_VALUE = 1e-9  # a stationary point within this share of the best value is preferred to it
_LEAST_STEP = 1e-14  # a shorter step moves y only by rounding
_LEAST_GAIN = 1e-11  # a smaller share of the value is not counted as an improvement


def project(y: Array) -> Array:
    """Return the nearest point with 0 <= y[0] <= y[1] <= ..."""
    return np.maximum(isotonic_regression(y).x, 0.0)


def spg(objective: Objective, y: Array, iterations: int = _ITERATIONS) -> tuple[Array, int, str]:
    """Minimize over the monotone nonnegative cone."""
    random = np.random.default_rng(_SEED)
    value, gradient = objective(y)
    recent = deque([value], maxlen=_HISTORY)
    best, best_value, last_gain = y, value, 0
    spectral = 0.1 * y[0] / max(np.abs(gradient).max(), 1.0)
    for iteration in range(iterations):
        if np.linalg.norm(project(y - gradient) - y) <= _STATIONARY:
            return (y if value <= best_value * (1 + _SAME_VALUE) else best), iteration, "optimality"
        if iteration - last_gain >= _PATIENCE:
            return best, iteration, "no improvement"
        direction = project(y - np.clip(spectral, *_STEP_RANGE) * gradient) - y
        # The gradient vanishes as y grows, so a step may at most double 1 + y.
        step = 1 / max((direction / (1 + y)).max(), 1.0)
        value, new_gradient = objective(y + step * direction)
        while not value <= max(recent) + _SUFFICIENT_DECREASE * step * (gradient @ direction):
            if (step := random.uniform(0, step)) < _LEAST_STEP:
                return best, iteration, "no improvement"
            value, new_gradient = objective(y + step * direction)
        s, z = step * direction, new_gradient - gradient
        spectral = s @ s / (s @ z) if s @ z > 0 else _STEP_RANGE[1]
        y, gradient = y + s, new_gradient
        recent.append(value)
        if value < best_value:
            last_gain = iteration if value < best_value * (1 - _LEAST_GAIN) else last_gain
            best, best_value = y, value
    return best, iterations, "iteration limit"
