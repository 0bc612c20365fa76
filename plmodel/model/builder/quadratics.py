"""Convex quadratics as sums of squares.

If Q is positive semidefinite, Cholesky's Q = L L' gives x'Qx = sum over k of (L_k' x)**2. Tangents
bound those squares as closely as is wished, with no branching, where the products x_i * x_j would
each be relaxed as if the whole were not convex. Each group of variables that products link is
treated on its own.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from plmodel._arrays import Array, members_by_label
from plmodel._tolerances import RESIDUE
from plmodel.model.builder.columns import Columns
from plmodel.model.builder.sums import Sum, as_two_lines, square

_MOST_FACTORED = 3000  # variables of one group; the factorization is dense


def with_squares(total: Sum, columns: Columns, is_capped: bool, is_floored: bool) -> Sum:
    """Rewrite the definite parts of a sum, given from which sides its value is held."""
    if not total.products:
        return total
    lines = {key: pair for key in total.curves if (pair := as_two_lines(key[1]))}
    entries = [(*pair, value) for pair, value in total.products.items()]
    entries += [(key[0], key[0], total.curves[key] * a * b) for key, (a, _, b, _) in lines.items()]
    first, second, value = map(np.array, zip(*entries, strict=True))
    used, places = np.unique([first, second], return_inverse=True)
    half = sparse.csr_array((value / 2, tuple(places.reshape(2, -1))), (len(used),) * 2)
    matrix, result, rewritten = half + half.T, Sum(), set[int]()
    for _, group in members_by_label(connected_components(matrix, directed=False)[1]):
        members = used[group].tolist()
        if not 1 < len(group) <= _MOST_FACTORED or all(map(columns.is_binary, members)):
            continue  # products of binaries are exact as they are
        block = matrix[group][:, group].toarray()
        sign = np.sign(block[0, 0])
        root = _cholesky(sign * block)
        # On its concave side it takes branching either way, and fewer squares take less.
        if root is None or not ((is_capped if sign > 0 else is_floored) or len(root) < len(group)):
            continue
        rewritten.update(members)
        for row in root:
            size = np.abs(row).max()
            argument = Sum(linear=dict(zip(members, (row / size).tolist(), strict=True))).pruned()
            result.add(square(columns.in_one_column(argument)), sign * size**2)
    products = {pair: v for pair, v in total.products.items() if pair[0] not in rewritten}
    result.add(Sum(total.constant, total.linear, total.curves, total.size, products), 1.0)
    for key, (a, c, b, d) in lines.items():
        if key[0] in rewritten:  # what is left of (a*x + c) * (b*x + d)
            rest = Sum(c * d, {key[0]: a * d + b * c}, {key: -1.0}, abs(c * d))
            result.add(rest, total.curves[key])
    return result.pruned()


def _cholesky(matrix: Array) -> Array | None:
    """Return R with R'R equal to the matrix but for rounding, or None if there is none."""
    if not (np.diag(matrix) > 0).all():
        return None
    unit = np.sqrt(np.diag(matrix))
    scaled = matrix / np.outer(unit, unit)
    root, fault = lapack.dpotrf(scaled)  # in the given order, a band stays a band
    if fault or np.diag(root).min() ** 2 < RESIDUE:
        root, order, rank, _ = lapack.dpstrf(scaled, tol=RESIDUE / len(unit))
        root = np.triu(root)[:rank, np.argsort(order)]
    return root * unit if np.abs(root.T @ root - scaled).max() <= RESIDUE else None
