"""Domains, and the LPs and MILPs that are built on them from polylines."""
