"""The one branch and bound, on a knapsack that can be enumerated."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plmodel.solving.search.tree import Tree

ITEMS = st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=1, max_size=6)


@given(ITEMS, st.integers(0, 60), st.booleans())
def test_the_bound_is_always_true_and_ends_exact(items, needed, is_depth_first):
    cost, weight = np.array(items).T
    choices = itertools.product([0, 1], repeat=len(items))
    best = min((cost @ x for x in choices if weight @ x >= needed), default=np.inf)

    def expand(taken, _):
        depth = len(taken)
        if weight[:depth] @ taken + weight[depth:].sum() < needed:
            return np.inf, []
        return cost[:depth] @ taken, [[*taken, k] for k in (0, 1) if depth < len(items)]

    tree = Tree([], expand, is_depth_first)
    while tree.has_work(tree.closed):
        assert tree.bound <= best
        tree.step()
    assert tree.bound == best
