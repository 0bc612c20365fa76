"""A given number of knots that may leave the curve."""
