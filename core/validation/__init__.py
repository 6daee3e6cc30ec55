"""Folds, scores, calibration and applicability, written once for every method."""
