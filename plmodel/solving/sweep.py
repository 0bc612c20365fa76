"""Many scenarios on the same curves, here or on an executor."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plmodel._errors import InputError
from plmodel._parallel import result_of
from plmodel.model.problem import Problem
from plmodel.model.scenarios import scenario_table
from plmodel.solving.backends.clock import Clock
from plmodel.solving.prepared import Prepared
from plmodel.solving.solve import DEFAULT_TIME_LIMIT

_NUMBERS = ("objective", "bound", "gap", "price", "seconds")
_OUTCOME = ("status", *_NUMBERS[:-1], "certified", "seconds", "message", "x")
_MOST_WAITING = 64  # each holds a copy of the problem
_POLL = 0.1  # seconds between looks for Ctrl-C

Row = dict[str, Any]


def sweep(
    problem: Problem,
    scenarios: Any,
    *,
    gap: float | None = None,
    knots: ArrayLike | Mapping[str, int] | None = None,
    method: str = "optimized",
    measure: str = "area",
    formulation: str = "auto",
    solver: str = "highs",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    executor: Executor | None = None,
    callback: Callable[[pd.DataFrame], object] | None = None,
) -> pd.DataFrame:
    """Solve a problem for each of many scenarios.

    A scenario with no solution does not stop the others. On Ctrl-C the table is returned with
    what is finished.

    Parameters
    ----------
    problem : Problem
    scenarios : pandas.DataFrame, or what makes one
        A row per scenario and a column per change, named as for `Prepared.solve`, such as
        ``{"budget": [10, 20, 30]}``. A missing value changes nothing. A ``scenario`` column
        gives names.
    gap, formulation, solver, time_limit
        As for `solve`, for each scenario.
    knots, method, measure
        As for `solve`. The knots are placed once, and ``tailored`` ones for these scenarios.
    executor : concurrent.futures.Executor, optional
        The first scenario is solved here, and the rest on the executor.
    callback : callable, optional
        Called with the table so far whenever a scenario is finished.

    Returns
    -------
    pandas.DataFrame
        ``scenario``, the changes, ``status``, ``objective``, ``bound``, ``gap``, ``price`` (if
        only one row's limit changes), ``certified``, ``seconds``, ``message`` and the point ``x``.
    """
    given = scenario_table(scenarios)
    prepared = Prepared(
        problem,
        gap=gap,
        knots=knots,
        method=method,
        measure=measure,
        scenarios=None if knots is None else given,
        formulation=formulation,
        solver=solver,
        time_limit=time_limit,
    )
    keys = list(given.columns[1:])
    targets = [prepared._scenarios.keys.target(key) for key in keys]
    row = targets[0].row if len(keys) == 1 else None
    changes = [
        {k: v for k, v in row.items() if not np.isnan(v)} for row in given[keys].to_dict("records")
    ]
    rows: list[Row] = [_unsolved("Not solved: the sweep was interrupted.")] * len(given)

    def table() -> pd.DataFrame:
        outcomes = pd.DataFrame(rows, columns=_OUTCOME).astype(dict.fromkeys(_NUMBERS, float))
        inputs = given.rename(columns={key: f"row:{key}" for key in keys if key in _OUTCOME})
        return pd.concat([inputs, outcomes.drop(columns=["price"] * (row is None))], axis=1)

    clock = Clock(np.inf)
    with clock.catching_interrupt():
        for place, outcome in _outcomes(prepared, changes, row, executor, clock):
            rows[place] = outcome
            if callback:
                callback(table())
    return table()


def _unsolved(message: str) -> Row:
    return {"status": "no_solution", "certified": False, "message": message, "x": None}


def _solve(
    prepared: Prepared, changes: dict[str, float], row: int | None, parent: Clock | None = None
) -> Row:
    clock = (parent or Clock(np.inf)).part(seconds=prepared._time_limit)
    try:
        result = prepared._solve(changes, clock)
    except InputError as error:  # such as a bound moved to where the curve is not finite
        return _unsolved(f"Not solved: {error}.")
    outcome = {name: getattr(result, name) for name in _OUTCOME if name != "price"}
    return outcome if row is None else outcome | {"price": result.rows["price"].iloc[row]}


def _outcomes(
    prepared: Prepared,
    changes: list[dict[str, float]],
    row: int | None,
    executor: Executor | None,
    clock: Clock,
) -> Iterator[tuple[int, Row]]:
    queue = list(enumerate(changes))[::-1]
    while queue and not clock.interrupted and (executor is None or len(queue) == len(changes)):
        place, change = queue.pop()
        yield place, _solve(prepared, change, row, clock)
    waiting: dict[Future[Row], int] = {}
    try:
        while executor and (queue or waiting) and not clock.interrupted:
            while queue and len(waiting) < _MOST_WAITING:
                place, change = queue.pop()
                waiting[_submit(executor, prepared._copy(), change, row)] = place
            for future in wait(waiting, _POLL, FIRST_COMPLETED).done:
                yield waiting.pop(future), _collect(future)
    finally:
        for future in waiting:
            future.cancel()


def _submit(executor: Executor, *task: Any) -> Future[Row]:
    try:
        return executor.submit(_solve, *task)
    except BrokenExecutor as error:
        failed: Future[Row] = Future()
        failed.set_exception(error)
        return failed


def _collect(future: Future[Row]) -> Row:
    try:
        return result_of(future)
    except InputError:
        raise
    except (Exception, KeyboardInterrupt) as error:  # a lost worker must not lose the other rows
        return _unsolved(f"Not solved: its worker failed with {error!r}.")
