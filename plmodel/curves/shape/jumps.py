"""A formula's jumps, which of their sides are closed, and the subdomains between them.

The changes of level cut a range into plateaus, on each of which the formula is smooth. An end of
a plateau is closed if a user can mean that very point; otherwise it only stands for a limit, and
the solver keeps a margin from it. Calling a closed end open would cut off a feasible point and
give a false bound, so an end is closed if either of two rules says so.

1. Exact arithmetic. At its jump, floor(u) or u >= v has its higher level. So the side on which
   the step is higher is closed. A step that changes along with a step in its own argument only
   follows that step, and has no say.
2. The formula's value at the round number. If rounding alone separates a change from a number
   with few digits, the plateau that holds this number ends there, and is closed. In floating
   point x/40 is still 2 just after 80, but ceil(x/40) jumps at 80.

The rules agree unless rounding puts the round number on the other side: 0.3/0.1 is below 3.
Then both ends are closed.

Several changes may fall at one place, with narrow plateaus between them. Such a plateau is kept,
and closed, if it is closed at both ends by rule 1 (floor(x) + ceil(x) has a third value at 2), if
it holds the round number, or if enclosures prove its levels. Any other is made by rounding, as
where ceil(x) has risen and ceil(x/12) has not yet, and it becomes part of the jump.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, greatest, is_first, is_last, least, quiet
from plmodel.curves.evaluation.program import Program
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.level_changes import (
    is_undecided,
    level_changes,
    level_rises,
    refuse_too_many,
)

# Both are shares of x, or near zero of the range up to 1.
_NARROW = 4e-9  # the solver's margins beside two jumps, 1e-9 each, could cover such a plateau
_MOST_ROUNDING = 1e-9  # how far cancellation, as in floor(x + 1e6), may move a jump
_DIGITS = 11  # a round number has no more; with more, one would lie beside a jump by chance
_UNDERFLOW = 1e-30  # a power of a smaller x may underflow to zero, which enclosures do not show


def subdomains(excluded: Cells, lower: Array, upper: Array) -> Cells:
    """Return what is left of each range between its sorted, disjoint excluded intervals."""
    terms = np.append(np.arange(len(lower)), excluded.term)
    order = np.argsort(terms, kind="stable")
    term, lo = terms[order], np.append(lower, excluded.hi)[order]
    hi = np.where(is_last(term), upper[term], np.roll(np.append(upper, excluded.lo)[order], -1))
    return Cells.straight(term, lo, hi).within(lower, upper)


@quiet
def program_jumps(program: Program, lower: Array, upper: Array) -> Cells:
    """Return the jumps of each member, as `Function.jumps` describes them."""
    changes = level_changes(program, lower, upper)
    if not len(changes):
        return changes
    plateaus = subdomains(changes, lower, upper)
    left = np.arange(len(changes)) + changes.term  # the plateau before each change
    members = program.take(changes.term)
    rises = level_rises(members, changes.lo, changes.hi)
    is_cause = members.independent_changes(rises != 0)

    closed_lo, closed_hi = np.zeros((2, len(plateaus)), dtype=bool)
    closed_hi[left] = (is_cause & (rises < 0)).any(axis=0)
    closed_lo[left + 1] = (is_cause & (rises > 0)).any(axis=0)
    is_narrow = plateaus.hi - plateaus.lo <= _NARROW * _scale(plateaus, lower, upper)
    is_narrow &= ~is_first(plateaus.term) & ~is_last(plateaus.term)
    kept = ~is_narrow | (closed_lo & closed_hi)
    if len(doubtful := np.flatnonzero(~kept)):
        after = doubtful - plateaus.term[doubtful]  # the change that ends each
        causes = is_cause[:, after - 1] | is_cause[:, after]
        kept[doubtful] = _is_proven(program, plateaus[doubtful], causes)

    change, number = _round_numbers(program, changes, is_cause, lower, upper)
    holder = plateaus.find(changes.term[change], number)
    # Noise can make a level go to and fro between the floats that bisection looked at.
    agrees = ~level_rises(members.take(change), plateaus.lo[holder], number).any(axis=0)
    change, number, holder = change[agrees], number[agrees], holder[agrees]
    is_before = holder <= left[change]
    hi = greatest(number[is_before], holder[is_before], len(plateaus))
    lo = least(number[~is_before], holder[~is_before], len(plateaus))
    kept[holder] = True
    closed_lo |= is_narrow | np.isfinite(lo)
    closed_hi |= is_narrow | np.isfinite(hi)
    hi = np.where(np.isfinite(hi), hi, plateaus.hi)
    lo = np.minimum(np.where(np.isfinite(lo), lo, plateaus.lo), hi)

    jumps = _between(replace(plateaus, lo=lo, hi=hi)[kept], closed_lo[kept], closed_hi[kept])
    refuse_too_many(jumps.term[jumps.lo != np.roll(jumps.hi, 1)], lower, upper)
    return jumps


def _scale(cells: Cells, lower: Array, upper: Array) -> Array:
    """Return the size of x on each cell, but near zero the length of the range up to 1."""
    return np.maximum(np.maximum(-cells.lo, cells.hi), np.minimum(upper - lower, 1.0)[cells.term])


def _is_proven(program: Program, plateaus: Cells, levels: Array) -> Array:
    """Mark the plateaus at whose middle the enclosures decide all the marked levels."""
    middle = plateaus.lo + (plateaus.hi - plateaus.lo) / 2
    undecided = is_undecided(program.take(plateaus.term), middle, middle)
    return ~(undecided & levels).any(axis=0) & (np.abs(middle) > _UNDERFLOW)


def _round_numbers(
    program: Program, changes: Cells, is_cause: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Return the changes that only rounding separates from a round number, and those numbers."""
    x, term = changes.lo, changes.term
    is_zero = np.abs(x) <= _UNDERFLOW
    # Row d has x to d significant digits. Powers of ten are exact, so this is the typed number.
    places = np.arange(_DIGITS + 1)[:, None] - np.ceil(np.log10(np.abs(x)))
    unit = 10.0 ** np.abs(places)
    numbers = np.where(places > 0, np.round(x * unit) / unit, np.round(x / unit) * unit) + 0.0
    numbers[0] = 0.0
    is_near = np.abs(numbers - x) <= _MOST_ROUNDING * _scale(changes, lower, upper)
    is_near &= (numbers >= lower[term]) & (numbers <= upper[term])
    is_near[1:] &= (numbers[1:] != numbers[:-1]) & ~is_zero
    change, digits = np.nonzero(is_near.T)
    number = numbers[digits, change]
    undecided = is_undecided(program.take(term[change]), number, number)
    is_meant = (undecided & is_cause[:, change]).any(axis=0) | is_zero[change]
    change, number = change[is_meant], number[is_meant]
    return change[is_first(change)], number[is_first(change)]


def _between(plateaus: Cells, closed_lo: Array, closed_hi: Array) -> Cells:
    """Return the jumps between neighbouring plateaus, signed by which of their ends are closed."""
    left = np.flatnonzero(~is_last(plateaus.term))
    jumps = Cells.straight(plateaus.term[left], plateaus.hi[left], plateaus.lo[left + 1])
    return replace(jumps, sign=closed_hi[left].astype(np.int8) - closed_lo[left + 1])
