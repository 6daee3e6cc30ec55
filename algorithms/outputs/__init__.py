"""Destinations, loading and styles."""
