"""Writing problems and results to files."""
