"""Pyomo models as they are.

Importing this registers ``SolverFactory("plmodel")``, in ``pyomo.environ`` and in
``pyomo.contrib.solver``, and ``TransformationFactory("plmodel.piecewise")``.
"""

from plmodel.pyomo import solver, transformation  # noqa: F401
from plmodel.pyomo.evaluation import true_values
from plmodel.pyomo.problems import to_problem

__all__ = ["to_problem", "true_values"]
