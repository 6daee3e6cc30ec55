"""Simulated surveys of maps whose every cell is known."""

from dataclasses import replace
from itertools import product

import numpy as np

from quantimap.core import Samples

from .fields import clustered_rows, exponential, field_at, field_on_grid, grid_xy


def soil_map(rng, side=100):
    """Every cell as a sample: a skewed property that follows three of five covariates, a field
    that none of them shows, and noise that grows with the fourth.
    """
    scales = side * np.array([0.3, 0.1, 0.05, 0.15, 0.1, 0.15])
    *known, unseen = (field_on_grid(side, exponential(s), rng).ravel() for s in scales)
    trend = known[0] + np.abs(known[1]) + (known[2] > 0.5)
    noise = 0.3 * np.exp(0.5 * known[3]) * rng.normal(size=side**2)
    values = 10 * np.exp(0.3 * (trend + unseen + noise))
    return Samples.from_arrays(grid_xy(side, 100 / side), values, np.column_stack(known))


def survey(cells, count, rng, clusters=0, radius=3.0):
    """Samples from `cells`, at random or in clusters, and 2,000 other cells to check the map on."""
    xy = cells.sites.xy
    if clusters:
        rows = clustered_rows(xy, count, clusters, radius, rng)
    else:
        rows = rng.choice(len(xy), count, replace=False)
    others = rng.permutation(np.setdiff1d(np.arange(len(xy)), rows))
    return replace(cells[rows], targets=rng.permutation(xy)[:4000]), cells[others[:2000]]


def fox_case(case, rng, count=500):
    """Case 1 to 8 of Fox et al. (2020, Eq. 16 and Table 3): samples, and 1,000 others."""
    share, r2, nugget = list(product((0.9, 0.1), (0.1, 0.9), (9, 1)))[case - 1]
    xy, x = np.split(rng.random((count + 1000, 6)), [2], axis=1)
    error = field_at(xy, exponential(0.5, 10 - nugget), rng) + rng.normal(0, nugget**0.5, len(x))
    wave, plane = np.sin(5 * np.pi * x[:, 0] * x[:, 1]), 2 * x[:, 2] - x[:, 3]
    trend = share**0.5 * wave / wave.std() + (1 - share) ** 0.5 * plane / plane.std()
    samples = Samples.from_arrays(xy, (r2 / (1 - r2)) ** 0.5 * error.std() * trend + error, x)
    return samples[:count], samples[count:]
