"""Polylines for curves, such that all the curves of one variable have the same knots."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from plmodel._arrays import Array, blocks, is_first, items_of, labels_of_rows, members_by_label
from plmodel._errors import InputError, renumbered
from plmodel.curves.function import Function
from plmodel.curves.shape.cells import Cells
from plmodel.formulations.polylines import Polylines
from plmodel.knots.approximate import MAX_PIECES, by_count
from plmodel.knots.by_number.allocation import shared_counts
from plmodel.knots.by_number.placement import check_method, knot_counts
from plmodel.knots.by_tolerance.fewest_pieces import tolerance_knots
from plmodel.knots.sides import piece_errors, shifted

SIDES = {-1: "under", 0: "on", 1: "over"}
_AT_ONCE = 256  # curves, so that work arrays stay small
_FINEST_BEND = 1e-13  # as a share of a curve's span; a tolerance may be nearly as fine
_NO_WIDTH = 1e-12  # of x: a range that is this narrow is one value, and the rows' rounding

Line = tuple[Array, Array]


@dataclass(frozen=True)
class Placement:
    """How many knots a variable gets, or how near its polylines keep, and how they are placed."""

    knots: int | None
    tolerance: float | None
    method: str
    measure: str

    def __post_init__(self) -> None:
        check_method(self.method, self.measure)
        if (self.knots is None) == (self.tolerance is None):
            raise InputError("give either a number of knots or a tolerance")
        if self.tolerance is None:
            if not isinstance(self.knots, Real):
                raise InputError(f"knots is one number for every variable, not {self.knots!r}")
            knot_counts(self.knots, 1)  # type: ignore[arg-type]
        elif not (isinstance(self.tolerance, Real) and 0 < self.tolerance < np.inf):
            raise InputError(f"the tolerance must be above zero and finite, not {self.tolerance!r}")
        elif self.method != "optimized" or self.measure == "signed-area":
            raise InputError("a tolerance is on the maximum error, and takes no method or measure")


@dataclass(frozen=True)
class Curves:
    """Curves, sorted by their variable's `term`."""

    function: Function
    term: Array
    side: Array  # a key of SIDES
    weight: Array  # its largest coefficient, by which its error counts; 0 if it is straight

    def take(self, index: Array) -> "Curves":
        """Select curves, with repeats if wanted."""
        own = self.term[index], self.side[index], self.weight[index]
        return Curves(self.function.take(index), *own)


def shared_lines(
    curves: Curves, parts: Cells, integer: Array, placement: Placement
) -> tuple[Polylines, list[Array]]:
    """Return the variables' knots on their stretches, and each curve's values at its variable's."""
    part, curve = items_of(curves.term, parts.term)
    pairs, ranges = curves.take(curve), parts[part]
    size = np.maximum(-ranges.lo, ranges.hi)
    bent = np.flatnonzero((pairs.weight > 0) & (ranges.hi - ranges.lo > _NO_WIDTH * size))
    with renumbered(pairs.term[bent]):
        found = _own_lines(pairs.take(bent), part[bent], parts, placement) if len(bent) else []
    knots = [np.unique(ends) for ends in zip(parts.lo, parts.hi, strict=True)]
    values: dict[int, Array] = {}  # by pair; the others are on their curves
    moved: list[int] = []
    for stretch, members in members_by_label(part[bent]):
        own = [found[member][0] for member in members]
        x = np.unique(np.concatenate(own)) if placement.knots is None else _pooled(own)
        if integer[parts.term[stretch]] and x[-1] - x[0] < len(x):
            x = np.arange(x[0], x[-1] + 1)  # exact, and with no more knots
        elif placement.knots is None or len(members) == 1:
            values |= {bent[member]: np.interp(x, *found[member]) for member in members}
        else:
            moved += bent[members].tolist()
        knots[stretch] = x
    counts = np.array([len(x) for x in knots])
    with renumbered(pairs.term):
        values |= _beside(pairs, [knots[stretch] for stretch in part], set(values), moved)
    by_curve = [
        np.concatenate([values[pair] for pair in members]) for _, members in members_by_label(curve)
    ]
    stretch_of, x = np.repeat(np.arange(len(parts)), counts), np.concatenate(knots)
    term = parts.term[stretch_of]
    return Polylines(term, x, np.zeros(len(x)), is_first(stretch_of) & ~is_first(term)), by_curve


