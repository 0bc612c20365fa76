"""Convex quadratics as sums of squares.

If Q is positive semidefinite, Cholesky's Q = L L' gives x'Qx = sum over k of (L_k' x)**2. Tangents
bound those squares as closely as is wished, with no branching, where the products x_i * x_j would
each be relaxed as if the whole were not convex. Each group of variables that products link is
treated on its own. It is centred where its factors are nearest to zero, so that one which is
written about a far point, as in (x - 30000)*(y - 30000), loses no digits.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from plmodel._arrays import Array, members_by_label
from plmodel._tolerances import RESIDUE, ROUNDING
from plmodel.model.builder.columns import Columns
from plmodel.model.builder.sums import Sum, as_two_lines, square

_MOST_FACTORED = 3000  # variables of one group; the factorization is dense


def with_squares(total: Sum, columns: Columns, is_capped: bool, is_floored: bool) -> Sum:
    """Rewrite the definite parts of a sum, given from which sides its value is held."""
    if not total.products:
        return total
    curves = {key: lines for key in total.curves if (lines := as_two_lines(key[1]))}
    pairs = [[(column, 1.0, 0.0) for column in pair] for pair in total.products]
    pairs += [[(key[0], a, c), (key[0], b, d)] for key, (a, c, b, d) in curves.items()]
    weight = np.array([*total.products.values(), *(total.curves[key] for key in curves)])
    factors, offsets, used = _in_variables(columns, [factor for pair in pairs for factor in pair])
    links = abs(factors[::2]) + abs(factors[1::2])
    group = connected_components(links.T @ links, directed=False)[1]
    result, keys = Sum().add(total, 1.0), [*total.products, *curves]
    lacks_square = (factors[::2] * factors[1::2]).T @ weight == 0
    is_indefinite = np.bincount(group, lacks_square) > 0
    for label, terms in members_by_label(group[links.indices[links.indptr[:-1]]]):
        if is_indefinite[label]:
            continue
        members, rows = np.flatnonzero(group == label), np.ravel([2 * terms, 2 * terms + 1], "F")
        if terms[0] >= len(total.products) or len(members) > _MOST_FACTORED:
            continue
        if all(map(columns.is_binary, variables := used[members].tolist())):
            continue  # products of binaries are exact as they are
        quadratic = _Quadratic(factors[rows][:, members], offsets[rows], weight[terms])
        sign = np.sign(quadratic.matrix[0, 0])
        root = _cholesky(sign * quadratic.matrix)
        # On its concave side it takes branching either way, and fewer squares take less.
        if root is None or not (
            (is_capped if sign > 0 else is_floored) or len(root) < len(members)
        ):
            continue
        for term in terms.tolist():
            del (result.products if term < len(total.products) else result.curves)[keys[term]]
        centre, slopes, level = quadratic.about_centre()
        result.add(_line(variables, slopes, centre), 1.0).add(Sum(level, size=abs(level)), 1.0)
        for row, size in zip(root, np.abs(root).max(axis=1).tolist(), strict=True):
            result.add(
                square(columns.in_one_column(_line(variables, row / size, centre))), sign * size**2
            )
    return result.pruned()


class _Quadratic:
    """A weighted sum of products. Its `factors` and their `offsets` come in pairs."""

    def __init__(self, factors: Any, offsets: Array, weight: Array) -> None:
        self.factors, self.offsets, self.weight = factors, offsets, weight
        half = (factors[::2].T @ sparse.diags_array(weight / 2) @ factors[1::2]).toarray()
        self.matrix = half + half.T

    def about_centre(self) -> tuple[Array, Array, float]:
        """Return the centre, and the slopes and the value there."""
        factors, offsets, centre = self.factors, self.offsets, np.zeros(len(self.matrix))
        for _ in range(2 * offsets.any()):  # the second solve mends the rounding of the first
            pull = factors.T @ (factors @ centre + offsets)
            centre -= np.linalg.lstsq((factors.T @ factors).toarray(), pull)[0]
        centre[np.abs(centre) <= ROUNDING * np.abs(centre).max()] = 0.0
        values = factors @ centre + offsets
        values[np.abs(values) <= ROUNDING * (np.abs(offsets) + abs(factors) @ np.abs(centre))] = 0.0
        parts = values.reshape(-1, 2)[:, ::-1].ravel() * self.weight.repeat(2)
        slopes = factors.T @ parts
        slopes[np.abs(slopes) <= RESIDUE * (abs(factors).T @ np.abs(parts))] = 0.0
        return centre, slopes, float(self.weight @ (values[::2] * values[1::2]))


def _in_variables(
    columns: Columns, lines: list[tuple[int, float, float]]
) -> tuple[Any, Array, Array]:
    """Write each slope * column + offset as a row and an offset, with its linear sums spelt out."""
    entries, offsets = [], []
    for row, (column, slope, offset) in enumerate(lines):
        total = columns.definitions.get(column)
        if total is None or total.curves:
            total = Sum(linear=columns.arguments.get(column, {column: 1.0}))
        entries += [(row, part, slope * value) for part, value in total.linear.items()]
        offsets.append(offset + slope * total.constant)
    rows, parts, values = zip(*entries, strict=True)
    used, places = np.unique(parts, return_inverse=True)
    return sparse.csr_array((values, (rows, places))), np.array(offsets), used


def _line(variables: list[int], slopes: Array, centre: Array) -> Sum:
    linear, size = (
        dict(zip(variables, slopes.tolist(), strict=True)),
        np.abs(slopes) @ np.abs(centre),
    )
    return Sum(0.0 - float(slopes @ centre), linear, size=float(size)).pruned()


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
