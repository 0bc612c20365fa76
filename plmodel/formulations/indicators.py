"""Any formulation, with an indicator for each term that turns it off.

Every limit of the formulation's rows is multiplied by the indicator. At 0 that leaves only the
point 0, and at 1 the formulation as it was. In between it gives the convex hull of the two.
"""

from dataclasses import replace

import numpy as np

from plmodel._arrays import Array
from plmodel.formulations.blocks import Blocks, joined


def add_indicators(model: Blocks, integer: Array) -> Array:
    """Add a column for each term that, at 0, makes all its other columns 0; return them."""
    size, start = len(integer), 0
    is_held = np.zeros(size, dtype=bool)  # by a row that shares out the indicator among the columns
    owner = joined(model.column_blocks, "owner") if model.column_blocks else np.zeros(0, dtype=int)
    on = model.columns("on", np.arange(size), integer=integer, single=True)
    for place, block in enumerate(model.row_blocks):
        limit = np.where(np.isfinite(block.upper), block.upper, block.lower)
        model.put(start + np.arange(len(limit)), on[block.owner], -limit)
        model.row_blocks[place] = replace(
            block, lower=block.lower - limit, upper=block.upper - limit
        )
        is_held[block.owner[(block.lower == block.upper) & (limit != 0)]] = True
        start += len(limit)
    loose = np.flatnonzero(~is_held[owner])
    loose = loose[np.argsort(owner[loose], kind="stable")]
    rows = model.rows("only_if_on", owner[loose], -np.inf, 0.0)
    model.put(rows, loose)
    model.put(rows, on[owner[loose]], -1.0)
    return on
