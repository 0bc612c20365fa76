"""From what a solve found to the result, and the words that go with it."""

from dataclasses import dataclass, field, replace

import numpy as np

from plmodel._arrays import Array
from plmodel.formulations.polylines import Polylines
from plmodel.model.problem import Problem
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.certificate import Certificate
from plmodel.solving.certificate.conflict import Conflict
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.driver.interpolation import model_value
from plmodel.solving.driver.result import Result

INTERRUPTED, OUT_OF_TIME = "Interrupted", "Stopped at the time limit"  # how a message may begin
_PERCENT = 100
_MOST_NAMED = 8  # terms in a message


@dataclass
class Work:
    """How far the solve got, and the last piecewise model that it built."""

    lines: Polylines | None = None
    formulation: str | None = None
    size: dict[str, int] = field(default_factory=dict)
    slopes: Slopes | None = None
    prices: Array | None = None  # of a local search, which are not checked and are never reported
    model_value: float = np.nan  # at the model's own point, if it has terms that the problem lacks
    is_complete: bool = False  # it finished, and was not stopped by the clock or an error
    is_cut_short: bool = False  # it had to make do with other knots than those asked for
    ending: str = "Refinement can do no more"  # the reason given if it finished with a gap


def infeasible(problem: Problem, conflict: Conflict, clock: Clock) -> Result:
    """Report that there is no point."""
    parts = conflict.parts(problem)
    return Result(problem, "infeasible", conflict.message(parts), clock.elapsed, conflict=parts)


def unbounded(problem: Problem, terms: Array, clock: Clock) -> Result:
    """Report that the objective has no limit as these terms move."""
    names = ", ".join(f"'{problem.names[term]}'" for term in terms[:_MOST_NAMED])
    message = (
        f"The objective can {'fall' if problem.sense == 'minimize' else 'rise'} without end; "
        f"look for a missing bound or row on {names}{' and others' * (len(terms) > _MOST_NAMED)}."
    )
    return Result(problem, "unbounded", message, clock.elapsed)


def out_of_time(problem: Problem, clock: Clock) -> Result:
    """Report that the time ran out before there was anything to show."""
    message = f"{OUT_OF_TIME} of {clock.limit:g} s, with no feasible point found."
    return Result(problem, "no_solution", message, clock.elapsed)


def outcome(problem: Problem, certificate: Certificate, work: Work) -> Result:
    """Report the incumbent and the dual bound, either of which may be missing."""
    form, sign, state = certificate.form, certificate.sign, certificate.progress()
    certified = state.bound is not None and form.is_certified
    result = Result(
        problem,
        "no_solution",
        _message(certificate, work, certified) + _rejections(problem, certificate),
        state.seconds,
        bound=state.bound,
        certified=certified,
        formulation=work.formulation,
        _lines=work.lines,
        _history=certificate.history,
    )
    if certificate.x is None:
        return result
    x, model_objective = certificate.x[: len(problem.names)], None
    values = sign * certificate.values[: len(x)]
    if problem._reformulation.original(problem) is not problem:
        values = problem._responses(x, 0)[0]
    if not np.isnan(work.model_value):
        model_objective = sign * work.model_value + 0.0
    elif work.lines is not None and not form.levels:
        model_objective = sign * model_value(form, work.lines, certificate.x) + 0.0
    return replace(
        result,
        status="optimal" if certificate.is_closed else "feasible",
        x=x,
        objective=state.objective,
        gap=state.gap,
        model_objective=model_objective,
        _values=values + 0.0,
        _slopes=work.slopes,
    )


def _message(certificate: Certificate, work: Work, certified: bool) -> str:
    if certificate.x is None:
        return f"{_why(certificate, work)}, with no feasible point found."
    if certificate.crossed:
        return (
            "A bound crossed the value of a feasible point, so no bound is reported. "
            "The point is feasible, and may not be the best."
        )
    resolution = certificate.gap_tolerance * certificate.is_absolute
    limits = certificate.target, certificate.abs_gap, resolution
    why = _why(certificate, work)
    return gap_message(certificate.value, certificate.difference, limits, why, certified)


def gap_message(
    value: float, difference: float, limits: tuple[float, float, float], why: str, certified: bool
) -> str:
    """Say what is proven of a point, or else `why` the work ended.

    The `limits` are the relative gap, the absolute gap, and that which serves near zero.
    """
    target, abs_gap, resolution = limits
    if difference == np.inf:
        return f"{why}; the point is feasible, but there is no gap to report."
    if difference <= target * abs(value):
        text = f"Proven to a relative gap of {target:g}."
    elif difference <= abs_gap:
        text = f"Proven to an absolute gap of {abs_gap:g}."
    elif difference <= resolution:
        text = f"Proven to an absolute gap of {difference:.2g}: the objective is near zero."
    else:
        is_share = difference <= abs(value)
        most = f"{difference / abs(value) * _PERCENT:.3g}%" if is_share else f"{difference:.3g}"
        text = f"{why}; the gap to the nonlinear optimum is at most {most}."
    return text if certified else f"{text} The bound rests on samples: it is not certified."


def _rejections(problem: Problem, certificate: Certificate) -> str:
    """Say so if the gap is open, and points that would have narrowed it missed a row by a hair."""
    if certificate.is_closed:
        return ""
    cutoff = np.inf if certificate.x is None else certificate.value - certificate.gap_tolerance
    sentence = certificate.near_misses.sentence(problem.row_names, cutoff)
    return sentence and f" {sentence}"


def _why(certificate: Certificate, work: Work) -> str:
    why = why_it_ended(certificate.clock, work)
    return f"{why} ({certificate.doubt})" if certificate.doubt else why


def why_it_ended(clock: Clock, work: Work) -> str:
    """Say why the work ended with a gap."""
    if work.is_complete:
        return work.ending
    if clock.interrupted:
        return INTERRUPTED
    if clock.expired:
        return f"{OUT_OF_TIME} of {clock.limit:g} s"
    return "The solver ran into numerical trouble"
