"""What may be believed: the incumbent, the dual bound, infeasibility, and prices."""
