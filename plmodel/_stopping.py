"""Checkpoints at which long work in any layer can be stopped.

A long loop calls `checkpoint()`. The solver wraps its stages in `stopped_by(check)`, where `check`
raises an exception once the time is up. So curves and knots obey a time limit without knowing of a
clock. Outside `stopped_by`, a checkpoint does nothing.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def checkpoint() -> None:
    """Let the caller end the work here, by an exception. It changes nothing else."""
    if check := _check.get():
        check()


@contextmanager
def stopped_by(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` at every checkpoint within."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)
