"""The routes that size chooses. Each can be forced on a small problem, for tests to compare."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto


class Route(Enum):
    """A way of working that pays only on large problems."""

    PRICES = auto()  # Lagrangian decomposition before any model
    SAMPLED_PRICES = auto()  # first prices from a sample of the terms
    CORES_ONLY = auto()  # no model of the whole problem after the decomposition
    PIECEWISE_BY_PRICES = auto()  # with fixed knots, decomposition in place of the one model
    WITHOUT_PYOMO = auto()  # a fixed-knot model goes straight to HiGHS
    PRESOLVE = auto()  # a round's model is presolved, if its numbers allow
    SUBMODELS = auto()  # points from small parts of a MILP, before it is solved
    OWN_PROCESS = auto()  # HiGHS runs where it can be ended on time
    LINEAR_IN_OWN_PROCESS = auto()  # the same for an LP
    PARTIAL_REPAIR = auto()  # only some of the terms move to mend a point

    def is_taken(self, size: float) -> bool:
        """Say whether something of this size goes this way."""
        return size > _LARGEST_WITHOUT[self] or self in _forced.get()


_LARGEST_WITHOUT = {
    Route.PRICES: 299,  # curves; with fewer, one model of them all is as quick
    Route.SAMPLED_PRICES: 60_000,  # terms; the sample must be a small part of them
    Route.CORES_ONLY: 30_000,  # curves; a model of more is not solved in any useful time
    Route.PIECEWISE_BY_PRICES: 2000,  # curves; the model of fewer is solved exactly in seconds
    Route.WITHOUT_PYOMO: 30_000,  # columns; Pyomo takes about a second to build so many
    Route.PRESOLVE: 20,  # integers; with fewer it saves too little to be worth any risk
    Route.SUBMODELS: 299,  # integers; with fewer, the solver has as good a point as soon
    Route.OWN_PROCESS: 30_000,  # columns; with more, HiGHS may not read its clock for minutes
    Route.LINEAR_IN_OWN_PROCESS: 100_000,  # columns; one simplex step on more can take seconds
    Route.PARTIAL_REPAIR: 20_000,  # terms; an LP of more takes seconds
}
_forced: ContextVar[tuple[Route, ...]] = ContextVar("forced", default=())


@contextmanager
def forcing(*routes: Route) -> Iterator[None]:
    """Take these routes whatever the size."""
    token = _forced.set(routes)
    try:
        yield
    finally:
        _forced.reset(token)
