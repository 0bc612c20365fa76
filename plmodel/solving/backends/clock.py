"""The time limit and Ctrl-C, which both mean: stop soon, and return the best so far."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_GRACE = 0.3  # seconds past the limit in which a point may still be mended and priced
_OVERRUN, _OVERRUN_SECONDS = (
    0.1,
    0.5,
)  # a share of the limit, and more: then even that work is ended


class Clock:
    """Time since a solve began, and time left."""

    def __init__(self, limit: float) -> None:
        self.start = time.perf_counter()
        self.limit = limit
        self.signalled = False
        self.parent: Clock | None = None

    @property
    def interrupted(self) -> bool:
        return self.signalled or bool(self.parent and self.parent.interrupted)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.start

    @property
    def remaining(self) -> float:
        if self.signalled or (self.parent and self.parent.expired):
            return 0.0
        return max(self.limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def part(self, share: float = 1.0, seconds: float = float("inf")) -> "Clock":
        """Return a clock for a share of the time left, and no more than `seconds`."""
        clock = Clock(min(share * self.remaining, seconds))
        clock.parent = self
        return clock

    def with_grace(self) -> "Clock":
        """Return a clock for finishing off, which has a moment even when this one has run out."""
        return self if self.remaining > _GRACE else Clock(_GRACE)

    def check(self) -> None:
        """Leave the work in hand if time is up."""
        if self.expired:
            raise OutOfTime

    def check_overrun(self) -> None:
        """Leave the work in hand if time has been up for too long to finish it off."""
        if self.elapsed > self.limit * (1 + _OVERRUN) + _OVERRUN_SECONDS:
            raise OutOfTime

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C end the time; a second one interrupts as usual."""

        def handle(*_: object) -> None:
            if self.signalled:
                raise KeyboardInterrupt
            self.signalled = True

        is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        with _handling_interrupt(handle if is_ours else None):
            yield

    @contextmanager
    def deferring_interrupt(self) -> Iterator["Clock"]:
        """Give a clock that Ctrl-C ends, and raise what its handler raised only afterwards.

        An exception that passes through a solver's callback crashes the process.
        """
        clock, handler = self.part(), signal.getsignal(signal.SIGINT)
        raised: list[BaseException] = []

        def handle(*arguments: Any) -> None:
            try:
                handler(*arguments)  # type: ignore[misc, operator]
            except BaseException as error:
                raised.append(error)
                clock.signalled = True

        try:
            with _handling_interrupt(handle if callable(handler) else None):
                yield clock
        finally:
            if raised:
                raise raised[0] from None


@contextmanager
def _handling_interrupt(handler: Callable[..., None] | None) -> Iterator[None]:
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


class OutOfTime(Exception):
    """The clock has run out."""
