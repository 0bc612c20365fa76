"""The order of the stages, and the result."""
