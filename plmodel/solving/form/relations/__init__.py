"""All that is nonlinear in a problem, as one table, and the questions that the table answers."""
