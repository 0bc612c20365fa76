"""Terms that can change places without changing the problem."""

import numpy as np

from plmodel._arrays import Array, is_first, labels_of_rows
from plmodel.solving.form.form import Form


def symmetry_classes(form: Form) -> Array:
    """Label the terms, so that curved ones with one curve, range and column share a label."""
    rows, size = form.rows, len(form.lower)
    # One sum over the column finds the candidates, which are then compared entry by entry.
    digest = rows.transposed @ np.sqrt(2 + np.arange(rows.count))
    length = np.diff(rows.matrix.indptr)
    is_linked = np.isin(np.arange(size), form.links.source)
    curve = np.where(form.curved & ~is_linked, form.function.labels(), -1 - np.arange(size))
    label = labels_of_rows([curve, form.lower, form.upper, form.integer, digest, length])
    own = np.arange(len(rows.term))
    leader = np.unique(label, return_index=True)[1][label]
    other = own + (rows.matrix.indptr[leader] - rows.matrix.indptr[:-1])[rows.term]
    differs = (rows.row[own] != rows.row[other]) | (rows.value[own] != rows.value[other])
    return np.where(np.bincount(rows.term, differs, size) > 0, np.arange(size), leader)


def neighbours(classes: Array) -> tuple[Array, Array]:
    """Return each term that has a later twin, and the next of them."""
    order = np.argsort(classes, kind="stable")
    later = np.flatnonzero(~is_first(classes[order]))
    return order[later - 1], order[later]


def in_falling_order(classes: Array, x: Array) -> Array:
    """Return the point that is just as good and gives earlier twins no less than later ones."""
    result = x.copy()
    result[np.argsort(classes, kind="stable")] = x[np.lexsort((-x, classes))]
    return result
