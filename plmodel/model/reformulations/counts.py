"""Limits on how many terms change, or are on.

Each is one row of curves that are 0 at one value and 1 elsewhere. The solver takes those jumps as
it does any others, with no big-M, and on a ladder they are part of the table of rungs.
"""

import logging
from numbers import Real

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import InputError, listed
from plmodel.curves.definitions import Definitions
from plmodel.model.editing import with_entries, with_row, without_row
from plmodel.model.problem import Problem
from plmodel.model.row_curves import Entries

logger = logging.getLogger(__name__)

MAX_CHANGES, MAX_ON = "max_changes", "max_on"
_DIFFERS = "if(x > _from, 1, 0) + if(x < _from, 1, 0) - _when_off"


def with_count(problem: Problem, name: str, most: object) -> Problem:
    """Add the row `max_changes` or `max_on`, or replace its limit."""
    if not (isinstance(most, Real) and float(most) >= 0 and float(most).is_integer()):
        raise InputError(f"{name} must be a whole number, 0 or more, not {most!r}")
    if name in problem._counts:
        problem = without_row(problem, name)
    elif name in problem.row_names:
        raise InputError(f"the problem has a row '{name}' already; rename it")
    term = np.arange(len(problem.names))
    origin = _current(problem) if name == MAX_CHANGES else 0.0 * term
    if problem._periods and len(problem._periods.labels) > 1:
        text = "%s counts each term once in each period, so '%s' and '%s' are two"
        logger.warning(text, name, *problem.names[:2])
    # A curve is 0 when its term is off. If that is a change, the row's constant counts it.
    when_off = 1.0 * (problem.can_be_off & (origin != 0))
    curves = Definitions.of_formula(_DIFFERS, len(term), _from=origin, _when_off=when_off)
    problem = with_row(problem, name, 0.0 * term, -np.inf, float(most))
    row = np.full(len(term), len(problem.row_names) - 1)
    problem = with_entries(problem, Entries(row, term, np.ones(len(term)), curves))
    return problem._changed(_counts={**problem._counts, name: when_off.sum()})


def _current(problem: Problem) -> Array:
    current = problem.current
    if current is None:
        raise InputError(f"{MAX_CHANGES} needs the terms' current values; add a column 'current'")
    must_move = (current < problem.lower) | (current > problem.upper)
    must_move |= problem._lacks_rung(current, current)
    if len(term := np.flatnonzero(must_move & ~(problem.can_be_off & (current == 0)))):
        text = (
            "%s cannot stay at current, which is outside the bounds or the ladder; %s counts that"
        )
        logger.warning(text, listed([problem.names[k] for k in term]), MAX_CHANGES)
    return current
