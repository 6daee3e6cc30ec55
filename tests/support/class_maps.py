"""Simulated maps of classes, whose truth is known in every cell."""

from dataclasses import replace

import numpy as np

from quantimap.core import Samples

from .fields import clustered_rows, grid_xy
from .survey_kinds import CELL, EXTENT, SHAPES, SIDE, matern_field


def class_map(rng, classes=None):
    """Every cell. Its class wins on covariates, a hidden field and noise, in shares that vary."""
    classes = classes or rng.choice([2, 3, 5, 8])
    layers = np.array([matern_field(rng, rng.uniform(5, 20), 2).ravel() for _ in range(3)])
    known, hidden, noise = np.sqrt(rng.dirichlet([3, 3, 1]))
    scale, strengths = rng.uniform(4, 20), []
    for _ in range(classes):
        trend = rng.normal(size=3) @ SHAPES[rng.integers(len(SHAPES))](layers)
        strengths.append(
            known * (trend - trend.mean()) / trend.std()
            + hidden * matern_field(rng, scale, rng.choice([0.5, 1.5])).ravel()
            + noise * rng.normal(size=SIDE**2)
            + 0.4 * rng.normal()
        )
    cells = Samples.from_arrays(grid_xy(SIDE, CELL), np.argmax(strengths, axis=0), layers.T)
    return replace(cells, classes=tuple("ABCDEFGH"[:classes]))


def class_survey(cells, count, rng, clusters=0):
    """Some of the cells, at random or in clusters."""
    xy = cells.sites.xy
    if clusters:
        rows = clustered_rows(xy, count, clusters, EXTENT / 35, rng)
    else:
        rows = rng.choice(len(xy), count, replace=False)
    radii = np.full((count, 1), CELL / 2**0.5)
    return replace(cells[rows], targets=xy[::7], cells=np.hstack([xy[rows], radii]))
