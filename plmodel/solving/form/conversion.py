"""From a problem to its standard form.

A maximization is negated. A curve that is a line on its range, or whose term is fixed, becomes a
slope and a level. Each other curve becomes an entry in the table of relations.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, blocks, members_by_label, quiet
from plmodel._errors import refuse, renumbered
from plmodel._tolerances import ROUNDING
from plmodel.curves.function import Function, Negated
from plmodel.curves.kinds.semicontinuous import Semicontinuous
from plmodel.curves.kinds.stack import stack
from plmodel.model.nesting import Nesting
from plmodel.model.problem import Problem
from plmodel.model.reformulations.domains import within_domains
from plmodel.solving.form.form import BLOCK, Form, Level, whole_bounds
from plmodel.solving.form.jumps import excluded_when_off
from plmodel.solving.form.relations.multiplied_rows import MultipliedRows
from plmodel.solving.form.relations.products import CORNERS
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.form.rows import Rows


@quiet
def standard_form(problem: Problem) -> Form:
    """Return the form of a problem. Its jumps are added later, once its ranges are finite."""
    problem = within_domains(problem)
    can_be_off = problem._is_semicontinuous
    on = whole_bounds(problem.integer, problem.lower, problem.upper)
    can_be_on = on[0] <= on[1]
    lower = np.where(can_be_off, np.minimum(on[0], 0.0) * can_be_on, on[0]) + 0.0
    upper = np.where(can_be_off, np.maximum(on[1], 0.0) * can_be_on, on[1]) + 0.0
    cost = Semicontinuous.of(problem._function, can_be_off, problem.lower, problem.upper)
    cost = cost if problem.sense == "minimize" else Negated(cost)
    curved, slope, level = _straightened(cost, lower, upper)
    form = Form(
        Relations.of_costs(cost, curved),
        lower,
        upper,
        problem.integer,
        Rows(problem.A),
        problem.row_lower,
        problem.row_upper,
        slope,
        level,
        excluded_when_off(can_be_off & can_be_on & (lower < upper), *on, problem.integer),
        can_be_off,
    )
    form = form if problem._row_curves is None else _with_row_curves(form, cost, problem)
    return form if problem._nesting is None else _with_nesting(form, problem._nesting)


def as_columns(form: Form, x: Array) -> Array:
    """Return a point of the problem as one of the form."""
    return form.completed(np.append(x, np.zeros(len(form.lower) - len(x))))


def levels_of(form: Form, nesting: Nesting) -> tuple[Level, ...]:
    """Return the way to compute the nested terms, from the inside out."""
    products, size, levels = nesting.products, len(form.lower), []
    by_row = form.rows.matrix.tocsr()
    for depth in range(1, nesting.depth.max() + 1):
        is_here = nesting.depth[nesting.argument] == depth
        argument, row = nesting.argument[is_here], nesting.row[is_here]
        sums = by_row[row] + sparse.eye_array(size, format="csr")[argument]
        sums.eliminate_zeros()
        here = products[nesting.depth[products.computed] == depth]
        levels.append(Level(here, argument, sums, -form.row_lower[row]))
    return tuple(levels)


def _with_nesting(form: Form, nesting: Nesting) -> Form:
    """Add the products with their empty rows, and the way to compute the nested terms."""
    products, (count, size) = nesting.products, form.rows.matrix.shape
    by_row = form.rows.matrix.tocsr()
    is_binary = form.integer & (form.lower == 0) & (form.upper == 1)
    limits = np.array([form.row_lower, form.row_upper])
    multiplied = MultipliedRows.find(by_row, limits, products, is_binary)
    more = CORNERS * len(products) + len(multiplied)
    return replace(
        form,
        rows=Rows(sparse.vstack([by_row, sparse.csr_array((more, size))])),
        row_lower=np.pad(form.row_lower, (0, more)),
        row_upper=np.pad(form.row_upper, (0, more)),
        products=products,
        multiplied=multiplied,
        first_product_row=count,
        levels=levels_of(form, nesting),
    )


def _straightened(function: Function, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Mark the curved members, and return the others' slopes and levels."""
    # A point inside the range, at which a linear term shows its slope and level.
    inside = np.clip(0.0, lower, upper)
    value, slope = function.jet(inside, 1)
    fixed = lower == upper
    refuse(fixed & ~np.isfinite(value), "the curve has no finite value at x = {:.10g}", inside)
    linear = np.zeros(function.size, dtype=bool)
    for block in blocks(function.size, BLOCK):
        bend = function.take(block).enclose(lower[block], upper[block])[2]
        linear[block] = (bend.lo == 0) & (bend.hi == 0)
    if np.any(doubtful := linear & ~np.isfinite(value + slope)):  # such as 0*log(x) at 0
        inside = np.where(doubtful, np.clip(1.0, (3 * lower + upper) / 4, upper), inside)
        inside = np.where(np.isfinite(inside), inside, np.clip(1.0, lower + 1, upper))
        value, slope = function.jet(inside, 1)
    curved = ~fixed & ~(linear & np.isfinite(value + slope))
    slope = np.where(curved | fixed, 0.0, slope)
    level = np.where(curved, 0.0, value - slope * inside)
    return curved, slope, level


