"""Standard output and error that may be full or closed, without that ending the work."""

import logging
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from plmodel.reporting.controls import printable


def tell(message: str) -> None:
    """Print a message."""
    text = printable(message)
    if sys.stderr and sys.stderr.isatty():  # a terminal would wrap it inside a word
        width = shutil.get_terminal_size().columns
        text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    print(text, file=sys.stderr)


class Guarded:
    """A text stream that keeps its failure for later instead of raising it."""

    buffer = None  # otherwise Typer might write to the buffer, and bypass the guard

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.failure: OSError | None = None
        self.muted = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        if not self.muted:
            with self._guard():
                self.stream.write(text)
                self.stream.flush()
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self.stream.flush()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # What is left in the buffer would fail again, with a traceback, when Python exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.stream.fileno())


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"Warning: {record.getMessage()}")


@contextmanager
def guarded_streams() -> Iterator[tuple[Guarded, Guarded]]:
    """Guard standard output and error, and show the library's warnings."""
    _fill_closed_descriptors()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name the terminal cannot show
    logger, handler = logging.getLogger("plmodel"), _Warnings(logging.WARNING)
    with ExitStack() as stack:
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
        out, err = (
            Guarded(stream or stack.enter_context(open(os.devnull, "w", errors="replace")))
            for stream in (sys.stdout, sys.stderr)
        )
        with redirect_stdout(out), redirect_stderr(err):
            yield out, err


def _fill_closed_descriptors() -> None:
    """Keep a file of ours from getting the number that solvers and child processes print to."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
