"""The problem as the user states it, and the reformulations that make a plain problem of it."""
