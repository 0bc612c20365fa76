"""Finding the pairs of neighbouring floats between which a formula's levels change.

A level is the value of one `floor` or one comparison in a formula. The formula can jump only where
a level changes. The search has two stages.

1. Interval subdivision. A range on which every level's enclosure is a single number holds no
   change, so it is dropped. The others are divided until they are tiny; these are the zones.
2. Bisection on the floats of each zone, with the formula's own arithmetic. Every half whose two
   ends have different levels is kept, so a zone may give several changes.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, is_first
from plmodel._errors import refuse
from plmodel._stopping import checkpoint
from plmodel.curves.enclosures.interval import Interval, as_interval
from plmodel.curves.evaluation.program import Program
from plmodel.curves.shape.cells import Cells
from plmodel.curves.shape.certify import plainest

MAX_JUMPS = 10_000
_BRANCHES = 8  # parts that an undecided cell is cut into
_ZONE_WIDTH = 1e-12  # of x: a few thousand floats, where bisection is cheaper than enclosures
_ZONE_WIDTH_AT_ZERO = 1e-15  # of the range, since near zero a share of x would never be reached
_CELLS_PER_JUMP = 3  # one jump can leave this many cells undecided, or have this many changes
_MOST_TOUCHING = 64  # cells in a zone; with more undecided, the doubt is rounding and not a point


def level_changes(program: Program, lower: Array, upper: Array) -> Cells:
    """Return each change as a cell from the last float before it to the first float after it."""
    zones = _undecided_zones(program, lower, upper)
    # A level may be reached at one point only, as in abs(x - 3) <= 0, so look inside the zones too.
    cells = zones.split(np.arange(len(zones)), plainest(zones.lo, zones.hi))
    cells = cells.split_terms(*_isolated_points(program, zones))
    found = [Cells.none()]
    while len(cells):
        checkpoint()
        rises = level_rises(program.take(cells.term), cells.lo, cells.hi)
        cells = cells[np.flatnonzero(rises.any(axis=0))]
        refuse_too_many(cells.term, lower, upper, _CELLS_PER_JUMP)
        is_found = np.nextafter(cells.lo, np.inf) >= cells.hi
        found.append(cells[is_found])
        cells = _halved(cells[~is_found])
    changes = Cells.gather(found)
    return changes[np.lexsort((changes.lo, changes.term))]


def level_rises(program: Program, before: Array, after: Array) -> Array:
    """Return how much each level rises from one point to another, or 0 where it is undefined."""
    return np.nan_to_num(np.subtract(program.levels(after), program.levels(before)))


def is_undecided(program: Program, lo: Array, hi: Array) -> Array:
    """Mark, for each level and each range, that its enclosure holds more than one number."""
    least, greatest = _level_enclosures(program, lo, hi)
    return least != greatest


def refuse_too_many(term: Array, lower: Array, upper: Array, items_per_jump: int = 1) -> None:
    """Refuse a member that has more items than `MAX_JUMPS` jumps would give."""
    refuse(
        np.bincount(term, minlength=len(lower)) > items_per_jump * MAX_JUMPS,
        f"the curve has more than {MAX_JUMPS:,} steps from {{:.10g}} to {{:.10g}}; "
        "narrow its range, or leave out the rounding",
        *(lower, upper),
    )


def _undecided_zones(program: Program, lower: Array, upper: Array) -> Cells:
    """Return tiny cells outside which no level changes."""
    cells = Cells.straight(np.arange(len(lower)), lower, upper)[lower < upper]
    found = [Cells.none()]
    while len(cells):
        checkpoint()
        cells = _may_change(program, cells)
        refuse_too_many(cells.term, lower, upper, _CELLS_PER_JUMP)
        width = _ZONE_WIDTH * np.maximum(-cells.lo, cells.hi)
        is_tiny = cells.hi - cells.lo <= width + _ZONE_WIDTH_AT_ZERO * (upper - lower)[cells.term]
        found.append(cells[is_tiny])
        cells = cells[~is_tiny].divide(np.full((~is_tiny).sum(), _BRANCHES))
    zones = Cells.gather(found)
    starts = is_first(zones.term) | (zones.lo > np.roll(zones.hi, 1))
    return replace(zones[starts], hi=zones.hi[np.roll(starts, -1)])


def _may_change(program: Program, cells: Cells) -> Cells:
    """Keep the cells on which a level is undecided, unless only outward rounding makes it so."""
    # The enclosure of floor(floor(x)/2) is [0, 1] at every single point from 2 to 3, so dividing
    # would never end. A cell is dropped if its ends and middle all have the cell's own enclosures
    # and, in floating point, the same levels.
    levels = _level_enclosures(program.take(cells.term), cells.lo, cells.hi)
    is_open = (levels[0] != levels[1]).any(axis=0)
    cells, levels = cells[is_open], levels[..., is_open]
    constant = np.arange(len(cells))
    for x in (cells.lo / 2 + cells.hi / 2, cells.lo, cells.hi):
        members, at = program.take(cells.term[constant]), x[constant]
        is_same = (_level_enclosures(members, at, at) == levels[..., constant]).all(axis=(0, 1))
        is_same &= np.equal(members.levels(at), members.levels(cells.lo[constant])).all(axis=0)
        if not len(constant := constant[is_same]):
            return cells
    return cells[np.delete(np.arange(len(cells)), constant)]


def _isolated_points(program: Program, zones: Cells) -> tuple[Array, Array]:
    """Return the members and floats at which a level may leave its value and come back at once."""
    members = program.take(zones.term)
    is_steady = ~level_rises(members, zones.lo, zones.hi).any(axis=0)
    zones = zones[is_steady & ((zones.lo > 0) | (zones.hi < 0))]  # zero itself is tried already
    if not len(zones):
        return zones.term, zones.lo
    members = program.take(zones.term)
    watched = ~is_undecided(members, zones.lo, zones.lo)
    watched &= ~is_undecided(members, zones.hi, zones.hi)
    cells, found = replace(zones, term=np.arange(len(zones))), []
    while len(cells):
        undecided = is_undecided(members.take(cells.term), cells.lo, cells.hi)
        cells = cells[np.flatnonzero((undecided & watched[:, cells.term]).any(axis=0))]
        is_last_round = np.nextafter(cells.lo, np.inf) >= cells.hi
        is_last_round |= np.bincount(cells.term)[cells.term] > _MOST_TOUCHING
        found.append(cells[is_last_round])
        cells = _halved(cells[~is_last_round])
    cells = Cells.gather(found)
    return zones.term[cells.term], cells.hi


def _level_enclosures(program: Program, lo: Array, hi: Array) -> Array:
    """Return the least and the greatest value of each level on each range."""
    levels = [as_interval(level) for level in program.levels(Interval(lo, hi))]
    return np.array([[level.lo for level in levels], [level.hi for level in levels]])


def _halved(cells: Cells) -> Cells:
    """Cut each cell into two that hold equally many floats."""
    lo, hi = _ordinal(cells.lo), _ordinal(cells.hi)
    middle = _from_ordinal(lo // 2 + hi // 2 + (lo & hi & 1))
    ends = np.column_stack([cells.lo, middle, cells.hi])
    return Cells.straight(np.repeat(cells.term, 2), ends[:, :2].ravel(), ends[:, 1:].ravel())


def _ordinal(x: Array) -> Array:
    """Number the floats in their order."""
    return np.where(x < 0, -1, 1) * np.abs(x).view(np.int64)


def _from_ordinal(ordinal: Array) -> Array:
    return np.where(ordinal < 0, -1, 1) * np.abs(ordinal).view(np.float64)
