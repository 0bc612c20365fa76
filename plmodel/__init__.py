"""Separable optimization with optimized knots and proven bounds."""

from plmodel import families
from plmodel._errors import InputError
from plmodel.applications.budget import before_and_after, with_budget
from plmodel.applications.rate_control import Network
from plmodel.curves.curve import Curve
from plmodel.formulations.attach import add_piecewise
from plmodel.knots.approximate import approximate
from plmodel.knots.piecewise import Piecewise
from plmodel.problem import Problem
from plmodel.reporting.output import write_result
from plmodel.solving.build_model import build_model
from plmodel.solving.compare import compare
from plmodel.solving.driver.result import Result
from plmodel.solving.prepared import Prepared
from plmodel.solving.solve import solve
from plmodel.solving.sweep import sweep
from plmodel.tables.read import read_problem
from plmodel.tables.write import write_problem

__all__ = [
    "Curve",
    "InputError",
    "Network",
    "Piecewise",
    "Prepared",
    "Problem",
    "Result",
    "add_piecewise",
    "approximate",
    "before_and_after",
    "build_model",
    "compare",
    "families",
    "read_problem",
    "solve",
    "sweep",
    "with_budget",
    "write_problem",
    "write_result",
]


def __dir__() -> list[str]:
    return __all__  # the subpackages are not part of the interface
