"""The methods of Ugaz, Han and Lim."""
