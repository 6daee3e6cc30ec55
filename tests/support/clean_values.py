"""Surveys with no mistake in them, whose values have many shapes."""

import numpy as np
from scipy.special import ndtr, stdtrit

#: Each turns standard normal values into a property.
SHAPES = {
    "normal": lambda z: 20 + 3 * z,
    "about zero": lambda z: z,
    "cut at zero": lambda z: np.abs(20 + 8 * z),
    "pH": lambda z: (6 + 0.7 * z).round(1),
    "skewed": lambda z: 10 * np.exp(0.5 * z),
    "very skewed": lambda z: (100 * np.exp(1.5 * z)).round(1),
    "gamma": lambda z: z**2,
    "Student, 3": lambda z: 20 + stdtrit(3, ndtr(z)),
    "Student, 2": lambda z: 50 + stdtrit(2, ndtr(z)),
    "Pareto, 1.5": lambda z: ndtr(z) ** (-1 / 1.5),
    "zeros": lambda z: np.where(z > 0.25, np.exp(2 * z), 0),
    "detection limit": lambda z: np.exp(2 + 0.8 * z).round().clip(min=10),
    "percent": lambda z: (100 / (1 + np.exp(-3 - z))).round(1),
    "counts": lambda z: np.floor(np.exp(0.5 + z)),
}


def smooth_field(xy, rng, scale=0.2):
    """A field of unit variance from random waves, at places (n, 2) in the unit square."""
    waves = xy @ rng.normal(0, 1 / scale, (2, 60)) + rng.uniform(0, 2 * np.pi, 60)
    return np.cos(waves).sum(axis=1) / 30**0.5


def clean_survey(shape, count, rng):
    """Places and values, with any share of spatially correlated variation."""
    xy, share = rng.random((count, 2)), rng.uniform(0, 0.95)
    field = smooth_field(xy, rng, rng.uniform(0.05, 0.3))
    return xy, SHAPES[shape](share**0.5 * field + (1 - share) ** 0.5 * rng.normal(size=count))
