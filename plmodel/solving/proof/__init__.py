"""What may be believed: checked points, bounds, infeasibility and the gap."""
