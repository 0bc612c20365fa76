"""A problem that was built from expressions, made fit for scenarios.

The builder moves constants into the rows' limits, and bounds an argument by its variables' bounds.
A scenario would then mean another limit than it says, and could not loosen those bounds. Here each
limit is the user's own again, and the arguments are free, so that only their rows hold them.

A bound is still derived where a curve has no value beyond it, as in domains.py. Each scenario
derives those anew.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, quiet
from plmodel.model.problem import Problem
from plmodel.model.reformulations.base import Reformulation
from plmodel.model.reformulations.domains import limits_by_rows, where_curves_end


def with_stated_bounds(
    problem: Problem,
    bounds: Array,
    arguments: Mapping[int, Mapping[int, float]],
    plain_rows: Array,
    constants: Array,
) -> Problem:
    """Give a problem the user's `bounds`. The `plain_rows` are linear, but for their constants."""
    entries = [(v, t, k) for t, parts in arguments.items() for k, v in parts.items()]
    value, *places = np.array(entries).reshape(-1, 3).T
    sums = sparse.csr_array((value, np.array(places, dtype=int)), (len(problem.names),) * 2)
    row_names = tuple(problem.row_names[row] for row in plain_rows)
    back = DerivedBounds(bounds, sums, row_names, constants[plain_rows])
    limits = np.array([problem.row_lower, problem.row_upper])
    lower, upper = back.derived_bounds(problem, bounds, limits)
    return problem._changed(lower=lower, upper=upper, _reformulation=back)


@dataclass(frozen=True)
class DerivedBounds(Reformulation):
    """The way back to the bounds as they were `stated`."""

    stated: Array
    sums: Any  # a row for each term, which is empty unless it is an argument
    row_names: tuple[str, ...]
    constants: Array

    def stated_bounds(self, problem: Problem) -> Array:
        return self.stated

    @quiet
    def derived_bounds(self, problem: Problem, bounds: Array, limits: Array) -> Array:
        place = {name: row for row, name in enumerate(problem.row_names)}
        is_there = np.array([name in place for name in self.row_names], dtype=bool)
        rows = np.array([place[name] for name in self.row_names if name in place], dtype=int)
        implied = limits_by_rows(problem.A[rows], limits[:, rows] - self.constants[is_there])
        ends = (self.sums.maximum(0) @ bounds.T + self.sums.minimum(0) @ bounds[::-1].T).T
        ends = np.where(np.diff(self.sums.indptr) > 0, ends, implied)
        implied = np.array([np.maximum(implied[0], ends[0]), np.minimum(implied[1], ends[1])])
        return where_curves_end(problem, bounds, implied)
