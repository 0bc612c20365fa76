"""One piecewise model with the knots that the user asks for, as in the paper."""