def _with_row_curves(form: Form, cost: Function, problem: Problem) -> Form:
    """Give each curve in the rows an auxiliary column, unless it is straight."""
    curves = problem._row_curves
    assert curves is not None
    term, size = curves.term, len(form.lower)
    on = form.can_be_off[term], problem.lower[term], problem.upper[term]
    function = Semicontinuous.of(curves.function, *on)
    with renumbered(term):
        is_curved, slope, level = _straightened(function, form.lower[term], form.upper[term])
    slopes = sparse.csr_array((slope, (np.arange(len(term)), term)), (len(term), size))
    linear, taken = problem.A + curves.matrix @ slopes, curves.matrix @ level
    linear.eliminate_zeros()
    # A limit that its row's constants use up is zero, not their rounding.
    limits = np.array([form.row_lower, form.row_upper]) - taken
    row_lower, row_upper = np.where(np.abs(limits) <= ROUNDING * np.abs(taken), 0.0, limits)

    entries = Rows(curves.matrix)
    has_limit = np.isfinite([row_upper, row_lower])[:, entries.row]
    limited = np.where(entries.value > 0, has_limit, has_limit[::-1])
    is_limited = np.array([np.bincount(entries.term, flags, len(term)) > 0 for flags in limited])
    kept = np.flatnonzero(is_curved & is_limited.any(axis=0))
    like_cost = -problem._better * curves.is_objective[kept]
    in_rows = _in_rows(function.take(kept), term[kept], is_limited[:, kept], like_cost, size)
    in_a_row = in_rows.is_argument[:size]
    costs = Relations.of_costs(cost, form.curved | in_a_row)
    straight = np.where(in_a_row, _straight_slopes(form, problem), np.nan)

    def padded(values: Array, filler: float) -> Array:
        return np.append(values, np.full(len(kept), filler, dtype=values.dtype))

    return Form(
        replace(costs, slope=straight[costs.argument]).joined(in_rows),
        padded(form.lower, -np.inf),
        padded(form.upper, np.inf),
        padded(form.integer, False),
        Rows(sparse.hstack([linear, entries.matrix[:, kept]])),
        row_lower,
        row_upper,
        padded(form.slope * ~in_a_row, 0.0),
        padded(form.level * ~in_a_row, 0.0),
        form.excluded,
        padded(form.can_be_off, False),
    )


def _in_rows(
    function: Function, argument: Array, is_limited: Array, like_cost: Array, first_column: int
) -> Relations:
    """Make an entry for each side on which a curve `is_limited`: from above, then from below."""
    curve, is_hypograph = np.nonzero(is_limited.T)
    parts = [
        (Negated(part) if is_negated else part, members)
        for is_negated, members in members_by_label(is_hypograph)
        for part in [function.take(curve[members])]
    ]
    side = 1 - 2 * is_hypograph
    return Relations(
        first_column + function.size,
        stack(parts) if parts else function,
        argument[curve],
        first_column + curve,
        side,
        side * like_cost[curve],
        np.full(len(curve), np.nan),
    )


def _straight_slopes(form: Form, problem: Problem) -> Array:
    """Return the slope of each cost that is straight, also on its way to 0 if it can be off."""
    if not form.can_be_off.any():
        return np.where(form.curved, np.nan, form.slope)
    curved, slope, level = _straightened(problem._function, problem.lower, problem.upper + 1)
    return np.where(curved | (form.can_be_off & (level != 0)), np.nan, -problem._better * slope)
