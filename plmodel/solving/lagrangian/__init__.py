"""Lagrangian decomposition, for many terms under few rows."""
