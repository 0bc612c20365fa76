"""The cost of some point that also meets a model's SOS constraints, which the problem leaves out.

A range may be closed by cutting off values that cost more than a feasible point does. Leaving the
sets out is a relaxation, so it still shows what a value must cost. But its own best point may break
a set, and would cut off too much.
"""

import math
from typing import Any

import numpy as np

from plmodel.pyomo.reading import Reading
from plmodel.solving.solve import solve

_GAP, _SECONDS = 0.1, 10.0  # any point will do; a better one only gives a shorter range


def feasible_cost(reading: Reading, sets: list[Any]) -> float:
    """Return that cost, as minimized, or infinity if no such point is found.

    Each set keeps the neighbours that are largest without it, and its other members are held at 0.
    """
    problem = reading.problem
    if (x := solve(problem, gap=_GAP, time_limit=_SECONDS).x) is None:
        return math.inf
    column = {id(variable): place for place, variable in enumerate(reading.variables)}
    is_held = np.zeros(len(x), dtype=bool)
    for ordered in sets:
        members = [variable for variable, _ in sorted(ordered.get_items(), key=lambda p: p[1])]
        sizes = [abs(x[column[id(v)]]) if id(v) in column else 0.0 for v in members]
        needed = {place for place, variable in enumerate(members) if not _can_be_zero(variable)}
        windows = [range(first, first + ordered.level) for first in range(len(members))]
        if not (windows := [window for window in windows if needed <= set(window)]):
            return math.inf
        kept = max(windows, key=lambda window: sum(sizes[window.start : window.stop]))
        others = members[: kept.start] + members[kept.stop :]
        is_held[[column[id(variable)] for variable in others if id(variable) in column]] = True
    if (is_held & ((problem.lower > 0) | (problem.upper < 0))).any():
        return math.inf
    lower, upper = np.where(is_held, 0.0, [problem.lower, problem.upper])
    value = solve(
        problem._changed(lower=lower, upper=upper), gap=_GAP, time_limit=_SECONDS
    ).objective
    return math.inf if value is None else -problem._better * value


def _can_be_zero(variable: Any) -> bool:
    lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    return (lower is None or lower <= 0) and (upper is None or upper >= 0)
