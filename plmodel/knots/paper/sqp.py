"""SciPy's SLSQP on the paper's formulation."""

import numpy as np
from scipy.optimize import minimize

from plmodel._arrays import Array
from plmodel.knots.paper.knot_problem import Objective
from plmodel.knots.paper.spg import project

_LEAST_GAIN = 1e-13  # of the first error: SLSQP goes on until its gains are near rounding
_STOPS = {0: "optimality", 9: "iteration limit"}


def sqp(objective: Objective, y: Array) -> tuple[Array, int, str]:
    """Minimize over the monotone nonnegative cone."""
    steps = np.diff(np.eye(len(y)), axis=0)
    result = minimize(
        objective,
        y,
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * len(y),
        constraints={"type": "ineq", "fun": lambda y: steps @ y, "jac": lambda _: steps}
        if len(steps)
        else (),
        options={"maxiter": 1000, "ftol": _LEAST_GAIN},
    )
    return project(result.x), result.nit, _STOPS.get(result.status, "no improvement")
