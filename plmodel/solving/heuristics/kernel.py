"""Kernel search, for a large MILP whose LP solution is nearly whole.

An integer column with a large reduced cost is unlikely to move in a good solution. So only the
cheapest to move are left free, beside those that have no reduced cost, and that small MILP is
solved. The kernel grows for as long as it is a small part of the model.
"""

from collections.abc import Iterator

import numpy as np

from plmodel._arrays import Array
from plmodel._tolerances import LP_TOLERANCE
from plmodel.solving.heuristics.submodels import Submodels

_FIRST_KERNEL, _GROWTH = 30, 3  # integer columns
_LARGEST_SHARE = 0.1  # of the integers; a greater kernel is about as hard as the whole model
_NODES = 100


def by_kernels(parts: Submodels, gap: float) -> Iterator[Array]:
    """Yield the point that each kernel gives, when it is solved to a gap in the model's units."""
    model, duals = parts.model, parts.relaxed.duals
    if duals is None:
        return
    reduced = np.abs(model.cost - model.matrix.T @ duals)
    held = np.flatnonzero(parts.integer & (reduced > LP_TOLERANCE))
    held, size = held[np.argsort(reduced[held], kind="stable")], _FIRST_KERNEL
    while (
        size <= max(_LARGEST_SHARE * parts.integer.sum(), _FIRST_KERNEL) and not parts.clock.expired
    ):
        free = np.setdiff1d(np.arange(len(reduced)), held[size:])
        if parts.solve(free, parts.integer[free], _NODES, mip_rel_gap=0.0, mip_abs_gap=gap):
            yield model.point(parts.columns)
        size *= _GROWTH
