"""Who handles Ctrl-C, and when."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from plmodel.cli.streams import Guarded


class CtrlC:
    """A handler that records the key press, since a C extension may swallow the exception."""

    def __init__(self, err: Guarded) -> None:
        self.err = err
        self.pressed = False
        self.armed = True

    def __call__(self, *_: object) -> None:
        if self.armed:
            self.pressed = True
            self.err.muted = True  # some extensions print the traceback themselves
            raise KeyboardInterrupt

    @contextmanager
    def handling(self, to_the_end: bool) -> Iterator[None]:
        """Replace Python's handler. With `to_the_end`, ignore Ctrl-C afterwards too."""
        ours = _on_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, self)
        try:
            yield
        finally:
            if ours:
                after = signal.SIG_IGN if to_the_end else signal.default_int_handler
                signal.signal(signal.SIGINT, after)


@contextmanager
def left_to_the_library() -> Iterator[None]:
    """Put back Python's default handler, since a solve catches Ctrl-C only under that one."""
    handler = signal.getsignal(signal.SIGINT)
    if not isinstance(handler, CtrlC) or not _on_main_thread():
        yield
        return
    if handler.pressed:  # an extension has swallowed the exception
        raise KeyboardInterrupt
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
