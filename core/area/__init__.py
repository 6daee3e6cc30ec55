"""Means over polygons and blocks, with intervals that allow for correlated errors."""
