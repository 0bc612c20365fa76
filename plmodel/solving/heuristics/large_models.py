"""Which heuristic a large MILP gets. A solver can take minutes to find a good point in one."""

from collections.abc import Iterator

import numpy as np

from plmodel._arrays import Array
from plmodel.solving.backends.basis import Basis
from plmodel.solving.backends.clock import Clock
from plmodel.solving.backends.model import Milp
from plmodel.solving.form.routes import Route
from plmodel.solving.heuristics.kernel import by_kernels
from plmodel.solving.heuristics.submodels import Submodels
from plmodel.solving.heuristics.windows import by_windows

_MOST_FRACTIONAL = 60  # integers in the LP's solution, for one kernel to settle them all


def relaxed_if_large(model: Milp, clock: Clock, start: Basis | None = None) -> Submodels | None:
    """Solve the LP relaxation, unless the model is small. Return None without its optimum."""
    if not (model.integer.any() and Route.SUBMODELS.is_taken(model.integer.sum())):
        return None
    parts = Submodels(model, clock, start)
    return parts if parts.relaxed.ending == "optimal" and parts.relaxed.duals is not None else None


def good_points(parts: Submodels, gap: float) -> Iterator[Array]:
    """Yield ever better points. A change of `gap` in the objective is too small to matter."""
    is_nearly_whole = parts.is_fractional(np.arange(len(parts.columns))).sum() <= _MOST_FRACTIONAL
    if is_nearly_whole:
        yield from by_kernels(parts, gap / parts.model.unit)
    if parts.is_fractional(np.arange(len(parts.columns))).any():
        yield from by_windows(parts)
