"""How the command ends: its last message and its exit code."""

import errno
import os
import sys
import traceback

from plmodel._errors import InputError
from plmodel.cli.interrupts import CtrlC
from plmodel.cli.streams import guarded_streams, tell

_REFUSED, _INTERNAL, _INTERRUPTED = 2, 3, 130
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_READER = (errno.EPIPE, errno.ECONNRESET, errno.EBADF, errno.EINVAL)  # the last on Windows
_TRACEBACK = "PLMODEL_TRACEBACK"


def run(arguments: list[str] | None) -> int:
    """Run the command, say what went wrong if anything did, and return the exit code."""
    with guarded_streams() as (out, err):
        ctrl_c = CtrlC(err)
        with ctrl_c.handling(to_the_end=arguments is None):
            try:
                _invoke(arguments, ctrl_c)
                raise SystemExit(0)
            except BaseException as error:
                ctrl_c.armed = err.muted = False  # first, so that no Ctrl-C cuts the rest short
                if ctrl_c.pressed or _is_interrupt(error):
                    tell("Interrupted.")
                    return _INTERRUPTED
                return _report(error, out.failure)


def _invoke(arguments: list[str] | None, ctrl_c: CtrlC) -> None:
    from plmodel.cli.app import app_for

    app = app_for(sys.argv[1:] if arguments is None else arguments)
    if not ctrl_c.pressed:
        app(arguments, prog_name="plmodel")


def _is_interrupt(error: BaseException | None) -> bool:
    """Look for a Ctrl-C behind the exception, which may be Typer's exit or an ImportError."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _report(error: BaseException, unprinted: OSError | None) -> int:
    reasons = []
    if isinstance(error, SystemExit) and isinstance(error.code, int):
        code = error.code
    elif isinstance(error, InputError):
        code, reasons = _REFUSED, [str(error)]
    elif isinstance(error, OSError) and error.errno in _NO_ROOM:
        code, reasons = _REFUSED, [f"cannot write {error.filename or 'a file'}: {error.strerror}"]
    else:
        _report_internal(error)
        return _INTERNAL
    # A reader that closed the pipe, as `head` does, is no error.
    if unprinted and unprinted.errno not in _NO_READER:
        code = _REFUSED
        reasons.append(f"cannot write standard output: {unprinted.strerror or unprinted}")
    if reasons:
        tell(f"Error: {'; '.join(reasons)}")
    return code


def _report_internal(error: BaseException) -> None:
    traceback.clear_frames(error.__traceback__)  # frees the memory that may have run out
    if os.environ.get(_TRACEBACK, "") not in ("", "0"):
        traceback.print_exception(error)
    cause = "out of memory" if isinstance(error, MemoryError) else f"{error!r:.200}"
    tell(
        f"Internal error: {cause}. This is plmodel's fault, not your input's. "
        f"For a traceback to report, set {_TRACEBACK}=1."
    )
