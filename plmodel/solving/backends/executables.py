"""Solvers that are programs: keeping them to the clock, and reading their bounds from their logs.

Pyomo would kill one that overruns and raise, and takes a last point's value for a bound.
"""

import os
import re
import signal
import subprocess
import tempfile
from typing import Any

import numpy as np

from plmodel.solving.backends.clock import Clock

_POLL = 0.005  # seconds between looks at the clock; most rounds take only a few of them
_OVERRUN = 2.0  # seconds past the limit in which it may stop by itself; GLPK counts whole ones
_LAST_WORDS = 1.0  # seconds in which to write its point, once it has been told to stop
_SIX_DIGITS, _EIGHT_DIGITS = 1e-5, 1e-7  # what printing to so many can add, as a share
_GLPK_CUTOFF = 2e-7  # as a share: it drops nodes within 1e-7 of its point, and prints ten digits
_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"


class Watch:
    """Runs a command in Pyomo's place, and keeps the log."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self.log = clock, ""

    def __call__(self, command: Any) -> tuple[int, str]:
        with tempfile.TemporaryFile("w+", errors="replace") as log:
            child = subprocess.Popen(
                command.cmd, env=command.env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
            try:
                _wait(child, self.clock, self.clock)
                _wait(child, Clock(_OVERRUN), self.clock)
                if os.name == "posix":
                    child.send_signal(signal.SIGINT)
                    _wait(child, Clock(_LAST_WORDS), Clock(np.inf))
            finally:
                child.kill()
                child.wait()
            log.seek(0)
            self.log = log.read()
        return child.returncode, self.log


def _wait(child: subprocess.Popen[bytes], clock: Clock, user: Clock) -> None:
    while not clock.expired and not user.interrupted:
        try:
            child.wait(_POLL)
            return
        except subprocess.TimeoutExpired:
            pass


def read_cbc(log: str, condition: str, gap: float) -> tuple[str, float]:
    """Return how CBC ended, and its bound."""
    if condition == "optimal":
        if "within gap tolerance" not in log and "integer gap" not in log:
            gap = 0.0
        if "Objective value:" not in log:  # it found no integer that matters
            return condition, _last(rf"^Optimal objective {_NUMBER}", log, _EIGHT_DIGITS)
        return condition, _last(rf"^Objective value: +{_NUMBER}", log, 0.0) - gap
    if not re.search("Stopped on|ctrl-c|Exiting on", log):
        return condition, -np.inf
    # Stopped without a point, it is reported as infeasible.
    root = _last(rf"^Continuous objective value is {_NUMBER}", log, _SIX_DIGITS)
    return "maxTimeLimit", max(root, _last(rf"best possible {_NUMBER}", log, _EIGHT_DIGITS))


def read_glpk(log: str, condition: str, value: float) -> tuple[str, float]:
    """Return how GLPK ended, and its bound. `value` is the objective if it ended as optimal."""
    if condition == "optimal":
        return condition, value - _GLPK_CUTOFF * (1 + abs(value))
    if "MIP GAP TOLERANCE REACHED" in log:
        condition = "optimal"
    return condition, _last(rf"^\+.* >= +{_NUMBER}", log, _GLPK_CUTOFF)


def _last(pattern: str, log: str, share: float) -> float:
    found = re.findall(pattern, log, re.M)
    return float(found[-1]) - share * (1 + abs(float(found[-1]))) if found else -np.inf
