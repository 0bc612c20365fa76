"""From polylines to a mixed-integer model. Every model that plmodel writes is assembled here.

A formulation gives each variable some columns c, and rows that tie them together, such that any
function v which is linear between the variable's knots is

    v = v(first knot) + sum over the columns of (v(vertex) - v(base)) * c.

That holds for x itself, and for every curve on those knots. So a variable's curves share one set
of columns and binaries, and each adds only a linear expression.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plmodel._arrays import Array, is_first, items_of
from plmodel.curves.function import Function
from plmodel.formulations import FORMULATIONS
from plmodel.formulations.blocks import Blocks, Graph
from plmodel.formulations.polylines import Polylines


@dataclass(frozen=True)
class SharedLines:
    """A polyline for each curve, on the knots that all the curves of one variable share."""

    lines: Polylines  # numbered by curve
    variable: Array  # each curve's, sorted

    @classmethod
    def alone(cls, lines: Polylines) -> "SharedLines":
        """Take polylines that are numbered by variable, one for each."""
        return cls(replace(lines, term=lines.line), lines.term[lines.first])

    @classmethod
    def through(cls, knots: Polylines, function: Function, variable: Array) -> "SharedLines":
        """Interpolate each curve at its variable's knots."""
        if len(variable) == len(knots.first):
            curve, x, after_hole = knots.line, knots.x, knots.after_hole
        else:
            curve, knot = items_of(knots.term, variable)
            x, after_hole = knots.x[knot], knots.after_hole[knot]
        y = function.take(curve)(x) if len(x) else x
        return cls(Polylines(curve, x, y, after_hole), variable)

    @cached_property
    def knots(self) -> Polylines:
        """The first polyline of each variable, numbered by variable."""
        lines = self.lines
        if not (is_leader := is_first(self.variable)).all():
            lines = lines[is_leader[lines.term]]
        return replace(lines, term=self.variable[lines.term])

    def knots_with_peaks(self, is_pushed_up: Array | None = None) -> Polylines:
        """Return the knots, marked where any curve bends the way that needs a binary.

        Each curve's value is pushed down, and that of the marked curves may be pushed up too.
        """
        knots, peaks = self.knots, self.lines.peaks()
        if is_pushed_up is not None:
            peaks |= replace(self.lines, y=-self.lines.y).peaks() & is_pushed_up[self.lines.term]
        knot = items_of(knots.term, self.variable)[1]
        return replace(knots, shared_peaks=np.bincount(knot, peaks, len(knots.x)) > 0)


class Sums(NamedTuple):
    """Linear expressions: each is its `start`, plus the entries that it is the `owner` of."""

    start: Array
    owner: Array  # sorted
    column: Array
    coefficient: Array


@dataclass(frozen=True)
class Assembly:
    """The columns that the formulations added, sorted by variable."""

    knots: Polylines
    graph: Graph

    def sums(self, curves: SharedLines) -> Sums:
        """Express each curve's value in the columns."""
        graph, lines = self.graph, curves.lines
        curve, item = items_of(graph.term, curves.variable)
        shift = (lines.first - np.searchsorted(self.knots.term, curves.variable))[curve]
        rise = lines.y[graph.vertex[item] + shift] - lines.y[np.asarray(graph.base)[item] + shift]
        return Sums(lines.y[lines.first], curve, graph.columns[item], rise)

    def x(self) -> Sums:
        """Express each variable in the columns."""
        return self.sums(SharedLines.alone(replace(self.knots, y=self.knots.x)))

    def heaviest_knots(self, columns: Array) -> Array:
        """Return for each variable the knot that has the most weight in a solution."""
        knots, graph, moved = self.knots, self.graph, columns[self.graph.columns]
        weight = np.bincount(graph.vertex, moved, len(knots.x)).astype(float)
        np.subtract.at(weight, np.asarray(graph.base), moved)
        weight[knots.first] += 1
        return np.lexsort((-weight, knots.term))[knots.first]


def assemble(
    blocks: Blocks, knots: Polylines, chosen: dict[str, Array], needed: Array | bool = True
) -> Assembly:
    """Add the formulation that is `chosen` for each variable, on its `needed` knots."""
    parts = [(knots.term[:0],) * 4]
    has_pieces = np.bincount(knots.line)[knots.line] > 1
    for name, variables in chosen.items():
        if len(vertex := np.flatnonzero(variables[knots.term] & has_pieces & needed)):
            part = FORMULATIONS[name](blocks, knots[vertex])
            first = knots.first[knots.line[vertex[part.vertex]]]
            base = first if part.base is None else vertex[part.base]
            parts.append((part.term, part.columns, vertex[part.vertex], base))
    term, *rest = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(term, kind="stable")
    return Assembly(knots, Graph(term[order], *(array[order] for array in rest)))
