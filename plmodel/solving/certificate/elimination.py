"""Prices checked without the stocks, which are only the sums of what was spent before.

A stock that has decayed to nearly nothing has a slope and a price that are both far below a
solver's tolerance, so they cannot be seen to agree. But the rows C x + S s = 0 define the stocks as
s = T x, with T = -S^-1 C. So each x can be given the slope of all that it changes, by the chain
rule, and only the user's own rows are left to price. That is the reduced gradient.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from plmodel._arrays import Array, quiet
from plmodel._tolerances import FEASIBILITY, KINK_JUMP
from plmodel.solving.certificate.prices import Slopes, kink_distance, local_size
from plmodel.solving.form.form import Form
from plmodel.solving.form.rows import Rows


@quiet
def without_stocks(form: Form, x: Array, slopes: Slopes, stock: Array, row: Array) -> Slopes | None:
    """Eliminate some columns by their rows. Return None if one is held on a kink or at an end."""
    matrix = slopes.rows.matrix.tocsr()
    is_kept = np.bincount(stock, minlength=len(x)) == 0
    is_stated = np.bincount(row, minlength=matrix.shape[0]) == 0
    defining, factors = matrix[row] * is_kept, splu(matrix[row][:, stock].tocsc())

    def passed_back(by_stock: Array) -> Array:
        return -(defining.T @ factors.solve(1.0 * by_stock, "T"))

    others = matrix * is_stated[:, None]
    on_stocks = others.tocsr()[:, stock]
    reduced = sparse.lil_array(others * is_kept)
    for value_row in np.flatnonzero(np.diff(on_stocks.indptr)):
        reduced[[value_row]] += passed_back(on_stocks[[value_row]].toarray()[0])
    rows = Rows(reduced)
    near = kink_distance(local_size(replace(form, rows=rows), x), x)
    left = np.where(is_kept & (x - near > form.lower), slopes.left, -np.inf)
    right = np.where(is_kept & (x + near < form.upper), slopes.right, np.inf)
    below, above = slopes.left[stock], slopes.right[stock]
    for of_stock, of_term in ((below, left), (above, right)):
        if (passed_back(np.isinf(of_stock)) > FEASIBILITY)[np.isfinite(of_term)].any():
            return None
    prices = slopes.prices * is_stated
    kinks = passed_back(np.nan_to_num(np.abs(above - below), posinf=0.0))
    moves = np.isfinite(left) | np.isfinite(right)
    if (kinks > KINK_JUMP * (rows.transposed_sizes @ np.abs(prices)))[moves].any():
        return None
    more = passed_back(np.nan_to_num(np.where(np.isfinite(above), above, below), neginf=0.0))
    sides = slopes.at_lower & is_stated, slopes.at_upper & is_stated
    return Slopes(rows, prices, left + more, right + more, *sides, slopes.urge * is_kept)
