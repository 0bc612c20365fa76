"""The scaled MILP of a form, in which each curve is replaced by a polyline.

Every point of the form has a point in the model that costs no more, if the polylines lie under
their curves. The model is then a relaxation, and its optimum a lower bound. If they interpolate
their curves instead, it is the fixed-knot model, which only approximates the problem.

Its rows are the form's; a row that ties each curved term to its formulation's columns; those that
hold the auxiliary columns; and the perspective and the order of symmetric terms, where asked for.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, greatest, is_first, is_last, least
from plmodel._tolerances import MIP_TOLERANCE, RESIDUE, TIGHT_TOLERANCE, WIDEST_INTEGER
from plmodel.curves.shape.cells import Cells
from plmodel.formulations import ENUMERATION, HULL, choose
from plmodel.formulations.assembly import Assembly, SharedLines, assemble
from plmodel.formulations.blocks import Blocks, count
from plmodel.formulations.polylines import Polylines
from plmodel.solving.backends.model import Milp
from plmodel.solving.form.form import Bounds, Form
from plmodel.solving.form.indicators import Indicators
from plmodel.solving.form.scaling import Scaling, objective_unit, scaling, widths
from plmodel.solving.form.symmetry import neighbours
from plmodel.solving.relaxation.auxiliary_rows import put_auxiliary_rows, with_auxiliary_bounds
from plmodel.solving.relaxation.big_m import without_big_m
from plmodel.solving.relaxation.implications import put_implications
from plmodel.solving.relaxation.perspective import put_perspective, without_tied_holes
from plmodel.solving.relaxation.product_pieces import put_product_pieces

_MOST_CURVES_BY_PIECES = 2  # in one term's rows; with more, shared columns are the smaller model
_TOLERANCE_SHARE = 0.05  # of the accuracy that is asked for, what a misplaced column may cost


def build_milp(
    form: Form,
    curves: SharedLines,
    formulation: str,
    implied: Bounds,
    accuracy: float = np.inf,
    *,
    likely: Array | None = None,
    widest_integer: float = WIDEST_INTEGER,
    classes: Array | None = None,
    indicators: Indicators | None = None,
    pieces: Cells | None = None,
) -> Milp:
    """Write the model, given a polyline for each relation.

    The `implied` bounds, and a `likely` point, set the columns' units. `accuracy` is a change in
    the objective that the solver must be able to tell. Integers with more steps than
    `widest_integer` are relaxed. The symmetric terms of `classes` are kept in falling order.
    `indicators` are given, even if there are none, when the polylines are underestimators.
    The `pieces` of the factors' ranges tighten the products.
    """
    given, form, knots = form, with_auxiliary_bounds(form, curves), curves.knots
    if widest_integer > 0:  # with no integers left it would only change what the prices are for
        form = without_big_m(form, *np.clip(implied, form.lower, form.upper))
    blocks = Blocks()
    scale, integer = _put_form(blocks, form, knots, implied, likely, widest_integer)
    if classes is not None:
        _put_in_order(blocks, scale, *neighbours(classes))
    assembly, chosen = _put_curves(blocks, form, curves, formulation, scale, indicators)
    if indicators:
        put_perspective(blocks, assembly, knots, indicators, scale)
    if pieces:
        put_product_pieces(blocks, form, pieces, scale)

    values, linear = assembly.sums(SharedLines.alone(knots)), form.slope * scale.width
    cost = np.bincount(values.column, values.coefficient, count(blocks.column_blocks)).astype(float)
    cost[: len(linear)] += linear
    lines = len(knots.first)
    rise = greatest(knots.y, knots.line, lines) - least(knots.y, knots.line, lines)
    unit = objective_unit(np.append(rise, linear), accuracy)
    wanted = _TOLERANCE_SHARE * accuracy / max(np.abs(cost).max(), unit)
    return Milp(
        blocks,
        cost / unit,
        float(values.start.sum() + form.slope @ scale.origin + form.level.sum()),
        unit,
        scale,
        {name: int(terms.sum()) for name, terms in chosen.items() if terms.any()},
        float(np.clip(wanted, TIGHT_TOLERANCE, MIP_TOLERANCE)),
        classes,
        given,
        knots,
        assembly,
        _least_range(implied, scale.width * ~integer),
    )


def _put_form(
    blocks: Blocks,
    form: Form,
    knots: Polylines,
    implied: Bounds,
    likely: Array | None,
    widest_integer: float,
) -> tuple[Scaling, Array]:
    """Add the form's columns and rows. Return their scaling, and which columns stay whole."""
    term, lower, upper = knots.term[knots.first], form.lower.copy(), form.upper.copy()
    lower[term], upper[term] = knots.x[knots.first], knots.x[is_last(knots.term)]
    has_knots = form.curved | form.is_auxiliary
    near, far = np.where(has_knots, [lower, upper], implied)
    origin, width = np.where(has_knots, lower, np.clip(0.0, near, far)), widths(form, near, far)
    if likely is not None:
        width = np.maximum(width, np.abs(np.clip(likely, near, far) - origin))
    integer = form.integer & (width <= widest_integer)
    width = np.where(integer | (width == 0), 1.0 * (lower < upper), width)
    scale, unit = scaling(form, origin, width), np.where(width > 0, width, 1.0)
    bounds = (lower - origin) / unit, (upper - origin) / unit
    x = blocks.columns("scaled_x", np.arange(len(lower)), *bounds, integer, single=True)
    rows = blocks.rows("rows", np.arange(form.rows.count), scale.row_lower, scale.row_upper, True)
    blocks.put(rows[form.rows.row], x[form.rows.term], scale.value)
    return scale, integer


