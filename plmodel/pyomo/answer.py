"""One solve of a Pyomo model, for both of Pyomo's solver interfaces."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from typing import Any, TextIO

from pyomo.contrib.solver.common.util import IncompatibleModelError, NoOptimalSolutionError
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager

from plmodel._errors import InputError, NamedError
from plmodel.model.builder.columns import Contradiction
from plmodel.pyomo.components import check_model
from plmodel.pyomo.loading import Point, point_to_load
from plmodel.pyomo.reading import Reading, in_model_words, read_model
from plmodel.pyomo.switches import Switches
from plmodel.solving.backends.threads import at_most_threads
from plmodel.solving.certificate.certificate import Progress
from plmodel.solving.driver.result import Result
from plmodel.solving.driver.verdict import INTERRUPTED, OUT_OF_TIME
from plmodel.solving.solve import checked_time_limit, solve

logger = logging.getLogger("plmodel")

LEAST_SECONDS = 1e-3  # for a solve whose time was used up by reading, so that it ends as usual
_STOPS = {OUT_OF_TIME: "time_limit", INTERRUPTED: "interrupted"}


class ModelError(InputError, IncompatibleModelError):
    """A model that plmodel cannot take. It is caught as plmodel's error and as Pyomo's."""


@dataclass(frozen=True)
class Answer:
    """How a solve ended. It has no reading or result if the model contradicts itself as written."""

    model: Any
    status: str  # that of a `Result`, or "other" if Pyomo finds the point infeasible
    message: str
    seconds: float = 0.0
    reading: Reading | None = None
    result: Result | None = None
    point: Point | None = None

    @property
    def ending(self) -> str:
        """What stopped the solve, or else its status."""
        stops = (stop for start, stop in _STOPS.items() if self.message.startswith(start))
        return next(stops, self.status)

    def duals(self) -> dict[Any, float]:
        """Return the price of each constraint that has one, at the point."""
        assert self.reading is not None and self.result is not None
        pairs = zip(self.reading.constraints, self.result.rows["price"].tolist(), strict=True)
        prices = {row: price for row, price in pairs if row is not None and not math.isnan(price)}
        if self.reading.is_separable or self.point is None:
            return prices
        # A switched curve was read as if such a row always held, so its price would be another's.
        holding = Switches(self.model).holding({id(v): number for v, number in self.point.values})
        return {row: price for row, price in prices.items() if id(row) not in holding}

    def load(self) -> None:
        """Put the point into the variables, and the prices into a `dual` suffix."""
        assert self.point is not None
        StaleFlagManager.mark_all_as_stale()
        for variable, number in self.point.values:
            variable.set_value(number, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        self.load_suffixes()

    def load_suffixes(self) -> None:
        """Fill a `dual` suffix, and empty the other imported ones."""
        for name, suffix in active_import_suffix_generator(self.model):
            suffix.clear_all_values()
            if name == "dual":
                suffix.update(self.duals())
            else:
                logger.warning("The suffix '%s' stays empty: plmodel fills only 'dual'.", name)


def solve_model(
    model: Any, options: dict[str, Any], streams: Sequence[TextIO], must_be_optimal: bool
) -> Answer:
    """Solve with `merged` options, and write the progress to the streams. Nothing is loaded."""
    start, options = time.perf_counter(), dict(options)
    with ExitStack() as stack:
        if path := options.pop("logfile", None):
            try:
                streams = [*streams, stack.enter_context(open(path, "w", encoding="utf-8"))]
            except OSError as error:
                raise InputError(f"cannot write the logfile {path}: {error.strerror}") from None
        stack.enter_context(at_most_threads(int(options.pop("threads", 0))))
        answer = _solved(model, options, streams, start)
        _show(streams, f"{answer.status}: {answer.message}")
    if answer.status != "optimal":
        if must_be_optimal:
            raise NoOptimalSolutionError(
                f"Model '{model.name}': {answer.message} To get the results instead of this "
                "error, set raise_exception_on_nonoptimal_result=False."
            )
        logger.warning("Model '%s': %s", model.name, answer.message)
    return replace(answer, seconds=time.perf_counter() - start)


def version() -> tuple[int, ...]:
    """Return plmodel's version."""
    return tuple(int(part) for part in metadata.version("plmodel").split(".") if part.isdigit())


def _solved(model: Any, options: dict[str, Any], streams: Sequence[TextIO], start: float) -> Answer:
    limit = checked_time_limit(options.pop("time_limit", None))
    try:
        check_model(model, also=["PiecewiseLinearFunction"])
        reading = read_model(model)
    except Contradiction as error:
        return Answer(model, "infeasible", f"Infeasible: {error}.")
    except InputError as error:
        raise ModelError(str(error)) from None
    _show(streams, f"plmodel: {reading.problem!r}")
    _show(streams, f"{'seconds':>8} {'objective':>16} {'bound':>16} {'gap':>10}")
    left = max(limit - (time.perf_counter() - start), LEAST_SECONDS)
    if options.pop("warmstart", False):
        options["start"] = reading.point()
    with _blaming_the_model(reading):
        callback = partial(_show_progress, streams) if streams else None
        result = solve(reading.problem, time_limit=left, callback=callback, **options)
    point = None if result.x is None else point_to_load(model, reading, result)
    result = result if point is None else _as_pyomo_sees_it(result, point)
    message = result.message.replace(f"limit of {left:g} s", f"limit of {limit:g} s")
    return Answer(model, result.status, message, reading=reading, result=result, point=point)


@contextmanager
def _blaming_the_model(reading: Reading) -> Iterator[None]:
    """Tell a fault in a term or a row, which is the model's, from one in an option."""
    try:
        with in_model_words(reading.variables, reading.nonlinear):
            yield
    except InputError as error:
        if isinstance(error.__context__, NamedError):
            raise ModelError(str(error)) from None
        raise


def _as_pyomo_sees_it(result: Result, point: Point) -> Result:
    """Withdraw the claims that do not hold for a point that Pyomo puts across a jump."""
    if not point.warning:
        return result
    sign, bound = 1 if result.sense == "minimize" else -1, result.bound
    if bound is not None and point.objective is not None and sign * (bound - point.objective) > 0:
        bound = None
    return replace(
        result,
        status="other" if point.objective is None else "feasible",
        message=f"{result.message} " * (result.status != "optimal") + point.warning,
        objective=point.objective,
        bound=bound,
    )


def _show_progress(streams: Sequence[TextIO], state: Progress) -> None:
    cells = ((state.objective, 16, 9), (state.bound, 16, 9), (state.gap, 10, 2))
    shown = (
        "-".rjust(width) if v is None else f"{v:{width}.{digits}g}" for v, width, digits in cells
    )
    _show(streams, f"{state.seconds:8.2f} {' '.join(shown)}")


def _show(streams: Sequence[TextIO], line: str) -> None:
    for stream in streams:
        stream.write(line + "\n")
        stream.flush()
