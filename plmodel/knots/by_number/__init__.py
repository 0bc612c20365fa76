"""The best places for a given number of knots on the curve."""
