"""Simulated maps whose true mean over any polygon is known."""

from dataclasses import dataclass, replace

import numpy as np

from quantimap.core import Context, Samples
from quantimap.core.area.means import area_means
from quantimap.core.area.zone import Zone
from quantimap.core.grid import Grid, Window
from quantimap.core.saved_model.predictor import HeldOutErrors, Predictor
from quantimap.core.validation.cross_validation import cross_validate
from support.fields import exponential, field_on_grid, grid_xy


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


def polygon_hits(method, rng, radii, each, cross_validated, **simulation):
    """(radii, each) whether the 90% interval holds the true mean, on one simulated map."""
    samples, rasters, truth = simulated_map(rng, **simulation)
    context, side = Context(threads=1), len(truth)
    predictor = Predictor("value", method, method.fit(samples, context), samples)
    if cross_validated:
        validation = cross_validate([method], samples, context=context)[0]
        predictor = replace(predictor, held_out=HeldOutErrors.of(validation))
    zones = [
        Zone.of([[random_polygon(rng, rng.uniform(radius, side - radius, 2), radius)]])
        for radius in np.repeat(radii, each)
    ]
    true = np.array([np.average(truth, weights=zone.cover(rasters.grid)) for zone in zones])
    means = area_means(predictor, zones, rasters, context=context)
    return ((means.lower[:, 0] <= true) & (true <= means.upper[:, 0])).reshape(-1, each)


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
