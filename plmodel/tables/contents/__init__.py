"""From a sheet to a table: its header, its numbers and formulas, and the rows that are no data."""
