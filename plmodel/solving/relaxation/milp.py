"""The scaled piecewise model of a problem."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from plmodel._arrays import Array, greatest, is_first, is_last, least
from plmodel._tolerances import (
    LP_TOLERANCE,
    MIP_TOLERANCE,
    RESIDUE,
    TIGHT_TOLERANCE,
    WIDEST_INTEGER,
)
from plmodel.formulations import FORMULATIONS, HULL, choose
from plmodel.formulations.blocks import Blocks, Graph, count, joined
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.highs import Highs
from plmodel.solving.form.form import Form
from plmodel.solving.form.indicators import Indicators, without_big_m
from plmodel.solving.form.scaling import Scaling, objective_unit, scaling, widths
from plmodel.solving.form.symmetry import in_falling_order, neighbours
from plmodel.solving.relaxation.relation_lines import TrackLines

_MOST_TRACKS_APART = 2  # with more on one term, shared vertices make the smaller model
_TOLERANCE_SHARE = 0.05  # of the accuracy that is asked for, what a misplaced column may cost


@dataclass(frozen=True)
class Milp:
    """Minimize `offset + unit * (cost @ columns)`. The first columns are the terms' scaled x."""

    blocks: Blocks
    cost: Array
    offset: float
    unit: float
    scaling: Scaling
    formulations: dict[str, int]  # how many terms have each
    tolerance: float  # by how much the solver may misplace a column
    classes: Array | None  # their labels, if the model keeps them in order
    form: Form
    lines: Polylines
    graph: Graph
    least_reach: float  # the least share of its unit that the rows leave to a term that can move

    @cached_property
    def matrix(self) -> Any:
        return self.blocks.matrix()

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        columns = self.blocks.column_blocks
        return joined(columns, "lower"), joined(columns, "upper")

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        return joined(self.blocks.row_blocks, "lower"), joined(self.blocks.row_blocks, "upper")

    @cached_property
    def integer(self) -> Array:
        return joined(self.blocks.column_blocks, "integer")

    def point(self, columns: Array) -> Array:
        """Return x in the user's units, on the side of each gap that the solver chose."""
        x = self.scaling.origin + self.scaling.width * columns[: len(self.scaling.width)]
        if not len(self.form.excluded):
            return x
        lines, graph, moved = self.lines, self.graph, columns[self.graph.columns]
        weight = np.bincount(graph.vertex, moved, len(lines.x)).astype(float)
        np.subtract.at(weight, np.asarray(graph.base), moved)
        weight[lines.first] += 1
        heaviest = np.lexsort((-weight, lines.term))[lines.first]
        anchor = x.copy()
        anchor[lines.term[heaviest]] = lines.x[heaviest]
        return np.where(self.form.curved, np.clip(x, *self.form.subdomain_at(anchor)), x)

    def size(self) -> dict[str, int]:
        """Count the variables, the integer ones among them, and the constraints."""
        return {
            "variables": len(self.cost),
            "integers": int(self.integer.sum()),
            "constraints": count(self.blocks.row_blocks),
        }

    def describe(self) -> str:
        """Say which formulations were chosen."""
        if len(self.formulations) < 2:
            return next(iter(self.formulations), "lp")
        return ", ".join(
            f"{name} ({terms} term{'s' * (terms > 1)})" for name, terms in self.formulations.items()
        )

    def to_highs(self, start: Array | None = None) -> Highs:
        """Hand the model to HiGHS, with a point to start from if there is one."""
        matrix = self.matrix
        entries = matrix.indptr, matrix.indices, matrix.data
        highs = Highs(self.cost, self.bounds, self.limits, entries, self.integer)
        highs.set(
            mip_feasibility_tolerance=self.tolerance,
            primal_feasibility_tolerance=min(self.tolerance, LP_TOLERANCE),
        )
        if start is not None and highs.is_mixed:
            start = start if self.classes is None else in_falling_order(self.classes, start)
            terms, width = self.blocks.column_blocks[0], self.scaling.width
            u = (start - self.scaling.origin) / np.where(width > 0, width, 1.0)
            whole = np.flatnonzero(terms.integer)
            known = [(whole, np.clip(u, terms.lower, terms.upper)[whole])]
            known += [(s.columns, u[s.term] >= s.threshold) for s in self.blocks.switches]
            highs.suggest(*map(np.concatenate, zip(*known, strict=True)))
        return highs


