"""A form's objective and rows as linear functions of its terms and of a formulation's columns.

Each relation asks for something to be at least a curve. A polyline under that curve asks for less,
which relaxes the model, and one over it asks for more, which restricts it.
"""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, greatest, is_first, is_last
from plmodel._errors import InputError
from plmodel.formulations import choose
from plmodel.formulations.assembly import Assembly, Sums, assemble
from plmodel.formulations.blocks import Blocks, count
from plmodel.knots.by_number.placement import check_method, knot_counts
from plmodel.pyomo.subdomains import between_jumps
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.relaxation.shared_knots import Placement, shared_knots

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


def linear_model(form: Form, bounds: Bounds, discrete: Array, options: Options) -> LinearModel:
    """Replace the curves by polylines within the bounds. `discrete` terms are sums of integers."""
    relations, size, is_two_sided = form.relations, form.term_count, None
    if options.mode == "approximated":  # one polyline serves both sides of an equality
        kept = np.flatnonzero(relations.is_cost | is_first(relations.column))
        is_two_sided = (~relations.is_cost & ~is_last(relations.column))[kept]
        relations = relations.take(kept)
    blocks, values, ties = Blocks(), sparse.csr_array((0, size + 1)), None
    if len(relations):
        function = relations.function.over(*(end[relations.argument] for end in bounds))
        relations = replace(relations, function=function)
        discrete = np.pad(discrete, (0, len(form.lower) - size))
        parts = between_jumps(replace(form, relations=relations), bounds, discrete, options.mode)
        side = np.where(relations.is_cost, min(MODES[options.mode], 0), MODES[options.mode])
        curves = shared_knots(
            relations, parts, form.integer, _placement(form, relations, options), side
        )
        knots = curves.knots_with_peaks(is_two_sided)
        assembly = assemble(blocks, knots, choose(knots, options.formulation, size))
        width = size + count(blocks.column_blocks) + 1
        values, ties = _as_rows(assembly.sums(curves), size, width), _ties(assembly, size, width)
    terms = sparse.eye_array(size, values.shape[1], format="csr")
    one = sparse.eye_array(1, values.shape[1], k=values.shape[1] - 1, format="csr")
    cost = sparse.csr_array(form.slope[None, :size]) @ terms + form.level.sum() * one
    cost += sparse.csr_array(1.0 * relations.is_cost[None]) @ values
    # Each auxiliary column's value where it may not be too high, and where it may not be too low.
    high, low = (
        sparse.diags_array(1.0 * relations.side[entry], shape=(len(entry),) * 2) @ values[entry]
        for end in (is_first, is_last)
        for entry in [np.flatnonzero(~relations.is_cost & end(relations.column))]
    )
    linear, weights = form.rows.matrix[:, :size] @ terms, form.rows.matrix[:, size:]
    plus, minus = weights.maximum(0), weights.minimum(0)
    for_upper, for_lower = linear + plus @ high + minus @ low, linear + plus @ low + minus @ high
    curved = np.flatnonzero(form.curved)
    return LinearModel(blocks, curved, ties, cost, for_upper.tocsr(), for_lower.tocsr())


def _placement(form: Form, relations: Relations, options: Options) -> Placement:
    if options.tolerance is None:
        counts = np.full(len(form.lower), int(options.knots))
        return Placement(counts, options.method, options.measure)
    # A curve's error counts in each row times its coefficient there.
    largest = greatest(np.abs(form.rows.value), form.rows.term, len(form.lower))
    weight = np.where(relations.is_cost, 1.0, largest[relations.column])
    return Placement(None, tolerance=options.tolerance / weight)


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
