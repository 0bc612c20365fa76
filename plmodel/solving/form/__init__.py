"""The standard form: linear rows, bounds, and one table of nonlinear relations."""
