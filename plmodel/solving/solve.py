"""The entry point for solving."""

import importlib
from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plmodel._arrays import Array, as_vector
from plmodel._errors import InputError, named, refuse
from plmodel._labels import aligned
from plmodel._tolerances import DEFAULT_GAP
from plmodel.model.problem import Problem
from plmodel.model.reformulations.goals import with_goals
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.dispatch import checked_formulation
from plmodel.solving.certificate.certificate import Callback
from plmodel.solving.driver.job import Job, Memory, Options, kept_to_time
from plmodel.solving.driver.phase_one import run
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.stages import to_the_gap, with_fixed_knots
from plmodel.solving.driver.worst_draws import WorstDraws
from plmodel.solving.relaxation.given_knots import Knots
from plmodel.solving.tailoring.placing import check_alone, required_knots

DEFAULT_TIME_LIMIT = 60.0


def solve(
    problem: Problem,
    *,
    gap: float | None = None,
    abs_gap: float = 0.0,
    knots: ArrayLike | Mapping[str, int] | None = None,
    method: str = "optimized",
    measure: str = "area",
    scenarios: Any = None,
    formulation: str = "auto",
    solver: str = "highs",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    callback: Callback | None = None,
    target: float | None = None,
    min_return: float | None = None,
    start: ArrayLike | Mapping[str, float] | None = None,
    cvar: float | None = None,
    max_changes: int | None = None,
    max_on: int | None = None,
) -> Result:
    """Solve a problem to a proven gap, or solve one piecewise model of it.

    Parameters
    ----------
    problem : Problem
    gap : float, default 1e-4
        Refine until the bound is this close to the objective, as a share of the objective.
    abs_gap : float, default 0
        Stop also once they are this close, in the objective's units.
    knots : int, array_like, mapping or pandas.DataFrame, optional
        Instead of refining, solve the model with this many interior knots: one number, one for
        each term, or one for each nonlinear term by name. A table such as `Result.knots` gives
        the knots themselves, by ``variable`` and ``x``.
    method : {'optimized', 'equal', 'tailored', 'spg', 'sqp'}
    measure : {'area', 'max', 'signed-area'}
        How `knots` are placed; see `approximate`. ``tailored`` knots lose least in the true
        objective over the `scenarios`.
    scenarios : pandas.DataFrame, or what makes one, optional
        What ``tailored`` knots are for, as a table that `sweep` takes. By default, a spread of
        the rows' limits.
    formulation : {'auto', 'lp', 'sos2', 'incremental', 'multiple-choice', 'convex-runs', \
'logarithmic', 'zig-zag'}
    solver : str
        ``highs``, ``scip``, ``cbc``, ``glpk``, ``gurobi``, ``cplex`` or ``xpress``. Other Pyomo
        solvers of mixed-integer linear models are accepted, but untested.
    time_limit : float or None
        Seconds for the whole call. At the limit, as on Ctrl-C, the best so far is returned.
    callback : callable, optional
        Called with an object that has ``seconds``, ``objective``, ``bound`` and ``gap``
        whenever the objective or the bound improves.
    target : float, optional
        For a problem that maximizes: find instead the least total x whose total value reaches
        this. The objective is then that total x, and the new row is named ``target``.
    min_return : float, optional
        For a problem that maximizes: keep the total value at least this many times the total x.
    start : array_like or mapping, optional
        A value for each term, in order or by name. If it is feasible, the result is no worse. If
        not, it is repaired where that can be done with its integer terms held still.
    cvar : float, optional
        For a problem with draws: the objective is the mean of this worst share of them, such as
        0.1 for the worst tenth.
    max_changes, max_on : int, optional
        At most so many terms differ from their current values, or are not zero. The new rows have
        these names.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For a bad option, or a curve that has no finite range or is not finite on it.

    Examples
    --------
    >>> problem = Problem(["2*sqrt(x)", "sqrt(x)"], 0, 5, A=[[1, 1]], b=[5], sense="maximize")
    >>> result = solve(problem)
    >>> result.status, result.x.round(3)
    ('optimal', array([4., 1.]))
    """
    check_problem(problem)
    problem = with_goals(problem, target, min_return, cvar, max_changes, max_on)
    if not (isinstance(abs_gap, Real) and 0 <= abs_gap < float("inf")):
        raise InputError(f"abs_gap must be a finite number, 0 or more, not {abs_gap!r}")
    if (gap is not None or abs_gap) and knots is not None:
        raise InputError("give a gap or a number of knots, not both")
    if knots is None:
        check_alone(method, measure, scenarios)
    formulation = checked_formulation(formulation, solver)
    given = None if knots is None else required_knots(problem, knots, method, measure, scenarios)
    if given is not None:
        load_pyomo()
    point = None if start is None else _checked_start(problem, start)
    clock = Clock(checked_time_limit(time_limit))
    options = Options(checked_gap(gap), formulation, solver, callback, point, abs_gap)
    with clock.catching_interrupt():
        return solved(problem, clock, options, given)


def solved(
    problem: Problem,
    clock: Clock,
    options: Options,
    knots: Knots | None = None,
    memory: Memory | None = None,
) -> Result:
    """Solve a problem whose options have been checked, in the way that it calls for."""

    def result() -> Result:
        if problem._cvar and problem._definitions.is_averaged.any():
            return WorstDraws(problem, clock, options).solve()
        stages = to_the_gap if knots is None else partial(with_fixed_knots, knots=knots)
        job = Job(problem, clock, **options._asdict(), memory=memory, for_knots=knots is not None)
        return run(job, stages)

    return kept_to_time(problem, clock, result)


def _checked_start(problem: Problem, start: Any) -> Array:
    x = as_vector("start", aligned("start", start, problem.names), len(problem.names), "term")
    with named(problem.names):
        refuse(~np.isfinite(x), "its start is missing or not finite")
    return x


def load_pyomo() -> None:
    """Import Pyomo now, so that the time it takes is not charged to a solve."""
    importlib.import_module("plmodel.solving.backends.pyomo_route")


def is_from_pyomo(given: object) -> bool:
    """Recognize a Pyomo object without importing Pyomo."""
    return any(kind.__module__.startswith("pyomo.") for kind in type(given).__mro__)


def check_problem(problem: object) -> None:
    """Refuse what is not a problem, such as the path to one."""
    if is_from_pyomo(problem):
        raise InputError(
            "expected a Problem, not a Pyomo model; after 'import plmodel.pyomo', solve that with "
            "SolverFactory('plmodel'), or make a Problem of it with plmodel.pyomo.to_problem"
        )
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        raise InputError(f"expected a Problem, not {kind}; read_problem reads one from files")


def checked_gap(gap: float | None) -> float:
    """Return the gap to aim for."""
    if gap is not None and not (isinstance(gap, Real) and 0 < gap < float("inf")):
        raise InputError(f"gap must be a positive number, not {gap!r}")
    return DEFAULT_GAP if gap is None else float(gap)


def checked_time_limit(seconds: float | None) -> float:
    """Return the time limit, which is infinite if there is none."""
    if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds!r}")
    return float("inf") if seconds is None else float(seconds)
