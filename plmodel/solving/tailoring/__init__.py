"""Placing knots once for a set of scenarios, at the prices that those are likely to have."""
