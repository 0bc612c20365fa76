"""The convex hull of a row that links two enumerated integers.

In a*x + b*y <= c, the more of the row that y takes, the less is left for x. So for each value of y,
"y takes at least this much" excludes the values of x that take more than the rest: at most one of
the two sets holds a chosen value. No integer point is lost, and these rows together are the pair's
convex hull, where the row alone lets an LP mix values that do not fit each other.
"""

import numpy as np

from plmodel._arrays import Array, items_of
from plmodel._tolerances import MIP_TOLERANCE
from plmodel.formulations.assembly import Assembly
from plmodel.formulations.blocks import Blocks
from plmodel.solving.form.form import Form

_MOST_PAIRS = 30_000  # each takes the square of its number of values in memory


def put_implications(blocks: Blocks, assembly: Assembly, form: Form, is_enumerated: Array) -> None:
    """Add those rows, for each of the form's rows that has just two terms, both enumerated."""
    rows, graph = form.rows, assembly.graph
    is_pair = (rows.total(is_enumerated[rows.term]) == 2) & (rows.total(rows.value != 0) == 2)
    entry = np.flatnonzero(is_pair[rows.row] & (rows.value != 0))
    pairs = entry[np.argsort(rows.row[entry], kind="stable")].reshape(-1, 2)
    if len(pairs) > _MOST_PAIRS:
        return
    value = assembly.knots.x[graph.vertex]
    for sign, limit in ((1.0, form.row_upper), (-1.0, -form.row_lower)):
        first, second = pairs[np.isfinite(limit[rows.row[pairs[:, 0]]])].T
        # One candidate row for each value of the second term.
        pair, choice = items_of(graph.term, rows.term[second])
        taken = sign * rows.value[second[pair]] * value[choice]
        rest = limit[rows.row[second[pair]]] - taken
        same_row, same = items_of(graph.term, rows.term[second[pair]])
        takes_more = sign * rows.value[second[pair]][same_row] * value[same] >= taken[same_row]
        other_row, other = items_of(graph.term, rows.term[first[pair]])
        needed = sign * rows.value[first[pair]][other_row] * value[other]
        size = np.abs(needed) + np.abs(taken[other_row])
        is_excluded = needed > rest[other_row] + MIP_TOLERANCE * size
        # Of the values that exclude the same set, the one that takes least says it all.
        excluded = np.bincount(other_row, is_excluded, len(pair))
        order = np.lexsort((taken, pair))
        is_new = np.diff(pair[order], prepend=-1) > 0
        is_new |= np.diff(excluded[order], prepend=0) > 0
        kept = np.sort(order[is_new & (excluded[order] > 0)])
        row = np.full(len(pair), -1)
        row[kept] = blocks.rows("implication", rows.term[second[pair[kept]]], -np.inf, 1.0)
        for owner, item, used in ((same_row, same, takes_more), (other_row, other, is_excluded)):
            used = used & (row[owner] >= 0)
            blocks.put(row[owner[used]], graph.columns[item[used]])
