"""Symmetric variables: terms that can change places without changing the problem.

Terms with the same curve, bounds and column form a class. Sorting a point's values within each
class keeps it feasible and keeps its cost. So a search may demand x[i] >= x[j] for i < j in one
class, and need not prove the same thing once for each permutation.
"""

import numpy as np

from plmodel._arrays import Array, is_first, labels_of_rows
from plmodel.solving.form.form import Form


def symmetry_classes(form: Form) -> Array:
    """Label each curved term by the first term of its class. Any other is in a class alone."""
    rows, costs, size = form.rows, form.relations.costs, len(form.lower)
    # One sum over the column finds the candidates, which are then compared entry by entry.
    digest = rows.transposed @ np.sqrt(2 + np.arange(rows.count))
    length, alone = np.diff(rows.matrix.indptr), -1 - np.arange(size)
    curve = alone.copy()
    curve[costs.argument] = costs.function.labels()
    curve = np.where(form.relations.is_curved_in_rows | form.is_in_a_product, alone, curve)
    label = labels_of_rows([curve, form.lower, form.upper, form.integer, digest, length])
    entry = np.arange(len(rows.term))
    leader = np.unique(label, return_index=True)[1][label]
    other = entry + (rows.matrix.indptr[leader] - rows.matrix.indptr[:-1])[rows.term]
    differs = (rows.row[entry] != rows.row[other]) | (rows.value[entry] != rows.value[other])
    return np.where(np.bincount(rows.term, differs, size) > 0, np.arange(size), leader)


def neighbours(classes: Array) -> tuple[Array, Array]:
    """Return each term that has a later one in its class, and the next of them."""
    order = np.argsort(classes, kind="stable")
    later = np.flatnonzero(~is_first(classes[order]))
    return order[later - 1], order[later]


def in_falling_order(classes: Array, x: Array) -> Array:
    """Return the point that is just as good, and has each class's values in falling order."""
    result = x.copy()
    result[np.argsort(classes, kind="stable")] = x[np.lexsort((-x, classes))]
    return result
