"""The simulated fields of Fouedjio (2020, Table 1 and Eq. 10; 2021, Table 1 and Eq. 8).

Scales are read as the parameter a of each covariance's usual form, as in exp(-h / a).
"""

from dataclasses import replace

import numpy as np
from scipy.special import k1

from quantimap.core import Samples

from .fields import exponential, field_on_grid, grid_xy


def _cubic(scale, sill):
    def covariance(distance):
        h = np.minimum(distance / scale, 1)
        return sill * (1 - 7 * h**2 + 35 / 4 * h**3 - 7 / 2 * h**5 + 3 / 4 * h**7)

    return covariance


def _spherical(scale, sill):
    def covariance(distance):
        h = np.minimum(distance / scale, 1)
        return sill * (1 - 1.5 * h + 0.5 * h**3)

    return covariance


def _bessel(scale, sill):
    def covariance(distance):
        h = np.maximum(distance / scale, 1e-12)
        return sill * h * k1(h)

    return covariance


def _cardinal_sine_field(xy, scale, sill, rng, waves=500):
    """By random waves: sin(h) / h dies away too slowly for circulant embedding."""
    directions = rng.normal(size=(waves, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    phases = rng.uniform(0, 2 * np.pi, waves)
    total = sum(np.cos(xy @ d[:2] / scale + phase) for d, phase in zip(directions, phases))
    return total * np.sqrt(2 * sill / waves)


def field_2020(rng, side=100):
    """Every cell of the 2020 paper's grid, as samples."""
    cell = 100 / side
    xy = grid_xy(side, cell)

    def draw(covariance):
        return field_on_grid(side, covariance, rng, cell).ravel()

    x1, x2, x4 = (5 + draw(c) for c in (_cubic(40, 5), _spherical(40, 5), _bessel(11, 5)))
    x3 = 5 + _cardinal_sine_field(xy, 2, 5, rng)
    trend = x1**2 + 40 * np.tanh(x1 * x2) + x3**2 + 50 * np.sin(x4)
    values = trend + draw(exponential(6.5, 175))
    return Samples.from_arrays(xy, values, np.column_stack([x1, x2, x3, x4]))


def field_2021(rng, side=250):
    """Every cell of the 2021 paper's grid, as samples."""
    cell = 100 / side
    xy = grid_xy(side, cell)

    def draw(covariance):
        return field_on_grid(side, covariance, rng, cell).ravel()

    f1 = 10 + draw(lambda distance: np.exp(-((distance / 11.5) ** 2)))
    f2, f4 = 10 + draw(exponential(6.5)), 10 + draw(_cubic(20, 1))
    f3 = 10 + _cardinal_sine_field(xy, 1.5, 1, rng)
    trend = 50 * np.sin(f1) + 3 * f1 * f2 + 0.5 * f3**2 + 10 * np.sin(f4)
    values = trend + draw(_spherical(30, 100))
    return Samples.from_arrays(xy, values, np.column_stack([f1, f2, f3, f4]))


def censored_survey(field, rng, count=300, share=0.3, tail=0.01):
    """The 2021 paper's design: the rows sampled, their samples, and the two limits."""
    low, high = np.quantile(field.values, [tail, 1 - tail])
    each = round(count * share / 2)
    strata = (field.values <= low, field.values >= high)
    rows = np.concatenate(
        [rng.choice(np.flatnonzero(stratum), each, replace=False) for stratum in strata]
        + [rng.choice(np.flatnonzero(~strata[0] & ~strata[1]), count - 2 * each, replace=False)]
    )
    return rows, censor(field[rows], low, high), (low, high)


def censor(samples, low=-np.inf, high=np.inf):
    """The samples as an instrument with these detection limits reports them."""
    values = samples.values.clip(low, high)
    lower = np.where(samples.values <= low, -np.inf, values)
    upper = np.where(samples.values >= high, np.inf, values)
    return replace(samples, values=values, limits=np.column_stack([lower, upper]))
