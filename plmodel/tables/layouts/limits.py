"""The constraints' limits, which may follow the budget, as 0.4*budget does."""

import re

import numpy as np

from plmodel._arrays import Array, without_noise
from plmodel._tolerances import FEASIBILITY
from plmodel.tables.contents.cells import Exact
from plmodel.tables.contents.table import Table
from plmodel.tables.layouts.bounds import read_limits

_BUDGET = re.compile(r"\bbudget\b", re.IGNORECASE)
_TRIALS = (0.0, 1e6, 1e-3, 1.0, 1e3, 1e12)  # two budgets give the line, and the others test it

Shares = dict[tuple[str, str], tuple[float, float]]


def read_row_limits(limits: Table) -> tuple[Array, Array, Shares]:
    """Return the lower and upper limits. Those that follow the budget are open, and come third."""
    sides, shares = [], Shares()
    for side, empty in (("lower", -np.inf), ("upper", np.inf)):
        rows = [row for row, cell in enumerate(limits.find(side) or ()) if _BUDGET.search(cell)]
        if not rows or limits.has("budget"):  # a column of that name is an ordinary one
            sides.append(read_limits(limits, side, empty))
            continue
        tables = [limits.with_column("budget", [Exact(b)] * len(limits)) for b in _TRIALS]
        values = np.array([read_limits(table, side, empty) for table in tables])
        for row in rows:
            constant, at = values[0, row], values[:, row]
            share = without_noise((at[1] - constant) / _TRIALS[1])
            parts = share * np.array(_TRIALS)
            if (
                not share
                or (abs(parts + constant - at) > FEASIBILITY * (abs(parts) + abs(constant))).any()
            ):
                reason = "a limit can follow the budget only in proportion, as 0.4*budget + 10 does"
                raise limits.error(row, side, reason)
            shares[limits.cell(row, "name"), side] = float(share), float(constant)
        values[0, rows] = empty
        limits.used |= tables[0].used & set(range(len(limits.headers)))
        sides.append(values[0])
    return sides[0], sides[1], shares
