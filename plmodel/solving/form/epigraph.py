"""The same problem with a column for each curve in the objective, which is then a linear row."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from plmodel._arrays import Array, quiet
from plmodel.solving.form.form import Form
from plmodel.solving.form.rows import Rows


@quiet
def with_objective_row(form: Form) -> tuple[Form, float, Array]:
    """Return a form with no objective, whose last row and last columns stand for this one's.

    The objective is that row, which has no limits yet, plus the constant that is returned. Last
    come the relations that were kept: a straight cost needs none.
    """
    relations, size = form.relations, len(form.lower)
    is_straight = relations.is_cost & ~np.isnan(relations.slope)
    straight, slope = relations.take(np.flatnonzero(is_straight)), form.slope.copy()
    slope[straight.argument] = straight.slope
    intercepts = straight.values(form.centre) - straight.slope * form.centre[straight.argument]
    kept = np.flatnonzero(~is_straight)
    relations = relations.take(kept)
    costs, count = relations.is_cost, int(relations.is_cost.sum())
    column = np.where(costs, size - 1 + np.cumsum(costs), relations.column)
    matrix = sparse.hstack([form.rows.matrix, sparse.csc_array((form.rows.count, count))])
    lifted = replace(
        form,
        relations=replace(relations, size=size + count, column=column),
        lower=np.pad(form.lower, (0, count), constant_values=-np.inf),
        upper=np.pad(form.upper, (0, count), constant_values=np.inf),
        integer=np.pad(form.integer, (0, count)),
        rows=Rows(sparse.vstack([matrix, sparse.csc_array([np.append(slope, np.ones(count))])])),
        row_lower=np.append(form.row_lower, -np.inf),
        row_upper=np.append(form.row_upper, np.inf),
        slope=np.zeros(size + count),
        level=np.zeros(size + count),
        can_be_off=np.pad(form.can_be_off, (0, count)),
        is_widened=False,
        levels=(),
    )
    return lifted, float(form.level.sum() + intercepts.sum()), kept
