"""`compare`, for a problem or a Pyomo model."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from plmodel._errors import InputError
from plmodel.knots.by_number.placement import TAILORED, knot_counts
from plmodel.model.problem import Problem
from plmodel.model.scenarios import Scenarios, scenario_table
from plmodel.solving.backends.dispatch import checked_formulation
from plmodel.solving.compare import Trial
from plmodel.solving.driver.result import Result
from plmodel.solving.solve import (
    DEFAULT_TIME_LIMIT,
    check_problem,
    checked_time_limit,
    is_from_pyomo,
)

_DEFAULT_KNOTS = (2, 4, 8)
_DEFAULT_METHODS = ("equal", "optimized")


def compare(
    problem: Problem | Any,
    *,
    knots: int | Iterable[int] = _DEFAULT_KNOTS,
    methods: str | Iterable[str] | None = None,
    measure: str = "area",
    scenarios: Any = None,
    formulation: str = "auto",
    solver: str = "highs",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    reference: Result | None = None,
    callback: Callable[[str], object] | None = None,
) -> pd.DataFrame:
    """Solve a piecewise model for each number of knots and each method. No point is polished.

    Parameters
    ----------
    problem : Problem or pyomo.environ.ConcreteModel
        A model's variables keep their values. With `scenarios` or ``tailored`` knots, it must be
        separable.
    knots : int or iterable of int
    methods : str or iterable of str, optional
        By default ``equal`` and ``optimized``, and with `scenarios` also ``tailored``.
    scenarios : pandas.DataFrame, or what makes one, optional
        A table as for `sweep`, on which to judge the knots. ``tailored`` knots are fitted to
        every other scenario and judged on the rest, and then the other way round.
    measure, formulation, solver : str
        As for `solve`.
    time_limit : float or None
        Seconds for each model, and for the refined solve.
    reference : Result, optional
        A refined solution of the same problem, if there already is one.
    callback : callable, optional
        Called with a line of text as each solve is begun.

    Returns
    -------
    pandas.DataFrame
        A row per model. ``objective`` is that of the true curves, and ``loss`` is how much worse
        that is than the best known, as a share of it. ``area_error`` is summed over the terms
        and ``max_error`` is the greatest; both are missing for a model with products or
        nested functions. ``hit_limit`` marks a model that was cut short.
        ``attrs`` holds the best known ``objective``, its ``bound`` and ``gap``, ``certified``,
        and the refined solve's ``message``.

        With `scenarios`, the columns are ``knots``, ``method``, ``mean_loss``, ``worst_loss``,
        ``worst_scenario``, ``seconds`` and ``hit_limit``. ``attrs`` holds the names of the
        scenarios ``judged``, the reason for each one ``left_out``, and the greatest ``gap``.
    """
    counts = list(knots) if isinstance(knots, Iterable) else [knots]
    if methods is None:
        methods = _DEFAULT_METHODS if scenarios is None else (*_DEFAULT_METHODS, TAILORED)
    names = [methods] if isinstance(methods, str) else list(methods)
    if not counts or not names:
        raise InputError("compare needs at least one number of knots and one method")
    if reference is not None and (reference.problem is not problem or scenarios is not None):
        raise InputError("reference must be a result for the same problem, with no scenarios")
    models = [(n, name) for n in knot_counts(counts, len(counts)).tolist() for name in names]
    choices = checked_formulation(formulation, solver), solver
    trial = Trial(models, measure, choices, checked_time_limit(time_limit), callback)
    with _as_problem(problem, scenarios is not None) as read:
        if scenarios is None:
            return trial.on(read, reference)[0]
        return trial.over(Scenarios.read(read, scenarios), scenario_table(scenarios)["scenario"])


@contextmanager
def _as_problem(given: Any, has_scenarios: bool) -> Iterator[Problem]:
    """Read a Pyomo model, and put the faults that are found in its terms into its own words."""
    if not is_from_pyomo(given):
        check_problem(given)
        yield given
        return
    from plmodel.pyomo.components import check_model
    from plmodel.pyomo.problems import as_stated
    from plmodel.pyomo.reading import in_model_words, read_model

    check_model(given, also=[] if has_scenarios else ["PiecewiseLinearFunction"])
    reading = read_model(given)
    with in_model_words(reading.variables, reading.nonlinear):
        yield as_stated(reading) if has_scenarios else reading.problem
