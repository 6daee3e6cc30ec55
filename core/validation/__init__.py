"""Folds, scores and calibration, written once for every method."""