def _own_lines(pairs: Curves, part: Array, parts: Cells, placement: Placement) -> list[Line]:
    """Fit each curve on its stretch as if it were alone there. Equal ones are fitted once."""
    lo, hi, side = parts.lo[part], parts.hi[part], pairs.side
    if placement.tolerance is None:
        leading = np.flatnonzero(is_first(part))
        counts = np.full(parts.term.max() + 1, int(placement.knots or 0))
        effort = shared_counts(pairs.function.take(leading), parts[part[leading]], counts)
        effort = effort[np.cumsum(is_first(part)) - 1]
        side = side * (
            np.bincount(part)[part] == 1
        )  # shared knots are moved off their curves later
    else:
        effort = placement.tolerance / pairs.weight
    labels = labels_of_rows([pairs.function.labels(), lo, hi, effort, side])
    first, lines = np.unique(labels, return_index=True)[1], dict[int, Line]()
    for key, members in members_by_label(side[first]):
        for block in (first[members[own]] for own in blocks(len(members), _AT_ONCE)):
            task = pairs.function.take(block), lo[block], hi[block], effort[block]
            with renumbered(block):
                fitted = _fitted(*task, SIDES[key], placement)
            lines |= {labels[block[member]]: line for member, line in fitted.items()}
    return [lines[label] for label in labels]


def _fitted(
    function: Function, lo: Array, hi: Array, effort: Array, side: str, placement: Placement
) -> dict[int, Line]:
    if placement.tolerance is None:
        x, y, _ = by_count(function, lo, hi, effort, (placement.method, placement.measure, side))
        groups = [(np.arange(len(x)), x, y)]
    else:
        runs = function.cells(lo, hi, _FINEST_BEND)
        groups = list(tolerance_knots(function, runs, effort, side, MAX_PIECES))
    return {
        int(member): (x[is_new], y[is_new])
        for group in groups
        for member, x, y in zip(*group, strict=True)
        for is_new in [np.diff(x, prepend=-np.inf) > 0]
    }


def _pooled(own: list[Array]) -> Array:
    """Return as many knots as one curve has, spread as those of all the curves are."""
    count, pool = max(map(len, own)) - 2, np.sort(np.concatenate([x[1:-1] for x in own]))
    inner = [np.median(group) for group in np.array_split(pool, count)] if count else []
    return np.unique([own[0][0], *inner, own[0][-1]])


def _beside(
    pairs: Curves, knots: list[Array], done: set[int], moved: list[int]
) -> dict[int, Array]:
    """Return values on the curves. Those to be `moved` go to their side by their proven errors."""
    values: dict[int, Array] = {}
    side = pairs.side * np.isin(np.arange(len(knots)), moved)
    todo = np.array([pair for pair in range(len(knots)) if pair not in done], dtype=int)
    kinds = labels_of_rows([np.array([len(knots[pair]) for pair in todo]), side[todo]])
    for _, members in members_by_label(kinds):
        for block in (todo[members[own]] for own in blocks(len(members), _AT_ONCE)):
            x, function = np.array([knots[pair] for pair in block]), pairs.function.take(block)
            with renumbered(block):
                runs = function.cells(x[:, 0], x[:, -1])  # refuses a curve that is not finite
            y = function(x.T).T
            if side[block[0]]:
                y = shifted(y, *piece_errors(function, runs, x, y), SIDES[side[block[0]]])
            values |= dict(zip(block.tolist(), y, strict=True))
    return values
