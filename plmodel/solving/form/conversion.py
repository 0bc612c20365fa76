"""From a problem to the form that the solver works on."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, blocks, quiet
from plmodel._errors import refuse, renumbered
from plmodel._tolerances import ROUNDING
from plmodel.curves.function import Function, Negated
from plmodel.curves.kinds.formula import zeros
from plmodel.curves.kinds.semicontinuous import Semicontinuous
from plmodel.curves.kinds.stack import stack
from plmodel.model.problem import Problem
from plmodel.model.reformulations.domains import within_domains
from plmodel.solving.form.form import BLOCK, Form, whole_bounds
from plmodel.solving.form.jumps import gaps_when_off
from plmodel.solving.form.relations import Links
from plmodel.solving.form.rows import Rows


@quiet
def standard_form(problem: Problem) -> Form:
    """Turn a problem into a minimization, and find its linear and fixed terms."""
    problem = within_domains(problem)
    switched = problem._is_semicontinuous
    on = whole_bounds(problem.integer, problem.lower, problem.upper)
    can_be_on = on[0] <= on[1]
    lower = np.where(switched, np.minimum(on[0], 0.0) * can_be_on, on[0]) + 0.0
    upper = np.where(switched, np.maximum(on[1], 0.0) * can_be_on, on[1]) + 0.0
    function = Semicontinuous.of(problem._function, switched, problem.lower, problem.upper)
    function = function if problem.sense == "minimize" else Negated(function)
    form = Form(
        function,
        lower,
        upper,
        problem.integer,
        Rows(problem.A),
        problem.row_lower,
        problem.row_upper,
        *_straightened(function, lower, upper),
        Links.none(function),
        gaps_when_off(switched & can_be_on & (lower < upper), *on, problem.integer),
    )
    return form if problem._row_curves is None else _with_links(form, problem)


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


def _with_links(form: Form, problem: Problem) -> Form:
    """Give each curve in the rows a column, unless it is straight."""
    curves = problem._row_curves
    assert curves is not None
    term, size = curves.term, len(form.lower)
    on = problem._is_semicontinuous[term], problem.lower[term], problem.upper[term]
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
    is_limited = np.array([np.bincount(entries.term, own, len(term)) > 0 for own in limited])
    kept = np.flatnonzero(is_curved & is_limited.any(axis=0))
    own_side = -problem._better * curves.is_own[kept]
    column = size + np.arange(len(kept))
    links = Links(
        column,
        term[kept],
        function.take(kept),
        is_limited[:, kept],
        own_side,
        _own_slopes(form, problem)[term[kept]],
    )
    is_source = np.isin(np.arange(size), links.source)

    def padded(values: Array, filler: float) -> Array:
        return np.append(values, np.full(len(kept), filler, dtype=values.dtype))

    return replace(
        form,
        function=stack([(form.function, np.arange(size)), (zeros(len(kept)), column)]),
        lower=padded(form.lower, -np.inf),
        upper=padded(form.upper, np.inf),
        integer=padded(form.integer, False),
        rows=Rows(sparse.hstack([linear, entries.matrix[:, kept]])),
        row_lower=row_lower,
        row_upper=row_upper,
        curved=padded(form.curved | is_source, False),
        slope=padded(form.slope * ~is_source, 0.0),
        level=padded(form.level * ~is_source, 0.0),
        links=links,
    )


def _own_slopes(form: Form, problem: Problem) -> Array:
    """Return the slope of each cost that is straight, also on its way to 0 if it can be off."""
    if not problem._is_semicontinuous.any():
        return np.where(form.curved, np.nan, form.slope)
    curved, slope, level = _straightened(problem._function, problem.lower, problem.upper + 1)
    return np.where(
        curved | (problem._is_semicontinuous & (level != 0)), np.nan, -problem._better * slope
    )


def as_columns(form: Form, x: Array) -> Array:
    """Return a point of the problem as one of the form."""
    return form.links.completed(np.append(x, np.zeros(len(form.links))))