def assemble(
    form: Form,
    lines: Polylines,
    formulation: str,
    implied: tuple[Array, Array],
    accuracy: float = np.inf,
    *,
    track_y: Array | None = None,
    likely: Array | None = None,
    widest_integer: float = WIDEST_INTEGER,
    classes: Array | None = None,
    switches: Indicators | None = None,
) -> Milp:
    """Write the model in which each curved term is its polyline.

    `reach` holds the values that the terms can take, and with a `likely` point sets their units.
    `accuracy` is a change in the objective that the solver must be able to tell. `track_y` has
    each track's values at its source's vertices; by default they are on its curve. Integers with
    more steps than `widest_integer` are relaxed. Of `twins`, an earlier one gets no less than a
    later one. A term with one of the `switches` leaves its rest only as far as that is on.
    """
    tracks = TrackLines.on(form.links.tracks, lines, track_y)
    given, form = form, tracks.with_bounds(form)
    if widest_integer > 0:  # with no integers left it would only change what the prices are for
        form = without_big_m(form, *np.clip(implied, form.lower, form.upper))
    term, size = lines.term[lines.first], len(form.lower)
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[term], upper[term] = lines.x[lines.first], lines.x[is_last(lines.term)]
    near, far = np.where(form.curved | form.is_auxiliary, [lower, upper], implied)
    origin = np.where(form.curved | form.is_auxiliary, lower, np.clip(0.0, near, far))
    width = widths(form, near, far)
    if likely is not None:
        width = np.maximum(width, np.abs(np.clip(likely, near, far) - origin))
    integer = form.integer & (width <= widest_integer)
    width = np.where(integer | (width == 0), 1.0 * (lower < upper), width)
    scale = scaling(form, origin, width)
    unit_width = np.where(width > 0, width, 1.0)

    blocks = Blocks()
    bounds = (lower - origin) / unit_width, (upper - origin) / unit_width
    x = blocks.columns("scaled_x", np.arange(size), *bounds, integer, single=True)
    rows = blocks.rows("rows", np.arange(form.rows.count), scale.row_lower, scale.row_upper, True)
    blocks.put(rows[form.rows.row], x[form.rows.term], scale.value)
    if classes is not None:
        _put_in_order(blocks, scale, *neighbours(classes))

    scaled = replace(
        tracks.with_peaks(lines), x=(lines.x - origin[lines.term]) / unit_width[lines.term]
    )
    is_switched = np.isin(np.arange(size), switches.term if switches else ())
    chosen = choose(scaled, formulation, size, None if switches is None else is_switched)
    chosen = {name: own & (width > 0) for name, own in chosen.items()}
    # Floors have many vertices that are no corners, and convex ones need share none of them.
    is_apart = np.zeros(size, dtype=bool)
    if track_y is not None and formulation in ("auto", HULL):
        is_apart = np.bincount(lines.term, scaled.peaks() | lines.after_hole, size) == 0
        count_of_tracks = np.bincount(form.links.tracks.source, minlength=size)
        is_apart &= (count_of_tracks <= _MOST_TRACKS_APART) & ~is_switched
        is_apart |= count_of_tracks == 0
    needed = lines.corners() | ~is_apart[lines.term]
    graph = _put_curves(blocks, scaled, needed, chosen, form.curved & (width > 0))
    tracks.put(blocks, graph, origin, width, is_apart)
    if switches:
        _put_switches(blocks, graph, lines, switches, scale)
    start = lines.y[lines.first]
    cost = np.bincount(
        graph.columns, graph.of(lines.y - start[lines.line]), count(blocks.column_blocks)
    )
    cost = cost.astype(float)
    cost[x] += form.slope * width
    rise = greatest(lines.y, lines.line, len(term)) - least(lines.y, lines.line, len(term))
    unit = objective_unit(np.append(rise, form.slope * width), accuracy)
    offset = start.sum() + form.slope @ origin + form.level.sum()
    wanted = _TOLERANCE_SHARE * accuracy / max(np.abs(cost).max(), unit)
    tolerance = float(np.clip(wanted, TIGHT_TOLERANCE, MIP_TOLERANCE))
    counts = {name: int(own.sum()) for name, own in chosen.items() if own.any()}
    return Milp(
        blocks,
        cost / unit,
        float(offset),
        unit,
        scale,
        counts,
        tolerance,
        classes,
        given,
        lines,
        graph,
        _least_reach(implied, width * ~integer),
    )


