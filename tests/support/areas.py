"""Simulated maps whose true mean over any polygon is known."""

from dataclasses import dataclass, replace

import numpy as np

from quantimap.core import Context, Samples, Sites
from quantimap.core.area.zone import ClassZone, Zone
from quantimap.core.geostat import Covariance, Family
from quantimap.core.grid import Grid, Window
from quantimap.core.saved_model.predictor import Predictor
from support.fields import clustered_rows, exponential, field_on_grid, grid_xy


@dataclass(frozen=True)
class Arrays:
    """Covariates (bands, rows, columns) in memory, where a `Stack` would read files."""

    grid: Grid
    values: np.ndarray

    def read(self, window, context):
        values = self.values[(slice(None), *window.within(Window(0, 0, 0, 0)))]
        return values, np.isfinite(values).all(axis=0)


def square_grid(side, cell=1.0):
    return Grid("", 0.0, side * cell, cell, cell, side, side)


def random_polygon(rng, centre, radius, corners=7):
    angles = (np.arange(corners) + rng.uniform(0, 0.9, corners)) * 2 * np.pi / corners
    radii = radius * rng.uniform(0.5, 1, (corners, 1))
    return centre + radii * np.column_stack([np.cos(angles), np.sin(angles)])


def simulated_map(rng, side=80, count=200, scale=8.0, nugget=0.2):
    """Samples, covariates and the truth: two covariates' effect, a field and a nugget."""
    covariates = np.array([field_on_grid(side, exponential(s), rng) for s in (3, 6, 10)])
    truth = covariates[0] + 0.7 * np.tanh(2 * covariates[1])
    truth += field_on_grid(side, exponential(scale, 1 - nugget), rng)
    truth += rng.normal(0, nugget**0.5, truth.shape)
    rows = rng.choice(side**2, count, replace=False)
    xy = grid_xy(side) * (1, -1) + (0, side)
    table = covariates.reshape(len(covariates), -1).T
    samples = Samples.from_arrays(xy[rows], truth.ravel()[rows], table[rows])
    return samples, Arrays(square_grid(side), covariates), truth


def fitted(method, samples, **fields):
    return Predictor("value", method, method.fit(samples, Context(threads=1)), samples, **fields)


def kriged_sum(kriging, xy, weights, design=None):
    """The mean and error variance of a weighted sum over sites, by dense algebra."""
    data, covariance = kriging.data, kriging.covariance
    shares = kriging.sample_weights(xy, weights, Context(threads=1))
    trend = weights @ (np.ones((len(xy), 1)) if design is None else design)
    places, signed = np.vstack([xy, data.xy]), np.concatenate([weights, -shares])
    variance = signed @ covariance.between(places, places) @ signed
    variance += covariance.nugget * weights @ weights
    variance += shares**2 @ covariance.noise(data.error_variances)
    variance += np.sum(((trend - shares @ data.design) @ kriging.trend_root) ** 2)
    return trend @ kriging.coefficients + shares @ kriging.residuals, variance


#: The truths of `study_map`. In the first, universal kriging's model is the true one.
TRUTHS = ("linear", "patchy", "rugged", "skewed")


@dataclass(frozen=True)
class StudyMap:
    """A world that can be surveyed: truth = shape(trend + field + nugget), each (side, side)."""

    kind: str
    rasters: Arrays
    categorical: tuple
    trend: np.ndarray
    field: np.ndarray
    noise: np.ndarray
    covariance: Covariance

    @property
    def truth(self):
        total = self.trend + self.field + self.noise
        return np.exp(0.6 * total) if self.kind == "skewed" else total

    def sites(self):
        side, values = len(self.trend), self.rasters.values
        return Sites(grid_xy(side) * (1, -1) + (0, side), values.reshape(len(values), -1).T)

    def rows(self, rng, count, clustered):
        xy = self.sites().xy
        if clustered:
            return clustered_rows(xy, count, rng.integers(8, 20), len(self.trend) / 22, rng)
        return rng.choice(len(xy), count, replace=False)

    def survey(self, rows):
        sites = self.sites()
        xy, values = sites.xy[rows], self.truth.ravel()[rows]
        samples = Samples.from_arrays(xy, values, sites.covariates[rows], self.categorical)
        cells = np.column_stack([xy, np.full(len(xy), 0.5**0.5)])
        return replace(samples, targets=sites.xy[::7], cells=cells)

    def later(self, rng, changed):
        """The same ground with some fresh noise; if `changed`, also with a gain that varies."""
        side, nugget, kept = len(self.trend), self.covariance.nugget, rng.uniform(0, 0.9)
        noise = kept * self.noise + rng.normal(0, (nugget * (1 - kept**2)) ** 0.5, (side, side))
        gain = field_on_grid(side, exponential(rng.uniform(3, 15), rng.uniform(0.03, 0.3)), rng)
        gain += 0.3 + rng.normal(0, 0.2) * self.rasters.values[0]
        return replace(self, trend=self.trend + changed * gain, noise=noise)


def study_map(rng, kind, side=56):
    """Ranges, the nugget and the covariates' strength vary from map to map."""
    ranges = (1.5 if kind == "patchy" else 3, 6, 10, *((2, 4, 8) if kind == "rugged" else ()))
    x = np.array([field_on_grid(side, exponential(scale), rng) for scale in ranges])
    categorical = ()
    if kind == "linear":
        trend = x[0] + 0.5 * x[1]
    elif kind == "rugged":
        x[5], categorical = np.digitize(x[5], (-0.8, 0, 0.6)), (5,)
        trend = 1.2 * (x[0] > 0.3) + 0.6 * x[1] * np.tanh(x[3]) + np.sin(1.5 * x[4]) / 2
        trend += rng.normal(0, 0.5, 4)[x[5].astype(int)]
    else:
        trend = (2 if kind == "patchy" else 1) * x[0] + 0.7 * np.tanh(2 * x[1])
    sill, share, scale = rng.uniform(0.3, 1), rng.uniform(0.1, 0.6), np.exp(rng.uniform(1, 2.7))
    covariance = Covariance(Family.EXPONENTIAL, sill * share, sill * (1 - share), scale)
    field = field_on_grid(side, exponential(scale, covariance.partial_sill), rng)
    noise = rng.normal(0, covariance.nugget**0.5, (side, side))
    rasters = Arrays(square_grid(side), x)
    return StudyMap(kind, rasters, categorical, trend, field, noise, covariance)


#: The kinds of zone in `study_zones`, and which of them are of each.
ZONE_KINDS = {"fields": slice(0, 12), "covariate": slice(12, 17), "whole": slice(17, 18)}


def study_zones(world, rng):
    """Small fields, fifths of the first covariate and the whole map; and their cells' weights."""
    grid, first = world.rasters.grid, world.rasters.values[0]
    zones = [
        Zone.of([[random_polygon(rng, rng.uniform(6, grid.rows - 6, 2), rng.uniform(3, 6))]])
        for _ in range(12)
    ]
    zones += ClassZone.every(grid, 1 + np.digitize(first, np.quantile(first, [0.2, 0.4, 0.6, 0.8])))
    zones.append(Zone.rectangle(grid.extent))
    weights = np.array([zone.cover(grid).ravel() for zone in zones])
    return zones, weights / weights.sum(axis=1, keepdims=True)


def holds(estimates, truth):
    """(zones,) whether the intervals hold the true values."""
    return (estimates.lower[:, 0] - 1e-9 <= truth) & (truth <= estimates.upper[:, 0] + 1e-9)
