"""Where to split a box, given its LP's solution.

A column's error is what its relations are off by there, times their prices. For a fractional
integer it is the distance to a whole number. Pseudocosts are what splits have gained for each unit
of error, on each side. The column is chosen for which they promise most.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array, quiet
from plmodel._tolerances import FARTHEST_VALUE, MIP_TOLERANCE, RESIDUE, TIGHT_TOLERANCE
from plmodel.solving.form.relations.products import CORNERS, residuals
from plmodel.solving.search.boxes import Box, BoxBounds

_UNPRICED = 0.1  # of the gap: what a relation counts for, if it is off by its whole range
_CONVEX = 0.1  # of such a curve's error counts, since a cut can mend it without a split
_FRACTIONAL = 5  # times its promise: a whole solution also gives the heuristics a start
_PRIOR = 0.05  # of the usual pseudocost, so that a column is not given up after one idle split
_TOWARD_MIDDLE, _LEAST_PART = 0.5, 0.1  # at the solution itself, one side would gain little
_GROWTH = 4  # of an open range's finite end, at each split
_LEAST_SHARE = 1e-3  # of its root's range; an unsolved box that is narrower will stay unsolved


class Node(NamedTuple):
    """A box, and the split that led to it."""

    box: Box
    depth: int = 0
    column: int = 0
    side: int = 0
    error: float = 0.0  # that the split removed


class Brancher:
    """It measures ranges against those of the `root`."""

    def __init__(self, bounds: BoxBounds, root: Box) -> None:
        self.bounds, self.form = bounds, bounds.form
        span = root.ends[1] - root.ends[0]
        unit = np.where(np.isfinite(bounds.unit), bounds.unit, 1.0)
        self.span = np.where(np.isfinite(span) & (span > 0), span, unit)
        self.gains, self.splits = np.zeros((2, 2, len(span)))

    @quiet
    def middle(self, box: Box) -> Array:
        """Return a point well inside a box, also where its ranges are open."""
        centre = np.clip(0.0, *box.ends)
        return np.where(
            np.isfinite(box.ends), box.ends, centre + np.outer([-1, 2], self.span)
        ).mean(axis=0)

    def learn(self, node: Node, gain: float) -> None:
        """Note by how much a node's bound is above its parent's."""
        self.gains[node.side, node.column] += gain / node.error
        self.splits[node.side, node.column] += 1

    @quiet
    def children(self, box: Box, depth: int, gap: float) -> list[Node]:
        """Return boxes that cover this one, the likelier first, or none if no split can help."""
        lower, upper = box.ends
        centre = np.clip(0.0, lower, upper)
        may_split = upper - lower > RESIDUE * np.maximum(np.abs(centre), self.span)
        may_split &= np.isfinite(upper - lower) | (np.abs(centre) < FARTHEST_VALUE * self.span)
        if box.x is None:
            share = (upper - lower) / self.span
            may_split &= self.form.is_factor | self.form.curved | self.form.integer
            x = self.middle(box)
            sizes = np.zeros((2, len(x)))
            # Open ranges and integers come first, and then whichever has been split least.
            score = np.minimum(share, 1 + self.span / (self.span + np.abs(centre)))
            score = score * (share > _LEAST_SHARE) + self.form.integer * (share < np.inf)
        else:
            x = box.x.clip(lower, upper)
            fraction = (x - np.floor(x)) * self.form.integer
            is_fractional = np.minimum(fraction, 1 - fraction) > MIP_TOLERANCE
            sizes = np.where(is_fractional, [fraction, 1 - fraction], self._errors(box, gap))
            score = np.sqrt(self._pseudocosts() * sizes).prod(axis=0)
            score[is_fractional] *= _FRACTIONAL
            if not (score[may_split] > 0).any():  # a hair off a whole number can hide a big M
                score = np.minimum(fraction, 1 - fraction)
        column = int(np.where(may_split, np.nan_to_num(score), 0.0).argmax())
        if not (may_split[column] and score[column] > 0):
            return []
        ends, children = self._ends(column, x[column], *box.ends[:, column]), []
        for side, end in enumerate(ends):
            narrower = box.ends.copy()
            narrower[1 - side, column] = end
            child = replace(box.unsolved(), ends=narrower)
            children.append(Node(child, depth, column, side, sizes[side, column]))
        return children[::-1] if x[column] > ends[0] else children

    def _pseudocosts(self) -> Array:
        is_known, rates = self.splits > 0, self.gains / np.maximum(self.splits, 1)
        for kind in (self.form.integer, ~self.form.integer):
            known = rates[is_known & kind]
            usual = known.mean() if known.any() else 1.0
            rates[:, kind] = np.where(is_known, rates, usual)[:, kind] + _PRIOR * usual
        return rates

    def _errors(self, box: Box, gap: float) -> Array:
        assert box.x is not None and box.prices is not None
        form, products, x = self.form, self.form.products, box.x
        unpriced = _UNPRICED * (gap if 0 < gap < np.inf else 1.0) / self.span
        prices = np.abs(box.prices[form.rows.count : self.bounds.outer.first_cut])
        off = np.abs(residuals(products, x))
        off *= off > TIGHT_TOLERANCE * np.abs(x[products.product])
        off *= (prices.reshape(CORNERS, -1).sum(axis=0) + unpriced[products.product]) / 2
        errors = np.zeros(len(x))
        np.add.at(errors, products.left, off)
        np.add.at(errors, products.right, off)
        if (curves := box.shortfalls) is not None:
            column = form.relations.column
            off = curves.amount * (curves.amount > TIGHT_TOLERANCE * np.abs(x[column]))
            off *= (curves.price + unpriced[column]) * np.where(curves.is_convex, _CONVEX, 1.0)
            np.add.at(errors, form.relations.argument, np.nan_to_num(off))
        # No true point is in an excluded interval, or has a divisor of zero.
        holes, divisor = form.excluded, products.right[products.is_ratio]
        term = holes.term[(holes.lo < x[holes.term]) & (x[holes.term] < holes.hi)]
        term = np.append(term, divisor[x[divisor] == 0])
        errors[term] += (unpriced * self.span)[term]
        return errors

    def _ends(self, column: int, at: float, lower: float, upper: float) -> tuple[float, float]:
        """Return where the lower child ends, and where the upper one begins."""
        if self.form.integer[column]:
            last = min(np.floor(at), upper - 1)
            return last, last + 1
        excluded = self.form.excluded
        is_inside = (excluded.term == column) & (excluded.lo >= lower) & (excluded.hi <= upper)
        if len(inside := np.flatnonzero(is_inside)):
            hole = inside[np.abs(excluded.lo + excluded.hi - 2 * at)[inside].argmin()]
            return excluded.lo[hole], excluded.hi[hole]
        if np.isfinite(upper - lower):
            room = _LEAST_PART * (upper - lower)
            at += _TOWARD_MIDDLE * (lower / 2 + upper / 2 - at)
            at = min(max(at, lower + room), upper - room)
        elif lower < 0 < upper:
            at = 0.0
        else:
            near = min(abs(lower), abs(upper))
            at = np.copysign(max(_GROWTH * near, near + self.span[column]), lower + upper)
        return at, at