def _least_reach(implied: tuple[Array, Array], width: Array) -> float:
    span = implied[1] - implied[0]
    moves = (span > RESIDUE * np.abs(implied).max(axis=0)) & (width > 0)
    return float((span[moves] / width[moves]).min(initial=1.0))


def _put_curves(
    blocks: Blocks, lines: Polylines, needed: Array, chosen: dict[str, Array], bent: Array
) -> Graph:
    """Tie the marked terms' columns to their polylines."""
    term, link = np.flatnonzero(bent), np.zeros(len(bent), dtype=int)
    link[term] = blocks.rows("link", term, 0.0, 0.0, single=True)
    blocks.put(link[term], term, -1.0)
    parts = [(term[:0],) * 4]
    for name, own in chosen.items():
        if own.any():
            vertex = np.flatnonzero(own[lines.term] & needed)
            part = FORMULATIONS[name](blocks, lines[vertex])
            first = lines.first[lines.line[vertex[part.vertex]]]
            base = first if part.base is None else vertex[part.base]
            parts.append((part.term, part.columns, vertex[part.vertex], base))
    graph = Graph(*map(np.concatenate, zip(*parts, strict=True)))
    blocks.put(link[graph.term], graph.columns, graph.of(lines.x))
    return graph


def _put_switches(
    blocks: Blocks, graph: Graph, lines: Polylines, switches: Indicators, scale: Scaling
) -> None:
    """Let the weight on the vertices away from a term's rest be no more than its switch is on."""
    term, binary, size = switches.term, switches.binary, len(scale.width)
    rests_last = np.zeros(size, dtype=bool)
    first, last = np.searchsorted(lines.term, term), np.searchsorted(lines.term, term, "right") - 1
    # A range that is only rounding has one vertex, which is its rest.
    rests_last[term] = (first < last) & (2 * switches.rest > lines.x[first] + lines.x[last])
    # Weights are counted from the first vertex, which is away if the term rests at its last.
    away = np.where(rests_last[lines.term], -1.0 * is_last(lines.term), ~is_first(lines.term))
    towards_on = 1 - 2 * switches.off
    most = switches.off + towards_on * scale.origin[binary] - rests_last[term]
    row = np.full(size, -1)
    row[term] = blocks.rows("switched", term, -np.inf, most, single=True)
    blocks.put(row[term], binary, -towards_on * scale.width[binary])
    own = row[graph.term] >= 0
    blocks.put(row[graph.term[own]], graph.columns[own], graph.of(away)[own])


def _put_in_order(blocks: Blocks, scale: Scaling, first: Array, second: Array) -> None:
    size = np.maximum(scale.width[first], scale.width[second])
    first, second, size = first[size > 0], second[size > 0], size[size > 0]
    rows = blocks.rows("twins", first, (scale.origin[second] - scale.origin[first]) / size, np.inf)
    blocks.put(rows, first, scale.width[first] / size)
    blocks.put(rows, second, -scale.width[second] / size)
