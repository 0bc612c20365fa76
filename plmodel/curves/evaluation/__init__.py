"""Running a formula's program for values and derivatives, on numbers or on intervals."""
