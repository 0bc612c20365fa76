"""What each table of the problem format means, in each of the layouts that it may have."""
