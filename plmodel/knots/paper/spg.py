"""The paper's spectral projected gradient method (Birgin, Martínez and Raydan, 2000)."""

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
        if np.linalg.norm(project(y - gradient) - y) <= 1e-8:
            return (y if value <= best_value * (1 + 1e-9) else best), iteration, "optimality"
        if iteration - last_gain >= _PATIENCE:
            return best, iteration, "no improvement"
        direction = project(y - np.clip(spectral, *_STEP_RANGE) * gradient) - y
        # A knot thrown against the upper end has no gradient left to bring it back.
        step = 1 / max((direction / (1 + y)).max(), 1.0)
        value, new_gradient = objective(y + step * direction)
        while not value <= max(recent) + _SUFFICIENT_DECREASE * step * (gradient @ direction):
            if (step := random.uniform(0, step)) < 1e-14:
                return best, iteration, "no improvement"
            value, new_gradient = objective(y + step * direction)
        s, z = step * direction, new_gradient - gradient
        spectral = s @ s / (s @ z) if s @ z > 0 else _STEP_RANGE[1]
        y, gradient = y + s, new_gradient
        recent.append(value)
        if value < best_value:
            last_gain = iteration if value < best_value * (1 - 1e-11) else last_gain
            best, best_value = y, value
    return best, iterations, "iteration limit"
