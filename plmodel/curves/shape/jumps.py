"""Where curves jump, to the nearest float, and the stretches in between."""

from dataclasses import replace

import numpy as np

from plmodel._arrays import EPSILON, Array, is_first, is_last, quiet
from plmodel._errors import refuse
from plmodel._stopping import checkpoint
from plmodel.curves.enclosures.interval import Interval, as_interval
from plmodel.curves.evaluation.program import Program
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.certify import plainest

MAX_JUMPS = 10_000
_BRANCHES = 8
_NEAR = 1e-12  # of x: jumps that are nearer to each other than this are found as one
_NEAR_ZERO = 1e-15  # the same as a share of the range
_OPEN_PER_JUMP = 3  # cells that enclosures leave undecided around one jump
_BITS = 64
_DIGITS = 11  # a round number has no more
_ROUNDING = 16 * EPSILON
_UNDERFLOW = 1e-300


def subdomains(gaps: Cells, lower: Array, upper: Array) -> Cells:
    """Return what is left of each range between its gaps, which are sorted and do not overlap."""
    own = np.arange(len(lower))
    order = np.argsort(np.append(own, gaps.term), kind="stable")
    term, lo = np.append(own, gaps.term)[order], np.append(lower, gaps.hi)[order]
    hi = np.where(is_last(term), upper[term], np.roll(np.append(upper, gaps.lo)[order], -1))
    return Cells.straight(term, lo, hi).within(lower, upper)


@quiet
def program_jumps(program: Program, lower: Array, upper: Array) -> Cells:
    """Close in on the jumps by enclosures, and then among the floats."""
    zones = _undecided(program, lower, upper)
    # A level may also be reached at one point only, as floor(sin(x)) is, so look in the middle too.
    halves = zones.split(np.arange(len(zones)), plainest(zones.lo, zones.hi))
    members = program.take(halves.term)
    left, right = (np.array(members.levels(x)) for x in (halves.lo, halves.hi))
    differs = (np.nan_to_num(left - right) != 0).any(axis=0)
    jumps, left = halves[differs], left[:, differs]
    members, lo, hi = program.take(jumps.term), _ordinal(jumps.lo), _ordinal(jumps.hi)
    for _ in range(_BITS):
        if not (hi > lo + 1).any():
            break
        middle = lo // 2 + hi // 2 + (lo & hi & 1)
        stays = (np.nan_to_num(members.levels(_float(middle)) - left) == 0).all(axis=0)
        lo, hi = np.where(stays, middle, lo), np.where(stays, hi, middle)
    falls = np.nansum(np.sign(left - members.levels(_float(hi))), axis=0) > 0
    jumps = _at_round_numbers(_float(lo), _float(hi), falls, jumps)
    _refuse_too_many(jumps.term, MAX_JUMPS, lower, upper)
    return jumps


def _at_round_numbers(before: Array, after: Array, falls: Array, zones: Cells) -> Cells:
    """End each closed side at the round number that was meant: x/40 is 2 just after 80 too."""
    closed, inward = np.where(falls, before, after), np.where(falls, -1, 1)
    places = _DIGITS - np.ceil(np.log10(np.abs(closed)))
    meant = np.where(np.abs(closed) < _UNDERFLOW, 0.0, closed)
    for digits in np.unique(places[np.abs(places) < 2 * _DIGITS]):
        meant = np.where(places == digits, np.round(closed, int(digits)), meant)
    distance = inward * (meant - closed)
    is_near = (distance >= 0) & (distance <= np.maximum(_ROUNDING * np.abs(closed), _UNDERFLOW))
    closed = np.where(is_near & (meant >= zones.lo) & (meant <= zones.hi), meant, closed) + 0.0
    lo, hi = np.where(falls, closed, before), np.where(falls, after, closed)
    return replace(zones, lo=lo, hi=hi, sign=-inward.astype(np.int8))


def _undecided(program: Program, lower: Array, upper: Array) -> Cells:
    cells, found = (
        Cells.straight(np.arange(len(lower)), lower, upper)[lower < upper],
        [Cells.none()],
    )
    while len(cells):
        checkpoint()
        cells = _may_jump(program, cells)
        _refuse_too_many(cells.term, _OPEN_PER_JUMP * MAX_JUMPS, lower, upper)
        near = _NEAR * np.maximum(-cells.lo, cells.hi) + _NEAR_ZERO * (upper - lower)[cells.term]
        is_tiny = cells.hi - cells.lo <= near
        found.append(cells[is_tiny])
        cells = cells[~is_tiny].divide(np.full((~is_tiny).sum(), _BRANCHES))
    zones = Cells.gather(found)
    starts = is_first(zones.term) | (zones.lo > np.roll(zones.hi, 1))
    return replace(zones[starts], hi=zones.hi[np.roll(starts, -1)])


def _may_jump(program: Program, cells: Cells) -> Cells:
    """Keep the cells on which a level is undecided, unless rounding alone leaves it so.

    floor(floor(x)/2) is in doubt at each point from 2 to 3. There its floats must decide.
    """
    levels = _enclosed(program.take(cells.term), cells.lo, cells.hi)
    is_open = (levels[0] != levels[1]).any(axis=0)
    cells, levels = cells[is_open], levels[..., is_open]
    level = np.arange(len(cells))
    for x in (cells.lo / 2 + cells.hi / 2, cells.lo, cells.hi):
        members, at = program.take(cells.term[level]), x[level]
        is_same = (_enclosed(members, at, at) == levels[..., level]).all(axis=(0, 1))
        is_same &= np.equal(members.levels(at), members.levels(cells.lo[level])).all(axis=0)
        if not len(level := level[is_same]):
            return cells
    return cells[np.delete(np.arange(len(cells)), level)]


def _enclosed(program: Program, lo: Array, hi: Array) -> Array:
    """Return the least and the greatest of each level on each range."""
    levels = [as_interval(level) for level in program.levels(Interval(lo, hi))]
    return np.array([[level.lo for level in levels], [level.hi for level in levels]])


def _refuse_too_many(term: Array, most: int, lower: Array, upper: Array) -> None:
    refuse(
        np.bincount(term, minlength=len(lower)) > most,
        f"the curve has more than {MAX_JUMPS:,} steps from {{:.10g}} to {{:.10g}}; "
        "narrow its range, or leave out the rounding",
        *(lower, upper),
    )


def _ordinal(x: Array) -> Array:
    """Number the floats in their order."""
    return np.where(x < 0, -1, 1) * np.abs(x).view(np.int64)


def _float(ordinal: Array) -> Array:
    return np.where(ordinal < 0, -1, 1) * np.abs(ordinal).view(np.float64)
