"""The time limit and Ctrl-C, which both mean: stop soon, and return the best so far."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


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
        return self if self.remaining > 0.3 else Clock(0.3)

    def check(self) -> None:
        """Leave the work in hand if time is up."""
        if self.expired:
            raise OutOfTime

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C end the time; a second one interrupts as usual."""

        def handle(*_: object) -> None:
            if self.signalled:
                raise KeyboardInterrupt
            self.signalled = True

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)


class OutOfTime(Exception):
    """The clock has run out."""
