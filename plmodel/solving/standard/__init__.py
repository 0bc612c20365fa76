"""The problem as the solver sees it, its units, and every tolerance."""
