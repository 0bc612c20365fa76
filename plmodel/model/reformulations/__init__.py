"""Reformulations: each turns something that users say into a plain `Problem`.

As with CVXPY's reductions, there are two directions. A function such as `with_target` applies the
reformulation. It leaves a `Reformulation` (see base.py) on the new problem, through which the
solver and the reports map the result back to what the user said.

A new one, such as periods, draws or ladders, is one more file here: a function that makes the
plain problem, and a subclass of `Reformulation` that overrides only what it changes.
"""
