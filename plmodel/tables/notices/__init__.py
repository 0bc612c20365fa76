"""Warnings about files and columns that were not read."""
