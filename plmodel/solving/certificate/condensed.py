"""A stationary point of a problem with very many terms, found by solving a small one.

At nearly right prices y, most terms are of two simple kinds. One is held firmly on a bound or a
kink, and stays there. The other is on a smooth convex part of its curve, and follows its column's
price w = A'y by Newton's step, (w - f') / f''. Together the second kind move the rows by
H (y - y0), where H = A diag(1 / f'') A'. With H = L L', they act as one quadratic term for each
column of L does.

So the small problem has those few quadratic terms, and the terms that are of neither kind. Its
prices are the whole problem's to first order, and the step is repeated until all terms agree.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, quiet
from plmodel._tolerances import KINK_JUMP, PRICE_PRECISION, RESIDUE
from plmodel.curves.curve import Curve
from plmodel.curves.kinds.stack import stack
from plmodel.curves.shape.cells import Cells
from plmodel.solving.backends.clock import Clock
from plmodel.solving.certificate.prices import Slopes
from plmodel.solving.certificate.stationary import split_at_corners, stationary
from plmodel.solving.form.form import Form
from plmodel.solving.form.linearization import linearized
from plmodel.solving.form.relations.table import Relations
from plmodel.solving.form.rows import Rows

_MOST_STEPS = 12  # the terms that change kind in one step are fewer in each
_CORE, _CORE_PER_ROW = 100, 2  # terms that agree with the prices, but only just
_MOST_CORE = 5000  # with more that disagree, the prices were not nearly right
_MOST_ROWS = 400  # at their limits; each gets a dense column
_NEAR_KINK = 1e-2  # of a run; a point that is within the gap can leave all its terms this far off
_SHORT_MOVE = 0.1  # of the way to its run's end; a longer one is no step of first order


def stationary_by_condensing(
    form: Form, runs: Cells, x: Array, slopes: Slopes, clock: Clock
) -> tuple[Array, Slopes | None]:
    """Return the point and its slopes, or no slopes if the steps did not get there."""
    runs = split_at_corners(form, runs)
    x = form.snapped(_onto_near_kinks(form, runs, x, slopes))
    slopes = Slopes.at(linearized(form, x, slopes.prices), x, slopes.prices)
    for _ in range(_MOST_STEPS):
        step = _step(linearized(form, x, slopes.prices), runs, x, slopes, clock)
        if step is None or clock.expired:
            break
        x, prices = form.snapped(step[0]), step[1]
        slopes = Slopes.at(linearized(form, x, prices), x, prices)
        if slopes.hold_at(form, x):
            return x, slopes
    return x, None


def _onto_near_kinks(form: Form, runs: Cells, x: Array, slopes: Slopes) -> Array:
    """Move each term that disagrees with the prices to the end of its run, if that is near."""
    term, x = np.flatnonzero(form.curved & (slopes.margins() < -PRICE_PRECISION)), x.copy()
    run = runs[runs.find(term, x[term])]
    rises = (slopes.rows.transposed @ slopes.prices > slopes.right)[term]
    end = np.where(rises, run.hi, run.lo)
    x[term] = np.where(np.abs(end - x[term]) <= _NEAR_KINK * (run.hi - run.lo), end, x[term])
    return x


@quiet
def _step(
    form: Form, runs: Cells, x: Array, slopes: Slopes, clock: Clock
) -> tuple[Array, Array] | None:
    """Return the next point and prices, in a plain form."""
    matrix, prices, margin = form.rows.matrix, slopes.prices, slopes.margins()
    _, slope, bend = form.relations.cost.jet(x, 2)
    smooth = np.flatnonzero(_is_smoothly_convex(form, runs, x, slopes, slope, bend))
    margin[smooth] = np.inf
    active = np.flatnonzero(slopes.at_lower | slopes.at_upper)
    size = (margin < -PRICE_PRECISION).sum() + _CORE + _CORE_PER_ROW * len(active)
    if size > _MOST_CORE or (len(smooth) and len(active) > _MOST_ROWS):
        return None
    core = np.sort(np.argsort(margin, kind="stable")[: min(size, (margin < np.inf).sum())])

    def following(y: Array) -> Array:
        point = x.copy()
        point[smooth] += ((form.rows.transposed @ y) - slope)[smooth] / bend[smooth]
        return point

    root = _root_of_curvature(matrix[:, smooth], 1 / bend[smooth], active)
    small = _condensed(form, core, following(prices), root, prices)
    ends = (
        np.arange(len(core), len(small.lower)),
        small.lower[len(core) :],
        small.upper[len(core) :],
    )
    cells = Cells.gather([runs.of(core), Cells.straight(*ends)])
    moved, found = stationary(small, cells, np.append(x[core], np.zeros(root.shape[1])), clock)
    if found is None:
        return None
    # The smooth terms move just as far as the quadratic ones did, so that the rows still hold.
    point = following(prices + np.linalg.lstsq(root.T, moved[len(core) :])[0])
    point[core] = moved[: len(core)]
    return point, found.prices


def _is_smoothly_convex(
    form: Form, runs: Cells, x: Array, slopes: Slopes, slope: Array, bend: Array
) -> Array:
    """Mark the terms that are smooth and convex at x, and have room for their Newton steps."""
    term, room = np.flatnonzero(form.curved), np.zeros(len(x))
    run = runs.find(term, x[term])
    room[term] = np.minimum(x[term] - runs.lo[run], runs.hi[run] - x[term])
    step = (form.rows.transposed @ slopes.prices - slope) / bend
    is_smooth = np.abs(slopes.right - slopes.left) <= KINK_JUMP * np.abs(slope)
    return is_smooth & (bend > 0) & (np.abs(step) < _SHORT_MOVE * room)


def _root_of_curvature(matrix: sparse.csc_array, weight: Array, active: Array) -> Array:
    """Return L, where L L' is matrix diag(weight) matrix' in the active rows, and else zero."""
    if not len(weight):
        return np.zeros((matrix.shape[0], 0))
    part = matrix.tocsr()[active]
    curvature = (part @ sparse.diags_array(weight) @ part.T).toarray()
    unit = np.sqrt(np.diag(curvature))
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature / np.outer(unit, unit)))
    kept = values > RESIDUE * len(active)
    root = np.zeros((matrix.shape[0], kept.sum()))
    root[active] = unit[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    return root


def _condensed(form: Form, core: Array, x: Array, root: Array, prices: Array) -> Form:
    """Return the problem of the core and the quadratic terms, with all the rest held at x."""
    rest, count = x.copy(), root.shape[1]
    rest[core] = 0.0
    taken, slopes = form.rows.matrix @ rest, prices @ root
    parts = [(form.relations.cost.take(core), np.arange(len(core)))]
    if count:
        parts.append((Curve("x**2/2 + c*x", c=slopes)._function, len(core) + np.arange(count)))

    def extended(values: Array, more: float) -> Array:
        return np.append(values[core], np.full(count, more, dtype=values.dtype))

    return replace(
        form,
        relations=Relations.of_costs(stack(parts), extended(form.curved, True)),
        lower=extended(form.lower, -np.inf),
        upper=extended(form.upper, np.inf),
        integer=extended(form.integer, False),
        rows=Rows(sparse.hstack([form.rows.matrix[:, core], sparse.csc_array(root)])),
        row_lower=form.row_lower - taken,
        row_upper=form.row_upper - taken,
        slope=extended(form.slope, 0.0),
        level=extended(form.level, 0.0),
        can_be_off=extended(form.can_be_off, False),
    )
