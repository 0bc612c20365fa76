"""Rounds of relaxation and new knots, until the gap is closed."""
