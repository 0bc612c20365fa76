"""The curves of a form as linear functions of a formulation's columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, greatest, is_last, items_of
from plmodel.curves.kinds.stack import stack
from plmodel.formulations import FORMULATIONS, choose
from plmodel.formulations.blocks import Blocks, Graph, count
from plmodel.formulations.polylines import Polylines
from plmodel.pyomo.shared_knots import Curves, Placement, shared_lines
from plmodel.pyomo.stretches import between_jumps, implied_ranges
from plmodel.solving.form.form import Form

# The side of its curve on which a polyline lies, where the curve may not be too high.
MODES = {"approximated": 0, "relaxed": -1, "restricted": 1}
_LEAST_ROOT = 1e-4  # its inverse is a coefficient, which must stay moderate


@dataclass(frozen=True)
class LinearModel:
    """Sparse rows over the problem's terms, then the columns of `blocks`, and last the number 1."""

    blocks: Blocks
    terms: Array  # those that have polylines
    ties: Any  # a row for each of them, which is zero where its x is on its polylines
    cost: Any  # one row, to be minimized
    capped: Any  # the form's rows, as they are to be held under their upper limits
    floored: Any  # and over their lower limits


def linear_model(
    form: Form, discrete: Array, placement: Placement, mode: str, formulation: str
) -> LinearModel:
    """Replace the curves by polylines. Those of one term share their knots and columns.

    The `discrete` terms are sums of integer ones.
    """
    links, size = form.links, len(form.lower) - len(form.links)
    curves, link, pushed = _curves(form, mode)
    blocks, values, ties = Blocks(), sparse.csr_array((0, size + 1)), None
    if len(link):
        lower, upper = implied_ranges(form)
        function = curves.function.over(lower[curves.term], upper[curves.term])
        curves = replace(curves, function=function)
        discrete = np.pad(discrete, (0, len(links)))
        parts = between_jumps(curves, (lower, upper), form.integer, discrete, mode)
        lines, y = shared_lines(curves, parts, form.integer, placement)
        graph = _formulated(blocks, _with_peaks(lines, curves.term, y, pushed), formulation, size)
        shape = size, size + count(blocks.column_blocks) + 1
        values = _along(graph, lines, curves.term, np.concatenate(y), shape)
        ties = _ties(graph, lines, shape)
    terms = sparse.eye_array(size, values.shape[1], format="csr")
    one = sparse.eye_array(1, values.shape[1], k=values.shape[1] - 1, format="csr")
    cost = sparse.csr_array(form.slope[None, :size]) @ terms + form.level.sum() * one
    cost += sparse.csr_array(1.0 * (link < 0)[None]) @ values
    # Each link's value where it may not be too high, and where it may not be too low.
    high, low = (
        sparse.csr_array((np.ones(len(own)), (link[own], own)), (len(links), len(link))) @ values
        for own in (np.flatnonzero(flags & (link >= 0)) for flags in pushed)
    )
    linear, weights = form.rows.matrix[:, :size] @ terms, form.rows.matrix[:, size:]
    plus, minus = weights.maximum(0), weights.minimum(0)
    capped, floored = linear + plus @ high + minus @ low, linear + plus @ low + minus @ high
    return LinearModel(blocks, np.unique(curves.term), ties, cost, capped.tocsr(), floored.tocsr())


def _curves(form: Form, mode: str) -> tuple[Curves, Array, Array]:
    """Return the curves that get a polyline, and each one's link, or -1 for a cost.

    The last result marks those that may not be too high, and in a second row too low. Unless it
    is only approximated, a link that is limited both ways needs a polyline for each.
    """
    links, costs, side = form.links, np.flatnonzero(form.curved), MODES[mode]
    if side:
        link, is_floored = np.nonzero(links.is_limited.T)
        limited = np.array([is_floored == 0, is_floored == 1])
    else:
        link, limited = np.arange(len(links)), links.is_limited
    is_bent = ~np.isin(costs, links.source[~np.isnan(links.own_slope)])
    largest = greatest(np.abs(form.rows.value), form.rows.term, len(form.lower))
    places = np.arange(len(costs) + len(link))
    both = [
        (form.function.take(costs), places[: len(costs)]),
        (links.function.take(link), places[len(costs) :]),
    ]
    curves = Curves(
        stack(both),
        np.append(costs, links.source[link]),
        np.append(np.full(len(costs), min(side, 0)), np.where(limited[0], side, -side)),
        np.append(is_bent, largest[links.column[link]]),
    )
    pushed = np.hstack([np.tile([[True], [False]], len(costs)), limited])
    order = np.argsort(curves.term, kind="stable")
    return curves.take(order), np.append(np.full(len(costs), -1), link)[order], pushed[:, order]


def _with_peaks(lines: Polylines, term: Array, y: list[Array], pushed: Array) -> Polylines:
    """Mark the knots at which any of a term's polylines bends the way that needs a binary."""
    curve, vertex = items_of(lines.term, term)
    peaks = np.zeros(len(lines.x), dtype=bool)
    for sign, flags in zip((1, -1), pushed, strict=True):
        each = Polylines(curve, lines.x[vertex], sign * np.concatenate(y), lines.after_hole[vertex])
        peaks[vertex[each.peaks() & flags[curve]]] = True
    return replace(lines, shared_peaks=peaks)


def _formulated(blocks: Blocks, lines: Polylines, formulation: str, size: int) -> Graph:
    """Write the formulations, and return their columns sorted by term."""
    parts = [(lines.term[:0],) * 4]
    has_pieces = np.bincount(lines.term, minlength=size) > 1
    for name, own in choose(lines, formulation, size).items():
        if len(vertex := np.flatnonzero((own & has_pieces)[lines.term])):
            part = FORMULATIONS[name](blocks, lines[vertex])
            first = lines.first[lines.line[vertex[part.vertex]]]
            base = first if part.base is None else vertex[part.base]
            parts.append((part.term, part.columns, vertex[part.vertex], base))
    columns = list(map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(columns[0], kind="stable")
    return Graph(*(own[order] for own in columns))


def _along(graph: Graph, lines: Polylines, term: Array, y: Array, shape: tuple[int, int]) -> Any:
    """Return a row for each polyline of a `term`. `y` has their values, one after another."""
    size, width = shape
    counts = np.bincount(lines.term)[term]
    start = np.cumsum(counts) - counts
    line, item = items_of(graph.term, term)
    shift = (start - np.searchsorted(lines.term, term))[line]
    rise = y[graph.vertex[item] + shift] - y[np.asarray(graph.base)[item] + shift]
    rows = np.append(line, np.arange(len(term)))
    columns = np.append(size + graph.columns[item], np.full(len(term), width - 1))
    return sparse.csr_array((np.append(rise, y[start]), (rows, columns)), (len(term), width))


def _ties(graph: Graph, lines: Polylines, shape: tuple[int, int]) -> Any:
    term = lines.term[lines.first]
    own = sparse.eye_array(*shape, format="csr")[term]
    # The two sides share the scale, so that neither has a coefficient that a solver drops.
    root = np.sqrt(lines.x[is_last(lines.term)] - lines.x[lines.first])
    scale = 1 / np.where(root > 0, np.maximum(root, _LEAST_ROOT), 1.0)
    return (sparse.diags_array(scale) @ (own - _along(graph, lines, term, lines.x, shape))).tocsr()
