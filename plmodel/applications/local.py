"""What a local solver makes of a budget, for the example to set beside the proven plan."""

import numpy as np
from scipy.optimize import minimize

from plmodel._arrays import Array
from plmodel.model.problem import Problem


def local_plan(problem: Problem, start: Array) -> Array:
    """Maximize with SciPy's SLSQP from a plan, keeping its total."""
    result = minimize(
        lambda x: -problem.objective(x),
        start,
        jac=lambda x: -problem._jet(x, 1)[1],
        method="SLSQP",
        bounds=np.column_stack([problem.lower, problem.upper]),
        constraints={"type": "eq", "fun": lambda x: x.sum() - start.sum()},
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    return result.x
