"""The solver's options, under the names that Pyomo's users know."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from os import PathLike
from typing import Any

from plmodel._errors import InputError, suggestion
from plmodel._tolerances import ROUNDING

_NUMBERS = ("gap", "abs_gap", "time_limit", "threads", "knots")
_OPTIONS = (*_NUMBERS, "method", "measure", "formulation", "solver", "warmstart", "logfile")
_OTHER_NAMES = {
    "timelimit": "time_limit",
    "mip_abs_gap": "abs_gap",
    **dict.fromkeys(("rel_gap", "mipgap", "mip_gap", "mip_rel_gap"), "gap"),
}
# Pyomo's scripts pass these to any solver. They concern the model's file, and we write none.
_WITHOUT_EFFECT = ("symbolic_solver_labels", "keepfiles", "report_timing", "file_determinism")


def merged(*sources: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the options that are set, by our names. A later source overrides an earlier one."""
    options = {}
    for given, setting in (pair for source in sources for pair in (source or {}).items()):
        name = _OTHER_NAMES.get(given, given)
        if setting is None or name in _WITHOUT_EFFECT:
            continue
        if name not in _OPTIONS:
            hint = suggestion(name, _OPTIONS) or f"; the options are {', '.join(_OPTIONS)}"
            raise InputError(f"plmodel has no option '{given}'{hint}")
        options[name] = _from_text(name, setting) if isinstance(setting, str) else setting
    if options.get("gap") == 0 and options.get("abs_gap"):  # the usual way to ask for abs_gap alone
        options["gap"] = ROUNDING
    if not isinstance(path := options.get("logfile", ""), str | PathLike):
        raise InputError(f"logfile must be a path, not {path!r}")
    threads = options.get("threads", 0)
    if not (isinstance(threads, Real) and float(threads).is_integer() and float(threads) >= 0):
        raise InputError(f"threads must be a whole number, 0 or more, not {threads!r}")
    return options


def _from_text(name: str, text: str) -> float | str:
    """Convert a setting from the command line or a configuration file, where all are texts."""
    if name == "warmstart":
        return text.lower() not in ("", "0", "false", "no")
    with suppress(ValueError):
        return float(text) if name in _NUMBERS else text
    return text
