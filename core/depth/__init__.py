"""Soil profiles: their horizons, and the spline through them."""
