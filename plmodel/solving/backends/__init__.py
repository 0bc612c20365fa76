"""LP and MILP solvers. Nothing that they return is believed as it stands."""
