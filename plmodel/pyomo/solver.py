"""`SolverFactory("plmodel")`."""

import logging
import sys
import time
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch

from plmodel._errors import InputError, suggestion
from plmodel.model.builder.columns import Contradiction
from plmodel.pyomo import results as reports
from plmodel.pyomo.components import check_model
from plmodel.pyomo.loading import point_to_load
from plmodel.pyomo.reading import in_model_words, read_model
from plmodel.solving.certificate.certificate import Progress
from plmodel.solving.solve import checked_time_limit, solve

logger = logging.getLogger("plmodel")

_OPTIONS = ("gap", "time_limit", "knots", "method", "measure", "formulation", "solver", "warmstart")
_OTHER_NAMES = {
    "timelimit": "time_limit",
    **dict.fromkeys(("rel_gap", "mipgap", "mip_gap", "mip_rel_gap"), "gap"),
}
# Pyomo's scripts pass these to any solver. They concern files, and we use none.
_WITHOUT_EFFECT = ("symbolic_solver_labels", "keepfiles", "report_timing")
_LEAST_SECONDS = 1e-3  # for a solve whose time was used up by reading, so that it ends as usual


@pyo.SolverFactory.register("plmodel", doc="Separable models, solved to a proven gap")
class Solver:
    """Solves a model whose objective and constraints are sums of one-variable functions.

    Parameters
    ----------
    options : mapping, optional
        Kept in the attribute `options` for every solve, as are other keywords: ``gap``,
        ``time_limit``, ``knots``, ``method``, ``measure``, ``formulation`` and ``solver``, as for
        `plmodel.solve`. There is no time limit unless one is given.
    """

    name = "plmodel"

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        self.options = Bunch()
        self.set_options({**(options or {}), **keywords})

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        suffixes: Sequence[str] = (),
        **keywords: Any,
    ) -> Any:
        """Solve a model, and load the best point if there is one.

        Parameters
        ----------
        model : pyomo.environ.ConcreteModel or Block
        tee : bool
            Print the objective and the bound as they improve.
        load_solutions : bool
            If false, the point stays in the results, for ``model.solutions.load_from``.
        options : mapping, optional
            Options for this call alone. They may also be keywords, such as ``timelimit=10``.
            With ``warmstart=True``, the variables' values are the `start` of `plmodel.solve`.
        suffixes : sequence of str
            With ``dual``, a solution that stays in the results has the duals too.

        Returns
        -------
        pyomo.opt.SolverResults

        Raises
        ------
        InputError
            Naming the component that cannot be translated, or a bad option.
        """
        start = time.perf_counter()
        chosen = _checked(self.options) | _checked(options or {}) | _checked(keywords)
        limit = checked_time_limit(chosen.pop("time_limit", None))
        check_model(model)
        try:
            reading = read_model(model)
        except Contradiction as error:
            return _ended(model, "infeasible", f"Infeasible: {error}.", start, tee)
        if tee:
            _show(f"plmodel: {reading.problem!r}")
            _show(f"{'seconds':>8} {'objective':>16} {'bound':>16} {'gap':>10}")
        left = max(limit - (time.perf_counter() - start), _LEAST_SECONDS)
        if chosen.pop("warmstart", False):
            chosen["start"] = reading.point()
        with in_model_words(reading.variables, reading.nonlinear):
            result = solve(
                reading.problem, time_limit=left, callback=_show_progress if tee else None, **chosen
            )
        point = None if result.x is None else point_to_load(model, reading, result)
        result = result if point is None else reports.as_pyomo_sees_it(result, point)
        message = result.message.replace(f"limit of {left:g} s", f"limit of {limit:g} s")
        results = _ended(model, result.status, message, start, tee)
        reports.add_bounds(results, reading, result)
        if point is not None and load_solutions:
            reports.load(model, reading, result, point)
        elif point is not None:
            reports.add_solution(results, model, reading, result, point, "dual" in suffixes)
        return results

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        """Keep options for every later solve, from a mapping or a text such as ``gap=0.01``."""
        if isinstance(options, str):
            pairs = (word.partition("=") for word in options.split())
            options = {name: _number_or_text(text) for name, _, text in pairs}
        for name, setting in options.items():
            self.options[name] = setting

    def available(self, exception_flag: bool = True) -> bool:
        """Return True: it needs no executable."""
        return True

    def license_is_valid(self) -> bool:
        """Return True: it needs no licence key."""
        return True

    def warm_start_capable(self) -> bool:
        """Return True: with ``warmstart=True``, the variables' values are the start."""
        return True

    def version(self) -> tuple[int, ...]:
        """Return plmodel's version."""
        return tuple(int(part) for part in metadata.version("plmodel").split(".") if part.isdigit())

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        pass


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    result = {}
    for given, setting in options.items():
        name = _OTHER_NAMES.get(given, given)
        if setting is None or name in _WITHOUT_EFFECT:
            continue
        if name not in _OPTIONS:
            hint = suggestion(name, _OPTIONS) or f"; the options are {', '.join(_OPTIONS)}"
            raise InputError(f"plmodel has no option '{given}'{hint}")
        result[name] = setting
    return result


def _ended(model: Any, status: str, message: str, start: float, tee: bool) -> Any:
    if tee:
        _show(f"{status}: {message}")
    if status != "optimal":
        logger.warning("Model '%s': %s", model.name, message)
    return reports.summary(model, status, message, time.perf_counter() - start)


def _show_progress(state: Progress) -> None:
    cells = ((state.objective, 16, 9), (state.bound, 16, 9), (state.gap, 10, 2))
    shown = (
        "-".rjust(width) if v is None else f"{v:{width}.{digits}g}" for v, width, digits in cells
    )
    _show(f"{state.seconds:8.2f} {' '.join(shown)}")


def _show(line: str) -> None:
    sys.stdout.write(line + "\n")
    sys.stdout.flush()
