"""A form's objective and rows as linear functions of its terms and of a formulation's columns.

Each relation asks for something to be at least a curve. A polyline under that curve asks for less,
which relaxes the model, and one over it asks for more, which restricts it. A product or a
nested function is a term with an equality, which is relaxed like any other; restriction.py says how
it is restricted.
"""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, is_first, is_last
from plmodel._errors import InputError
from plmodel.formulations import choose
from plmodel.formulations.assembly import Assembly, SharedLines, Sums, assemble
from plmodel.formulations.blocks import Blocks, count
from plmodel.formulations.polylines import Polylines
from plmodel.knots.by_number.placement import check_method, knot_counts
from plmodel.pyomo.hidden_terms import Hidden
from plmodel.pyomo.placement import by_number, by_tolerance
from plmodel.pyomo.restriction import restriction
from plmodel.pyomo.subdomains import between_jumps
from plmodel.solving.form.form import Form
from plmodel.solving.form.relations.table import Relations

# The side of its curve on which the polyline of a relation in a row lies.
MODES = {"approximated": 0, "relaxed": -1, "restricted": 1}
_LEAST_ROOT = 1e-4  # its inverse is a coefficient, which must stay moderate


@dataclass(frozen=True)
class Options:
    """The transformation's options."""

    knots: Any
    tolerance: Any
    mode: str
    method: str
    measure: str
    formulation: str

    def __post_init__(self) -> None:
        check_method(self.method, self.measure)
        if (self.knots is None) == (self.tolerance is None):
            raise InputError("give either a number of knots or a tolerance")
        if self.tolerance is None:
            if not isinstance(self.knots, Real):
                raise InputError(f"knots is one number for every variable, not {self.knots!r}")
            knot_counts(self.knots, 1)  # type: ignore[arg-type]
        elif not (isinstance(self.tolerance, Real) and 0 < float(self.tolerance) < np.inf):
            raise InputError(f"the tolerance must be above zero and finite, not {self.tolerance!r}")
        elif self.method != "optimized" or self.measure == "signed-area":
            raise InputError("a tolerance is on the maximum error, and takes no method or measure")


@dataclass(frozen=True)
class LinearModel:
    """Sparse rows over the problem's terms, then the columns of `blocks`, and last the number 1."""

    blocks: Blocks
    terms: Array  # those that have polylines
    ties: Any  # a row for each of them, which is zero where its x is on its polylines
    cost: Any  # one row, to be minimized
    for_upper: Any  # the form's rows, as they are to be held under their upper limits
    for_lower: Any  # and over their lower limits
    error: Array  # in a restriction of a nested model, how far each column may be from the truth
    limits: Array  # and the lower and upper limits that this sets on the terms


def linear_model(form: Form, hidden: Hidden, discrete: Array, options: Options) -> LinearModel:
    """Replace the curves by polylines within the bounds. `discrete` terms are sums of integers."""
    relations, size, is_two_sided = form.relations, form.term_count, None
    if options.mode == "approximated":  # one polyline serves both sides of an equality
        kept = np.flatnonzero(relations.is_cost | is_first(relations.column))
        is_two_sided = (~relations.is_cost & ~is_last(relations.column))[kept]
        relations = relations.take(kept)
    if len(relations):
        function = relations.function.over(*hidden.bounds[:, relations.argument])
        relations = replace(relations, function=function)
    form = replace(form, relations=relations)
    curves = on = _polylines(form, hidden, discrete, options)
    error, limits = np.zeros(len(form.lower)), np.outer([-np.inf, np.inf], np.ones(size))
    is_carried = options.mode == "restricted" and bool(hidden.levels)
    if is_carried:
        curves, on, error, limits = restriction(form, hidden, curves)
    blocks, ties = Blocks(), None
    values = on_values = sparse.csr_array((0, size + 1))
    if len(relations):
        knots = curves.knots_with_peaks(is_two_sided)
        if is_carried:
            knots = _with_peaks_of(knots, on, form, hidden.first_row)
        assembly = assemble(blocks, knots, choose(knots, options.formulation, size))
        width = size + count(blocks.column_blocks) + 1
        values, ties = _as_rows(assembly.sums(curves), size, width), _ties(assembly, size, width)
        on_values = _as_rows(assembly.sums(on), size, width) if is_carried else values
    terms = sparse.eye_array(size, values.shape[1], format="csr")
    one = sparse.eye_array(1, values.shape[1], k=values.shape[1] - 1, format="csr")
    cost = sparse.csr_array(form.slope[None, :size]) @ terms + form.level.sum() * one
    cost += sparse.csr_array(1.0 * relations.is_cost[None]) @ values
    sides = _sides(form.rows.matrix, relations, terms, values)
    if is_carried:
        users, defining = form.rows.matrix[: hidden.first_row], slice(hidden.first_row, None)
        margin = sparse.csr_array((abs(users[:, :size]) @ error[:size])[:, None]) @ one
        middle = _sides(form.rows.matrix[defining], relations, terms, on_values)[0]
        sides = [
            sparse.vstack([side[: hidden.first_row] + sign * margin, middle], format="csr")
            for side, sign in zip(sides, (1, -1), strict=True)
        ]
    curved = np.flatnonzero(form.curved)
    return LinearModel(blocks, curved, ties, cost, sides[0], sides[1], error, limits[:, :size])


