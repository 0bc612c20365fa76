"""The fewest knots that keep within a tolerance."""
