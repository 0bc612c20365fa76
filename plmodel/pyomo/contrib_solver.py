"""The solver in the interface of `pyomo.contrib.solver`."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader

from plmodel.pyomo.answer import LEAST_SECONDS, Answer, solve_model, version
from plmodel.pyomo.options import merged

# Pyomo has no name for the other endings, such as work that ends with a gap.
_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.interrupted,
}
_STATUSES = {
    "optimal": SolutionStatus.optimal,
    "feasible": SolutionStatus.feasible,
    "other": SolutionStatus.infeasible,
}
_PASSED_ON = ("rel_gap", "abs_gap", "time_limit", "threads", "warmstart")


class ContribSolver(SolverBase):
    """Solves a nonlinear model to a proven gap.

    Parameters
    ----------
    **keywords
        Kept in the attribute `config`: Pyomo's options for branch and bound, and ``warmstart``.
        Those of `plmodel.solve`, such as ``knots``, go in ``solver_options``.
    """

    CONFIG = BranchAndBoundConfig()
    CONFIG.declare("warmstart", ConfigValue(None, Bool, "Start from the variables' values."))

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve a model.

        Parameters
        ----------
        model : pyomo.environ.ConcreteModel or Block
        **keywords
            Changes to `config` for this call alone.

        Returns
        -------
        pyomo.contrib.solver.common.results.Results
            Its ``extra_info.message`` says why the solve ended.

        Raises
        ------
        NoOptimalSolutionError
            Unless the gap is proven, or ``raise_exception_on_nonoptimal_result`` is false.
        NoFeasibleSolutionError
            If there is no point to load, unless ``load_solutions`` is false.
        IncompatibleModelError
            Naming the component that cannot be translated. It is an `InputError` too.
        """
        began, log = datetime.now(UTC), io.StringIO()
        config = self.config(value=keywords, preserve_implicit=True)
        options = merged({name: config[name] for name in _PASSED_ON}, config.solver_options)
        if options.get("time_limit") == 0:  # which this interface allows
            options["time_limit"] = LEAST_SECONDS
        timer = config.timer or HierarchicalTimer()
        must_be_optimal = config.raise_exception_on_nonoptimal_result
        timer.start("solve")
        try:
            answer = solve_model(model, options, [log, *config.tee], must_be_optimal)
        finally:
            timer.stop("solve")
        results = _results(answer)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        results.timing_info.start_timestamp, results.timing_info.timer = began, timer
        if config.load_solutions:
            if answer.point is None:
                raise util.NoFeasibleSolutionError(
                    f"{answer.message} To get the results with no point, set load_solutions=False."
                )
            answer.load()
        return results

    def available(self) -> Any:
        """Return ``FullLicense``: it needs no executable and no licence key."""
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        """Return plmodel's version."""
        return version()


class _Loader(SolutionLoader):
    """The point of one solve. It stays valid after later solves."""

    def __init__(self, answer: Answer) -> None:
        assert answer.point is not None
        self._answer, self._values = answer, answer.point.values

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        values = ComponentMap(self._values)
        if vars_to_load is None:
            return values
        # One that is fixed, or in no active component, was not solved for.
        return ComponentMap((v, values[v]) for v in vars_to_load if v in values)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        duals = self._answer.duals()
        if cons_to_load is None:
            return duals
        try:
            return {constraint: duals[constraint] for constraint in cons_to_load}
        except KeyError as error:
            raise util.NoDualsError(f"constraint '{error.args[0]}' has no price") from None

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        raise util.NoReducedCostsError("plmodel gives duals, but no reduced costs")

    def load_solution(self) -> None:
        self._answer.load()

    def load_import_suffixes(self) -> None:
        self._answer.load_suffixes()


def _results(answer: Answer) -> Any:
    results, reading, result = Results(), answer.reading, answer.result
    results.termination_condition = _CONDITIONS.get(answer.ending, TerminationCondition.unknown)
    results.solution_status = _STATUSES.get(answer.status, SolutionStatus.noSolution)
    results.extra_info.message = answer.message
    results.timing_info.wall_time = answer.seconds
    if answer.point is None:
        results.solution_loader = NoSolutionSolutionLoader(answer.model, answer.message)
    else:
        results.solution_loader = _Loader(answer)
    if result is not None and reading is not None and reading.objective is not None:
        unknown = -math.inf if result.sense == "minimize" else math.inf
        results.incumbent_objective = result.objective
        results.objective_bound = unknown if result.bound is None else result.bound
    return results
