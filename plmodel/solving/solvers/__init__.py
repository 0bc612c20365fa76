"""Models in, raw claims out. Nothing that comes from here is believed as it stands."""
