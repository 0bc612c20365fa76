"""Which of the terms that can be off need a state of their own for it."""

from typing import TYPE_CHECKING

import numpy as np

from plmodel._arrays import Array
from plmodel._errors import named, refuse
from plmodel.model.by_draw import by_draw

if TYPE_CHECKING:
    from plmodel.model.problem import Problem

_ON_AT_ZERO = (
    "it can be off, and being on at x = 0 is better in one place and worse in another, so x alone "
    "cannot tell which it is; keep 0 out of its bounds, or switch it with a 0/1 term"
)


def semicontinuous_terms(problem: "Problem") -> Array:
    """Mark the terms for which x = 0 means off.

    A term that can be off and has 0 within its bounds has two states at x = 0. If being on
    there is no worse, in the objective and in every row, it is an ordinary term.
    """
    may_be_either = problem.can_be_off & (problem.lower <= 0) & (problem.upper >= 0)
    if not may_be_either.any():
        return problem.can_be_off
    zero = np.zeros(len(problem.names))
    may_be_either &= ~problem._lacks_rung(zero, zero)
    gain = np.where(problem._is_carried, 0.0, problem._better * problem._function(zero))
    helps, hurts = gain > 0, ~(gain >= 0)
    if problem._cvar:  # the mean does not tell, since any draw may be among the worst
        term, values = by_draw(problem, lambda each, owner: each(zero[owner]))
        gains = problem._better * values * ~problem._is_carried[term, None]
        helps[term], hurts[term] = (gains > 0).any(axis=1), ~(gains >= 0).all(axis=1)
    if curves := problem._curves_of_x():
        in_rows = curves.effects_at_zero(len(problem.names), problem.row_lower, problem.row_upper)
        helps, hurts = (helps | in_rows[0]) & np.isfinite(gain), hurts | in_rows[1]
    # If being on at 0 both helps and hurts, both states are needed. A continuous term with
    # room can stand for the second by being on just beside 0; any other is refused.
    has_no_room = problem.integer | problem._has_ladder | (problem.lower == problem.upper)
    with named(problem.names):
        refuse(may_be_either & helps & hurts & has_no_room, _ON_AT_ZERO)
    hurts[list(problem._keeps_off_state)] = True
    return problem.can_be_off & ~(may_be_either & ~hurts)
