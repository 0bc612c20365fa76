"""Lets ``pyomo solve --solver=plmodel`` find the solver, which it does before it reads the model.

Every run of the `pyomo` command loads this, so the solver itself is imported only when asked for.
"""

from typing import Any

from pyomo.opt import SolverFactory


@SolverFactory.register("plmodel", doc="Separable models, solved to a proven gap")
def _solver(**keywords: Any) -> Any:
    from plmodel.pyomo.solver import Solver

    return Solver(**keywords)
