"""Covariates made from a DEM, features and images."""