def _polylines(form: Form, hidden: Hidden, discrete: Array, options: Options) -> SharedLines:
    relations, mode = form.relations, options.mode
    if not len(relations):
        return SharedLines(Polylines.none(), relations.argument)
    discrete = np.pad(discrete, (0, len(form.lower) - len(discrete)))
    parts = between_jumps(form, hidden.bounds, discrete, mode)
    side = np.where(relations.is_cost, min(MODES[mode], 0), MODES[mode])
    if options.tolerance is not None:
        hidden.refuse_poles(~form.is_auxiliary, "a tolerance")
        return by_tolerance(form, hidden, parts, side, options.tolerance)
    return by_number(form, hidden, parts, side, int(options.knots), options.method, options.measure)


def _with_peaks_of(knots: Polylines, on: SharedLines, form: Form, first_row: int) -> Polylines:
    """Mark also the turns of the interpolating polylines, in the rows that define terms."""
    is_used = abs(form.rows.matrix[first_row:]).sum(axis=0) > 0
    is_used = is_used[form.relations.column] & ~form.relations.is_cost
    used = replace(on, lines=replace(on.lines, y=on.lines.y * is_used[on.lines.term]))
    return replace(knots, shared_peaks=knots.peaks() | used.knots_with_peaks().peaks())


def _sides(matrix: Any, relations: Relations, terms: Any, values: Any) -> list[Any]:
    """Return rows as they are held under their upper limits, and over their lower limits."""
    # Each auxiliary column's value where it may not be too high, and where it may not be too low.
    high, low = (
        sparse.diags_array(1.0 * relations.side[entry], shape=(len(entry),) * 2) @ values[entry]
        for end in (is_first, is_last)
        for entry in [np.flatnonzero(~relations.is_cost & end(relations.column))]
    )
    linear, weights = matrix[:, : terms.shape[0]] @ terms, matrix[:, terms.shape[0] :]
    plus, minus = weights.maximum(0), weights.minimum(0)
    return [(linear + plus @ a + minus @ b).tocsr() for a, b in ((high, low), (low, high))]


def _as_rows(sums: Sums, size: int, width: int) -> Any:
    total = len(sums.start)
    rows = np.append(sums.owner, np.arange(total))
    columns = np.append(size + sums.column, np.full(total, width - 1))
    return sparse.csr_array(
        (np.append(sums.coefficient, sums.start), (rows, columns)), (total, width)
    )


def _ties(assembly: Assembly, size: int, width: int) -> Any:
    knots = assembly.knots
    x = sparse.eye_array(size, width, format="csr")[knots.term[knots.first]]
    # The two sides share the scale, so that neither has a coefficient that a solver drops.
    root = np.sqrt(knots.x[is_last(knots.term)] - knots.x[knots.first])
    scale = 1 / np.where(root > 0, np.maximum(root, _LEAST_ROOT), 1.0)
    return (sparse.diags_array(scale) @ (x - _as_rows(assembly.x(), size, width))).tocsr()
