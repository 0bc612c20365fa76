"""Ways to find feasible points. They prove nothing, so they may fail freely."""
