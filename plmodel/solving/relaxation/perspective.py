"""The perspective of a curve that has an indicator, in a model with weights on its vertices.

One row does it: the weight on the vertices away from the off value is at most the indicator. At a
fraction z of "on", the term is then z times a point of its polyline, plus 1 - z times its off
value. That is the convex hull of on and off, and no integer point is lost. If the term must
leave its off value when it is on, the row is an equality, and the hole between needs no binary.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array, is_first, is_last
from plmodel.formulations.assembly import Assembly, SharedLines
from plmodel.formulations.blocks import Blocks
from plmodel.formulations.polylines import Polylines
from plmodel.solving.form.form import Form
from plmodel.solving.form.indicators import Indicators
from plmodel.solving.form.scaling import Scaling


def put_perspective(
    blocks: Blocks, assembly: Assembly, knots: Polylines, indicators: Indicators, scale: Scaling
) -> None:
    """Add that row for each term with an indicator."""
    term, binary, size = indicators.term, indicators.binary, len(scale.width)
    is_off_at_last = np.zeros(size, dtype=bool)
    off, nearest_on = _ends(knots, indicators)
    is_off_at_last[term] = off > nearest_on
    is_on = ~np.where(is_off_at_last[knots.term], is_last(knots.term), is_first(knots.term))
    weight = assembly.sums(SharedLines.alone(replace(knots, y=1.0 * is_on)))
    towards_on = 1 - 2 * indicators.off
    most = indicators.off + towards_on * scale.origin[binary] - is_off_at_last[term]
    row = np.full(size, -1)
    fewest = np.where(_is_tied(knots, indicators), most, -np.inf)
    row[term] = blocks.rows("switched", term, fewest, most, single=True)
    blocks.put(row[term], binary, -towards_on * scale.width[binary])
    rows = row[knots.term[knots.first]][weight.owner]
    blocks.put(rows[rows >= 0], weight.column[rows >= 0], weight.coefficient[rows >= 0])


def without_tied_holes(lines: Polylines, knots: Polylines, indicators: Indicators) -> Polylines:
    """Return the knots' scaled lines, with no hole or peak where an indicator stands in for it."""
    off, nearest_on = np.array(_ends(knots, indicators))[:, _is_tied(knots, indicators)]
    if not len(off):
        return lines
    peaks, after_hole = lines.peaks(), lines.after_hole.copy()
    peaks[nearest_on], after_hole[np.maximum(off, nearest_on)] = False, False
    return replace(lines, y=0 * lines.y, after_hole=after_hole, shared_peaks=peaks)


def _ends(knots: Polylines, indicators: Indicators) -> tuple[Array, Array]:
    """Return each term's vertex at its off value, and the one beside it if there is one."""
    term = indicators.term
    first, last = np.searchsorted(knots.term, term), np.searchsorted(knots.term, term, "right") - 1
    # A range that is only rounding has one vertex, which is its off value.
    is_nearer_last = 2 * indicators.off_value > knots.x[first] + knots.x[last]
    off = np.where(is_nearer_last, last, first)
    return off, np.clip(off + np.where(is_nearer_last, -1, 1), first, last)


def _is_tied(knots: Polylines, indicators: Indicators) -> Array:
    """Mark the terms that are beyond a hole next to their off value just when they are on."""
    off, nearest_on = _ends(knots, indicators)
    return indicators.leaves_off & knots.after_hole[np.maximum(off, nearest_on)]


def exact_when_off(form: Form, knots: Polylines, indicators: Indicators) -> Form:
    """Charge each binary, while it is off, what the underestimator falls short by at the off value.

    Under an infinite slope, as sqrt(x) has at 0, knots could never make that small enough.
    """
    if not len(indicators):
        return form
    term, size, off_value = indicators.term, len(form.lower), indicators.off_value
    estimate = knots.y[_ends(knots, indicators)[0]]
    short = np.maximum(form.relations.cost.take(term)(off_value) - estimate, 0.0)
    slope, level = indicators.while_on(-short, size)
    level += np.bincount(indicators.binary, short, size)
    return replace(form, slope=form.slope + slope, level=form.level + level)
