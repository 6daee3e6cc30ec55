"""Soil profiles: their horizons, the spline through them, and the 3D Gaussian process."""
