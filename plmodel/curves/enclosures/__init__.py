"""Rigorous enclosures: interval arithmetic, and series where intervals end in 0 * inf."""
