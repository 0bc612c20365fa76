"""Knots that lose least in the true objective, given the prices that a term is likely to face."""
