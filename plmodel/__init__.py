"""Separable optimization with optimized knots and proven bounds."""

# The names load on first use, so that the command can catch a Ctrl-C during the slow imports.

import importlib as _importlib
import typing as _typing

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

_HOMES = {
    "Curve": "plmodel.curves.curve",
    "InputError": "plmodel._errors",
    "Network": "plmodel.applications.rate_control",
    "Piecewise": "plmodel.knots.piecewise",
    "Prepared": "plmodel.solving.prepared",
    "Problem": "plmodel.model.problem",
    "Result": "plmodel.solving.driver.result",
    "add_piecewise": "plmodel.formulations.attach",
    "approximate": "plmodel.knots.approximate",
    "before_and_after": "plmodel.applications.budget",
    "build_model": "plmodel.solving.build_model",
    "compare": "plmodel.applications.comparison",
    "read_problem": "plmodel.tables.read",
    "solve": "plmodel.solving.solve",
    "sweep": "plmodel.solving.sweep",
    "with_budget": "plmodel.applications.budget",
    "write_problem": "plmodel.tables.writing.write",
    "write_result": "plmodel.reporting.output",
}

if _typing.TYPE_CHECKING:
    from plmodel import families
    from plmodel._errors import InputError
    from plmodel.applications.budget import before_and_after, with_budget
    from plmodel.applications.comparison import compare
    from plmodel.applications.rate_control import Network
    from plmodel.curves.curve import Curve
    from plmodel.formulations.attach import add_piecewise
    from plmodel.knots.approximate import approximate
    from plmodel.knots.piecewise import Piecewise
    from plmodel.model.problem import Problem
    from plmodel.reporting.output import write_result
    from plmodel.solving.build_model import build_model
    from plmodel.solving.driver.result import Result
    from plmodel.solving.prepared import Prepared
    from plmodel.solving.solve import solve
    from plmodel.solving.sweep import sweep
    from plmodel.tables.read import read_problem
    from plmodel.tables.writing.write import write_problem
else:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name == "families":
            return _importlib.import_module("plmodel.families")
        if name not in _HOMES:
            raise AttributeError(f"module 'plmodel' has no attribute '{name}'")
        globals()[name] = getattr(_importlib.import_module(_HOMES[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__  # the subpackages are not part of the interface
