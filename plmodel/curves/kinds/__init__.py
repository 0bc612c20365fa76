"""The implementations of `Function`: formulas, tables of points, callables, and wrappers."""
