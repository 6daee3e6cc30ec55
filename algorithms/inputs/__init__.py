"""Layers and features as the core's types."""
