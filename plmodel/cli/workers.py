"""The executor that --workers or --scheduler asks for."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from plmodel._errors import InputError


class _Pool(ProcessPoolExecutor):
    """A pool that prints no traceback on Ctrl-C, or when its workers are ended."""

    def submit(self, function: Callable[..., Any], /, *task: Any, **named: Any) -> Future[Any]:
        with _ctrl_c_held():  # a worker may start here, and inherits the blocked signal
            future = super().submit(function, *task, **named)
        # Ending the workers fails every waiting task, and Python 3.11 trips on a cancelled one.
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Start the workers or connect to them, and let go of them afterwards."""
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}")
    if scheduler is not None:
        with _dask(scheduler) as executor:
            yield executor
    elif workers is None or workers == 1:
        yield None
    else:
        # Ctrl-C is this process's to handle; the workers are ended once it has.
        others = set(multiprocessing.active_children())
        context, ignore = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
        with _Pool(workers, context, signal.signal, ignore) as pool:
            try:
                yield pool
            finally:
                for child in set(multiprocessing.active_children()) - others:
                    child.terminate()


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; to install it: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
