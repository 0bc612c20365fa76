"""Closing the gap: refinement of the relaxation, and branch and bound."""
