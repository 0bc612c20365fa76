"""`SolverFactory("plmodel")` of `pyomo.environ`, which Pyomo calls its legacy interface."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.enums import SolverAPIVersion
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.scripting.solve_config import default_config_block

from plmodel.pyomo import results as reports
from plmodel.pyomo.answer import solve_model, version
from plmodel.pyomo.contrib_solver import ContribSolver
from plmodel.pyomo.options import merged

_SUMMARY = "Nonlinear models, solved to a proven gap"


class Solver:
    """Solves a model whose objective and constraints are sums of one-variable functions.

    Parameters
    ----------
    options, solver_options : mapping, optional
        Kept in the attribute `options` for every solve, as are other keywords: ``threads``,
        ``logfile``, and `plmodel.solve`'s ``gap``, ``abs_gap``, ``time_limit``, ``knots``,
        ``method``, ``measure``, ``formulation`` and ``solver``. There is no time limit unless one
        is given.
    """

    name = "plmodel"

    def __init__(
        self,
        options: Mapping[str, Any] | None = None,
        *,
        solver_options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> None:
        self.options = Bunch()
        self.set_options({**(options or {}), **(solver_options or {}), **keywords})

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        suffixes: Sequence[str] | None = None,
        raise_exception_on_nonoptimal_result: bool = False,
        **keywords: Any,
    ) -> Any:
        """Solve a model, and load the best point if there is one.

        Parameters
        ----------
        model : pyomo.environ.ConcreteModel or Block
        tee : bool
            Print the objective and the bound as they improve.
        load_solutions : bool
            If false, the point stays in the results, for ``model.solutions.load_from``.
        options, solver_options : mapping, optional
            Options for this call alone. They may also be keywords, such as ``timelimit=10``.
            With ``warmstart=True``, the variables' values are the `start` of `plmodel.solve`.
        suffixes : sequence of str, optional
            With ``dual``, a solution that stays in the results has the duals too.
        raise_exception_on_nonoptimal_result : bool
            Unless the gap is proven, load nothing and raise Pyomo's ``NoOptimalSolutionError``.

        Returns
        -------
        pyomo.opt.SolverResults

        Raises
        ------
        InputError
            Naming the component that cannot be translated, or a bad option.
        """
        chosen = merged(self.options, options, solver_options, keywords)
        streams = [sys.stdout] if tee else []
        answer = solve_model(model, chosen, streams, raise_exception_on_nonoptimal_result)
        results = reports.summary(answer)
        if load_solutions:
            reports.keep_in_model(answer)
            if answer.point is not None:
                answer.load()
        else:
            reports.keep_in_results(answer, results, "dual" in (suffixes or ()))
        return results

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        """Keep options for every later solve, from a mapping or a text such as ``gap=0.01``."""
        if isinstance(options, str):
            pairs = (word.partition("=") for word in options.split())
            options = {name: _number_or_text(text) for name, _, text in pairs}
        for name, setting in options.items():
            self.options[name] = setting

    def available(self, exception_flag: bool = True) -> bool:
        """Return True: it needs no executable."""
        return True

    def license_is_valid(self) -> bool:
        """Return True: it needs no licence key."""
        return True

    def warm_start_capable(self) -> bool:
        """Return True: with ``warmstart=True``, the variables' values are the start."""
        return True

    def version(self) -> tuple[int, ...]:
        """Return plmodel's version."""
        return version()

    @classmethod
    def api_version(cls) -> Any:
        """Return which of Pyomo's solver interfaces this is."""
        return SolverAPIVersion.V1

    def config_block(self, init: bool = False) -> Any:
        """Return the options of the ``pyomo solve`` command."""
        return default_config_block(self, init)[0]

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        pass


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


# Pyomo's own wrapper of the newer interface would take no `warmstart`, `logfile` or `suffixes`, and
# would raise where there is no point to load.
SolverFactory.register("plmodel", doc=_SUMMARY)(ContribSolver, Solver)
pyo.SolverFactory.register("plmodel", doc=_SUMMARY)(Solver)  # without "(new interface)" in its text
