"""The most threads that a solver of mixed-integer models may use."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_most: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def at_most_threads(count: int | None) -> Iterator[None]:
    """Set the limit for this thread's solves. With None or 0, each solver chooses."""
    token = _most.set(count)
    try:
        yield
    finally:
        _most.reset(token)


def thread_option() -> dict[str, int]:
    """Return the option, which has one name in HiGHS, CPLEX, Xpress and Pyomo's own interface."""
    return {"threads": count} if (count := _most.get()) else {}
