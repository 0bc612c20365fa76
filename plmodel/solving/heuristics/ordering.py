"""The order of the periods in a plan over time, found from its matrix alone.

Each row of such a plan links only a few neighbouring periods. Reverse Cuthill-McKee ordering puts
the columns in an order in which those of each row are close together.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from plmodel._arrays import Array

_LONG_ROW = 100  # coefficients; such a row, as a budget is, says nothing of the order
_WIDEST_BAND = 30  # integers: how far apart in the order a row's columns may typically be


def places(matrix: Any, integer: Array) -> Array | None:
    """Return how many integers come before each column, or None if rows are local in no order."""
    by_row = matrix.tocsr()
    length = np.diff(by_row.indptr)
    short = by_row[(length > 0) & (length <= _LONG_ROW)]
    graph = sparse.block_array([[None, short.T], [short, None]], format="csr")
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    order = order[order < len(integer)]
    place = np.empty(len(order))
    place[order] = np.cumsum(integer[order])
    first, last = (
        pick.reduceat(place[short.indices], short.indptr[:-1]) for pick in (np.minimum, np.maximum)
    )
    return place if len(first) and np.mean(last - first) <= _WIDEST_BAND else None
