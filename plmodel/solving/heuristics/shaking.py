"""Starts for iterated local search: the incumbent, with some of its variables drawn anew.

Deep in a large tree the LP's solutions are all alike, and lead to the same local optimum.
"""

import numpy as np

from plmodel._arrays import Array
from plmodel.solving.form.form import Form

_SHARES = 0.05, 0.4  # of the nonlinear variables; each start moves a share between these


def shaken(form: Form, x: Array, within: Form, random: np.random.Generator) -> Array:
    """Return x with some continuous variables anywhere `within` another form's bounds."""
    is_nonlinear = form.with_operands(form.is_factor | form.curved) & ~form.is_computed
    may_move = is_nonlinear & ~form.integer & np.isfinite(within.upper - within.lower)
    term = np.flatnonzero(may_move & (random.random(len(x)) < random.uniform(*_SHARES)))
    x = x.copy()
    x[term] = random.uniform(within.lower[term], within.upper[term])
    return form.completed(x)