def _put_curves(
    blocks: Blocks,
    form: Form,
    curves: SharedLines,
    formulation: str,
    scale: Scaling,
    indicators: Indicators | None,
) -> tuple[Assembly, dict[str, Array]]:
    """Add the formulations, and tie the form's columns to them. Mark the terms that have each."""
    size, moves, knots = len(form.lower), scale.width > 0, curves.knots_with_peaks()
    unit = np.where(moves, scale.width, 1.0)
    scaled = replace(knots, x=(knots.x - scale.origin[knots.term]) / unit[knots.term])
    if indicators and formulation == "auto":
        scaled = without_tied_holes(scaled, knots, indicators)
    has_indicator = np.isin(np.arange(size), indicators.term if indicators else ())
    chosen = choose(scaled, formulation, size, None if indicators is None else has_indicator)
    chosen = {name: terms & moves for name, terms in chosen.items()}
    is_enumerated = np.zeros(size, dtype=bool)
    if indicators is not None and formulation == "auto":
        is_enumerated = moves & ~chosen["lp"] & _has_knots_on_all_values(form, knots)
        chosen = {name: terms & ~is_enumerated for name, terms in chosen.items()}
        chosen[ENUMERATION] = is_enumerated
    # Underestimators have many vertices that are no corners. A curve can do without those, unless
    # it shares its columns with another.
    is_apart = np.zeros(size, dtype=bool)
    if indicators is not None and formulation in ("auto", HULL):
        in_rows = np.bincount(form.relations.in_rows.argument, minlength=size)
        is_apart = np.bincount(knots.term, scaled.peaks() | knots.after_hole, size) == 0
        is_apart &= (in_rows <= _MOST_CURVES_BY_PIECES) & ~has_indicator
        is_apart = (is_apart | (in_rows == 0)) & ~is_enumerated
    term, row = np.flatnonzero(form.curved & moves), np.zeros(size, dtype=int)
    row[term] = blocks.rows("link", term, 0.0, 0.0, single=True)
    blocks.put(row[term], term, -1.0)
    assembly = assemble(blocks, scaled, chosen, knots.corners() | ~is_apart[knots.term])
    x = assembly.x()
    blocks.put(row[knots.term[knots.first]][x.owner], x.column, x.coefficient)
    units = scale.origin, scale.width
    definition = put_auxiliary_rows(blocks, assembly, form.relations, curves, units, is_apart)
    if is_enumerated.any():
        _put_choices_in_rows(blocks, form, is_enumerated, row, definition)
        put_implications(blocks, replace(assembly, knots=knots), form, is_enumerated)
    return assembly, chosen


def _put_choices_in_rows(
    blocks: Blocks, form: Form, is_enumerated: Array, link: Array, definition: Array
) -> None:
    """Write the rows in the enumerated terms' binaries, where a solver sees them as knapsacks.

    An auxiliary column that has one relation gains nothing from being beyond its polyline, so that
    relation's row defines it. A term keeps its `link`, from which its value is read.
    """
    term, relations = np.flatnonzero(is_enumerated), form.relations
    sides = np.bincount(relations.column[definition >= 0], minlength=len(form.lower))
    entry = np.flatnonzero((definition >= 0) & is_enumerated[relations.argument])
    entry = entry[sides[relations.column[entry]] == 1]
    blocks.substitute(
        np.append(term, relations.column[entry]), np.append(link[term], definition[entry])
    )
    blocks.drop(definition[entry])
    blocks.column_blocks[0].integer[term] = False


def _has_knots_on_all_values(form: Form, knots: Polylines) -> Array:
    """Mark the integers whose knots are just the values that they may take."""
    follows = (np.diff(knots.x, prepend=0.0) == 1) | knots.after_hole | is_first(knots.term)
    is_odd = ~follows | (knots.x != np.round(knots.x))
    return form.integer & form.curved & (np.bincount(knots.term, is_odd, len(form.lower)) == 0)


def _least_range(implied: Bounds, width: Array) -> float:
    span = implied[1] - implied[0]
    moves = (span > RESIDUE * np.abs(implied).max(axis=0)) & (width > 0)
    return float((span[moves] / width[moves]).min(initial=1.0))


def _put_in_order(blocks: Blocks, scale: Scaling, first: Array, second: Array) -> None:
    size = np.maximum(scale.width[first], scale.width[second])
    first, second, size = first[size > 0], second[size > 0], size[size > 0]
    rows = blocks.rows("twins", first, (scale.origin[second] - scale.origin[first]) / size, np.inf)
    blocks.put(rows, first, scale.width[first] / size)
    blocks.put(rows, second, -scale.width[second] / size)
