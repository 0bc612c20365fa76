"""Bound tightening: removing values that no feasible, or no better, point has."""
