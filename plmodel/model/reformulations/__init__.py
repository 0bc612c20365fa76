"""Reformulations: each turns something that users say into a plain `Problem`.

As with CVXPY's reductions, there are two directions, and a reformulation is one of two kinds.

One that keeps the user's terms is applied when it is asked for, as by `with_target`. If it changes
the objective, it leaves a `Reformulation` (base.py) on the new problem, which is the way back.

One that needs other terms, as carry-over and ladders do, is a `Reduction` (reduction.py). It is
applied only when a solve begins, by plain.py, so that users never see those terms.
"""
